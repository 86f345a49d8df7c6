"""The all-sky Bayes factor for a circular binary, with the noise marginalised. docs/bayes.md derives it.

`searches.allsky` integrates evolving binaries, and any under a background. Steady ones in uncorrelated noise have the
tables here. The noise grids are in `inference.grids`, and the prior over sources in `searches.sky_points` and
`searches.strains`. From there:

common_nodes                   which nodes of the common process each frequency uses
tables                         each pulsar's likelihood ratio over its noise nodes, as a table by the Earth term
source_grid, particles         the integral over sources: by quasi-Monte Carlo, and by sequential Monte Carlo if loud
integral, check                one frequency's values, with their errors
scrambles                      the same integral with the coherence between pulsars destroyed
driver                         all frequencies
factors, variables, outcome    the result of either integral, and what it says of the data
"""
