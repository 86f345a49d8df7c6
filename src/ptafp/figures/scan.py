"""The paper's figures of a real data set."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ptafp.figures import style
from ptafp.figures.style import BLUE, ORANGE, SKY


def violins(scan: xr.Dataset) -> Figure:
    figure, (main, side) = style.panels(1, 2, width_ratios=(4, 1), sharey=True)
    scan = scan.sortby("frequency_hz")
    values, frequency = scan["two_fp"].values, style.nanohertz(scan)
    style.violins(main, frequency, values, [SKY] * len(frequency))
    main.plot(frequency, scan["two_fp_ml"], "o-", color=ORANGE, label="MLFP")
    side.hist(values.ravel(), style.bin_edges(values), density=True, orientation="horizontal", color=SKY, alpha=0.75)
    style.null_beside(main, side, scan["degrees_of_freedom"].values, frequency)
    style.legend_above(figure, [style.swatch(SKY, f"NMFP, {len(values):,} draws")])
    return figure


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
    axes.axhline(0.05, color="k", linestyle="--", linewidth=0.9, label="$p = 0.05$")
    axes.axhline(1e-4, color="k", linestyle=":", linewidth=0.9, label="$p = 10^{-4}$")
    axes.set(xlabel=style.FREQUENCY, ylabel="Mean false-alarm probability", yscale="log")
    style.legend_above(figure)
    return figure


def highlight(result: xr.Dataset) -> Figure:
    figure, axes = style.panels(size=(5.5, 3.3))
    logs = np.log10(np.maximum(result["p_local_by_draw"].values, 1e-300))
    axes.hist(logs, style.bin_edges(logs), density=True, color=SKY, label="Noise draws")
    axes.axvline(np.log10(max(float(result["p_local"]), 1e-300)), color=BLUE, label="Mean")
    axes.axvline(np.log10(0.05), color="k", linestyle="--", linewidth=0.9, label="$p = 0.05$")
    axes.axvline(-4, color="k", linestyle=":", linewidth=0.9, label="$p = 10^{-4}$")
    axes.set(
        xlabel=rf"$\log_{{10}}$ single-frequency false-alarm probability at {style.nanohertz(result):.1f} nHz",
        ylabel="Density",
    )
    style.legend_above(figure)
    return figure
