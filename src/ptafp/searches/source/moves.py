"""What a sweep's steps are made from.

At an inverse temperature β the density is guide^(1 − β) × (prior × Λ)^β × the noise's own posterior. So β = 0 is the
start, and β = 1 the posterior.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ptafp.common.units import Array
from ptafp.searches.source.guide import Guide
from ptafp.searches.source.proposals import Density
from ptafp.searches.source.walkers import Posterior, Walkers

_FELT = 3.0  # by how much a pulsar term's phase changes ln Λ


@dataclass(frozen=True)
class Moves:
    posterior: Posterior
    guide: Guide
    null: Array  # draws of the noise without a source, as points of its cube
    beta: float
    bank: Walkers  # steps go along the differences between these
    noise: tuple[Density, ...]  # for each of the posterior's `own_pairs` and `common_pairs`
    source: Density | None = None  # on the free axes. It must not come from the walkers' present places.
    with_common: Density | None = None  # the same, and the first pair of the common process

    def _is_felt(self, quantile: float) -> bool:
        swing = self.beta * np.hypot(self.bank.harmonics[..., 1], self.bank.harmonics[..., 2])
        return bool(np.quantile(swing, quantile, axis=0).max() > _FELT)

    @cached_property
    def is_loud(self) -> bool:
        """Whether the pulsar terms mostly tie the source, the distances and the noise together."""
        return self._is_felt(0.25)

    @cached_property
    def can_be_quiet(self) -> bool:
        """Whether the noise sometimes does without the source, so that steps between the two pay."""
        return not self._is_felt(0.02)

    def log_prior(self, source: Array) -> Array:
        tilt = self.beta * self.posterior.log_tilt(source)
        return tilt if self.beta == 1 else tilt + (1 - self.beta) * self.guide.log_density(source)


def noise_densities(posterior: Posterior, bank: Array) -> tuple[Density, ...]:
    """`Moves.noise`, from points of the noise's cube in a random order."""
    return tuple(Density.of(bank[:, pairs], 150) for pairs in (*posterior.own_pairs, *posterior.common_pairs))


def accepts(log_odds: Array, rng: np.random.Generator) -> Array:
    return np.asarray(-rng.exponential(size=log_odds.shape) < log_odds)
