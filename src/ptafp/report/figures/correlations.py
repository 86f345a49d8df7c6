"""Figures of the Hellings-Downs simulations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ptafp.report.figures import style
from ptafp.report.figures.registry import register_figure
from ptafp.report.figures.style import BLUE, GREY, ORANGE, TWO_FP

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_LOW_BINS = 5  # where a steep background outweighs the pulsars' intrinsic noise
_TABLE = "summaries/{analysis}.correlations.nc"


def _has_correlations(analysis: Any, scenario: Any) -> bool:
    return bool(analysis.correlations)


def _optimal_statistic_caption(summary: xr.Dataset) -> str:
    snr = summary["optimal_snr_mean"]
    return (
        f"The S/N of the Hellings-Downs correlations in {style.counted(snr.size, 'realisation')}. Marginalised over "
        f"the noise, it runs from {snr.min():.1f} to {snr.max():.1f}, with a mean of {snr.mean():.1f}."
    )


@register_figure("optimal_statistic", table=_TABLE, caption=_optimal_statistic_caption, applies=_has_correlations)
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


def _correlated_fp_caption(summary: xr.Dataset) -> str:
    low = summary.isel(frequency_hz=slice(_LOW_BINS))
    return (
        "Fp with and without Hellings-Downs correlations in its covariance, at the point estimate of the noise. Left: "
        f"the null distribution up to {style.nanohertz(low).max():.0f} nHz, with a mean of "
        f"{low['two_fp_ml'].mean():.1f} with them and {low['ordinary_two_fp_ml'].mean():.1f} without, where χ² has "
        f"{low['degrees_of_freedom'].mean():.1f}. Middle: its width by frequency. Right: the share of added sources, "
        "with random position and orientation, that each statistic detects."
    )


@register_figure("correlated_fp", table=_TABLE, caption=_correlated_fp_caption, applies=_has_correlations)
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
