"""The optimal statistic: the S/N of Hellings-Downs correlations (Chamberlin et al. 2015)."""

import numpy as np

from ptafp.common.sky import hellings_downs
from ptafp.common.units import Array
from ptafp.likelihood.covariance import whiten
from ptafp.reduction.reduced import ReducedArray


def optimal_snr(array: ReducedArray, values: Array) -> float:
    """Σ Γ XᵀφX / √(Σ Γ² tr(ZφZφ)) over pairs, with X = FᵀC⁻¹r, Z = FᵀC⁻¹F and φ the common spectrum."""
    deviations = array.common_deviations(values)
    x, z = [], []
    for i, pulsar in enumerate(array.pulsars):
        white = whiten(pulsar, array.spectra.of_pulsar(i, values), array.spectra.common_modes[i])
        scaled = white.modes * deviations
        x.append(white.residual @ scaled)
        z.append((scaled.T @ scaled).ravel())
    pairs = np.triu(hellings_downs(array.positions), 1)
    return float((pairs * np.inner(x, x)).sum() / np.sqrt((pairs**2 * np.inner(z, z)).sum()))
