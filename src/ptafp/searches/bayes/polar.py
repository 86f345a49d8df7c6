"""Tables over a sinusoid's amplitude: rows at equal ratios of the radius, and columns at equal angles.

Under fixed noise a log likelihood is quadratic in the amplitude. So the interpolation is by a cubic in the radius and
by harmonics up to the second in the angle, which is exact for it however loud the source.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ptafp.common.units import Array

_PARTS = 1024  # a step has this many parts with precomputed weights, so a place is rounded by under 0.05% of a step


def _lagrange(distances: Array, between: Array) -> Array:
    """Lagrange's weights, (points, n), from the points' distances to n nodes and theirs (n, n) to each other."""
    others = ~np.eye(len(between), dtype=bool)
    return np.prod(np.where(others, distances[:, None], 1) / np.where(others, between, 1), axis=-1)


@dataclass(frozen=True)
class PolarGrid:
    """Radii are in units of strain. `angles` is a power of two."""

    log10_lowest: float
    log10_step: float
    radii: int
    angles: int

    @cached_property
    def amplitudes(self) -> Array:
        """(radii, angles): each entry's coefficient of the sine, + i × that of the cosine."""
        radius = 10 ** (self.log10_lowest + self.log10_step * np.arange(self.radii))
        return np.outer(radius, np.exp(2j * np.pi * np.arange(self.angles) / self.angles))

    def row(self, log10_radius: Array) -> Array:
        return (log10_radius - self.log10_lowest) / self.log10_step

    def column(self, angle: Array) -> Array:
        return angle * (self.angles / (2 * np.pi))

    def along(self, rows: Array) -> tuple[Array, Array]:
        """The first of the four rows around each of these places, and their weights."""
        below = np.floor(rows)
        nodes = 10 ** (self.log10_step * np.arange(-1, 3))
        place = 10 ** (self.log10_step * (rows - below))
        return below.astype(int) - 1, _lagrange(place[:, None] - nodes, nodes[:, None] - nodes)

    def across(self, columns: Array) -> tuple[Array, Array]:
        """The first of the five columns around each of these places, and their weights."""
        nearest = np.round(columns)
        nodes = np.arange(-2, 3) * np.pi / self.angles  # half the angle
        place = (columns - nearest) * np.pi / self.angles
        return nearest.astype(int) - 2, _lagrange(np.sin(place[:, None] - nodes), np.sin(nodes[:, None] - nodes))

    @cached_property
    def weights_by_part(self) -> tuple[Array, Array]:
        """`along` and `across` for equal parts of a step."""
        middles = (np.arange(_PARTS) + 0.5) / _PARTS
        return self.along(middles)[1], self.across(middles - 0.5)[1]

    def to_radii(self, log10_radius: Array) -> Array:
        """(..., radii): matrices that interpolate a table's rows at these radii. They give 0 below the table."""
        rows = self.row(log10_radius.ravel())
        first, weights = self.along(np.clip(rows, 1, self.radii - 3))
        matrix = np.zeros((len(rows), self.radii), np.float32)
        np.put_along_axis(matrix, first[:, None] + np.arange(4), weights * (rows >= 1)[:, None], axis=1)
        return matrix.reshape(*log10_radius.shape, self.radii)

    def to_angles(self, starts: Array, count: int) -> Array:
        """(starts, angles, count): matrices that interpolate a table at `count` even angles from each start."""
        angle = starts[:, None] + 2 * np.pi * np.arange(count) / count
        first, weights = self.across(self.column(angle.ravel()))
        matrix = np.zeros((angle.size, self.angles), np.float32)
        np.put_along_axis(matrix, (first[:, None] + np.arange(5)) % self.angles, weights, axis=1)
        return np.ascontiguousarray(matrix.reshape(*angle.shape, self.angles).mT)
