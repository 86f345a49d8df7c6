"""Metropolis steps of the source and of the pulsars' distances, with the noise held."""

from dataclasses import dataclass

import numpy as np

from ptafp.common.units import Array
from ptafp.searches.source import spread
from ptafp.searches.source.likelihood import log_ratios
from ptafp.searches.source.moves import Moves, accepts
from ptafp.searches.source.prior import AXES, MASS, SHAPE_AXES, STRAIN
from ptafp.searches.source.proposals import source_differences, step_sizes, wrapped
from ptafp.searches.source.walkers import Walkers

_IS_SHAPE = np.isin(AXES, SHAPE_AXES)
_LOUD_ROUNDS, _JUMPS = 3, 12
_MOST_TIMES = 50  # with more, factoring the noise for each source is quicker than reading its weights from memory


@dataclass(frozen=True)
class _Proposal:
    source: Array
    scores: Array | None  # None if the waves keep their shapes, and so their products
    log_back: Array | float = 0.0  # the odds of proposing the way back, times those of the distances' prior


class SourceSteps:
    """It changes its walkers in place."""

    def __init__(self, moves: Moves, walkers: Walkers, rng: np.random.Generator) -> None:
        self.moves, self.walkers, self.rng, self.count = moves, walkers, rng, len(walkers)
        self.likelihood, self.distances = moves.posterior.likelihood, moves.posterior.distances
        self.prior = self.likelihood.prior
        self.noise = moves.posterior.noise_values(walkers.noise)
        self.weights = self.likelihood.weights(self.noise) if len(self.likelihood.band.time_s) < _MOST_TIMES else None
        self.products = self._products(walkers.source, walkers.scores)
        self.log_ratios = log_ratios(walkers.harmonics, moves.beta)

    def run(self) -> None:
        axes = self.prior.is_free
        for _ in range(2 if axes[STRAIN] else 1):  # a target has few axes
            self._distances()
            for propose in (self._fresh, self._step, self._redrawn):
                self._try(propose(axes))
                self._try(self._step(axes & ~_IS_SHAPE))
                self._try(self._redrawn(axes & ~_IS_SHAPE))
        for _ in range(_LOUD_ROUNDS if self.moves.is_loud else 0):
            self._distances()
            self._try(self._step(axes))
            self._try(self._step(axes))
            self._try(self._step(axes & ~_IS_SHAPE))
        if self.moves.is_loud:
            self._jumps()

    def _products(self, source: Array, *scores: Array) -> Array:
        vectors = self.likelihood.vectors(self.prior.sources(source), *map(self.distances.at, scores))
        if self.weights is None:
            return self.likelihood.products(self.noise, self.likelihood.projected(vectors))[0]
        return np.asarray(vectors @ self.weights @ vectors.mT)

    def _following(self, source: Array) -> Array:
        """Scores that keep each pulsar term's frequency, for the pulsars whose priors are wider than a random width.

        Where the data fix that frequency, the mass and the position can only move if the distance follows.
        """

        def log_chirps(points: Array) -> Array:
            sources = self.prior.sources(points.clip(0, 1))
            return np.log(sources.rate[:, None] * self.likelihood.lags_s(sources, np.ones(1)).clip(1))

        follows = self.distances.width > 10 ** self.rng.uniform(-2, 0.5, (self.count, 1))
        change = log_chirps(source) - log_chirps(self.walkers.source)
        return np.asarray(self.walkers.scores - follows * change / self.distances.width.clip(1e-9))

    def _step(self, axes: Array) -> _Proposal:
        """Along the difference of two sources in the bank, on all of these axes or on some."""
        rng, old, bank = self.rng, self.walkers, self.moves.bank.source
        differences = source_differences(*bank[rng.integers(len(bank), size=(2, self.count))])
        differences += 10 ** rng.uniform(-5, -1.5, differences.shape) * rng.standard_normal(differences.shape)
        moving = axes & (rng.random(differences.shape) < rng.choice([0.3, 1], (self.count, 1)))
        source = wrapped(old.source + moving * differences * step_sizes((self.count, 1), rng))
        if not axes[_IS_SHAPE].any():
            return _Proposal(source, None)
        scores = self._following(source)
        return _Proposal(source, scores, (old.scores**2 - scores**2).sum(axis=1) / 2)

    def _redrawn(self, axes: Array) -> _Proposal:
        """From the prior, on one of these axes or more."""
        shape = self.walkers.source.shape
        luck = self.rng.random(shape) * axes
        moving = (luck == luck.max(axis=1, keepdims=True)) | (luck > self.rng.random((self.count, 1)))
        source = np.where(moving & axes, self.rng.random(shape), self.walkers.source)
        return _Proposal(source, self.walkers.scores if axes[_IS_SHAPE].any() else None)

    def _fresh(self, axes: Array) -> _Proposal:
        """A whole new source."""
        old, density, guide = self.walkers, self.moves.source, self.moves.guide
        if density is None:
            source = guide.draw(self.count, self.rng)
            back, forth = guide.log_density(old.source), guide.log_density(source)
        else:
            source = old.source.copy()
            source[:, axes] = density.draw(self.count, self.rng)[:, 0]
            back, forth = np.split(density.log_density(np.vstack([old.source, source])[:, None, axes])[:, 0], 2)
        return _Proposal(source, old.scores, back - forth)

    def _try(self, new: _Proposal) -> None:
        old, moves = self.walkers, self.moves
        is_allowed = self.prior.allows(new.source) & (np.asarray(new.log_back) > -1e4)
        source = np.where(is_allowed[:, None], new.source, old.source)
        scores = None if new.scores is None else np.where(is_allowed[:, None], new.scores, old.scores)
        products = self.products if scores is None else self._products(source, scores)
        harmonics = self.likelihood.harmonics(self.prior.sources(source), products)
        ratios = log_ratios(harmonics, moves.beta)
        log_odds = (ratios - self.log_ratios).sum(axis=1) + moves.log_prior(source) - moves.log_prior(old.source)
        taken = is_allowed & accepts(log_odds + new.log_back, self.rng)
        old.source[taken], old.harmonics[taken], self.log_ratios[taken] = source[taken], harmonics[taken], ratios[taken]
        if scores is not None:
            old.scores[taken], self.products[taken] = scores[taken], products[taken]

    def _jumps(self) -> None:
        """Long steps, which reach other peaks only with a spread of distances. They leave `products` behind."""
        old, moves, scores = self.walkers, self.moves, spread.spread_scores(self.walkers, spread.DISTANCES)

        def evaluated(source: Array) -> tuple[Array, Array]:
            products = self._products(source, *scores)
            harmonics = self.likelihood.harmonics_by_distance(self.prior.sources(source), products)
            return harmonics, log_ratios(harmonics, moves.beta)

        harmonics, ratios = evaluated(old.source)
        for _ in range(_JUMPS if moves.source else 2):
            new = self._fresh(self.prior.is_free) if moves.source else self._redrawn(np.equal(AXES, MASS))
            is_allowed = self.prior.allows(new.source)
            source = np.where(is_allowed[:, None], new.source, old.source)
            new_harmonics, new_ratios = evaluated(source)
            gains = (np.logaddexp.reduce(new_ratios) - np.logaddexp.reduce(ratios)).sum(axis=1)
            log_odds = gains + moves.log_prior(source) - moves.log_prior(old.source) + new.log_back
            taken = is_allowed & accepts(log_odds, self.rng)
            old.source[taken] = source[taken]
            harmonics[:, taken], ratios[:, taken] = new_harmonics[:, taken], new_ratios[:, taken]
        spread.choose(old, scores, harmonics, ratios, self.rng)

    def _distances(self) -> None:
        """Each pulsar on its own, by a step that keeps the normal prior. The longest is a new draw."""
        old = self.walkers
        sizes = np.minimum(10 ** self.rng.uniform(-1.5, 0.5, old.scores.shape), 1)
        scores = np.sqrt(1 - sizes**2) * old.scores + sizes * self.rng.standard_normal(sizes.shape)
        products = self._products(old.source, scores)
        harmonics = self.likelihood.harmonics(self.prior.sources(old.source), products)
        ratios = log_ratios(harmonics, self.moves.beta)
        taken = accepts(ratios - self.log_ratios, self.rng)
        old.scores[taken], old.harmonics[taken], self.log_ratios[taken] = scores[taken], harmonics[taken], ratios[taken]
        self.products[taken] = products[taken]
