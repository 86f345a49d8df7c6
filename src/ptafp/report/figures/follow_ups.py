"""Figures of the statistics that follow a scan."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ptafp.report.figures import style
from ptafp.report.figures.registry import register_figure
from ptafp.report.figures.style import BLUE, FREQUENCY, GREY, ORANGE, TWO_FP

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


def _correlated_caption(result: xr.Dataset) -> str:
    change = result["two_fp_mean"] - result["ordinary_two_fp_mean"]
    modes = style.counted(result.attrs["correlated_components"], "common mode")
    at = change.isel(frequency_hz=int(np.abs(change.values).argmax()))
    return (
        f"2Fp with Hellings-Downs correlations in {modes} "
        "(mean and standard deviation over noise draws), beside ordinary 2Fp on the same draws. The correlations "
        f"change it most at {style.nanohertz(at):.1f} nHz, by {at:+.2g}."
    )


@register_figure("correlated", table="correlated.nc", caption=_correlated_caption)
def correlated(result: xr.Dataset) -> Figure:
    figure, axes = style.panels(size=(6, 3.3))
    result = result.sortby("frequency_hz")
    frequency, dof = style.nanohertz(result), result["degrees_of_freedom"].values
    axes.fill_between(
        frequency,
        dof - np.sqrt(2 * dof),
        dof + np.sqrt(2 * dof),
        color=GREY,
        alpha=0.2,
        label=r"Null mean $\pm 1\sigma$",
    )
    axes.errorbar(
        frequency,
        result["two_fp_mean"],
        result["two_fp_std"],
        fmt="o",
        color=BLUE,
        label="Hellings-Downs covariance",
    )
    axes.plot(frequency, result["ordinary_two_fp_mean"], color=ORANGE, label="Uncorrelated")
    axes.set(xlabel=FREQUENCY, ylabel=f"Mean {TWO_FP}")
    style.legend_above(figure)
    return figure


def _candidates_caption(result: xr.Dataset) -> str:
    top = style.least(result, "p_local_all")
    loudest = top.sortby("share_mean").isel(pulsar=-1)
    return (
        "Left: each pulsar's share of 2Fp. Right: the single-frequency significance with that pulsar left out. A dark "
        f"cell in a bright column marks a peak that one pulsar carries. At {style.nanohertz(top):.1f} nHz, where p is "
        f"lowest, {loudest['pulsar'].item()} has the largest share, {loudest['share_mean']:.1f}. Without it, p goes "
        f"from {top['p_local_all']:.2g} to {loudest['p_local_without']:.2g}."
    )


@register_figure("candidates", table="candidates.nc", caption=_candidates_caption)
def candidates(result: xr.Dataset) -> Figure:
    result = result.sortby("frequency_hz")
    names, frequency = result["pulsar"].values, style.nanohertz(result)
    figure, pair = style.panels(1, 2, (8, 1.6 + 0.125 * max(len(names), 10)), sharey=True)
    maps = (
        (result["share_mean"], f"Mean share of {TWO_FP} (null: 2)", "cividis"),
        (
            -np.log10(np.maximum(result["p_local_without"], 1e-300)),
            r"$-\log_{10} p$ without the pulsar",
            "magma",
        ),
    )
    for axes, (values, label, colours) in zip(pair, maps, strict=True):
        image = axes.pcolormesh(frequency, np.arange(len(names)), values, cmap=colours, vmin=0, rasterized=True)
        figure.colorbar(image, ax=axes, location="top", label=label)
        axes.set_xlabel(FREQUENCY)
    pair[0].set_yticks(np.arange(len(names)), names, fontsize="x-small", parse_math=False)
    pair[0].invert_yaxis()
    return figure


def _significance_caption(result: xr.Dataset) -> str:
    top = result.sortby(["p_global_empirical", "p_local"]).isel(frequency_hz=0)
    return (
        "The chance that noise alone gives a more significant value at any scanned frequency: counted in "
        f"{style.counted(result.attrs['nulls'], 'null realisation')} of this array, and from the formula for "
        f"independent bins. At {style.nanohertz(top):.1f} nHz, where it is lowest, they give "
        f"{top['p_global_empirical']:.2g} and {top['p_global_formula']:.2g}. Both trust the noise model."
    )


@register_figure("significance", table="significance.nc", caption=_significance_caption)
def significance(result: xr.Dataset) -> Figure:
    figure, axes = style.panels(size=(6, 3.3))
    result = result.sortby("frequency_hz")
    frequency = style.nanohertz(result)
    axes.plot(frequency, result["p_global_formula"], color=ORANGE, label=f"Formula, {result.attrs['trials']} trials")
    label = f"{result.attrs['nulls']:,} null realisations"
    axes.errorbar(
        frequency,
        result["p_global_empirical"],
        result["p_global_empirical_error"],
        fmt="o",
        color=BLUE,
        label=label,
    )
    axes.axhline(0.05, color="k", linestyle="--", linewidth=0.9, label="$p = 0.05$")
    axes.set(xlabel=FREQUENCY, ylabel="Global false-alarm probability", yscale="log")
    style.legend_above(figure)
    return figure
