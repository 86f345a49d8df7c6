"""From a common uncorrelated process to a Hellings-Downs background, by reweighting draws.

A draw's importance weight is the ratio of its likelihoods with and without the correlations, and the mean weight is
the Bayes factor for them (Hourihane et al. 2023, Phys. Rev. D 107, 084045).
"""

import numpy as np

from ptafp.common.units import Array
from ptafp.likelihood.correlated import CorrelatedArray
from ptafp.reduction.reduced import ReducedArray

MOST_MODES = 14  # as in NANOGrav's 15-year analysis. Higher modes of the common process stay uncorrelated.


def log_weights(array: ReducedArray, values: Array, residuals: list[Array]) -> Array:
    """ln of the weight of each draw of the noise, (draws, parameters).

    `residuals` has each pulsar's residuals less each draw's source, in inside coordinates, as (draws, k).
    """
    correlated = CorrelatedArray.of(array, MOST_MODES)
    draws = zip(values, zip(*residuals, strict=True), strict=True)
    return np.array([correlated.at(noise, remainder).log_ratio for noise, remainder in draws])
