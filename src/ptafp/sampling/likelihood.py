"""The noise likelihood on the reduced data, one term for each pulsar."""

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dpotrf

from ptafp.common.units import Array
from ptafp.reduction.reduced import ReducedArray, ReducedPulsar

_LOW_RANK = 0.5  # below this share of full rank, forming K costs less than factoring G + Φ⁻¹
_LOUD = 1e7  # G rounds at 1e-16 of its size, which ΦG magnifies: above this, only K is accurate


class _Bordered:
    """A symmetric matrix with a vector for its last row. One Cholesky call gives its determinant and solve."""

    def __init__(self, matrix: Array, vector: Array, corner: float, scratch: Array) -> None:
        self.template = np.asfortranarray(np.block([[matrix, vector[:, None]], [vector, corner]]))
        flat = scratch[: self.template.size]
        self.work, self.diagonal = flat.reshape(self.template.shape, order="F"), flat[:: len(vector) + 2]


class _Pulsar:
    """ln L = −½ (zᵀ K⁻¹ z + ln det K), by whichever of two equal forms is cheaper and accurate.

    K = I + R Φ Rᵀ has the size of R's rank. G + Φ⁻¹, with G = RᵀR, is larger, but costs nothing to form.
    """

    def __init__(self, pulsar: ReducedPulsar, scratch: Array) -> None:
        basis, residual = pulsar.basis, pulsar.residual
        self.rank, self.columns = basis.shape
        self.corner = float(residual @ residual) + 1  # the 1 keeps the last pivot positive
        gram = basis.T @ basis
        self.gram_diagonal = np.diag(gram)
        self.gram = _Bordered(gram, basis.T @ residual, self.corner, scratch[0])
        self.covariance = _Bordered(np.eye(self.rank), residual, self.corner, scratch[0])
        self.basis = np.asfortranarray(np.vstack([basis, np.zeros(self.columns)]))
        self.scaled = scratch[1, : self.basis.size].reshape(self.basis.shape, order="F")

    def factor_gram(self, precisions: Array) -> Array | None:
        bordered = self.gram
        np.copyto(bordered.work, bordered.template)
        bordered.diagonal[:-1] += precisions[: self.columns]
        return None if dpotrf(bordered.work, 1, 0, 1)[1] else bordered.diagonal

    def factor_covariance(self, deviations: Array) -> Array | None:
        bordered = self.covariance
        np.copyto(bordered.work, bordered.template)
        np.multiply(self.basis, deviations[: self.columns], self.scaled)
        dsyrk(1.0, self.scaled, 1.0, bordered.work, 0, 1, 1)
        return None if dpotrf(bordered.work, 1, 0, 1)[1] else bordered.diagonal


class Likelihood:
    """Each pulsar's log likelihood, up to a constant that depends on the white noise and timing model."""

    def __init__(self, array: ReducedArray) -> None:
        self._spectra = array.spectra
        width = 2 * max(array.spectra.modes)
        scratch = np.empty((2, (width + 1) ** 2))  # shared by all pulsars, so that it stays in the CPU's cache
        self._pulsars = [_Pulsar(pulsar, scratch) for pulsar in array.pulsars]
        self._gram_diagonal = np.array([np.pad(p.gram_diagonal, (0, width - p.columns)) for p in self._pulsars])
        self._padding = np.arange(width) >= np.array([[pulsar.columns] for pulsar in self._pulsars])
        self._high_rank = np.array([p.rank > _LOW_RANK * p.columns for p in self._pulsars])
        self._corner = np.array([pulsar.corner for pulsar in self._pulsars])
        self._outside = np.array([pulsar.power_outside for pulsar in array.pulsars])
        self._everyone = np.arange(len(self._pulsars))

    def terms(self, values: Array, pulsars: Array | None = None) -> Array:
        """The terms of the chosen pulsars, or of all, at values ordered as `model.parameters`."""
        chosen = self._everyone if pulsars is None else pulsars
        variances = np.repeat(self._spectra.of_array(values)[chosen], 2, axis=1) + self._padding[chosen]
        by_gram = self._high_rank[chosen] & ((variances * self._gram_diagonal[chosen]).max(axis=1) < _LOUD)
        operands = np.where(by_gram[:, None], 1 / variances, np.sqrt(variances))
        pivots = np.ones((len(chosen), variances.shape[1] + 1))
        for row, (index, gram) in enumerate(zip(chosen.tolist(), by_gram.tolist(), strict=True)):
            pulsar = self._pulsars[index]
            found = pulsar.factor_gram(operands[row]) if gram else pulsar.factor_covariance(operands[row])
            if found is None:  # noise so loud that even K is lost to rounding
                pivots[row] = np.nan
            else:
                pivots[row, -len(found) :] = found
        log_det = 2 * np.log(pivots[:, :-1]).sum(axis=1) + by_gram * np.log(variances).sum(axis=1)
        # The last pivot squared is zᵀz + 1, less dᵀ (G + Φ⁻¹)⁻¹ d in one form and zᵀ K⁻¹ z in the other.
        last = pivots[:, -1] ** 2
        chi_squared = np.where(by_gram, last - 1, self._corner[chosen] - last) + self._outside[chosen]
        return np.fmax(-0.5 * (chi_squared + log_det), -np.inf)
