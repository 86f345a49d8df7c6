"""Fp with Hellings-Downs correlations in the covariance.

The covariance is D + F (Γ ⊗ φ) Fᵀ: D is each pulsar's own noise, and F and φ are the common process's
correlated modes. With S = Γ⁻¹ ⊗ I + φ^½ Fᵀ D⁻¹ F φ^½, which has one row for each coefficient,

    (x|y) = xᵀ D⁻¹ y − (φ^½ Fᵀ D⁻¹ x)ᵀ S⁻¹ (φ^½ Fᵀ D⁻¹ y).

Each pulsar keeps its two free amplitudes, so 2Fp = Pᵀ Q⁻¹ P with one 2N × 2N matrix Q at each frequency.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import linalg

from ptafp.common.errors import InputError
from ptafp.common.limits import MAX_COMPONENTS, MAX_ELEMENTS, check_count, check_limit
from ptafp.common.progress import Progress
from ptafp.common.sky import hellings_downs
from ptafp.common.units import Array
from ptafp.likelihood.solve import whiten
from ptafp.reduction.reduced import ReducedArray
from ptafp.searches.fp.records import CorrelatedOptions
from ptafp.searches.fp.scan import fp_variables
from ptafp.searches.search import Search, keeps_warnings


@dataclass(frozen=True)
class JointProducts:
    """P (frequencies, 2N) and Q (frequencies, 2N, 2N), over each pulsar's two templates in turn."""

    projection: Array
    information: Array
    visible: Array  # (frequencies, 2N)

    def factor(self) -> Array:
        """Q's Cholesky factor, with a 1 for each template that the timing model absorbs."""
        return np.linalg.cholesky(self.information + np.eye(self.visible.shape[1]) * ~self.visible[:, None])

    def two_fp(self) -> Array:
        pairs = zip(self.factor(), self.projection, strict=True)
        return np.array([(linalg.solve_triangular(factor, p, lower=True) ** 2).sum() for factor, p in pairs])


def joint_products(array: ReducedArray, values: Array, components: int, correlations: Array) -> JointProducts:
    """The products when the common process's first `components` modes have the correlation matrix Γ."""
    count, size, frequencies = len(array.pulsars), 2 * components, len(array.frequency_hz)
    deviations = np.repeat(np.sqrt(array.common_variances(values)[:components]), 2)
    system = np.kron(linalg.inv(correlations), np.eye(size))
    information = np.zeros((frequencies, count, 2, count, 2))
    projection, mode_residual = np.empty((frequencies, count, 2)), np.empty((count, size))
    mode_templates = np.empty((count, size, 2, frequencies))
    for i, pulsar in enumerate(array.pulsars):
        first = array.spectra.common_modes[i].start
        modes, variances = slice(first, first + components), array.spectra.of_pulsar(i, values)
        variances[modes] = array.spectra.intrinsic(i, values)[modes]
        white = whiten(pulsar, variances, modes)
        scaled = white.modes * deviations
        system[i * size : (i + 1) * size, i * size : (i + 1) * size] += scaled.T @ scaled
        mode_residual[i] = white.residual @ scaled
        mode_templates[i] = np.tensordot(scaled, white.templates, (0, 0))
        projection[:, i] = np.tensordot(white.residual, white.templates, 1).T
        information[:, i, :, i] = np.einsum("kaf,kbf->fab", white.templates, white.templates)

    factor = linalg.cho_factor(system.T, lower=True, overwrite_a=True, check_finite=False)
    coefficients = linalg.cho_solve(factor, mode_residual.ravel(), check_finite=False).reshape(count, size)
    projection -= np.einsum("imaf,im->fia", mode_templates, coefficients)
    # Each template touches one pulsar's coefficients, so S⁻¹ itself is cheaper than solving for them all.
    inverse = linalg.lapack.dpotri(factor[0], lower=True, overwrite_c=True)[0].T  # valid above the diagonal
    by_frequency = np.ascontiguousarray(mode_templates.transpose(3, 0, 2, 1))
    for j in range(count):
        block = slice(j * size, (j + 1) * size)
        inverse[block, block] = np.triu(inverse[block, block]) + np.triu(inverse[block, block], 1).T
        solved = by_frequency[:, j].reshape(-1, size) @ inverse[: block.stop, block].T
        solved = solved.reshape(frequencies, 2, j + 1, size).transpose(0, 2, 3, 1)
        information[:, : j + 1, :, j] -= by_frequency[:, : j + 1] @ solved
        information[:, j, :, :j] = information[:, :j, :, j].transpose(0, 3, 1, 2)
    visible = np.stack([pulsar.visible for pulsar in array.pulsars], axis=1).reshape(frequencies, -1)
    return JointProducts(projection.reshape(visible.shape), information.reshape(*visible.shape, -1), visible)


def correlated_components(array: ReducedArray, most: int) -> int:
    """How many modes are correlated: `most`, or all of the common process if it has fewer."""
    check_count("--correlated-components", most, 1, MAX_COMPONENTS)
    components = min(most, array.model.options.common_components)
    if not components:
        raise InputError("Correlated Fp needs a common process. Set --common-components.")
    rows = 2 * len(array.pulsars)
    size = rows**2 * max(components**2, 2 * len(array.frequency_hz))
    check_limit("The size of correlated Fp's matrices", size, MAX_ELEMENTS, "Use fewer components or frequencies.")
    return components


@keeps_warnings
def correlated_fp(
    search: Search,
    components: int = CorrelatedOptions.components,
    max_draws: int = CorrelatedOptions.max_draws,
    progress: Progress | None = None,
) -> xr.Dataset:
    """2Fp with Hellings-Downs correlations in the covariance.

    Args:
        search: From `prepare`, with a common process in its model.
        components: How many of the lowest common modes are correlated. Higher ones stay uncorrelated.
        max_draws: Use at most this many of the noise draws, evenly spaced.
        progress: Called with the steps done and the steps in all.

    Returns:
        The variables of `scan` that run along draw and frequency_hz, beside `ordinary_two_fp_ml` and
        `ordinary_two_fp_mean` on the same draws.

    Example:
        ptafp.correlated_fp(search, components=5).two_fp_mean
    """
    array, values = search.array, search.point_and_draws(max_draws)
    components, correlations = correlated_components(array, components), hellings_downs(array.positions)
    two_fp = []
    for row in values:
        two_fp.append(joint_products(array, row, components, correlations).two_fp())
        if progress:
            progress(len(two_fp), len(values))
    ordinary = np.vstack([products.shares().sum(axis=1) for products in search.kernel.batches(values)])
    variables = fp_variables(search, two_fp[0], np.array(two_fp[1:])) | {
        "ordinary_two_fp_ml": ("frequency_hz", ordinary[0]),
        "ordinary_two_fp_mean": ("frequency_hz", ordinary[1:].mean(axis=0)),
    }
    return search.dataset("correlated", variables, correlated_components=components)
