"""HEALPix maps on Mollweide axes. Right ascension runs from 24 h on the left to 0 h on the right, as on the sky."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ptafp.common.units import Array
from ptafp.report.figures.style import RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_map(axes: Axes, values: Array, positions: Array, title: str) -> Any:
    """Draw values by pixel, in RING order, with the pulsars. Returns the image, for a colour bar."""
    from astropy import units
    from astropy_healpix import lonlat_to_healpix, npix_to_nside

    x, y = np.meshgrid(np.linspace(-np.pi, np.pi, 360), np.linspace(-np.pi / 2, np.pi / 2, 180)[1:-1])
    pixels = lonlat_to_healpix((np.pi - x) * units.rad, y * units.rad, npix_to_nside(len(values)), order="ring")
    image = axes.pcolormesh(x, y, values[pixels], cmap="cividis", rasterized=True)
    east, north, up = positions.T
    longitude = np.pi - np.arctan2(north, east) % (2 * np.pi)
    axes.plot(longitude, np.arcsin(up), "*", color="w", mec="k", mew=0.4, ms=7, label="Pulsars")
    axes.set_xticks(np.radians([-120, -60, 0, 60, 120]), ["20 h", "16 h", "12 h", "8 h", "4 h"], color="w")
    axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
    axes.set(title=title, xlabel="Right ascension", ylabel="Declination")
    return image


def mark_peak(axes: Axes, ra_deg: float, dec_deg: float) -> None:
    axes.plot(np.pi - np.radians(ra_deg), np.radians(dec_deg), "X", color=RED, mec="k", mew=0.4, ms=8, label="Peak")
