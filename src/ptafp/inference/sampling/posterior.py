"""The posterior as PTMCMCSampler sees it, with each pulsar's term cached."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ptafp.common.units import Array
from ptafp.likelihood.lanes import LaneSolver
from ptafp.noise.model import RedModel
from ptafp.noise.processes import COMMON, Process
from ptafp.noise.terms import BASES
from ptafp.reduction.reduced import ReducedArray


@dataclass(frozen=True)
class ParameterBlock:
    """The same few free parameters in each of n pulsars. Given all else, these pulsars are independent."""

    pulsars: Array  # (n,)
    columns: Array  # (n, d): where they are in the vector of free parameters. Common ones have a single row.
    is_common: bool = False


def _parts(process: Process, column: Mapping[str, int]) -> dict[str, list[int]]:
    """A process's free parameters in the sets that move together: those of each mode, and all the others."""
    parts: dict[str, list[int]] = defaultdict(list)
    for name, parameter in process.definitions.items():
        if name in column:
            parts[name.removeprefix(process.prefix) if parameter.per_mode else ""].append(column[name])
    return parts


def _intrinsic_blocks(model: RedModel, column: Mapping[str, int]) -> tuple[list[ParameterBlock], list[ParameterBlock]]:
    """The blocks that are a power law's log10 A and γ, and the others."""
    members: dict[tuple[bool, str, int, str], dict[int, list[int]]] = defaultdict(dict)
    for kind in (kind for kind in BASES if kind != COMMON):
        for i, group in enumerate(model.processes.values()):
            for place, process in enumerate(process for process in group if process.kind == kind):
                for part, columns in _parts(process, column).items():
                    members[process.is_power_law and len(columns) == 2, kind, place, part][i] = columns
    power_laws: list[ParameterBlock] = []
    others: list[ParameterBlock] = []
    for (is_power_law, *_), found in members.items():
        block = ParameterBlock(np.array(list(found)), np.array(list(found.values())))
        (power_laws if is_power_law else others).append(block)
    return power_laws, others


class Posterior:
    """Uniform priors times the likelihood, over `model.free`.

    Power laws have jumps of their own: `power_laws` holds the intrinsic ones, and `common` the columns of a common
    one. `others` holds every other free parameter.
    """

    def __init__(self, array: ReducedArray, bounds: Array) -> None:
        model = array.model
        self.array, self._solver = array, LaneSolver(array)
        self._free = np.array([model.parameters.index(name) for name in model.free])
        self._values = bounds[:, 0].copy()
        self.low, self.high = bounds[self._free].T
        self._log_density = -float(np.log(self.high - self.low).sum())
        self._cache: dict[bytes, Array] = {}
        column = {name: i for i, name in enumerate(model.free)}
        self.power_laws, self.others = _intrinsic_blocks(model, column)
        self.common = np.zeros(0, int)
        if model.common and model.common.is_power_law:
            self.common = np.array(_parts(model.common, column)[""], int)
        elif model.common:
            everyone = np.arange(len(array.pulsars))
            parts = _parts(model.common, column).values()
            self.others += [ParameterBlock(everyone, np.array([columns]), is_common=True) for columns in parts]

    def values(self, x: Array) -> Array:
        """The free parameters among the fixed ones, ordered as `model.parameters`."""
        values = self._values.copy()
        values[self._free] = x
        return values

    def evaluate(self, x: Array, pulsars: Array | None = None) -> Array:
        """Some pulsars' terms, without the cache."""
        return self._solver.log_likelihoods(self.values(x), pulsars)

    def terms(self, x: Array) -> Array:
        terms = self._cache.get(x.tobytes())
        return self.remember(x, self.evaluate(x) if terms is None else terms)

    def remember(self, x: Array, terms: Array) -> Array:
        """Keep the two points used last: the chain's, and the proposal."""
        key = x.tobytes()
        self._cache.pop(key, None)
        self._cache = dict([*self._cache.items()][-1:]) | {key: terms}
        return terms

    def forget(self) -> None:
        self._cache = {}

    def log_likelihood(self, x: Array) -> float:
        return float(self.terms(x).sum())

    def log_prior(self, x: Array) -> float:
        return self._log_density if ((x >= self.low) & (x <= self.high)).all() else -np.inf
