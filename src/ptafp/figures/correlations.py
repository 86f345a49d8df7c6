"""Figures of the Hellings-Downs simulations."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ptafp.figures import style
from ptafp.figures.style import BLUE, GREY, ORANGE, TWO_FP

_LOW_BINS = 5  # where a steep background outweighs the pulsars' own noise


def optimal_statistic(summary: xr.Dataset) -> Figure:
    figure, axes = style.panels(size=(4.5, 3.2))
    mean, point = summary["optimal_snr_mean"].values, summary["optimal_snr_ml"].values
    edges = style.bin_edges(np.append(mean, point))
    axes.hist(mean, edges, density=True, color=BLUE, alpha=0.7, label="Noise-marginalised")
    axes.hist(point, edges, density=True, color=ORANGE, histtype="step", linewidth=1.3, label="Point estimate")
    x = np.linspace(-3.5, 3.5, 200)
    axes.plot(x, np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi), "k", label="No correlations")
    axes.set(xlabel="Optimal statistic S/N", ylabel="Density")
    style.legend_above(figure)
    return figure


def correlated_fp(summary: xr.Dataset) -> Figure:
    figure, (null, scatter, rates) = style.panels(1, 3, size=(8.5, 3.2))
    low, dof = summary.isel(frequency_hz=slice(_LOW_BINS)), summary["degrees_of_freedom"].values
    edges = style.bin_edges(np.array([low["two_fp_ml"], low["ordinary_two_fp_ml"]]), histograms=2)
    for name, colour, label in (
        ("ordinary_two_fp_ml", ORANGE, "Ordinary"),
        ("two_fp_ml", BLUE, "Correlated"),
    ):
        null.hist(low[name].values.ravel(), edges, density=True, histtype="step", color=colour, linewidth=1.3)
        scatter.plot(style.nanohertz(summary), summary[f"{name}_scatter"], color=colour, label=label)
    null.plot(*style.chi_squared_curve(dof.max()), "k", label=rf"$\chi^2_{{{dof.max()}}}$")
    null.set(xlabel=f"{TWO_FP} up to {style.nanohertz(low).max():.0f} nHz", ylabel="Density")
    scatter.plot(style.nanohertz(summary), np.sqrt(2 * dof), "k")
    scatter.set(xlabel=style.FREQUENCY, ylabel=f"Standard deviation of {TWO_FP}", xscale="log")
    style.plain_log_ticks(scatter.xaxis)

    curves = summary["mean_detection_rate"].isel(strain=slice(1, None))
    for curve, colour, line in zip(curves, (BLUE, ORANGE, ORANGE), ("-", "-", "--"), strict=True):
        label = "Ordinary, at its true threshold" if line == "--" else ""
        rates.plot(curve["strain"], curve, line, color=colour, label=label)
    rates.axhline(summary.attrs["false_alarm"], color=GREY, linestyle=":", label="Nominal false-alarm rate")
    rising = curves["strain"].values[((curves > curves.min("strain") + 0.01) & (curves < 0.995)).any("curve")]
    if rising.size:
        rates.set_xlim(rising[0] / 2, rising[-1] * 1.5)
    rates.set(
        xlabel=f"Strain $h_0$ at {summary.attrs['detection_frequency_hz'] * 1e9:.1f} nHz",
        ylabel="Detection rate",
        xscale="log",
    )
    style.legend_above(figure, columns=5)
    return figure
