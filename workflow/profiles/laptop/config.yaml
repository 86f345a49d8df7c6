# One machine, all cores. `./run` and `ptafp run` use this unless you name another profile.
cores: all
rerun-incomplete: true
scheduler: greedy
resources:
  gpu: 1
