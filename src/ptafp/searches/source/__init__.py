"""The joint posterior of one evolving binary and the noise. docs/source.md has the method.

options                         what the user gives, with `searches.catalogue` and `searches.distances`
prior                           which sources there can be, for any waveform
likelihood, kernels             their likelihood, with the pulsar phases integrated out
posterior                       the density that is sampled, and its walkers
start                           where sampling starts: the noise without a source, and the all-sky Bayes factor
sweep                           one Gibbs sweep over all parameters, and its proposals
chains                          from the start to the posterior, and on until the chains agree
evidence, background            the Bayes factors
summary, residuals, words       the samples as tables, maps, residuals and sentences
measure, targeted, subtract     `ptafp source`, `ptafp targeted`, and taking a fitted source out of the data
"""
