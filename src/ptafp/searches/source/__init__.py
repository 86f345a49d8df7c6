"""The joint posterior of one evolving circular binary and the noise. docs/source.md has the method.

options, catalogue, distances             what the user gives
prior, band                               which sources there can be, and the few times that fix all their waveforms
kernels, factor, likelihood               their likelihood, with the pulsar phases integrated out
null, guide                               the start: the noise without a source, and the Bayes factor's grid
walkers, proposals, moves                 the posterior, and what its steps are made from
source_steps, noise_steps, spread, sweep  one sweep over all parameters
anneal, chains                            from the start to the posterior, and on until the chains agree
evidence, importance, background          the Bayes factors
measure, summary, signal, folder, words   `ptafp source` and its results
targeted, subtract                        `ptafp targeted`, and taking a fitted source out of the data
"""
