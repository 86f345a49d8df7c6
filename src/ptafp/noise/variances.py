"""The prior variances Φ of every pulsar's Fourier modes, for many parameter vectors at once."""

import numpy as np

from ptafp.common.units import Array
from ptafp.noise.model import RedModel
from ptafp.noise.processes import COMMON, Modes, Process


class ModeVariances:
    """Evaluates Φ, in s², from values ordered as `model.parameters`.

    Power laws have a fast path, as they are linear in their logarithm: ln Φ = offset + 2 ln 10 × log10 A + γ ∂ln Φ/∂γ.
    Its arrays are padded to (pulsars, processes, modes), with an offset of −∞ where a process does not reach.
    """

    def __init__(self, model: RedModel) -> None:
        groups = list(model.processes.values())
        layouts = [Modes.of(group) for group in groups]
        column = {name: i for i, name in enumerate(model.parameters)}
        self.modes = [len(layout.frequency_hz) for layout in layouts]
        self._places = [
            dict(zip(group, layout.places, strict=True)) for group, layout in zip(groups, layouts, strict=True)
        ]
        self._columns = {p: np.array([column[name] for name in p.parameters], int) for group in groups for p in group}
        self.common_modes = [
            next((place for process, place in places.items() if process.kind == COMMON), slice(0, 0))
            for places in self._places
        ]
        power_laws = [[process for process in group if process.is_power_law] for group in groups]
        shape = (len(groups), max(map(len, power_laws)), max(self.modes))
        self._offset, self._per_gamma = np.full(shape, -np.inf), np.zeros(shape)
        self._pairs = np.zeros((*shape[:2], 2), dtype=int)
        for i, group in enumerate(power_laws):
            for j, process in enumerate(group):
                place, flat = self._places[i][process], process.variances(0.0, 0.0)
                self._offset[i, j, place] = np.log(flat)
                self._per_gamma[i, j, place] = np.log(process.variances(0.0, 1.0) / flat)
                self._pairs[i, j] = self._columns[process]
        # The other spectra, each with the pulsars that have it and its place in each.
        self._others: dict[Process, dict[int, slice]] = {}
        for i, places in enumerate(self._places):
            for process in (process for process in places if not process.is_power_law):
                self._others.setdefault(process, {})[i] = places[process]

    def _power_laws(self, values: Array, which: int | slice) -> Array:
        pairs = values[..., self._pairs[which]]
        exponent = pairs[..., 1:] * self._per_gamma[which]
        exponent += self._offset[which]
        exponent += 2 * np.log(10) * pairs[..., :1]
        return np.exp(exponent, out=exponent).sum(axis=-2)

    def _process_variances(self, process: Process, values: Array) -> Array:
        return process.variances_at(values[..., self._columns[process]])

    def of_array(self, values: Array) -> Array:
        """(parameters,) -> (pulsars, modes), padded with zeros."""
        total = self._power_laws(values, slice(None))
        for process, places in self._others.items():
            variances = self._process_variances(process, values)
            for i, place in places.items():
                total[i, place] += variances
        return total

    def of_pulsar(self, index: int, values: Array) -> Array:
        """(..., parameters) -> (..., that pulsar's modes): the sum over its processes."""
        total = self._power_laws(values, index)[..., : self.modes[index]]
        for process, place in self._places[index].items():
            if not process.is_power_law:
                total[..., place] += self._process_variances(process, values)
        return total

    def of_process(self, index: int, process: Process, values: Array) -> Array:
        """(..., parameters) -> (..., that pulsar's modes): one process's part, which is zero on the others' modes."""
        total = np.zeros((*values.shape[:-1], self.modes[index]))
        total[..., self._places[index][process]] = self._process_variances(process, values)
        return total

    def intrinsic(self, index: int, values: Array) -> Array:
        """`of_pulsar` without the common process."""
        parts = [self.of_process(index, process, values) for process in self._places[index] if process.kind != COMMON]
        return sum(parts, np.zeros((*values.shape[:-1], self.modes[index])))
