"""One pulsar's reduced data under one noise draw, for the statistics that need more than the scan keeps."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ptafp.common.units import Array
from ptafp.reduction.reduced import ReducedPulsar


@dataclass(frozen=True)
class Whitened:
    """Vectors with inside and outside coordinates stacked, in which (x|y) = xᵀ C⁻¹ y is the dot product."""

    residual: Array  # (k + q,)
    templates: Array  # (k + q, 2, frequencies)
    modes: Array  # (k + q, 2 × chosen modes)


def _factor(pulsar: ReducedPulsar, variances: Array) -> Array:
    scaled = pulsar.basis * np.repeat(np.sqrt(variances), 2)
    return linalg.cholesky(np.eye(len(scaled)) + scaled @ scaled.T, lower=True, check_finite=False)


def whiten(pulsar: ReducedPulsar, variances: Array, modes: slice = slice(0, 0)) -> Whitened:
    """Whiten the residual, the templates and some of the noise basis under the mode variances Φ."""
    chosen = pulsar.basis[:, 2 * modes.start : 2 * modes.stop]
    inside = np.column_stack([pulsar.residual, pulsar.templates, chosen])
    inside = linalg.solve_triangular(_factor(pulsar, variances), inside, lower=True, check_finite=False)
    beyond = np.zeros((len(pulsar.residual_outside), chosen.shape[1]))
    stacked = np.vstack([inside, np.column_stack([pulsar.residual_outside, pulsar.templates_outside, beyond])])
    end = 1 + pulsar.templates.shape[1]
    return Whitened(stacked[:, 0], stacked[:, 1:end].reshape(len(stacked), 2, end // 2), stacked[:, end:])


def whiten_together(pulsar: ReducedPulsar, variances: Array, inside: Array, outside: Array) -> tuple[Array, Array]:
    """The templates as in `Whitened`, and (k + q, n) for n residuals, which are given as (k, n) and (q, n)."""
    both = np.hstack([pulsar.templates, inside])
    both = linalg.solve_triangular(_factor(pulsar, variances), both, lower=True, check_finite=False)
    stacked = np.vstack([both, np.hstack([pulsar.templates_outside, outside])])
    end = pulsar.templates.shape[1]
    return stacked[:, :end].reshape(len(stacked), 2, end // 2), stacked[:, end:]


def chi_squared(pulsar: ReducedPulsar, variances: Array) -> float:
    """rᵀ C⁻¹ r."""
    inside = linalg.solve_triangular(_factor(pulsar, variances), pulsar.residual, lower=True)
    return float(inside @ inside) + pulsar.power_outside
