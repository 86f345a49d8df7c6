"""What is integrated, and how finely."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ptafp.common.units import Array
from ptafp.noise.processes import COMMON, RED, Process
from ptafp.reduction.reduced import ReducedArray


@dataclass(frozen=True)
class Targets:
    """Pairs of a realisation and a frequency. The realisations share their TOAs and model, and so all factorisations.

    Real data are one realisation.
    """

    arrays: tuple[ReducedArray, ...]
    realisation: Array  # (targets,) an index of `arrays`
    frequency: Array  # (targets,) an index of their frequencies

    @classmethod
    def all_of(cls, arrays: tuple[ReducedArray, ...]) -> "Targets":
        realisation, frequency = np.indices((len(arrays), len(arrays[0].frequency_hz))).reshape(2, -1)
        return cls(arrays, realisation, frequency)

    @property
    def array(self) -> ReducedArray:
        """For all that the realisations share."""
        return self.arrays[0]

    @property
    def frequency_hz(self) -> Array:
        return self.array.frequency_hz[self.frequency]

    def __len__(self) -> int:
        return len(self.frequency)

    def __getitem__(self, which: Array | slice) -> "Targets":
        return replace(self, realisation=self.realisation[which], frequency=self.frequency[which])


@dataclass(frozen=True)
class NoisePrior:
    """Power-law red noise and common noise have uniform priors. All other parameters come from draws."""

    array: ReducedArray
    bounds: Array  # (parameters, 2), equal for a fixed parameter
    draws: Array  # (draws, parameters), in a random order

    def process(self, index: int, kind: str) -> Process | None:
        processes = self.array.model.processes[self.array.names[index]]
        return next((process for process in processes if process.kind == kind), None)

    def columns(self, process: Process) -> list[int]:
        """Where its parameters lie in a draw."""
        return [self.array.model.parameters.index(name) for name in process.parameters]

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


def small_array_factor(pulsars: int) -> int:
    """This many times more sources serve a small array. They cost less there, and blind spots are larger."""
    return 1 if pulsars > 12 else 2 if pulsars > 6 else 4


@dataclass(frozen=True)
class Effort:
    """How finely to make the tables. A target whose error is too large is done again with the next effort."""

    resolution: int  # multiplies the tables' rows and columns
    least_slopes: int  # values of γ for each pulsar's red noise
    effective_slopes: float  # that carry its posterior, at least. For a Gaussian, 2.2 is a step of 1.6 σ.
    own_nodes: int  # the most in one table
    share_of_draws: float  # of `max_draws`


# The first chooses the nodes of the common process, and makes the tables only for a rough tolerance.
EFFORTS = (
    Effort(1, 5, 1.4, 96, 1 / 16),
    Effort(1, 8, 2.2, 192, 1 / 16),
    Effort(2, 12, 2.2, 384, 1 / 4),
    Effort(4, 18, 2.2, 768, 1),
)
COMMON_NODES = (6, 12, 36, 108)  # the most for one target. The first is for where a source hardly moves them.
