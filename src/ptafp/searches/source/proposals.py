"""Proposals in a unit cube, made from a *bank* of earlier points."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ptafp.common.units import Array
from ptafp.searches.source.prior import LEFT_PHASE, RA, RIGHT_PHASE

_MOST_CENTRES = 400
_PERIODIC = [RA, LEFT_PHASE, RIGHT_PHASE]


@dataclass(frozen=True)
class Density:
    """Normal kernels around a bank's points, cut off at the cube's faces. It holds several independent groups."""

    centres: Array  # (groups, points, axes)
    widths: Array
    below: Array  # the share of each kernel that lies below 0
    within: Array  # and that from 0 to 1
    uniform_share: float = 0.1  # of the density, so that it reaches all of the cube

    @classmethod
    def of(cls, bank: Array, most: int = _MOST_CENTRES) -> "Density":
        """From (points, groups, axes). A kernel is as wide as its neighbours lie apart, so a peak stays sharp."""
        centres = bank[:: -(-len(bank) // most)].swapaxes(0, 1)
        count, axes = centres.shape[1:]
        widths = np.empty(centres.shape)
        for group, points in enumerate(centres):
            offsets = points[:, None] - points
            spread = points.std(axis=0)
            nearest = np.argsort(((offsets / (spread + 1e-12)) ** 2).sum(axis=-1), axis=1)[:, : 8 + count // 20]
            around = np.take_along_axis(offsets, nearest[..., None], axis=1)
            widths[group] = np.sqrt((around**2).mean(axis=1)) * min(2 / np.sqrt(axes), 1) + spread / 30
            widths[group][:, spread == 0] = 1e3  # flat
        below = special.ndtr(-centres / widths)
        return cls(centres, widths, below, special.ndtr((1 - centres) / widths) - below)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(count, groups, axes)"""
        groups, points, axes = self.centres.shape
        chosen = np.arange(groups), rng.integers(points, size=(count, groups))
        uniform = rng.random((count, groups, axes))
        normal = special.ndtri(self.below[chosen] + uniform * self.within[chosen])
        drawn = (self.centres[chosen] + self.widths[chosen] * normal).clip(0, 1)
        return np.where(rng.random((count, groups, 1)) < self.uniform_share, uniform, drawn)

    def log_density(self, points: Array) -> Array:
        """(count, groups, axes) -> (count, groups)"""
        x, precision = points.swapaxes(0, 1), self.widths**-2
        log_heights = -np.log(np.sqrt(2 * np.pi) * self.widths * self.within) - precision * self.centres**2 / 2
        exponents = x @ (precision * self.centres).mT - x**2 @ precision.mT / 2 + log_heights.sum(axis=-1)[:, None]
        kernels = np.exp(np.maximum(exponents, -100)).mean(axis=-1).T
        return np.log(self.uniform_share + (1 - self.uniform_share) * kernels)


def step_sizes(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Multiples of the difference between two points of a bank. A whole one can jump between peaks."""
    return np.minimum(10 ** rng.uniform(-1.3, 0.15, shape), 1)


def source_differences(first: Array, second: Array) -> Array:
    """The shortest way from each of the second sources to the first."""
    differences = first - second
    differences[:, _PERIODIC] -= np.rint(differences[:, _PERIODIC])
    return np.asarray(differences)


def wrapped(source: Array) -> Array:
    source[:, _PERIODIC] %= 1
    return source
