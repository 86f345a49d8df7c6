"""Sources with an isotropic prior, and the Earth term that each pulsar sees.

A source's *angles* are five numbers that are uniform in [0, 1) under the prior: right ascension / 2π,
(1 + sin declination) / 2, (1 + cos inclination) / 2, and the phases / 2π of its two circular polarisations. Those
are Φ ± 2ψ. Unlike Φ and ψ, they are not degenerate for a face-on source.
"""

from dataclasses import dataclass

import numpy as np
from astropy import units
from astropy_healpix import healpix_to_lonlat, lonlat_to_healpix
from scipy.stats import qmc

from ptafp.common.sky import antenna_patterns, direction
from ptafp.common.units import Array
from ptafp.searches.bayes.kernels import FINER, PHASES

REPLICATES = 8  # independent sets of sources, whose scatter gives the numerical error
LOWEST_STEP, HIGHEST_STEP = -37, 7  # of the sweep's tables, in steps of the strain grid. A response is at most 2.
_BITS = 30


def polarisations(angles: Array) -> tuple[Array, Array]:
    """The sizes of the two circular polarisations at h₀ = 1: (1 ± cos ι)² / 2."""
    return 2 * angles[:, 2] ** 2, 2 * (1 - angles[:, 2]) ** 2


def _sky(angles: Array) -> tuple[Array, Array]:
    return np.arccos(2 * angles[:, 1] - 1), 2 * np.pi * angles[:, 0]


def directions(angles: Array) -> Array:
    """(sources, 3) unit vectors."""
    return direction(*_sky(angles))


def responses(angles: Array, positions: Array) -> Array:
    """(sources, pulsars): the Earth term at h₀ = 1 and in units of 1 / 2πf, as sine + i cosine."""
    plus, cross = antenna_patterns(positions, *_sky(angles))
    right, left = polarisations(angles) * np.exp(2j * np.pi * angles[:, 3:5].T)
    return (right + left)[:, None] * plus + (1j * (right - left))[:, None] * cross


def pixels_of(vectors: Array, nside: int) -> Array:
    longitude, latitude = np.arctan2(vectors[:, 1], vectors[:, 0]), np.arcsin(np.clip(vectors[:, 2], -1, 1))
    return lonlat_to_healpix(longitude * units.rad, latitude * units.rad, nside, order="ring")


def even_points(sets: int, count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """(sets, count, dimensions) in [0, 1): Sobol points with an independent digital shift for each set."""
    digits = (qmc.Sobol(dimensions, bits=_BITS, rng=rng).random(count) * 2**_BITS).astype(int)
    return (digits ^ rng.integers(2**_BITS, size=(sets, 1, dimensions))) / 2**_BITS


@dataclass(frozen=True)
class Shifts:
    """Sky positions and orientations, as the shifts that they give each pulsar's table in the sweep."""

    turns: Array  # (sources, pulsars), in fine steps of the phase
    steps: Array  # (sources, pulsars), in fine steps of the strain above LOWEST_STEP
    node_fractions: Array  # (sources,) uniform in [0, 1). They choose the nodes of the common process.

    @classmethod
    def of(cls, response: Array, node_fractions: Array, log10_step: float) -> "Shifts":
        turns = np.round(np.angle(response) * (FINER * PHASES / (2 * np.pi))) % (FINER * PHASES)
        steps = np.maximum(np.log10(np.abs(response) + 1e-100) / log10_step - LOWEST_STEP, 1)
        return cls(turns.astype(np.uint8), np.round(FINER * steps).astype(np.uint8), node_fractions)

    @classmethod
    def joined(cls, parts: list["Shifts"]) -> "Shifts":
        turns = np.vstack([part.turns for part in parts])
        steps = np.vstack([part.steps for part in parts])
        return cls(turns, steps, np.concatenate([part.node_fractions for part in parts]))

    def __getitem__(self, which: Array | slice) -> "Shifts":
        return Shifts(self.turns[which], self.steps[which], self.node_fractions[which])


def oriented(sky: Array, points: Array) -> Array:
    """Angles from (sources, 2) for the sky and (sources, 3) for ι, ψ and the start of the sweep's phases."""
    phase, polarisation = points[:, 2] / PHASES, points[:, 1] / 2
    return np.column_stack([sky, points[:, 0], phase + polarisation, phase - polarisation])


def pixel_shifts(positions: Array, nside: int, least: int, log10_step: float, rng: np.random.Generator) -> Shifts:
    """At least `least` sources that fill each HEALPix pixel evenly, ordered as (REPLICATES, pixels, sources)."""
    pixels = 12 * nside**2
    each = max(least // (REPLICATES * pixels), 4)
    pixel = np.repeat(np.arange(pixels), each)
    parts = []
    for _ in range(REPLICATES):
        points = even_points(pixels, each, 6, rng).reshape(-1, 6)
        longitude, latitude = healpix_to_lonlat(pixel, nside, dx=points[:, 3], dy=points[:, 4], order="ring")
        sky = np.column_stack([longitude.rad / (2 * np.pi), (1 + np.sin(latitude.rad)) / 2])
        angles = oriented(sky, points[:, [0, 1, 5]])
        parts.append(Shifts.of(responses(angles, positions), points[:, 2], log10_step))
    return Shifts.joined(parts)
