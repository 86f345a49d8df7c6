"""Points in the isotropic prior over sources, and their places on the sky.

A source's *angles* are the five coordinates of `signals.population.isotropic_responses`, which are uniform in [0, 1)
under the prior: right ascension / 2π, (1 + sin declination) / 2, (1 − cos ι) / 2, and the phases / 2π of its two
circular polarisations. Unlike the wave's phase and ψ, those two are not degenerate for a face-on source.
"""

import numpy as np
from astropy import units
from astropy_healpix import healpix_to_lonlat, lonlat_to_healpix
from scipy.stats import qmc

from ptafp.common.sky import direction
from ptafp.common.units import Array

_BITS = 30  # of each Sobol coordinate, which is SciPy's default


def polarisations(angles: Array) -> tuple[Array, Array]:
    """The sizes of the two circular polarisations at h₀ = 1: (1 ∓ cos ι)² / 2."""
    return 2 * angles[:, 2] ** 2, 2 * (1 - angles[:, 2]) ** 2


def sky_angles(angles: Array) -> tuple[Array, Array]:
    """θ and φ, in radians."""
    return np.arccos(2 * angles[:, 1] - 1), 2 * np.pi * angles[:, 0]


def directions(angles: Array) -> Array:
    """(sources, 3) unit vectors."""
    return direction(*sky_angles(angles))


def pixels_of(vectors: Array, nside: int) -> Array:
    """The HEALPix pixel, in RING order, of each of these (sources, 3) unit vectors."""
    longitude, latitude = np.arctan2(vectors[:, 1], vectors[:, 0]), np.arcsin(np.clip(vectors[:, 2], -1, 1))
    return lonlat_to_healpix(longitude * units.rad, latitude * units.rad, nside, order="ring")


def sky_in_pixels(pixels: Array, nside: int, offsets: Array) -> Array:
    """The first two angles of a source in each of these HEALPix pixels, from (sources, 2) offsets in [0, 1)."""
    longitude, latitude = healpix_to_lonlat(pixels, nside, dx=offsets[:, 0], dy=offsets[:, 1], order="ring")
    return np.column_stack([longitude.rad / (2 * np.pi), (1 + np.sin(latitude.rad)) / 2])


def even_points(sets: int, count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """(sets, count, dimensions) in [0, 1): Sobol points with an independent digital shift for each set."""
    digits = (qmc.Sobol(dimensions, bits=_BITS, rng=rng).random(count) * 2**_BITS).astype(int)
    return (digits ^ rng.integers(2**_BITS, size=(sets, 1, dimensions))) / 2**_BITS
