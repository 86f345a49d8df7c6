"""One style for all figures, and the pieces that several share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ptafp.common.units import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, SKY, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#777777"
PURPLE = "#CC79A7"
ESTIMATOR_COLOURS = {"NMFP": BLUE, "MLFP": ORANGE, "known noise": GREEN}
TWO_FP, FREQUENCY = r"$2\mathcal{F}_p$", "Frequency (nHz)"


def style(font_size: float) -> Any:
    return {
        "font.size": font_size,
        "axes.titlesize": "medium",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "legend.fontsize": "small",
        "lines.linewidth": 1.3,
        "lines.markersize": 3.5,
        "pdf.fonttype": 42,
    }


def panels(rows: int = 1, columns: int = 1, size: tuple[float, float] = (7, 3.2), **layout: Any) -> tuple[Figure, Any]:
    from matplotlib.figure import Figure

    figure = Figure(size, layout="constrained")
    return figure, figure.subplots(rows, columns, **layout)


def with_legend(figure: Figure, extra: list[Any] | None = None, columns: int = 4) -> Figure:
    """The figure with one legend above all its panels, where that hides no data."""
    handles = (extra or []) + [handle for axes in figure.axes for handle in axes.get_legend_handles_labels()[0]]
    distinct = {handle.get_label(): handle for handle in handles}
    figure.legend(distinct.values(), distinct, loc="outside upper center", ncols=columns)
    return figure


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis at 1, 2, 5, 10 and so on."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def nanohertz(result: Any) -> Array:
    return np.asarray(result["frequency_hz"].values * 1e9)


def least(result: Any, name: str) -> Any:
    """The result at the frequency where this variable is smallest."""
    return result.sortby(name).isel(frequency_hz=0)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def chi_squared_curve(dof: float) -> tuple[Array, Array]:
    """The density of χ², over the range where it shows."""
    from scipy import special

    x = np.linspace(special.chdtri(dof, 1 - 1e-5), special.chdtri(dof, 1e-5), 300)
    return x, np.exp(special.xlogy(dof / 2 - 1, x) - x / 2 - special.gammaln(dof / 2) - dof / 2 * np.log(2))


def bin_edges(values: Array, logarithmic: bool = False, histograms: int = 1) -> Array:
    """Bins that cover the values of one histogram, or of several that share them."""
    count = int(np.clip(1.5 * np.sqrt(values.size / histograms), 6, 60))
    if logarithmic and np.ptp(values):
        return np.geomspace(values.min(), values.max(), count)
    return np.histogram_bin_edges(values, count)


def violins(axes: Axes, positions: Array, samples: Array, colours: list[str]) -> None:
    """One violin for each column of (samples, positions). Samples without spread are drawn as dots."""
    width = 0.85 * (np.median(np.diff(np.sort(positions))) if len(positions) > 1 else positions[0] / 10)
    for position, column, colour in zip(positions, samples.T, colours, strict=True):
        if len(column) < 3 or np.ptp(column) < 1e-9 * abs(column[0]) + 1e-300:
            axes.plot(np.full(len(column[:3]), position), column[:3], "o", color=colour)
            continue
        parts: Any = axes.violinplot(column[:: -(-len(column) // 4000)], [position], widths=width, showextrema=False)
        parts["bodies"][0].set(facecolor=colour, edgecolor=colour, linewidth=0.4, alpha=0.75)


def swatch(colour: str, label: str) -> Patch:
    from matplotlib.patches import Patch

    return Patch(facecolor=colour, alpha=0.75, label=label)


def draw_null(main: Axes, side: Axes, dof: Array, frequency_nhz: Array) -> None:
    """Finish a pair of panels: 2Fp by frequency, and its histogram against the null distribution."""
    order = np.argsort(frequency_nhz)
    main.plot(frequency_nhz[order], dof[order], "k-.", linewidth=0.9, label="Null mean")
    x, density = chi_squared_curve(dof.max())
    side.plot(density, x, "k", label=rf"$\chi^2_{{{dof.max()}}}$")
    main.set(xlabel=FREQUENCY, ylabel=TWO_FP)
    side.set(xlabel="Density")
    side.locator_params(axis="x", nbins=3)


def probability_levels(draw_line: Any, as_log10: bool = False) -> None:
    """Draw the paper's two false-alarm levels, with an Axes' `axhline` or `axvline`."""
    for level, line, label in ((0.05, "--", "$p = 0.05$"), (1e-4, ":", "$p = 10^{-4}$")):
        draw_line(np.log10(level) if as_log10 else level, color="k", linestyle=line, linewidth=0.9, label=label)
