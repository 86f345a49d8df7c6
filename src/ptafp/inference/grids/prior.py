"""The prior over the noise parameters, split into those that a grid integrates and those that come from a chain."""

from dataclasses import dataclass
from functools import cached_property

from ptafp.common.units import Array
from ptafp.noise.processes import COMMON, RED, Process
from ptafp.reduction.reduced import ReducedArray


@dataclass(frozen=True)
class NoisePrior:
    """Power-law red noise and common noise have uniform priors. All other parameters come from draws."""

    array: ReducedArray
    bounds: Array  # (parameters, 2), equal for a fixed parameter
    draws: Array  # (draws, parameters), in a random order

    def process(self, index: int, kind: str) -> Process | None:
        """The process of this kind in the pulsar with this index, if it has one."""
        processes = self.array.model.processes[self.array.names[index]]
        return next((process for process in processes if process.kind == kind), None)

    def gridded(self, index: int, kind: str) -> Process | None:
        """The same, but only if it is a power law with a free parameter, so that a grid integrates it."""
        process = self.process(index, kind)
        return process if process and set(process.parameters) & set(self.integrated) else None

    def columns(self, process: Process | None) -> list[int]:
        """Where a process's parameters lie in a draw."""
        return [self.array.model.parameters.index(name) for name in process.parameters] if process else []

    def bounds_of(self, name: str) -> list[float]:
        return list(self.bounds[self.array.model.parameters.index(name)])

    @cached_property
    def integrated(self) -> list[str]:
        """The free parameters that are integrated over their prior, with the source in the model."""
        model = self.array.model
        processes = [process for group in model.processes.values() for process in group]
        names = {name for p in processes if p.kind in (RED, COMMON) and p.is_power_law for name in p.parameters}
        return [name for name in model.free if name in names]

    @cached_property
    def drawn(self) -> list[str]:
        """The other free parameters."""
        return [name for name in self.array.model.free if name not in self.integrated]
