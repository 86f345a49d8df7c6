"""Metropolis-Hastings proposals for n independent blocks of d parameters.

Each takes the current (n, d) values and returns new ones with ln q(current) − ln q(new), of shape (n,).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ptafp.common.units import Array

Proposal = Callable[[Array, np.random.Generator], tuple[Array, Array]]

# Step sizes are drawn log-uniformly over a wide range, so that some suit any posterior without tuning.
_LOG10_WALK_STEPS = (-2.5, -0.5)  # in widths of the prior: from 0.3% to 30%
_LOG10_DIFFERENCE_STEPS = (-0.8, 0.3)  # in differences, and cut off at one, which a quarter of the steps then are


@dataclass(frozen=True)
class Uniform:
    low: Array
    high: Array

    def __call__(self, current: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return self.low + (self.high - self.low) * rng.random(current.shape), np.zeros(len(current))


@dataclass(frozen=True)
class RandomWalk:
    """Gaussian steps of a random size. `width` is the prior's."""

    width: Array

    def __call__(self, current: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        size = 10 ** rng.uniform(*_LOG10_WALK_STEPS, (len(current), 1))
        return current + size * self.width * rng.standard_normal(current.shape), np.zeros(len(current))


@dataclass(frozen=True)
class OneFromPrior:
    """One parameter of each block, chosen at random, is drawn from its prior."""

    prior: Uniform

    def __call__(self, current: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        count, size = current.shape
        chosen = rng.integers(size, size=(count, 1)) == np.arange(size)
        return np.where(chosen, self.prior(current, rng)[0], current), np.zeros(count)


@dataclass(frozen=True)
class DifferentialEvolution:
    """Steps along the difference of two earlier samples, (rows, n, d), which suit any scale and correlation.

    The method is that of ter Braak and Vrugt (2008, Stat. Comput. 18, 435).
    """

    history: Array

    def __call__(self, current: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        count = len(current)
        first, second = self.history[rng.integers(len(self.history), size=(2, count)), np.arange(count)]
        # A whole difference jumps between modes.
        size = np.minimum(10 ** rng.uniform(*_LOG10_DIFFERENCE_STEPS, (count, 1)), 1)
        return current + size * (first - second), np.zeros(count)


@dataclass(frozen=True)
class Mixture:
    """Each block takes `rare` with the given probability, and otherwise `usual`."""

    usual: Proposal
    rare: Proposal
    probability: float

    def __call__(self, current: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        rare = rng.random(len(current)) < self.probability
        proposed, log_ratio = self.usual(current, rng)
        if rare.any():
            other, other_ratio = self.rare(current, rng)
            proposed[rare], log_ratio[rare] = other[rare], other_ratio[rare]
        return proposed, log_ratio


class Student:
    """A heavy-tailed independence proposal, with a mean (d,) and a scale matrix (d, d)."""

    # Some of a multiple-try step's draws then reach the tail in which one pulsar takes over the common noise.
    _DEGREES = 2

    def __init__(self, mean: Array, scale: Array) -> None:
        self._mean, self._factor = mean, np.linalg.cholesky(scale)
        self._inverse, self._log_volume = np.linalg.inv(self._factor), np.log(self._factor.diagonal()).sum()

    def log_density(self, points: Array) -> Array:
        """Up to a constant that all Students of this dimension share."""
        distance = (((points - self._mean) @ self._inverse.T) ** 2).sum(axis=1)
        return -0.5 * (self._DEGREES + len(self._mean)) * np.log1p(distance / self._DEGREES) - self._log_volume

    def __call__(self, current: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        spread = np.sqrt(self._DEGREES / rng.chisquare(self._DEGREES, (len(current), 1)))
        proposed = self._mean + spread * rng.standard_normal(current.shape) @ self._factor.T
        return proposed, self.log_density(current) - self.log_density(proposed)


@dataclass(frozen=True)
class Students:
    """An equal mixture of Students, for a posterior that has several modes."""

    parts: Sequence[Student]

    def __call__(self, current: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        if len(self.parts) == 1:
            return self.parts[0](current, rng)
        count = len(current)
        each_part = np.array([part(current, rng)[0] for part in self.parts])
        proposed = each_part[rng.integers(len(self.parts), size=count), np.arange(count)]
        both = np.logaddexp.reduce([part.log_density(np.vstack([current, proposed])) for part in self.parts])
        return proposed, both[:count] - both[count:]


@dataclass(frozen=True)
class MultipleTry:
    """Of several independent proposals for one block, choose one by a cheap surrogate of its log posterior.

    This is multiple-try Metropolis (Liu, Liang and Wong 2000, JASA 95, 121), with the exact posterior left to accept or
    reject the choice. The closer the surrogate, the nearer the step comes to a draw from the posterior.
    """

    independent: Proposal
    surrogate: Callable[[Array], Array]  # (n, d) -> (n,)
    prior: Uniform

    _TRIES = 16  # they are evaluated together, for little more than the cost of one

    def __call__(self, current: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        tries, log_ratios = self.independent(current.repeat(self._TRIES, axis=0), rng)
        allowed = ((tries >= self.prior.low) & (tries <= self.prior.high)).all(axis=1)
        if not allowed.any():
            return current.copy(), np.zeros(1)
        points = np.vstack([current, tries[allowed]])
        guesses = self.surrogate(points)
        log_weights = guesses + np.append(0, log_ratios[allowed])
        chosen = 1 + int(np.argmax(log_weights[1:] + rng.gumbel(size=len(points) - 1)))
        forward = np.logaddexp.reduce(log_weights[1:])
        log_weights[chosen] = -np.inf  # on the way back, the current point stands in its place
        return points[[chosen]], guesses[:1] - guesses[chosen] + forward - np.logaddexp.reduce(log_weights)
