"""Metropolis-Hastings proposals for n independent blocks of d parameters.

Each takes the current (n, d) values and returns new ones with ln q(current) − ln q(new), of shape (n,).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ptafp.common.units import Array

Proposal = Callable[[Array, np.random.Generator], tuple[Array, Array]]


@dataclass(frozen=True)
class Uniform:
    low: Array
    high: Array

    def __call__(self, current: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        return rng.uniform(self.low, self.high, current.shape), np.zeros(len(current))


@dataclass(frozen=True)
class RandomWalk:
    """Gaussian steps of a random size, from 0.3% to 30% of the prior's width, so that it needs no tuning."""

    width: Array

    def __call__(self, current: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        size = 10 ** rng.uniform(-2.5, -0.5, (len(current), 1))
        return current + size * self.width * rng.standard_normal(current.shape), np.zeros(len(current))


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
    """A heavy-tailed independence proposal, fitted to samples (rows, d)."""

    _DEGREES = 5

    def __init__(self, samples: Array, width: Array, inflation: float) -> None:
        self._mean = samples.mean(axis=0)
        floor = np.diag((1e-3 * width) ** 2)  # keeps the fit to a stuck chain from collapsing
        self._factor = inflation * np.linalg.cholesky(np.atleast_2d(np.cov(samples.T)) + floor)
        self._inverse = np.linalg.inv(self._factor)

    def _log_density(self, points: Array) -> Array:
        distance = (((points - self._mean) @ self._inverse.T) ** 2).sum(axis=1)
        return -0.5 * (self._DEGREES + len(self._mean)) * np.log1p(distance / self._DEGREES)

    def __call__(self, current: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        spread = np.sqrt(self._DEGREES / rng.chisquare(self._DEGREES, (len(current), 1)))
        proposed = self._mean + spread * rng.standard_normal(current.shape) @ self._factor.T
        return proposed, self._log_density(current) - self._log_density(proposed)


class Cells:
    """An independence proposal that is constant on each cell of a grid, with weights (n, rows, columns)."""

    def __init__(self, weights: Array, low: Array, high: Array) -> None:
        self._shape = np.array(weights.shape[1:])
        self._low, self._step = low, (high - low) / self._shape
        self._blocks = np.arange(len(weights))
        flat = weights.reshape(len(weights), -1)
        flat = flat / flat.sum(axis=1, keepdims=True)
        self._log_weights = np.log(flat)
        self._cumulative = np.cumsum(flat)  # block i fills the range from i to i + 1

    def _cell(self, points: Array) -> Array:
        row, column = np.clip(((points - self._low) / self._step).astype(int), 0, self._shape - 1).T
        return row * self._shape[1] + column

    def __call__(self, current: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        blocks, cells = self._blocks, self._log_weights.shape[1]
        cell = np.searchsorted(self._cumulative, blocks + rng.random(len(blocks))) - blocks * cells
        cell = np.clip(cell, 0, cells - 1)
        corner = np.column_stack(np.divmod(cell, self._shape[1]))
        proposed = self._low + (corner + rng.random(current.shape)) * self._step
        return proposed, self._log_weights[blocks, self._cell(current)] - self._log_weights[blocks, cell]
