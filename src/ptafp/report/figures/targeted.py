"""The figure of a catalogue's limits."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ptafp.report.figures import style
from ptafp.report.figures.registry import register_figure
from ptafp.report.figures.style import BLUE, GREY

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_MOST_TARGETS = 40


def _caption(result: xr.Dataset) -> str:
    count = result.sizes["name"]
    which = "each target" if count <= _MOST_TARGETS else f"the {_MOST_TARGETS} lightest limits of {count} targets"
    return (
        f"For {which}: the {100 * result.attrs['confidence']:g}% limit on the observed chirp mass, and the Bayes "
        "factor for its binary against the noise model. An open marker is a limit that the prior sets, or one that "
        "has not converged."
    )


@register_figure("targeted_limits", table="targeted.nc", caption=_caption)
def limits(result: xr.Dataset) -> Figure:
    shown = result.isel(name=np.argsort(result["chirp_mass_limit_msun"].values)[:_MOST_TARGETS])
    rows = np.arange(shown.sizes["name"])
    figure, (mass, factor) = style.panels(1, 2, (7, 1.4 + 0.22 * len(rows)), sharey=True, width_ratios=[1.6, 1])
    is_sound = shown["converged"].values.astype(bool) & ~shown["limit_depends_on_prior"].values.astype(bool)
    mass.scatter(shown["chirp_mass_limit_msun"], rows, marker="<", ec=BLUE, fc=np.where(is_sound, BLUE, "w").tolist())
    mass.set(xscale="log", xlabel=r"Limit on the chirp mass ($M_\odot$)", ylim=(len(rows) - 0.5, -0.5))
    mass.set_yticks(rows, shown["name"].values, parse_math=False)
    mass.grid(axis="y", color=GREY, alpha=0.25)
    factor.axvline(0, color="k", linestyle="-.", linewidth=0.9, label="No preference")
    factor.errorbar(shown["log_bayes_factor"], rows, xerr=shown["log_bayes_factor_error"], fmt="o", color=BLUE)
    factor.set(xlabel=r"$\ln B$")
    style.legend_above(figure)
    return figure
