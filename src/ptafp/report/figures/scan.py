"""The paper's figures of a real data set."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ptafp.report.figures import style
from ptafp.report.figures.registry import register_figure
from ptafp.report.figures.style import BLUE, ORANGE, SKY

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


def _violins_caption(result: xr.Dataset) -> str:
    top = style.least(result, "p_local")
    return (
        f"Left: 2Fp over {style.counted(result.sizes['draw'], 'noise draw')} (NMFP) and at the point estimate (MLFP). "
        f"Right: all NMFP values against the null distribution. Their mean is {result['two_fp_mean'].mean():.1f}, "
        f"where noise alone gives {result['degrees_of_freedom'].mean():.1f}. The most significant frequency is "
        f"{style.nanohertz(top):.1f} nHz, with a mean of {top['two_fp_mean']:.1f}."
    )


@register_figure("scan", table="scan.nc", caption=_violins_caption, name="violins")
def violins(scan: xr.Dataset) -> Figure:
    figure, (main, side) = style.panels(1, 2, width_ratios=(4, 1), sharey=True)
    scan = scan.sortby("frequency_hz")
    values, frequency = scan["two_fp"].values, style.nanohertz(scan)
    style.violins(main, frequency, values, [SKY] * len(frequency))
    main.plot(frequency, scan["two_fp_ml"], "o-", color=ORANGE, label="MLFP")
    side.hist(values.ravel(), style.bin_edges(values), density=True, orientation="horizontal", color=SKY, alpha=0.75)
    style.draw_null(main, side, scan["degrees_of_freedom"].values, frequency)
    return style.with_legend(figure, [style.swatch(SKY, f"NMFP, {len(values):,} draws")])


def _false_alarm_caption(result: xr.Dataset) -> str:
    top = style.least(result, "p_local")
    return (
        "The false-alarm probability as a mean over noise draws, for a single frequency and with the trials factor. "
        f"It is lowest at {style.nanohertz(top):.1f} nHz: {top['p_local']:.2g} alone, and {top['p_global']:.2g} with "
        f"{style.counted(result.attrs['trials'], 'trial')}."
    )


@register_figure("false_alarm", table="scan.nc", caption=_false_alarm_caption)
def false_alarm(scan: xr.Dataset) -> Figure:
    figure, axes = style.panels(size=(5.5, 3.3))
    scan = scan.sortby("frequency_hz")
    axes.plot(style.nanohertz(scan), scan["p_local"], "o-", color=BLUE, label="Single frequency")
    axes.plot(
        style.nanohertz(scan),
        scan["p_global"],
        "s-",
        color=ORANGE,
        label=f"With {scan.attrs['trials']} trials",
    )
    style.probability_levels(axes.axhline)
    axes.set(xlabel=style.FREQUENCY, ylabel="Mean false-alarm probability", yscale="log")
    return style.with_legend(figure)


def _highlight_caption(result: xr.Dataset) -> str:
    by_draw = result["p_local_by_draw"]
    return (
        f"The single-frequency false-alarm probability of each noise draw, at {style.nanohertz(result):.1f} nHz. "
        f"Its mean is {result['p_local']:.2g}, and it is below 0.05 in {(by_draw < 0.05).mean():.0%} of "
        f"{style.counted(by_draw.size, 'draw')}."
    )


@register_figure(
    "highlight",
    table="highlight.nc",
    caption=_highlight_caption,
    name="false_alarm_distribution",
    section="The loudest peaks",
)
def highlight(result: xr.Dataset) -> Figure:
    figure, axes = style.panels(size=(5.5, 3.3))
    logs = np.log10(np.maximum(result["p_local_by_draw"].values, 1e-300))
    axes.hist(logs, style.bin_edges(logs), density=True, color=SKY, label="Noise draws")
    axes.axvline(np.log10(max(float(result["p_local"]), 1e-300)), color=BLUE, label="Mean")
    style.probability_levels(axes.axvline, as_log10=True)
    axes.set(
        xlabel=rf"$\log_{{10}}$ single-frequency false-alarm probability at {style.nanohertz(result):.1f} nHz",
        ylabel="Density",
    )
    return style.with_legend(figure)
