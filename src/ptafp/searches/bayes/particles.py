"""The integral over sources by sequential Monte Carlo, for a peak that the sweep's grid does not resolve.

Particles start from the prior, but with the strains that the sweep found. The likelihood is then raised in steps, each
as large as leaves enough effective particles, and between steps they move by differential evolution. One run serves
both priors on the strain, because it samples their sum: (1 + h₀ / pivot) × the log-uniform one.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize, special
from scipy.spatial.transform import Rotation

from ptafp.common.units import Array
from ptafp.searches.bayes import sources
from ptafp.searches.bayes.strains import prior_weights
from ptafp.searches.bayes.tables import Tables

_START_FACTOR = 6  # this many more particles are tried at the start, where they cost one evaluation each
_KEPT_SHARE = 0.5  # of the particles stay effective in a step
_ACCEPTED_MOVES, _MOST_MOVES = 3.0, 30  # for each particle between steps
_PERIODIC = np.array([True, False, False, True, True, False, False])


@dataclass(frozen=True)
class Particles:
    """Equally weighted sources from the posterior under the summed prior."""

    log_evidence: float  # under that prior
    least_variance: float  # of that, which independent particles would have
    directions: Array  # (particles, 3)
    log10_strain: Array  # (particles,)
    nodes: Array  # (particles,) of the common process
    earth: Array  # (particles, pulsars)
    share_of_log_prior: Array  # (particles,) the part of its weight that belongs to the log-uniform prior


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Indices in proportion to the weights, by systematic sampling."""
    below = np.cumsum(weights) / weights.sum()
    return np.minimum(np.searchsorted(below, (np.arange(count) + rng.random()) / count), len(weights) - 1)


def _effective(log_weights: Array) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


class Annealer:
    """A particle is the five angles, log10 of the size of its polarisations, and the fraction that picks its node.

    The data measure that size better than h₀. The sky is turned to put the sweep's peak on the equator.
    """

    def __init__(self, tables: Tables, positions: Array, log10_strains: Array, likelihood: Array, peak: Array) -> None:
        """`likelihood` is the sweep's, by strain, and `peak` is the direction that it found."""
        self._tables, self._log10_strains = tables, log10_strains
        self._turn = Rotation.align_vectors([-1.0, 0.0, 0.0], peak)[0]
        self._positions = self._turn.apply(np.array(positions))
        posterior = likelihood * prior_weights(log10_strains)
        self._pivot = float(posterior @ 10**log10_strains / posterior.sum())
        posterior *= 1 + 10**log10_strains / self._pivot
        posterior = ndimage.gaussian_filter1d(posterior[1:] + posterior[:-1], 1.5)
        self._start = 0.9 * posterior / posterior.sum() + 0.1 / len(posterior)  # by step of the strain grid

    @staticmethod
    def _log10_size(points: Array) -> Array:
        return np.log10(np.hypot(*sources.polarisations(points)))

    def _log10_strain(self, points: Array) -> Array:
        return points[:, 5] - self._log10_size(points)

    def _earth(self, points: Array) -> Array:
        return sources.responses(points, self._positions) * 10 ** self._log10_strain(points)[:, None]

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        """ln of the starting density over the log-uniform prior, and ln of the posterior over the starting density."""
        log10_strain, nodes = self._log10_strain(points), self._tables.node_at(points[:, 6])
        step = np.searchsorted(self._log10_strains[1:-1], log10_strain)
        log_start = np.log(self._start[step] * len(self._start))
        log_ratio = self._tables.log_ratios(self._earth(points), nodes).sum(axis=1)
        log_prior = self._tables.log_importance[nodes] + np.log1p(10**log10_strain / self._pivot)
        return log_start, log_ratio + log_prior - log_start

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        points = rng.random((count, 7))
        log10_strain = np.interp(points[:, 5], np.append(0, np.cumsum(self._start)), self._log10_strains)
        points[:, 5] = log10_strain + self._log10_size(points)
        return points

    def _propose(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Steps along the difference of two other particles, and which of them stay inside the prior."""
        first, second = rng.integers(len(points), size=(2, len(points)))
        difference = points[first] - points[second]
        difference[:, _PERIODIC] -= np.round(difference[:, _PERIODIC])
        is_partial = rng.random((len(points), 1)) < 0.5  # these move half of the coordinates
        difference *= ~is_partial | (rng.random(points.shape) < 0.5)
        proposed = points + 10 ** rng.uniform(-0.8, 0.1, (len(points), 1)) * difference
        proposed[:, _PERIODIC] %= 1
        log10_strain = self._log10_strain(proposed)
        is_inside = (np.abs(proposed[:, [1, 2, 6]] - 0.5) < 0.5).all(axis=1)
        return proposed, is_inside & (log10_strain > self._log10_strains[0]) & (log10_strain < self._log10_strains[-1])

    def _move(self, points: Array, log_start: Array, log_gain: Array, power: float, rng: np.random.Generator) -> None:
        """Metropolis steps, in place, that keep start × gain^power."""
        accepted = 0
        for _ in range(_MOST_MOVES):
            proposed, is_inside = self._propose(points, rng)
            tried = np.flatnonzero(is_inside)
            new_start, new_gain = self._evaluate(proposed[tried])
            change = new_start - log_start[tried] + power * (new_gain - log_gain[tried])
            is_better = change > -rng.exponential(size=len(tried))
            moved = tried[is_better]
            points[moved], log_start[moved], log_gain[moved] = (
                proposed[moved],
                new_start[is_better],
                new_gain[is_better],
            )
            accepted += len(moved)
            if accepted >= _ACCEPTED_MOVES * len(points):
                return

    def run(self, count: int, rng: np.random.Generator) -> Particles:
        points = self._draw(_START_FACTOR * count, rng)
        log_start, log_gain = self._evaluate(points)
        power, log_evidence, variance = 0.0, 0.0, 0.0
        while power < 1:
            step = _next_step(log_gain, 1 - power, _KEPT_SHARE * count)
            is_only_step = power == 0 and step == 1
            power = 1.0 if step == 1 - power else power + step
            log_evidence += float(special.logsumexp(step * log_gain) - np.log(len(points)))
            variance += 1 / _effective(step * log_gain) - 1 / len(points)
            kept = resample(special.softmax(step * log_gain), count, rng)
            points, log_start, log_gain = points[kept], log_start[kept], log_gain[kept]
            if not is_only_step:
                self._move(points, log_start, log_gain, power, rng)
        log10_strain = self._log10_strain(points)
        return Particles(
            log_evidence=log_evidence,
            least_variance=variance,
            directions=self._turn.inv().apply(sources.directions(points)),
            log10_strain=log10_strain,
            nodes=self._tables.node_at(points[:, 6]),
            earth=self._earth(points),
            share_of_log_prior=1 / (1 + 10**log10_strain / self._pivot),
        )


def _next_step(log_gain: Array, left: float, effective: float) -> float:
    """The largest rise of the likelihood's power that leaves this many effective particles."""
    if _effective(left * log_gain) >= effective:
        return left
    log_step = optimize.brentq(lambda x: _effective(np.exp(x) * log_gain) - effective, -60, np.log(left), xtol=0.01)
    return min(float(np.exp(log_step)), left)
