"""Metropolis steps of the noise, with the source held.

Red noise can take the place of a loud pulsar term at a wrong frequency, and falls only if the distance is put right in
the same step. So beside a loud source these steps use a spread of distances.
"""

import numpy as np

from ptafp.common.units import Array
from ptafp.searches.source import spread
from ptafp.searches.source.likelihood import log_ratios
from ptafp.searches.source.moves import Moves, accepts
from ptafp.searches.source.prior import STRAIN
from ptafp.searches.source.proposals import step_sizes
from ptafp.searches.source.walkers import Walkers

_JOINT_STEPS = 3  # a target has half of one, since it has few axes


class NoiseSteps:
    """It changes its walkers in place."""

    def __init__(self, moves: Moves, walkers: Walkers, rng: np.random.Generator) -> None:
        self.moves, self.walkers, self.rng, self.count = moves, walkers, rng, len(walkers)
        self.posterior, self.likelihood = moves.posterior, moves.posterior.likelihood
        self.sources = self.likelihood.prior.sources(walkers.source)
        self.scores = spread.spread_scores(walkers, spread.DISTANCES if moves.is_loud else 1)
        vectors = self.likelihood.vectors(self.sources, *self.posterior.distances.at(self.scores))
        self.projected = self.likelihood.projected(vectors)
        self.harmonics = self._evaluated(walkers.noise)[0] if moves.is_loud else walkers.harmonics[None].copy()
        self.log_ratios = log_ratios(self.harmonics, moves.beta)  # (distances, walkers, pulsars)

    def _evaluated(self, noise: Array) -> tuple[Array, Array]:
        """The harmonics at each distance, and the log likelihood without the source."""
        products, log_noise = self.likelihood.products(self.posterior.noise_values(noise), self.projected)
        return self.likelihood.harmonics_by_distance(self.sources, products), log_noise

    def run(self) -> None:
        moves, posterior = self.moves, self.posterior
        if moves.can_be_quiet:
            self._from_null()
        for pairs, density in zip((*posterior.own_pairs, *posterior.common_pairs), moves.noise, strict=True):
            is_drawn = self.rng.random() < 0.6
            if is_drawn or moves.is_loud:
                drawn = density.draw(self.count, self.rng)
                back, forth = np.split(density.log_density(np.vstack([self.walkers.noise[:, pairs], drawn])), 2)
                self._try(pairs, drawn, back - forth)
            if not is_drawn or moves.is_loud:
                self._try(pairs, self._step(pairs))
        spread.choose(self.walkers, self.scores, self.harmonics, self.log_ratios, self.rng)
        if moves.with_common is not None and moves.can_be_quiet:
            for _ in range(_JOINT_STEPS if self.likelihood.prior.is_free[STRAIN] else self.rng.integers(2)):
                self._common_with_source()

    def _from_null(self) -> None:
        """All of the noise at once, from its posterior without a source. Only the likelihood ratio then decides."""
        old, noise = self.walkers, self.moves.null[self.rng.integers(len(self.moves.null), size=self.count)]
        harmonics, log_noise = self._evaluated(noise)
        ratios = log_ratios(harmonics, self.moves.beta)
        taken = accepts((np.logaddexp.reduce(ratios) - np.logaddexp.reduce(self.log_ratios)).sum(axis=1), self.rng)
        old.noise[taken], old.log_noise[taken] = noise[taken], log_noise[taken]
        self.harmonics[:, taken], self.log_ratios[:, taken] = harmonics[:, taken], ratios[:, taken]

    def _step(self, pairs: Array) -> Array:
        bank, shape = self.moves.bank.noise, (self.count, len(pairs), 1)
        first, second = (bank[self.rng.integers(len(bank), size=shape), pairs] for _ in range(2))
        differences = first - second + 10 ** self.rng.uniform(-3, -1, shape) * self.rng.standard_normal(first.shape)
        return np.asarray(self.walkers.noise[:, pairs] + differences * np.sqrt(step_sizes(shape, self.rng)))

    def _try(self, pairs: Array, proposed: Array, log_back: Array | float = 0.0) -> None:
        """New values (walkers, groups, 2) of each pulsar's pair, each on its own, or of one pair that all share."""
        old = self.walkers
        is_inside = (proposed >= 0) & (proposed <= 1)
        is_allowed = np.asarray((is_inside | (pairs < 0)).all(axis=-1))
        noise = old.noise.copy()
        noise[:, pairs] = np.where(is_allowed[..., None], proposed, old.noise[:, pairs])
        harmonics, log_noise = self._evaluated(noise)
        ratios = log_ratios(harmonics, self.moves.beta)
        gains = np.logaddexp.reduce(ratios) - np.logaddexp.reduce(self.log_ratios) + log_noise - old.log_noise
        gains = gains if len(pairs) > 1 else gains.sum(axis=1, keepdims=True)
        taken = is_allowed & accepts(gains + log_back, self.rng)
        old.noise[:, pairs] = np.where(taken[..., None] & (pairs >= 0), proposed, old.noise[:, pairs])
        taken = np.broadcast_to(taken, log_noise.shape)
        self.harmonics[:, taken], self.log_ratios[:, taken] = harmonics[:, taken], ratios[:, taken]
        old.log_noise[taken] = log_noise[taken]

    def _common_with_source(self) -> None:
        """Draw both anew, since either can take over the other's power."""
        old, moves, prior = self.walkers, self.moves, self.likelihood.prior
        assert moves.with_common is not None
        pair = self.posterior.common_pairs[0, 0]
        drawn, source, noise = moves.with_common.draw(self.count, self.rng), old.source.copy(), old.noise.copy()
        source[:, prior.is_free], noise[:, pair[pair >= 0]] = np.split(drawn[:, 0], [prior.is_free.sum()], axis=1)
        is_allowed = prior.allows(source)
        new = self.posterior.walkers(np.where(is_allowed[:, None], source, old.source), old.scores, noise)
        before = np.hstack([old.source[:, prior.is_free], old.noise[:, pair[pair >= 0]]])[:, None]
        back, forth = np.split(moves.with_common.log_density(np.vstack([before, drawn]))[:, 0], 2)
        log_odds = new.log_ratio(moves.beta) - old.log_ratio(moves.beta) + (new.log_noise - old.log_noise).sum(axis=1)
        log_odds += moves.log_prior(new.source) - moves.log_prior(old.source)
        taken = is_allowed & accepts(log_odds + back - forth, self.rng)
        for name in ("source", "noise", "harmonics", "log_noise"):
            getattr(old, name)[taken] = getattr(new, name)[taken]
