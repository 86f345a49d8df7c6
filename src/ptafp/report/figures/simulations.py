"""The paper's figures of the simulations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ptafp.report.figures import style
from ptafp.report.figures.registry import register_figure
from ptafp.report.figures.style import BLUE, ESTIMATOR_COLOURS, GREY, ORANGE, RED, SKY, TWO_FP

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_TABLE = "summaries/{analysis}.nc"


def _is_sampled(analysis: Any, scenario: Any) -> bool:
    return bool(analysis.is_sampled)


def _has_source(analysis: Any, scenario: Any) -> bool:
    return scenario.source is not None


def _realisations(summary: xr.Dataset) -> str:
    return style.counted(summary.sizes["realisation"], "realisation")


def _histogram_caption(summary: xr.Dataset) -> str:
    two_fp, dof = summary["two_fp"].sel(estimator="NMFP"), summary["degrees_of_freedom"].mean()
    return (
        f"2Fp at every frequency of {_realisations(summary)}, against the χ² distribution with two degrees of freedom "
        f"for each pulsar. Its mean is {two_fp.mean():.1f} and its variance {two_fp.var():.1f}, where χ² has "
        f"{dof:.1f} and {2 * dof:.1f}."
    )


@register_figure("histogram", table=_TABLE, caption=_histogram_caption, applies=lambda *both: not _is_sampled(*both))
def histogram(summary: xr.Dataset) -> Figure:
    figure, axes = style.panels(size=(4.5, 3.2))
    values, dof = (
        summary["two_fp"].sel(estimator="NMFP").values.ravel(),
        int(summary["degrees_of_freedom"].max()),
    )
    axes.hist(values, style.bin_edges(values), density=True, color=BLUE, alpha=0.75, label="All frequencies")
    axes.plot(*style.chi_squared_curve(dof), color=ORANGE, label=rf"$\chi^2_{{{dof}}}$")
    axes.axvline(dof, color="k", linestyle="--", linewidth=0.9, label="Null mean")
    axes.set(xlabel=TWO_FP, ylabel="Density")
    style.legend_above(figure)
    return figure


def _violins_caption(summary: xr.Dataset) -> str:
    band = summary.isel(frequency_hz=summary["modelled"].values)
    return (
        f"Left: the mean NMFP in {_realisations(summary)}, by frequency. Right: the same values against χ². At the "
        f"modelled frequencies their mean is {band['two_fp'].sel(estimator='NMFP').mean():.1f}, where χ² has "
        f"{band['degrees_of_freedom'].mean():.1f}."
    )


@register_figure("violins", table=_TABLE, caption=_violins_caption, applies=_is_sampled)
def violins(summary: xr.Dataset) -> Figure:
    figure, (main, side) = style.panels(1, 2, width_ratios=(4, 1), sharey=True)
    values, frequency = summary["two_fp"].sel(estimator="NMFP").values, style.nanohertz(summary)
    labels = {SKY: "Mean NMFP", BLUE: "Above the noise model", RED: "Source's frequency"}
    colours = np.where(summary["modelled"], SKY, BLUE)
    if "source_bin" in summary.attrs:
        colours[summary.attrs["source_bin"]] = RED
    logarithmic = values.max() > 8 * values.min() > 0 and values.max() > 500
    style.violins(main, frequency, values, colours.tolist())
    present = [colour for colour in labels if colour in colours]
    for colour in present:
        group = values[:, colours == colour].ravel()
        edges = style.bin_edges(group, logarithmic)
        side.hist(group, edges, density=True, orientation="horizontal", color=colour, alpha=0.7)
    if not summary["modelled"].all():
        main.axvline(
            frequency[summary["modelled"]].max(),
            color="k",
            linestyle="--",
            linewidth=0.9,
            label="End of the model",
        )
    style.null_beside(main, side, summary["degrees_of_freedom"].values, frequency)
    if logarithmic:
        main.set_yscale("log")
        style.plain_log_ticks(main.yaxis)
    style.legend_above(figure, [style.swatch(colour, labels[colour]) for colour in present], columns=5)
    return figure


def _pp_caption(summary: xr.Dataset) -> str:
    shares = summary["share_below"].sel(estimator="NMFP").isel(frequency_hz=summary["modelled"].values)
    inside = (summary["band_low"] <= shares) & (shares <= summary["band_high"])
    return (
        f"For each modelled frequency, the share of {_realisations(summary)} whose 2Fp lies below a quantile of χ². "
        "A curve under the diagonal means values that are too large. The band holds at least 95% of true χ² samples "
        f"at each point, and {inside.mean():.0%} of NMFP's points lie in it."
    )


@register_figure("pp", table=_TABLE, caption=_pp_caption)
def pp(summary: xr.Dataset) -> Figure:
    figure, row = style.panels(1, 3, size=(7, 2.9), sharey=True)
    level, chosen = summary["level"].values, summary["modelled"].values.copy()
    source = summary.attrs.get("source_bin")
    if source is not None:
        chosen[source] = False
    for axes, estimator in zip(row, ESTIMATOR_COLOURS, strict=True):
        shares = summary["share_below"].sel(estimator=estimator).transpose("level", ...).values
        if chosen.any():
            axes.plot(level, shares[:, chosen], color=SKY, alpha=0.5, linewidth=0.6)[0].set_label("One frequency")
        if source is not None:
            axes.plot(level, shares[:, source], color=RED, label="Source's frequency")
        axes.plot(level, level, "k", linewidth=0.9, label=r"$\chi^2$")
        axes.plot(level, summary["band_low"], "k--", level, summary["band_high"], "k--", linewidth=0.9)[0].set_label(
            "95% band"
        )
        axes.set(
            title=estimator[0].upper() + estimator[1:],
            xlabel=r"Cumulative $\chi^2$ probability",
            aspect="equal",
        )
    row[0].set_ylabel("Share of realisations below")
    style.legend_above(figure)
    return figure


def _noncentral_caption(summary: xr.Dataset) -> str:
    at = summary.isel(frequency_hz=summary.attrs["source_bin"])
    excess = at["two_fp"].sel(estimator="NMFP").mean() - at["degrees_of_freedom"]
    return (
        f"2Fp in the source's bin, against non-central χ². The solid curve has the whole signal's S/N² of "
        f"{summary.attrs['snr'] ** 2:.1f}. The dashed one has the {at['noncentrality']:.1f} that falls in this bin, "
        f"which is less when the pulsar terms lie at lower frequencies. The mean NMFP of {_realisations(summary)} is "
        f"{excess:.1f} above the null mean."
    )


@register_figure("noncentral", table=_TABLE, caption=_noncentral_caption, applies=_has_source)
def noncentral(summary: xr.Dataset) -> Figure:
    from scipy.stats import ncx2

    figure, axes = style.panels(size=(5.2, 3.6))
    at = summary.isel(frequency_hz=summary.attrs["source_bin"])
    dof, edges = int(at["degrees_of_freedom"]), style.bin_edges(at["two_fp"].values, histograms=3)
    for estimator, colour in ESTIMATOR_COLOURS.items():
        shape = {"alpha": 0.6} if estimator == "NMFP" else {"histtype": "step", "linewidth": 1.3}
        axes.hist(at["two_fp"].sel(estimator=estimator), edges, density=True, color=colour, label=estimator, **shape)
    for centrality, line, name in (
        (summary.attrs["snr"] ** 2, "k", r"$\rho^2$"),
        (float(at["noncentrality"]), "k--", "in this bin"),
    ):
        x = np.linspace(ncx2.ppf(1e-4, dof, centrality), ncx2.isf(1e-4, dof, centrality), 300)
        axes.plot(x, ncx2.pdf(x, dof, centrality), line, label=rf"Non-centrality {centrality:.1f} ({name})")
    axes.plot(*style.chi_squared_curve(dof), ":", color=GREY, label=rf"$\chi^2_{{{dof}}}$")
    axes.set(xlabel=f"{TWO_FP} at {style.nanohertz(at):.1f} nHz", ylabel="Density")
    style.legend_above(figure, columns=2)
    return figure


def _false_alarms_caption(summary: xr.Dataset) -> str:
    at = summary.isel(frequency_hz=summary.attrs["source_bin"])
    return (
        "The single-frequency false-alarm probability, as a mean over noise draws, in the source's bin and in all "
        f"others. Values below 1e-20 are drawn there. At {style.nanohertz(at):.1f} nHz it is below 0.05 in "
        f"{int((at['p_local'] < 0.05).sum())} of {_realisations(summary)}, and below 0.0001 in "
        f"{int((at['p_local'] < 1e-4).sum())}."
    )


@register_figure("false_alarms", table=_TABLE, caption=_false_alarms_caption, applies=_has_source)
def false_alarms(summary: xr.Dataset) -> Figure:
    figure, axes = style.panels(size=(5.2, 3.4))
    logs, source = np.log10(np.maximum(summary["p_local"].values, 1e-20)), summary.attrs["source_bin"]
    edges = np.linspace(min(logs.min(), -4.5), 0, 31)
    others = np.delete(logs, source, axis=1).ravel()
    if others.size:
        axes.hist(others, edges, density=True, color=SKY, alpha=0.75, label="Other frequencies")
    label = f"{style.nanohertz(summary)[source]:.1f} nHz"
    axes.hist(logs[:, source], edges, density=True, color=RED, alpha=0.6, label=label)
    axes.stairs(np.diff(10**edges) / np.diff(edges), edges, color="k", label="Null", baseline=None)
    axes.axvline(np.log10(0.05), color="k", linestyle="--", linewidth=0.9, label="$p = 0.05$")
    axes.axvline(-4, color="k", linestyle=":", linewidth=0.9, label="$p = 10^{-4}$")
    axes.set(
        xlabel=r"$\log_{10}$ single-frequency false-alarm probability",
        ylabel="Density",
        yscale="log",
        ylim=(1e-3, 5),
    )
    style.legend_above(figure, columns=3)
    return figure
