"""Undo the difference of ephemeris between the 12.5-year residual tables (DE436) and the published chain (DE438).

Ephemerides differ mostly by a wobble of the barycentre at Jupiter's period. Its six coefficients are fitted to the
log likelihoods that the chain stores, and so without regard to where the chain's common amplitude lies.
"""

import numpy as np
from scipy import optimize

from ptafp.likelihood.covariance import whiten
from ptafp.likelihood.lanes import LaneSolver
from ptafp.reduction.modelled import modelled
from ptafp.reduction.reducer import reduce_realisations
from tests import builders, dense


def in_the_chains_ephemeris(pulsars, noise, options, values, log_likelihoods):
    jupiter_hz = 1 / (11.862 * dense.YEAR)
    wobbles = [1e-7 * np.kron(p.position, dense.waves(p.toas_s, [jupiter_hz])) for p in pulsars]
    series = [[p.residuals_s for p in pulsars], *([wobble[:, k] for wobble in wobbles] for k in range(6))]
    arrays = reduce_realisations(*modelled(pulsars, noise, options), np.zeros(0), series)
    likelihood, products = LaneSolver(arrays[0]), np.zeros((len(values), 7, 7))
    for row, product in zip(values, products, strict=True):
        for i in range(len(pulsars)):
            variances = arrays[0].spectra.of_pulsar(i, row)
            whitened = np.array([whiten(array.pulsars[i], variances).residual for array in arrays])
            product += whitened @ whitened.T
    gaps = log_likelihoods - [likelihood.log_likelihoods(row).sum() for row in values]

    def misfit(coefficients):
        weights = np.append(1, coefficients)
        left = gaps + (products @ weights @ weights - products[:, 0, 0]) / 2
        return left - left.mean()

    best = optimize.least_squares(misfit, np.zeros(6)).x
    return builders.with_residuals(pulsars, [p.residuals_s + w @ best for p, w in zip(pulsars, wobbles, strict=True)])
