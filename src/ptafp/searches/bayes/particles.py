"""The integral over sources by sequential Monte Carlo, for a peak that the grid of sources does not resolve.

Particles start from the prior, but with the strains that the grid found. `inference.smc` tempers them, and between its
stages they move by differential evolution (ter Braak 2006). One run serves both priors on the strain, because it
samples their sum: (1 + h₀ / pivot) × the log-uniform one, where the pivot is the grid's posterior mean of h₀.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ptafp.common.units import Array
from ptafp.inference.smc import LogWeights, temper
from ptafp.searches import sky_points
from ptafp.searches.bayes.tables import Tables
from ptafp.searches.strains import prior_weights
from ptafp.signals.population import isotropic_responses

_START_FACTOR = 6  # this many more particles are tried at the start, where they cost one evaluation each
_START_SMOOTHING = 1.5  # in steps of the strain grid, since the grid's posterior of a narrow peak is noisy
_START_PRIOR_SHARE = 0.1  # of the first strains come from the prior, in case the grid missed the peak
_ACCEPTED_MOVES = 3.0  # for each particle between stages, which leaves about e⁻³ = 5% of the repeats unmoved
_MOST_MOVES = 30  # tries, so an acceptance below 10% costs accuracy and not time
_LOG10_STEPS = (-0.8, 0.1)  # of a move, over the difference of two particles: from within a mode to between modes

# A particle's coordinates are the five angles of `sources`, and then these.
_SIZE, _NODE = 5, 6
_PERIODIC = np.array([True, False, False, True, True, False, False])
_BOUNDED = [1, 2, _NODE]  # these lie in (0, 1)

# The (particles, 7) points, ln of the starting density over the log-uniform prior, and ln of the posterior over that.
_State = tuple[Array, Array, Array]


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


class Annealer:
    """A particle is the five angles, log10 of the size of its polarisations, and the fraction that picks its node.

    The data measure that size better than h₀. The sky is rotated to put the grid's peak on the equator.
    """

    def __init__(self, tables: Tables, positions: Array, log10_strains: Array, likelihood: Array, peak: Array) -> None:
        """`likelihood` is the grid's, by strain, and `peak` is the direction that it found."""
        self._tables, self._log10_strains = tables, log10_strains
        self._rotation = Rotation.align_vectors([-1.0, 0.0, 0.0], peak)[0]
        self._positions = self._rotation.apply(np.array(positions))
        posterior = likelihood * prior_weights(log10_strains)
        self._pivot = float(posterior @ 10**log10_strains / posterior.sum())
        posterior *= 1 + 10**log10_strains / self._pivot
        posterior = ndimage.gaussian_filter1d(posterior[1:] + posterior[:-1], _START_SMOOTHING)
        # The share of the first particles in each step of the strain grid.
        self._start = (1 - _START_PRIOR_SHARE) * posterior / posterior.sum() + _START_PRIOR_SHARE / len(posterior)

    @staticmethod
    def _log10_size(points: Array) -> Array:
        return np.log10(np.hypot(*sky_points.polarisations(points)))

    def _log10_strain(self, points: Array) -> Array:
        return points[:, _SIZE] - self._log10_size(points)

    def _earth(self, points: Array) -> Array:
        return isotropic_responses(points, self._positions) * 10 ** self._log10_strain(points)[:, None]

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        """ln of the starting density over the log-uniform prior, and ln of the posterior over the starting density."""
        log10_strain, nodes = self._log10_strain(points), self._tables.node_at(points[:, _NODE])
        step = np.searchsorted(self._log10_strains[1:-1], log10_strain)
        log_start = np.log(self._start[step] * len(self._start))
        log_ratio = self._tables.log_ratios(self._earth(points), nodes).sum(axis=1)
        log_prior = self._tables.log_importance[nodes] + np.log1p(10**log10_strain / self._pivot)
        return log_start, log_ratio + log_prior - log_start

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        points = rng.random((count, len(_PERIODIC)))
        log10_strain = np.interp(points[:, _SIZE], np.append(0, np.cumsum(self._start)), self._log10_strains)
        points[:, _SIZE] = log10_strain + self._log10_size(points)
        return points

    def _propose(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Steps along the difference of two other particles, and which of them stay inside the prior."""
        first, second = rng.integers(len(points), size=(2, len(points)))
        difference = points[first] - points[second]
        difference[:, _PERIODIC] -= np.round(difference[:, _PERIODIC])
        is_partial = rng.random((len(points), 1)) < 0.5  # these move half of the coordinates
        difference *= ~is_partial | (rng.random(points.shape) < 0.5)
        proposed = points + 10 ** rng.uniform(*_LOG10_STEPS, (len(points), 1)) * difference
        proposed[:, _PERIODIC] %= 1
        log10_strain = self._log10_strain(proposed)
        is_inside = (np.abs(proposed[:, _BOUNDED] - 0.5) < 0.5).all(axis=1)
        return proposed, is_inside & (log10_strain > self._log10_strains[0]) & (log10_strain < self._log10_strains[-1])

    def _move(self, state: _State, beta: float, rng: np.random.Generator) -> None:
        """Metropolis steps, in place, that keep the density start × gain^β."""
        (points, log_start, log_gain), accepted = state, 0
        for _ in range(_MOST_MOVES):
            proposed, is_inside = self._propose(points, rng)
            tried = np.flatnonzero(is_inside)
            new_start, new_gain = self._evaluate(proposed[tried])
            change = new_start - log_start[tried] + beta * (new_gain - log_gain[tried])
            is_accepted = change > -rng.exponential(size=len(tried))
            moved = tried[is_accepted]
            points[moved] = proposed[moved]
            log_start[moved], log_gain[moved] = new_start[is_accepted], new_gain[is_accepted]
            accepted += len(moved)
            if accepted >= _ACCEPTED_MOVES * len(points):
                return

    def run(self, count: int, rng: np.random.Generator) -> Particles:
        def weigh(state: _State, _: float) -> LogWeights:
            return lambda step: step * state[2]

        def move(state: _State, kept: Array, beta: float) -> _State:
            resampled = state[0][kept], state[1][kept], state[2][kept]
            if beta < 1 or len(state[0]) == count:  # straight from the many first draws, few are repeats
                self._move(resampled, beta, rng)
            return resampled

        first = self._draw(_START_FACTOR * count, rng)
        tempered = temper((first, *self._evaluate(first)), count, weigh, move, rng)
        points = tempered.particles[0]
        log10_strain = self._log10_strain(points)
        return Particles(
            log_evidence=tempered.log_evidence,
            least_variance=tempered.least_variance,
            directions=self._rotation.inv().apply(sky_points.directions(points)),
            log10_strain=log10_strain,
            nodes=self._tables.node_at(points[:, _NODE]),
            earth=self._earth(points),
            share_of_log_prior=1 / (1 + 10**log10_strain / self._pivot),
        )
