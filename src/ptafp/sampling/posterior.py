"""The posterior as PTMCMCSampler sees it, with each pulsar's term cached."""

from dataclasses import dataclass

import numpy as np

from ptafp.common.units import Array
from ptafp.noise.processes import COMMON, KINDS
from ptafp.reduction.reduced import ReducedArray
from ptafp.sampling.likelihood import Likelihood


@dataclass(frozen=True)
class Layer:
    """One kind of free intrinsic process. Given all else, its pulsars are independent."""

    pulsars: Array  # (n,)
    columns: Array  # (n, 2): where each pulsar's log10 A and γ are in the vector of free parameters


class Posterior:
    """Uniform priors times the likelihood, over `model.free`."""

    def __init__(self, array: ReducedArray, bounds: Array) -> None:
        model = array.model
        self._likelihood = Likelihood(array)
        self._free = np.array([model.parameters.index(name) for name in model.free])
        self._values = bounds[:, 0].copy()
        self.low, self.high = bounds[self._free].T
        self._log_density = -float(np.log(self.high - self.low).sum())
        self._cache: dict[bytes, Array] = {}
        column = {name: i for i, name in enumerate(model.free)}
        self.common = np.array([column[n] for n in (f"{COMMON}_log10_A", f"{COMMON}_gamma") if n in column], int)
        self.layers = []
        for kind in KINDS:
            members = {
                i: [column[name] for name in process.parameters]
                for i, group in enumerate(model.processes.values())
                for process in group
                if process.kind == kind and process.parameters[0] in column
            }
            if members:
                self.layers.append(Layer(np.array(list(members)), np.array(list(members.values()))))

    def evaluate(self, x: Array, pulsars: Array | None = None) -> Array:
        """Some pulsars' terms, without the cache."""
        self._values[self._free] = x
        return self._likelihood.terms(self._values, pulsars)

    def terms(self, x: Array) -> Array:
        terms = self._cache.get(x.tobytes())
        return self.remember(x, self.evaluate(x) if terms is None else terms)

    def remember(self, x: Array, terms: Array) -> Array:
        """Keep the two points used last: the chain's, and the proposal."""
        self._cache.pop(key := x.tobytes(), None)
        self._cache = dict([*self._cache.items()][-1:]) | {key: terms}
        return terms

    def forget(self) -> None:
        self._cache = {}

    def log_likelihood(self, x: Array) -> float:
        return float(self.terms(x).sum())

    def log_prior(self, x: Array) -> float:
        return self._log_density if ((x >= self.low) & (x <= self.high)).all() else -np.inf
