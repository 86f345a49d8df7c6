"""The prior variances Φ of every pulsar's Fourier modes, for many parameter vectors at once."""

import numpy as np

from ptafp.common.units import Array
from ptafp.noise.model import RedModel
from ptafp.noise.processes import COMMON, Basis


class Spectra:
    """Evaluates Φ from values ordered as `model.parameters`.

    A power law is linear in its logarithm: ln Φ = offset + 2 ln 10 × log10 A + slope × γ. The arrays are
    padded to (pulsars, processes, modes), with an offset of −∞ where a process does not reach.
    """

    def __init__(self, model: RedModel) -> None:
        groups = list(model.processes.values())
        bases = [Basis.of(group) for group in groups]
        self.modes = [len(basis.frequency_hz) for basis in bases]
        self.common_modes = [slice(0, 0)] * len(groups)
        shape = (len(groups), max(map(len, groups)), max(self.modes))
        self._offset, self._slope = np.full(shape, -np.inf), np.zeros(shape)
        self._columns = np.zeros((*shape[:2], 2), dtype=int)
        column = {name: i for i, name in enumerate(model.parameters)}
        for i, (group, basis) in enumerate(zip(groups, bases, strict=True)):
            for j, (process, modes) in enumerate(zip(group, basis.modes, strict=True)):
                self._offset[i, j, modes] = np.log(process.variances(0.0, 0.0))
                self._slope[i, j, modes] = np.log(process.variances(0.0, 1.0) / process.variances(0.0, 0.0))
                self._columns[i, j] = [column[name] for name in process.parameters]
                if process.kind == COMMON:
                    self.common_modes[i] = modes

    def _evaluate(self, values: Array, which: int | slice) -> Array:
        pairs = values[..., self._columns[which]]
        exponent = pairs[..., 1:] * self._slope[which]
        exponent += self._offset[which]
        exponent += 2 * np.log(10) * pairs[..., :1]
        return np.exp(exponent, out=exponent).sum(axis=-2)

    def of_array(self, values: Array) -> Array:
        """(parameters,) -> (pulsars, modes) in s², padded with zeros."""
        return self._evaluate(values, slice(None))

    def of_pulsar(self, index: int, values: Array) -> Array:
        """(..., parameters) -> (..., that pulsar's modes) in s²."""
        return self._evaluate(values, index)[..., : self.modes[index]]
