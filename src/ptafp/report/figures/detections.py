"""The figures of the Bayes factor in simulations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ptafp.report.figures import style
from ptafp.report.figures.registry import register_figure
from ptafp.report.figures.style import BLUE, ESTIMATOR_COLOURS, FREQUENCY, GREEN, PURPLE, RED

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_COLOURS = ESTIMATOR_COLOURS | {"Bayes factor": GREEN, "Bayes factor, Earth term": PURPLE}


def _factors_caption(result: xr.Dataset) -> str:
    text = (
        f"The Bayes factor for a circular binary (left) and the {100 * result.attrs['confidence']:g}% limit on its "
        f"strain (right), in {style.counted(result.sizes['realisation'], 'realisation')}."
    )
    if "source_hz" not in result.attrs:
        return f"{text} The largest ln B is {result['log_bayes_factor'].max():.1f}."
    in_bin = result.sel(frequency_hz=result.attrs["source_hz"], method="nearest")
    return (
        f"{text} In the source's bin the median ln B is {in_bin['log_bayes_factor'].median():.1f}, and "
        f"{int((in_bin['strain_limit'] > result.attrs['source_strain']).sum())} of the limits lie above its strain."
    )


@register_figure(
    "bayes_factors",
    table="summaries/{analysis}.bayes.nc",
    caption=_factors_caption,
    applies=lambda analysis, scenario: analysis.bayes,
)
def bayes_factors(result: xr.Dataset) -> Figure:
    figure, (factors, limits) = style.panels(1, 2, (8, 3.2))
    frequency = style.nanohertz(result)
    spread = np.linspace(-0.2, 0.2, result.sizes["realisation"] + 2)[1:-1, None] * 1e9 / result.attrs["span_s"]
    for axes, name in ((factors, "log_bayes_factor"), (limits, "strain_limit")):
        axes.plot((frequency + spread).ravel(), result[name].values.ravel(), ".", color=BLUE, label="Realisations")
        axes.plot(frequency, result[name].median("realisation"), "k_", ms=16, label="Their median")
        axes.set(xlabel=FREQUENCY, xlim=(0, frequency.max() + 1e9 / result.attrs["span_s"]))
    factors.axhline(0, color="k", linestyle="-.", linewidth=0.9, label="No preference")
    if "source_hz" in result.attrs:
        limits.plot(
            result.attrs["source_hz"] * 1e9, result.attrs["source_strain"], "*", color=RED, ms=9, label="Source"
        )
    factors.set_ylabel(r"$\ln B$")
    limits.set(ylabel=f"{100 * result.attrs['confidence']:g}% limit on $h_0$", yscale="log")
    style.legend_above(figure)
    return figure


def _rates_caption(result: xr.Dataset) -> str:
    for_fp, *_, for_bayes = result["null_values"].isel(case=0).count("null").values
    more = f", and from {for_bayes:,} for the Bayes factor" * int(for_bayes != for_fp)
    return (
        f"The share of {style.counted(result.sizes['realisation'], 'realisation')} in which each statistic passes its "
        f"threshold in the source's bin. The thresholds are for a false-alarm probability of "
        f"{result.attrs['false_alarm']:g}, from {for_fp:,} realisations of "
        f"{result.attrs['threshold_from']}{more}. Hatched bars have no source, so they are false alarms. Error "
        "bars hold 68%, and allow for the thresholds' error."
    )


@register_figure("detection_rates", table="summaries/detection-rates.nc", caption=_rates_caption)
def detection_rates(result: xr.Dataset) -> Figure:
    figure, axes = style.panels(size=(max(4.5, 1.8 * result.sizes["case"]), 3.6))
    places, handles = np.arange(result.sizes["case"]), []
    width = 0.8 / result.sizes["statistic"]
    for i, statistic in enumerate(result["statistic"].values):
        percent = 100 * result[["rate", "rate_low", "rate_high"]].sel(statistic=statistic)
        errors = [percent["rate"] - percent["rate_low"], percent["rate_high"] - percent["rate"]]
        hatches = np.where(result["has_source"], "", "///")
        middles = places - 0.4 + (i + 0.5) * width
        bars = axes.bar(middles, percent["rate"], 0.93 * width, yerr=errors, color=_COLOURS[statistic], hatch=hatches)
        axes.bar_label(bars, fmt="{:.0f}", padding=2, fontsize="small")
        handles.append(style.swatch(_COLOURS[statistic], statistic))
    false_alarm = 100 * result.attrs["false_alarm"]
    axes.axhline(false_alarm, color="k", linestyle="-.", linewidth=0.9, label=f"{false_alarm:g}% false alarms")
    names = zip(result["analysis"].values, style.nanohertz(result), strict=True)
    axes.set_xticks(places, [f"{name}\n{frequency:.1f} nHz" for name, frequency in names])
    axes.set(ylabel="Above the threshold (%)", ylim=(0, 108))
    style.legend_above(figure, handles)
    return figure
