"""The interface to an array's noise covariance when its pulsars are independent, and its implementation by LAPACK.

A solver answers three questions. `Solver` answers all of them without compiling anything, which suits short jobs.
Each subclass answers one of them faster, by a layout of the data that would not serve the others.

    log_likelihoods   one draw, the residuals of all pulsars      lanes.LaneSolver          Numba
    products          many draws, a few vectors of one pulsar     compiled.CompiledSolver   Numba
    batches           many draws, all templates of all pulsars    jax_solver.JaxSolver      JAX
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ptafp.common.units import Array
from ptafp.likelihood.covariance import Cholesky, TooLoudError, factor_columns, factor_covariance
from ptafp.likelihood.products import Products, of_realisations
from ptafp.reduction.reduced import ReducedArray

# G = RᵀR rounds at 1e-16 of its size, which Φ magnifies. Up to this size of Φ G that costs about 1e-9 in ln L.
GRAM_LIMIT = 1e7
_LOW_RANK = 0.5  # below this share of full rank, forming and factoring K takes fewer operations than factoring M


@dataclass(frozen=True)
class TriangularPulsar:
    """A pulsar's inside coordinates, rotated so that R is upper triangular with its columns in order of frequency.

    A steep spectrum then gives a graded K, which is factored accurately however loud the noise is.
    """

    basis: Array  # R, (rank, columns)
    residual: Array  # z, (rank,)
    modes: Array  # (columns,): where each column's variance is among the flattened variances of the whole array

    @classmethod
    def of(cls, array: ReducedArray, index: int) -> "TriangularPulsar":
        pulsar, columns = array.pulsars[index], array.varying_columns(index)
        rotated = np.asarray(np.linalg.qr(np.column_stack([pulsar.basis[:, columns], pulsar.residual]), mode="r"))
        return cls(rotated[:, :-1], rotated[:, -1], index * max(array.spectra.modes) + columns // 2)

    @cached_property
    def _gram(self) -> tuple[Array, Array] | None:
        """G = RᵀR and d = Rᵀz, unless R's rank is too low for them to save time."""
        rank, columns = self.basis.shape
        return (self.basis.T @ self.basis, self.residual @ self.basis) if rank > _LOW_RANK * columns else None

    def deviance(self, array_variances: Array) -> float:
        """zᵀ K⁻¹ z + ln det K, or NaN if K is lost to rounding.

        K has the size of R's rank. M = G + Φ⁻¹ is larger, but costs nothing to form. By the Woodbury identity,

            zᵀ K⁻¹ z + ln det K = zᵀz − dᵀ M⁻¹ d + ln det M + ln det Φ.
        """
        variances = array_variances[self.modes]
        try:
            if self._gram is None or not variances.all() or (variances * self._gram[0].diagonal()).max() > GRAM_LIMIT:
                factor = factor_columns(self.basis, variances)
                return factor.chi_squared(self.residual) + factor.log_det
            matrix = self._gram[0].copy()
            matrix.flat[:: len(matrix) + 1] += 1 / variances
            factor = Cholesky.of(matrix)
        except TooLoudError:
            return np.nan
        chi_squared = self.residual @ self.residual - factor.chi_squared(self._gram[1])
        return float(chi_squared + factor.log_det + np.log(variances).sum())


class Solver:
    """Solves with each pulsar's covariance. Noise `values` are always ordered as `array.model.parameters`."""

    def __init__(self, array: ReducedArray) -> None:
        self.array = array
        self._everyone = np.arange(len(array.pulsars))
        self._power_outside = np.array([pulsar.power_outside for pulsar in array.pulsars])

    @cached_property
    def _triangular(self) -> list[TriangularPulsar]:
        return [TriangularPulsar.of(self.array, index) for index in range(len(self.array.pulsars))]

    def _deviances(self, variances: Array, chosen: Array) -> Array:
        return np.array([self._triangular[index].deviance(variances) for index in chosen])

    def log_likelihoods(self, values: Array, pulsars: Array | None = None) -> Array:
        """ln L = −½ [(r|r) + ln det K] of each pulsar, or of those with these indices, for one draw of the noise.

        It lacks a constant that the white noise and the timing model set. It is −∞ where K is lost to rounding.
        """
        chosen = self._everyone if pulsars is None else pulsars
        deviances = self._deviances(self.array.spectra.of_array(values).ravel(), chosen)
        return np.fmax(-0.5 * (deviances + self._power_outside[chosen]), -np.inf)

    def products(self, index: int, variances: Array, vectors: Array) -> tuple[Array, Array]:
        """V K⁻¹ Vᵀ, as (draws, count, count), and ln det K, as (draws,), for one pulsar.

        `variances` are those of its modes in s², (draws, modes), and may be padded. `vectors` is V in its inside
        coordinates, (draws or 1, count, k). The caller adds the products of the outside coordinates.
        """
        pulsar, modes = self.array.pulsars[index], self.array.spectra.modes[index]
        factors = [factor_covariance(pulsar, row[:modes]) for row in variances]
        whitened = np.array([factor.whiten(vectors[i % len(vectors)].T) for i, factor in enumerate(factors)])
        return whitened.mT @ whitened, np.array([factor.log_det for factor in factors])

    def batches(self, values: Array) -> Iterator[Products]:
        """The products of the templates and the residuals, for successive rows of (draws, parameters).

        The draws come in batches of the solver's choosing, so that memory stays bounded.
        """
        return (of_realisations([self.array], row) for row in values)
