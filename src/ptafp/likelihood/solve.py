from ptafp.likelihood.covariance import chi_squared, whiten  # noqa: F401  # TRANSITIONAL
