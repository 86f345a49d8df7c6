"""The likelihood of an array whose common process is correlated between pulsars, as a background is.

The covariance is C = D + F (Γ ⊗ φ) Fᵀ. F holds the sines and cosines of the correlated modes, φ their variances, and Γ
the correlations between pulsars. D is all other noise, in which pulsars are independent. Write U = F φ^½, and

    S = Γ⁻¹ ⊗ I + Uᵀ D⁻¹ U,

which has one row for each coefficient of each pulsar. By the Woodbury identity and the matrix determinant lemma,

    xᵀ C⁻¹ y = xᵀ D⁻¹ y − (Uᵀ D⁻¹ x)ᵀ S⁻¹ (Uᵀ D⁻¹ y),        ln det C = ln det D + ln det S + 2m ln det Γ,

for m correlated modes. Below, N is the number of pulsars, and the *overlaps* of a vector x are Uᵀ D⁻¹ x.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ptafp.common.errors import InputError
from ptafp.common.sky import hellings_downs
from ptafp.common.units import Array
from ptafp.likelihood.covariance import Cholesky, factor_covariance
from ptafp.reduction.reduced import ReducedArray

_LEAST_EIGENVALUE = 1e-8  # of Γ. S holds Γ⁻¹, so below this, rounding would take half of a product's digits.


@dataclass(frozen=True)
class JointProducts:
    """P = (vector|residuals) and Q = (vector|vector) under C, for sets of n vectors in each pulsar.

    Each vector is zero in all pulsars but one. They are ordered by pulsar, and then within the pulsar. A sum of them
    with the coefficients b has the likelihood ratio ln Λ = b·P − ½ bᵀ Q b.
    """

    projection: Array  # P, (sets, N n)
    information: Array  # Q, (sets, N n, N n)

    def factor(self) -> Array:
        """The Cholesky factor of each Q, with a 1 for each vector that is zero, such as an absorbed template."""
        is_zero = self.information.diagonal(axis1=1, axis2=2) == 0
        return np.linalg.cholesky(self.information + np.eye(is_zero.shape[1]) * is_zero[:, None])

    def two_fp(self) -> Array:
        """Pᵀ Q⁻¹ P for each set, which is twice the largest ln Λ. For the templates it is 2Fp."""
        pairs = zip(self.factor(), self.projection, strict=True)
        return np.array([(linalg.solve_triangular(factor, p, lower=True) ** 2).sum() for factor, p in pairs])


@dataclass(frozen=True)
class CorrelatedArray:
    """A reduced array with correlations. This holds what is the same in every draw of the noise."""

    array: ReducedArray
    components: int  # m: how many of the lowest common modes are correlated. Higher ones are part of D.
    inverse_correlations: Array  # Γ⁻¹, (N, N)
    log_det_correlations: float

    @classmethod
    def of(cls, array: ReducedArray, most_components: int, correlations: Array | None = None) -> "CorrelatedArray":
        """Correlate up to this many common modes by the matrix Γ, (N, N), which by default is Hellings-Downs.

        Γ has ones on its diagonal and is positive definite. So a monopole or a dipole needs a small uncorrelated
        part, such as (1 − ε) Γ + ε I with ε = 1e-6.
        """
        components = min(most_components, array.model.options.common_components)
        if not components:
            raise InputError("A correlated likelihood needs a common process. Set --common-components.")
        matrix = hellings_downs(array.positions) if correlations is None else np.asarray(correlations, float)
        is_symmetric = matrix.shape == (len(array.pulsars),) * 2 and np.allclose(matrix, matrix.T)
        if not (is_symmetric and np.allclose(matrix.diagonal(), 1) and linalg.eigvalsh(matrix)[0] > _LEAST_EIGENVALUE):
            raise InputError(
                "The correlations must be a symmetric, positive definite matrix with a row for each pulsar, "
                "and ones on its diagonal."
            )
        return cls(array, components, linalg.inv(matrix), float(np.linalg.slogdet(matrix)[1]))

    def at(self, values: Array, residuals: Sequence[Array] | None = None) -> "CorrelatedLikelihood":
        """The likelihood for one draw of the noise, whose values are ordered as `array.model.parameters`.

        `residuals` replaces the inside coordinates of each pulsar's residuals, (k,), as when a source is subtracted.
        Their outside coordinates stay as they are, and enter neither `log_ratio` nor `log_likelihood_inside`.
        """
        array, size = self.array, 2 * self.components
        common = array.common_variances(values)[: self.components]
        deviations = np.sqrt(common).repeat(2)
        factors, whitened = [], []
        for i, (pulsar, variances) in enumerate(zip(array.pulsars, array.spectra.of_array(values), strict=True)):
            first = array.spectra.common_modes[i].start
            modes = slice(first, first + self.components)
            # This difference loses digits only of a variance that is negligible against the common one.
            variances[modes] = np.maximum(variances[modes] - common, 0)
            factors.append(factor_covariance(pulsar, variances[: array.spectra.modes[i]]))
            residual = pulsar.residual if residuals is None else residuals[i]
            whitened.append(factors[i].whiten(np.column_stack([pulsar.mode_columns(modes) * deviations, residual])))
        gram = np.array([columns.T @ columns for columns in whitened])
        return CorrelatedLikelihood(self, factors, whitened, gram[:, :size, :size], gram[:, size, :size])


@dataclass(frozen=True)
class CorrelatedLikelihood:
    """A correlated array under one draw of the noise. What needs S is computed when it is first used."""

    correlated: CorrelatedArray
    pulsar_factors: Sequence[Cholesky]  # of each pulsar's D, inside
    whitened: Sequence[Array]  # each pulsar's U, and then its residuals, whitened by that factor: (k, 2m + 1)
    mode_products: Array  # Uᵀ D⁻¹ U, (N, 2m, 2m)
    residual_overlaps: Array  # Uᵀ D⁻¹ r, (N, 2m)

    @cached_property
    def factor(self) -> Cholesky:
        """Of S, whose rows run over the pulsars, and over the 2m coefficients within each."""
        count, size = self.residual_overlaps.shape
        system = np.zeros((count, size, count, size))
        system[:, range(size), :, range(size)] = self.correlated.inverse_correlations
        system[range(count), :, range(count), :] += self.mode_products
        return Cholesky.of(system.reshape(count * size, -1))

    @cached_property
    def _log_gain(self) -> float:
        """ln L under C, less ln L under D."""
        log_det = self.factor.log_det + 2 * self.correlated.components * self.correlated.log_det_correlations
        return (self.factor.chi_squared(self.residual_overlaps.ravel()) - log_det) / 2

    @property
    def log_likelihood_inside(self) -> float:
        """ln L of the residuals' inside coordinates, which is all of it that depends on the noise."""
        chi_squared = sum(columns[:, -1] @ columns[:, -1] for columns in self.whitened)
        return float(self._log_gain - (chi_squared + sum(factor.log_det for factor in self.pulsar_factors)) / 2)

    @property
    def log_likelihood(self) -> float:
        """ln L = −½ (rᵀ C⁻¹ r + ln det C). It lacks the same constant as the sum of `Solver.log_likelihoods`."""
        return self.log_likelihood_inside - sum(pulsar.power_outside for pulsar in self.correlated.array.pulsars) / 2

    @property
    def log_ratio(self) -> float:
        """ln L, less ln L for the same common process without correlations. With Γ = I, S is block diagonal."""
        blocks = [Cholesky.of(block) for block in self.mode_products + np.eye(2 * self.correlated.components)]
        pairs = zip(blocks, self.residual_overlaps, strict=True)
        return self._log_gain - sum(block.chi_squared(overlaps) - block.log_det for block, overlaps in pairs) / 2

    @cached_property
    def coefficients(self) -> Array:
        """S⁻¹ Uᵀ D⁻¹ r, (N, 2m): the posterior mean of the correlated modes' coefficients, in units of φ^½."""
        found = linalg.cho_solve((self.factor.lower, True), self.residual_overlaps.ravel(), check_finite=False)
        return found.reshape(self.residual_overlaps.shape)

    @cached_property
    def inverse(self) -> Array:
        """The upper triangle of S⁻¹, with zeros below the diagonal: filling those in would cost a pass over it all."""
        return linalg.lapack.dpotri(self.factor.lower, lower=True)[0].T

    def _products_under_d(self) -> tuple[Array, ...]:
        """For each pulsar's two templates x and y: xᵀ D⁻¹ r, xᵀ D⁻¹ y and their overlaps.

        These are (frequencies, N, 2), (frequencies, N, 2, 2) and (frequencies, N, 2, 2m).
        """
        projection, information, overlaps = [], [], []
        pulsars = self.correlated.array.pulsars
        for pulsar, factor, columns in zip(pulsars, self.pulsar_factors, self.whitened, strict=True):
            stacked = np.vstack([factor.whiten(pulsar.templates), pulsar.templates_outside])
            stacked = stacked.reshape(len(stacked), 2, len(pulsar.sinusoids))
            projection.append(np.tensordot(np.append(columns[:, -1], pulsar.residual_outside), stacked, 1).T)
            information.append(np.einsum("kas,kbs->sab", stacked, stacked))
            overlaps.append(np.tensordot(columns[:, :-1], stacked[: len(columns)], (0, 0)).T)
        return tuple(np.ascontiguousarray(np.stack(each, axis=1)) for each in (projection, information, overlaps))

    def template_products(self) -> JointProducts:
        """P and the dense Q under C of each pulsar's two templates, with a set for each of the array's frequencies."""
        projection_under_d, information_under_d, overlaps = self._products_under_d()
        sets, count, n, size = overlaps.shape
        projection = projection_under_d - np.einsum("siac,ic->sia", overlaps, self.coefficients)
        information = np.zeros((sets, count, n, count, n))
        # Each vector touches one pulsar's coefficients, so S⁻¹ itself is cheaper than solving for them all.
        for j in range(count):
            block = slice(j * size, (j + 1) * size)
            column = self.inverse[: block.stop, block].copy()  # the blocks of the pulsars up to j, with pulsar j
            column[block] += np.triu(column[block], 1).T
            solved = (overlaps[:, j].reshape(-1, size) @ column.T).reshape(sets, n, j + 1, size)
            information[:, : j + 1, :, j] = -(overlaps[:, : j + 1] @ solved.transpose(0, 2, 3, 1))
            information[:, j, :, :j] = information[:, :j, :, j].transpose(0, 3, 1, 2)
            information[:, j, :, j] += information_under_d[:, j]
        return JointProducts(projection.reshape(sets, -1), information.reshape(sets, count * n, -1))
