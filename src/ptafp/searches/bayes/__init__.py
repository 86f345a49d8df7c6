"""The Bayes factor for a steady circular binary, with the noise marginalised. docs/bayes.md has the method.

targets                    what is integrated, and how finely
own_noise, nodes           a pulsar's noise parameters, as weighted nodes
lattice, common_noise      those of the common process, of which `thinning` keeps a few
tables, polar              each pulsar's likelihood ratio over its nodes, as a table by the source's amplitude
sources, sweep, particles  the integral over sources: on a grid, and by particles around a loud one
integral, estimate, check  one frequency's values, with their errors
scrambles                  the same integral with the coherence between pulsars destroyed
driver, variables, factors all frequencies, and the result
"""
