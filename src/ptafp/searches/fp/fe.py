"""The Fe statistic (Ellis, Siemens & Creighton 2012): a coherent search for the Earth term, over the sky."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ptafp.common.errors import InputError
from ptafp.common.limits import MAX_ELEMENTS, MAX_NSIDE, check_count, check_limit
from ptafp.common.progress import Progress
from ptafp.common.units import Array
from ptafp.searches.bins import nearest_bin
from ptafp.searches.fp.records import SkyMapOptions
from ptafp.searches.search import Search
from ptafp.searches.stored_warnings import keeps_warnings
from ptafp.signals.conventions import antenna_patterns

_RIDGE = 1e-14  # of M's trace: some tens of times its rounding error


def pixel_angles(nside: int) -> tuple[Array, Array]:
    """Right ascension and declination, in radians, of the HEALPix pixels in RING order."""
    from astropy_healpix import healpix_to_lonlat

    check_count("--nside", nside, 1, MAX_NSIDE)
    if nside & (nside - 1):
        raise InputError(f"--nside must be a power of two, not {nside}.")
    longitude, latitude = healpix_to_lonlat(np.arange(12 * nside**2), nside, order="ring")
    return longitude.rad, latitude.rad


def two_fe(patterns: Array, projection: Array, information: Array) -> Array:
    """Nᵀ M⁻¹ N over the four Earth-term templates, for each pixel.

    `patterns` is (pixels, 2, pulsars), and P (pulsars, 2) and Q (pulsars, 2, 2) are of sine and cosine.
    """
    vector = (patterns @ projection).reshape(-1, 4)
    matrix = (patterns[:, :, None] * patterns[:, None]).reshape(-1, len(projection)) @ information.reshape(-1, 4)
    matrix = matrix.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
    # A template that no pulsar can see would make M singular. This ridge drops it, and changes no other.
    matrix += (_RIDGE * np.trace(matrix, axis1=1, axis2=2) + np.finfo(float).tiny)[:, None, None] * np.eye(4)
    return (vector * np.linalg.solve(matrix, vector[..., None])[..., 0]).sum(axis=1)


@keeps_warnings
def sky_map(
    search: Search,
    at_hz: Sequence[float] = SkyMapOptions.at_hz,
    nside: int = SkyMapOptions.nside,
    max_draws: int = SkyMapOptions.max_draws,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Maps of the Earth-term statistic 2Fe, which has four degrees of freedom.

    Args:
        search: From `prepare`, with three pulsars or more.
        at_hz: Map the scanned frequencies nearest to these, each within 1/2T. By default, where 2Fe is largest.
        nside: The HEALPix resolution, a power of two. There are 12 nside² pixels, in RING order and equatorial.
        max_draws: Use at most this many of the noise draws, evenly spaced.
        progress: Called with the steps done and the steps in all.

    Returns:
        `two_fe_ml`, `two_fe_mean` and `two_fe_std` as (map_frequency_hz, pixel), and each map's `peak_ra_deg`
        and `peak_dec_deg`.

    Example:
        ptafp.sky_map(search, at_hz=[3.19e-8], nside=16).two_fe_mean
    """
    SkyMapOptions(tuple(at_hz), nside, max_draws)  # type: ignore[arg-type]
    array, draws = search.array, search.point_and_draws(max_draws)[1:]
    if len(array.pulsars) < 3:
        raise InputError("A sky map needs three pulsars or more: fewer fit any position equally well.")
    bins = list(dict.fromkeys(nearest_bin(array.frequency_hz, value, array.span_s, "--at") for value in at_hz))
    right_ascension, declination = pixel_angles(nside)
    size = len(declination) * max(4 * len(array.pulsars), len(array.frequency_hz))
    check_limit("The size of the sky maps", size, MAX_ELEMENTS, "Lower --nside.")
    patterns = np.stack(antenna_patterns(array.positions, np.pi / 2 - declination, right_ascension), axis=1)

    projection, information = search.at_point().of_sinusoids(array)
    point = np.array([two_fe(patterns, projection[0, :, f], information[0, :, f]) for f in range(projection.shape[2])])
    bins = bins or [int(point.max(axis=1).argmax())]
    total, total_squared = np.zeros((2, len(bins), len(patterns)))
    for products in search.kernel.batches(draws, progress):
        for projection, information in zip(*products.of_sinusoids(array), strict=True):
            maps = np.array([two_fe(patterns, projection[:, f], information[:, f]) for f in bins])
            total, total_squared = total + maps, total_squared + maps**2
    mean, by_map = total / len(draws), ("map_frequency_hz", "pixel")
    peak = mean.argmax(axis=1)
    variables = {
        "two_fe_ml": (by_map, point[bins]),
        "two_fe_mean": (by_map, mean),
        "two_fe_std": (by_map, np.sqrt(np.maximum(total_squared / len(draws) - mean**2, 0))),
        "two_fe_ml_max": ("frequency_hz", point.max(axis=1)),
        "peak_two_fe_mean": ("map_frequency_hz", mean.max(axis=1)),
        "peak_ra_deg": ("map_frequency_hz", np.degrees(right_ascension[peak])),
        "peak_dec_deg": ("map_frequency_hz", np.degrees(declination[peak])),
        "position": (("pulsar", "xyz"), array.positions),
    }
    coords = {
        "map_frequency_hz": array.frequency_hz[bins],
        "ra_deg": ("pixel", np.degrees(right_ascension)),
        "dec_deg": ("pixel", np.degrees(declination)),
    }
    settings = {"nside": nside, "ordering": "RING", "draws": len(draws), "table_dimension": "map_frequency_hz"}
    return search.dataset("skymap", variables, coords, **settings)
