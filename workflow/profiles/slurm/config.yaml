# SLURM, through the official executor plugin. docs/clusters.md shows how to name a partition and an account.
executor: slurm
jobs: 100
cores: 4 # the most that one job or group takes
retries: 2 # each with twice the memory and time
rerun-incomplete: true
scheduler: greedy
latency-wait: 30

# Jobs of a few seconds share one allocation.
groups:
  array: simulations
  simulate: simulations
  summarise: results
  summarise_correlations: results
  highlight: results
  claims: results
  figure: results
  html_report: results
group-components:
  results: 50
