"""The evidence by importance sampling, which serves at any loudness.

Sources and common noise are drawn from a smoothed posterior. Given those, the pulsars are independent, and each one's
own noise and distance are integrated on their own. The product of those integrals is unbiased.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ptafp.common.units import Array
from ptafp.searches.source.anneal import effective_size
from ptafp.searches.source.likelihood import log_ratios
from ptafp.searches.source.moves import noise_densities
from ptafp.searches.source.prior import AXES
from ptafp.searches.source.proposals import Density
from ptafp.searches.source.walkers import Posterior

_NODES = 32  # of each pulsar's own noise, for one draw
_DISTANCES = 6  # for one node
_BATCH, _MOST_DRAWS = 50, 1500
FEWEST_WEIGHTS = 20  # effective ones


@dataclass(frozen=True)
class Estimate:
    """ln of the mean of some weights."""

    log_mean: float
    error: float
    effective_size: float

    @classmethod
    def of(cls, logs: Array) -> "Estimate":
        if np.isneginf(logs).all():
            return cls(-np.inf, np.inf, 0.0)
        size = effective_size(logs)
        return cls(
            float(special.logsumexp(logs) - np.log(len(logs))), float(np.sqrt(abs(1 / size - 1 / len(logs)))), size
        )


@dataclass(frozen=True)
class Importance:
    posterior: Posterior
    noise: Array  # draws of the posterior in a random order, as points of the noise's cube
    source: Array | None  # and of the source's. None for the noise alone.
    rng: np.random.Generator

    @cached_property
    def _common(self) -> Array:
        return np.asarray(self.posterior.common_pairs[self.posterior.common_pairs >= 0])

    @cached_property
    def _shared(self) -> Density:
        is_free = self.posterior.likelihood.prior.is_free
        source = self.noise[:, :0] if self.source is None else self.source[:, is_free]
        # The spare axis keeps the density whole where nothing else is free.
        bank = np.hstack([source, self.noise[:, self._common], self.noise[:, -1:]])
        return replace(Density.of(bank[:, None], 1000), uniform_share=0.02)

    @cached_property
    def _own(self) -> tuple[Density, ...]:
        return noise_densities(self.posterior, self.noise)[: len(self.posterior.own_pairs)]

    def _log_integral(self, source: Array, common: Array) -> float:
        """ln of the likelihood's mean over all that belongs to single pulsars."""
        posterior, likelihood = self.posterior, self.posterior.likelihood
        noise = np.tile(self.noise[0], (_NODES, 1))
        noise[:, self._common] = common
        logs = np.zeros((_NODES, len(posterior.distances.width)))
        for pairs, density in zip(posterior.own_pairs, self._own, strict=True):
            drawn = density.draw(_NODES, self.rng)
            noise[:, pairs] = drawn
            logs -= density.log_density(drawn)

        tried = 1 if self.source is None else _DISTANCES
        quantiles = (
            (np.arange(tried * _NODES).reshape(tried, _NODES, 1) + self.rng.random(logs.shape[1])) / tried / _NODES
        )
        sources = likelihood.prior.sources(np.tile(source, (_NODES, 1)))
        vectors = likelihood.vectors(sources, *posterior.distances.at(special.ndtri(quantiles.clip(1e-15))))
        products, log_noise = likelihood.products(posterior.noise_values(noise), likelihood.projected(vectors))
        if self.source is not None:
            logs += np.logaddexp.reduce(log_ratios(likelihood.harmonics_by_distance(sources, products))) - np.log(tried)
        return float((np.logaddexp.reduce(logs + log_noise) - np.log(_NODES)).sum())

    def _log_weights(self, count: int) -> Array:
        prior, drawn = self.posterior.likelihood.prior, self._shared.draw(count, self.rng)
        source, first = np.zeros((count, len(AXES))), drawn.shape[-1] - len(self._common) - 1
        if self.source is not None:
            source[:, prior.is_free] = drawn[:, 0, :first]
        logs = np.full(count, -np.inf)
        for row in np.flatnonzero(prior.allows(source)):
            logs[row] = self._log_integral(source[row], drawn[row, 0, first:-1])
        return np.asarray(logs - self._shared.log_density(drawn)[:, 0])

    def estimate(self, wanted_error: Callable[[float], float]) -> Estimate:
        """The likelihood's mean over the whole cubes, with 0 where the prior allows no source."""
        logs = np.zeros(0)
        while len(logs) < _MOST_DRAWS:
            logs = np.append(logs, self._log_weights(_BATCH))
            found = Estimate.of(logs)
            if found.error < wanted_error(found.log_mean) and found.effective_size > FEWEST_WEIGHTS:
                break
        return found
