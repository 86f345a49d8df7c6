"""The posterior that is sampled, and the walkers that sample it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ptafp.common.store import storable
from ptafp.common.units import Array
from ptafp.noise.processes import COMMON, Process
from ptafp.searches.source.distances import Distances
from ptafp.searches.source.likelihood import Likelihood, log_ratios


@storable
@dataclass(frozen=True)
class Walkers:
    """Each array has a row for each walker. The last two follow from the others."""

    source: Array  # (walkers, 8): a point of the source's cube
    scores: Array  # (walkers, pulsars): of the pulsars' distances
    noise: Array  # (walkers, parameters + 1): a point of the noise's cube
    harmonics: Array  # (walkers, pulsars, 5): of the log likelihood ratio
    log_noise: Array  # (walkers, pulsars): the log likelihood without the source

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, which: Array | slice) -> "Walkers":
        return Walkers(*(getattr(self, each.name)[which].copy() for each in fields(self)))

    @classmethod
    def joined(cls, groups: Sequence["Walkers"]) -> "Walkers":
        return cls(*(np.concatenate([getattr(group, each.name) for group in groups]) for each in fields(cls)))

    def log_ratio(self, beta: float = 1.0) -> Array:
        """(walkers,): ln Λ^β of the whole array."""
        return np.asarray(log_ratios(self.harmonics, beta).sum(axis=1))


@dataclass(frozen=True)
class Posterior:
    """The noise has a unit cube too. Its last axis is a spare, which fills up a pair that has one parameter."""

    likelihood: Likelihood
    distances: Distances
    noise_bounds: Array  # (parameters, 2), equal for a fixed parameter
    # Masses above this are sampled more often, in proportion, so that one chain serves both a uniform and a
    # log-uniform prior. Weights undo it.
    tilt_msun: float = np.inf

    def log_tilt(self, source: Array) -> Array:
        return np.log1p(self.likelihood.prior.sources(source).mass_msun / self.tilt_msun)

    def noise_values(self, points: Array) -> Array:
        low, high = self.noise_bounds.T
        return np.asarray(low + (high - low) * points[..., :-1])

    def noise_points(self, values: Array) -> Array:
        low, high = self.noise_bounds.T
        points = np.divide(values - low, high - low, out=np.full(values.shape, 0.5), where=high > low)
        return np.pad(points, ((0, 0), (0, 1)), constant_values=0.5)

    def _pairs(self, processes: Sequence[Process]) -> list[tuple[int, int]]:
        model, pairs = self.likelihood.array.model, []
        for process in processes:
            axes = [model.parameters.index(name) for name in process.parameters if name in model.free]
            pairs += list(zip(axes[::2], [*axes[1::2], -1], strict=False))
        return pairs

    @cached_property
    def own_pairs(self) -> Array:
        """(steps, pulsars, 2): the axes of each pulsar's own noise, such as log10 A and γ, that move together."""
        groups = self.likelihood.array.model.processes.values()
        pairs = [self._pairs([process for process in group if process.kind != COMMON]) for group in groups]
        steps = max(map(len, pairs))
        padded = [own + [(-1, -1)] * (steps - len(own)) for own in pairs]
        return np.array(padded, dtype=int).reshape(len(pairs), steps, 2).swapaxes(0, 1)

    @cached_property
    def common_pairs(self) -> Array:
        """(steps, 1, 2): the same for the common process."""
        common = self.likelihood.array.model.common
        return np.array(self._pairs([common] if common else []), dtype=int).reshape(-1, 1, 2)

    def products(self, source: Array, scores: Array, noise: Array) -> tuple[Array, Array]:
        likelihood = self.likelihood
        vectors = likelihood.vectors(likelihood.prior.sources(source), self.distances.at(scores))
        return likelihood.products(self.noise_values(noise), likelihood.projected(vectors))

    def walkers(self, source: Array, scores: Array, noise: Array) -> Walkers:
        products, log_noise = self.products(source, scores, noise)
        harmonics = self.likelihood.harmonics(self.likelihood.prior.sources(source), products)
        return Walkers(source, scores, noise, harmonics, log_noise)
