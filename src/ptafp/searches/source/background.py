"""From a common uncorrelated process to a Hellings-Downs background, by reweighting draws.

With D each pulsar's other noise, F and φ the common modes, and Γ their correlations between pulsars,

    ln L(Γ) = ½ xᵀ S⁻¹ x − ½ ln det S − modes × ln det Γ + terms without Γ,

where x = φ^½ Fᵀ D⁻¹ (r − s) and S = Γ⁻¹ ⊗ I + φ^½ Fᵀ D⁻¹ F φ^½. A draw's weight is L(Hellings-Downs) / L(I).
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ptafp.common.sky import hellings_downs
from ptafp.common.units import Array
from ptafp.likelihood.factor import Factor
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.source.importance import Estimate

MOST_MODES = 14  # higher modes of the common process stay uncorrelated


def _own_products(array: ReducedArray, index: int, values: Array, residuals: Array, count: int) -> Array:
    """(draws, 1 + 2 × modes, 1 + 2 × modes): the products under D of the residuals and φ^½ F."""
    basis, first = array.pulsars[index].basis, array.spectra.common_modes[index].start
    modes, variances = slice(first, first + count), array.spectra.of_pulsar(index, values)
    variances[:, modes] = array.spectra.intrinsic(index, values)[:, modes]
    deviations = np.repeat(np.sqrt([array.common_variances(row)[:count] for row in values]), 2, axis=1)
    scaled = basis[:, 2 * first : 2 * (first + count)].T * deviations[..., None]
    return Factor.of(array, index).products(variances, np.concatenate([residuals[:, None], scaled], axis=1))[0]


def _log_integral(system: Array, projection: Array) -> float:
    """½ xᵀ S⁻¹ x − ½ ln det S"""
    factor = linalg.cholesky(system.T, lower=True, overwrite_a=True, check_finite=False)
    solved = linalg.solve_triangular(factor, projection, lower=True, check_finite=False)
    return float(solved @ solved / 2 - np.log(np.diag(factor)).sum())


def log_weights(array: ReducedArray, values: Array, residuals: list[Array]) -> Array:
    """For draws of the noise, (draws, parameters). `residuals` has each pulsar's r − s inside, (draws, k)."""
    count, correlations = min(array.model.options.common_components, MOST_MODES), hellings_downs(array.positions)
    identity = np.eye(2 * count)
    coupling, log_det = np.kron(linalg.inv(correlations), identity), np.linalg.slogdet(correlations)[1]
    found = []
    for chunk in np.array_split(np.arange(len(values)), len(values) // 50 + 1):
        by_pulsar = [_own_products(array, i, values[chunk], own[chunk], count) for i, own in enumerate(residuals)]
        for products in np.stack(by_pulsar, axis=1):
            projections, blocks = products[:, 0, 1:], products[:, 1:, 1:]
            apart = sum(_log_integral(identity + block, x) for block, x in zip(blocks, projections, strict=True))
            system = linalg.block_diag(*blocks)
            system += coupling
            found.append(_log_integral(system, projections.ravel()) - count * log_det - apart)
    return np.array(found)


def reweighted(logs: Array) -> Estimate:
    """ln B of the correlated model against the uncorrelated one, from weights in the order of their chain."""
    found = Estimate.of(logs)
    batches = [Estimate.of(part).log_mean for part in np.array_split(logs, min(len(logs), 8))]
    between = np.sqrt(np.var(batches) / max(len(batches) - 1, 1))  # neighbours in a chain are correlated
    return replace(found, error=max(found.error, float(between)))
