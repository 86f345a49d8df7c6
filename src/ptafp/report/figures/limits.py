"""The figure of the upper limits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ptafp.report.figures import style
from ptafp.report.figures.registry import register_figure
from ptafp.report.figures.style import BLUE, FREQUENCY, GREEN, GREY, ORANGE

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


def _limits_caption(result: xr.Dataset) -> str:
    best, settings = style.least(result, "strain_limit"), result.attrs
    refit = " Both allow for what the noise fit absorbs of a source." if settings.get("refits") else ""
    return (
        f"Left: the {100 * settings['confidence']:g}% upper limit on strain, averaged over sky position and "
        f"orientation, and the strain that the array would detect.{refit} Right: the distance within which the limit "
        f"excludes a binary with a chirp mass of {settings['chirp_mass_msun']:.3g} solar masses. The best limit is "
        f"{best['strain_limit']:.2g}, at {style.nanohertz(best):.1f} nHz, where that distance is "
        f"{best['distance_limit_mpc']:.3g} Mpc."
    )


@register_figure("limits", table="limits.nc", caption=_limits_caption)
def limits(result: xr.Dataset) -> Figure:
    figure, (strain, distance) = style.panels(1, 2, (8, 3.4))
    result, settings = result.sortby("frequency_hz"), result.attrs
    frequency, floored = style.nanohertz(result), result["floored_share"].values > 0.5
    label = f"Sensitivity: {settings['detection']:.0%} detected at $p$ = {settings['false_alarm']:g}"
    strain.plot(frequency, result["sensitivity_strain"], "--", color=GREEN, label=label)
    if settings.get("refits"):
        fixed = result["sensitivity_strain_fixed_noise"]
        strain.plot(frequency, fixed, ":", color=GREY, label="The same, with the noise held fixed")
    for axes, name in ((strain, "strain_limit"), (distance, "distance_limit_mpc")):
        axes.plot(frequency, result[name], "o-", color=BLUE, label=f"{settings['confidence']:.0%} limit")
        axes.plot(frequency, result[f"{name}_ml"], color=ORANGE, linewidth=0.9, label="At the point estimate")
        axes.plot(
            frequency[floored],
            result[name][floored],
            "o",
            color=BLUE,
            mfc="w",
            label="Held at the null median",
        )
        axes.set(xlabel=FREQUENCY, xscale="log", yscale="log")
        style.plain_log_ticks(axes.xaxis)
    strain.set_ylabel("Strain $h_0$")
    distance.set_ylabel(
        rf"Least distance (Mpc) for $\mathcal{{M}} = 10^{{{np.log10(settings['chirp_mass_msun']):.3g}}} M_\odot$"
    )
    style.legend_above(figure, columns=3)
    return figure
