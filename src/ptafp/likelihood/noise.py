from ptafp.likelihood.lanes import LaneSolver


class Likelihood(LaneSolver):  # TRANSITIONAL
    terms = LaneSolver.log_likelihoods
