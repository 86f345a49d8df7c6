"""One reduced pulsar's covariance under one draw of the noise.

Inside the span of the noise basis it is K = I + R Φ Rᵀ = L Lᵀ, and outside it is the identity. To *whiten* a vector is
to multiply its inside coordinates by L⁻¹. After that, (x|y) = xᵀ C⁻¹ y is a plain dot product.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpotrf

from ptafp.common.errors import InputError
from ptafp.common.units import Array
from ptafp.reduction.reduced import ReducedPulsar


class TooLoudError(InputError):
    """Rounding has left a covariance that is not positive definite."""


@dataclass(frozen=True)
class Cholesky:
    """The factor of a symmetric, positive definite matrix L Lᵀ. LAPACK is called directly: most matrices are small."""

    lower: Array  # L, (k, k)
    log_det: float  # of L Lᵀ

    @classmethod
    def of(cls, matrix: Array) -> "Cholesky":
        """Factor a (k, k) matrix, which may be overwritten."""
        lower, failed = dpotrf(matrix.T, lower=1, overwrite_a=1)
        log_det = np.nan if failed else 2 * float(np.log(lower.diagonal()).sum())
        if not np.isfinite(log_det):
            raise TooLoudError("The red noise is too loud to factor in double precision. Check its amplitudes.")
        return cls(lower, log_det)

    def whiten(self, vectors: Array) -> Array:
        """L⁻¹ times one vector, (k,), or times several, (k, ...)."""
        if not vectors.size:
            return vectors
        rows = vectors.reshape(len(vectors), -1).T
        return dtrsm(1.0, self.lower, rows, side=1, lower=1, trans_a=1).T.reshape(vectors.shape)

    def chi_squared(self, vector: Array) -> float:
        """vᵀ (L Lᵀ)⁻¹ v."""
        whitened = self.whiten(vector)
        return float(whitened @ whitened)


def factor_columns(basis: Array, variances: Array) -> Cholesky:
    """Factor K = I + R Φ Rᵀ, for R as (k, columns) in 1/s, and the variance of each column in s²."""
    if not variances.all():
        basis, variances = basis[:, variances != 0], variances[variances != 0]
    scaled = basis * np.sqrt(variances)
    covariance = scaled @ scaled.T
    covariance.flat[:: len(covariance) + 1] += 1
    return Cholesky.of(covariance)


def factor_covariance(pulsar: ReducedPulsar, variances: Array) -> Cholesky:
    """Factor a pulsar's K, for the variance of each of its modes in s². A mode is a sine and a cosine column of R."""
    return factor_columns(pulsar.basis, variances.repeat(2))


@dataclass(frozen=True)
class Whitened:
    """A pulsar's whitened vectors, each with its k inside coordinates above its q outside ones."""

    residual: Array  # (k + q,)
    templates: Array  # (k + q, 2, frequencies)
    modes: Array  # (k + q, 2 × chosen modes), in 1/s


def whiten(pulsar: ReducedPulsar, variances: Array, modes: slice = slice(0, 0)) -> Whitened:
    """Whiten the residual, the templates and the chosen modes of the noise basis, under these mode variances."""
    chosen = pulsar.mode_columns(modes)
    inside = factor_covariance(pulsar, variances).whiten(np.column_stack([pulsar.residual, pulsar.templates, chosen]))
    modes_outside = np.zeros((len(pulsar.residual_outside), chosen.shape[1]))
    stacked = np.vstack([inside, np.column_stack([pulsar.residual_outside, pulsar.templates_outside, modes_outside])])
    end = 1 + pulsar.templates.shape[1]
    return Whitened(stacked[:, 0], stacked[:, 1:end].reshape(len(stacked), 2, end // 2), stacked[:, end:])


def chi_squared(pulsar: ReducedPulsar, variances: Array) -> float:
    """(r|r) for the pulsar's residuals r, under these mode variances."""
    return factor_covariance(pulsar, variances).chi_squared(pulsar.residual) + pulsar.power_outside
