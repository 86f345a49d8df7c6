"""Figures of the statistics that follow a scan."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ptafp.figures import style
from ptafp.figures.style import BLUE, FREQUENCY, GREEN, GREY, ORANGE, TWO_FP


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


def skymap(result: xr.Dataset) -> Figure:
    from astropy import units
    from astropy_healpix import lonlat_to_healpix

    count = result.sizes["map_frequency_hz"]
    figure, column = style.panels(
        count, 1, (6.5, 3.2 * count + 0.3), subplot_kw={"projection": "mollweide"}, squeeze=False
    )
    # Right ascension runs from 24 h on the left to 0 h on the right, as on the sky.
    x, y = np.meshgrid(np.linspace(-np.pi, np.pi, 360), np.linspace(-np.pi / 2, np.pi / 2, 180)[1:-1])
    pixels = lonlat_to_healpix((np.pi - x) * units.rad, y * units.rad, int(result.attrs["nside"]), order="ring")
    east, north, up = result["position"].values.T
    for axes, (_, one) in zip(column[:, 0], result.groupby("map_frequency_hz"), strict=True):
        one = one.squeeze("map_frequency_hz")
        image = axes.pcolormesh(x, y, one["two_fe_mean"].values[pixels], cmap="cividis", rasterized=True)
        axes.plot(
            np.pi - np.arctan2(north, east) % (2 * np.pi),
            np.arcsin(up),
            "*",
            color="w",
            mec="k",
            mew=0.4,
            ms=7,
            label="Pulsars",
        )
        axes.plot(
            np.pi - np.radians(one["peak_ra_deg"]),
            np.radians(one["peak_dec_deg"]),
            "X",
            color=style.RED,
            mec="k",
            mew=0.4,
            ms=8,
            label="Peak",
        )
        axes.set_xticks(np.radians([-120, -60, 0, 60, 120]), ["20 h", "16 h", "12 h", "8 h", "4 h"], color="w")
        axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
        axes.set(
            title=f"{float(one['map_frequency_hz']) * 1e9:.1f} nHz",
            xlabel="Right ascension",
            ylabel="Declination",
        )
        figure.colorbar(image, ax=axes, shrink=0.75, label=r"Mean $2\mathcal{F}_e$ (null: $\chi^2_4$)")
    style.legend_above(figure)
    return figure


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


def limits(result: xr.Dataset) -> Figure:
    figure, (strain, distance) = style.panels(1, 2, (8, 3.4))
    result, settings = result.sortby("frequency_hz"), result.attrs
    frequency, floored = style.nanohertz(result), result["floored_share"].values > 0.5
    label = f"Sensitivity: {settings['detection']:.0%} detected at $p$ = {settings['false_alarm']:g}"
    strain.plot(frequency, result["sensitivity_strain"], "--", color=GREEN, label=label)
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
    style.legend_above(figure)
    return figure
