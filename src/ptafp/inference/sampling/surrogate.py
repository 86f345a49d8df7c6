"""A cheap surrogate of ln L as a function of the common parameters. It steers their jump, and biases nothing.

A reduced pulsar has the covariance K = I + R Φ Rᵀ, for its triangular basis R and the variances Φ of its modes. K is
diagonal in some basis at typical noise, and stays nearly so nearby. With z the residuals in that basis, and K's
diagonal alone, ln L = −½ Σ (z² / K + ln K). A few hundred of those terms hold nearly all that the array says of the
common process, and they follow each pulsar's intrinsic noise as it takes over the low frequencies.
"""

import numpy as np

from ptafp.common.units import Array
from ptafp.inference.sampling.posterior import Posterior

# These three trade the surrogate's cost against its accuracy. Any values give a correct chain.
_ROWS = 40  # of each R. It is triangular, so these hold the lowest 20 frequencies, where a common process is seen.
_TERMS = 300  # of the sum, over all pulsars: those to which the common process adds the largest share
_POINTS = 20  # samples that set the typical noise, and the pairs that set the linear correction
_ABSENT = (-100.0, 0.0)  # the log10 A and γ of a process that adds nothing
_RIDGE = 1e-3  # of the prior's width: along a smaller step than this, no correction is fitted, as in a stuck chain


class Surrogate:
    def __init__(self, posterior: Posterior, history: Array) -> None:
        """Made for the neighbourhood of these samples, (rows, free parameters)."""
        array, self._posterior = posterior.array, posterior
        process = array.model.common
        assert process is not None and process.is_power_law
        self._pair = np.array([array.model.parameters.index(name) for name in process.parameters])
        # ln Φ is linear in a power law's parameters.
        at_zero, *at_ones = np.log(process.variances_at(np.array([[0, 0], [1, 0], [0, 1]])))
        derivatives, is_free = at_ones - at_zero, np.isin(process.parameters, array.model.free)
        self._log_fixed = at_zero + posterior.values(history[0])[self._pair][~is_free] @ derivatives[~is_free]
        self._log_derivatives = derivatives[is_free]

        points = history[np.unique(np.linspace(0, len(history) - 1, _POINTS).astype(int))]
        typical = np.median([array.spectra.of_array(posterior.values(point)) for point in points], axis=0)
        weights, powers = zip(*(self._diagonal(i, variances) for i, variances in enumerate(typical)), strict=True)
        common = np.vstack([each[:, modes] for each, modes in zip(weights, array.spectra.common_modes, strict=True)])
        pulsars = np.repeat(np.arange(len(weights)), [len(each) for each in weights])
        every = np.vstack(weights)
        shares = common @ self._common_variances(points[:, posterior.common]).mean(axis=0)
        shares /= 1 + (every * typical[pulsars]).sum(axis=1)
        kept = np.argsort(-shares)[:_TERMS]
        self._pulsars, self._weights, self._powers = pulsars[kept], every[kept], np.concatenate(powers)[kept]
        self._common_weights = np.ascontiguousarray(common[kept].T)
        self._correction = np.zeros(posterior.common.size)
        if len(points) > 1:
            self._fit_correction(points)

    def _diagonal(self, index: int, variances: Array) -> tuple[Array, Array]:
        """In one pulsar's eigenbasis of K: what each mode's variance adds to K's diagonal, (terms, modes), and z²."""
        pulsar = self._posterior.array.pulsars[index]
        basis = np.pad(pulsar.basis[:_ROWS], [(0, 0), (0, 2 * len(variances) - pulsar.basis.shape[1])])
        vectors = np.linalg.eigh(basis * np.repeat(variances, 2) @ basis.T)[1]
        by_column = (vectors.T @ basis) ** 2
        return by_column[:, ::2] + by_column[:, 1::2], (pulsar.residual[:_ROWS] @ vectors) ** 2

    def _common_variances(self, commons: Array) -> Array:
        return np.exp(commons @ self._log_derivatives + self._log_fixed)

    def _fit_correction(self, points: Array) -> None:
        """What the other terms and K's other elements add is mostly linear in the common parameters."""
        posterior, columns = self._posterior, self._posterior.common
        steps, errors = [], []
        for point, other in zip(points, np.roll(points, len(points) // 2, axis=0), strict=True):
            moved = point.copy()
            moved[columns] = other[columns]
            guessed = self(point, np.array([point[columns], other[columns]]))
            steps.append(other[columns] - point[columns])
            errors.append(posterior.evaluate(moved).sum() - posterior.evaluate(point).sum() - guessed[1] + guessed[0])
        design = np.vstack([steps, np.diag(_RIDGE * (posterior.high - posterior.low)[columns])])
        wanted = np.append(np.nan_to_num(errors, posinf=0, neginf=0), np.zeros(len(columns)))
        self._correction = np.linalg.lstsq(design, wanted)[0]

    def __call__(self, x: Array, commons: Array) -> Array:
        """ln L up to a constant, with each row of `commons` in place of the common parameters of `x`."""
        values = self._posterior.values(x)
        values[self._pair] = _ABSENT
        intrinsic = self._posterior.array.spectra.of_array(values)
        diagonal = self._common_variances(commons) @ self._common_weights
        diagonal += 1 + np.einsum("tm,tm->t", self._weights, intrinsic[self._pulsars])
        return commons @ self._correction - 0.5 * (self._powers / diagonal + np.log(diagonal)).sum(axis=1)
