"""Every kind of figure. A module of this folder, or a plugin, registers each with `register_figure`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import TYPE_CHECKING

from ptafp.common.plugins import Registry
from ptafp.searches.registry import statistics

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

Draw = Callable[["xr.Dataset"], "Figure"]


@dataclass(frozen=True)
class FigureKind:
    kind: str
    name: str
    table: str
    caption: str | Callable[[xr.Dataset], str]
    applies: Callable[..., object]
    draw: Draw
    section: str | None

    @property
    def is_of_simulations(self) -> bool:
        return "{analysis}" in self.table

    def caption_of(self, result: xr.Dataset) -> str:
        return self.caption if isinstance(self.caption, str) else self.caption(result)


_REGISTERED: Registry[FigureKind] = Registry("figure")


def register_figure(
    kind: str,
    *,
    table: str,
    caption: str | Callable[[xr.Dataset], str],
    applies: Callable[..., object] = lambda *settings: True,
    name: str | None = None,
    section: str | None = None,
) -> Callable[[Draw], Draw]:
    """Register a function that draws a stored result as a matplotlib Figure.

    Args:
        kind: Its name among all figures.
        table: The result that it reads, below `results/<study>/`. For a data set that is "<statistic>.nc", and
            the figure is made wherever that statistic is. For simulations it holds "{analysis}", as in
            "summaries/{analysis}.nc".
        caption: Text, or a function of the result that puts this run's numbers into it.
        applies: A further condition. It gets the data set's settings, or the analysis's and its scenario's.
        name: Of its files and its target, if not `kind`.
        section: Its heading in a data set's report, if not that of its statistic.

    Example:
        @ptafp.register_figure("spread", table="scan.nc", caption="The spread of 2Fp over the noise draws.")
        def spread(result):
            figure = matplotlib.figure.Figure()
            figure.subplots().plot(result.frequency_hz, result.two_fp_std)
            return figure
    """

    def register(draw: Draw) -> Draw:
        _REGISTERED.add(kind, FigureKind(kind, name or kind, table, caption, applies, draw, section))
        return draw

    return register


def figure_kinds() -> dict[str, FigureKind]:
    """The package's figures, module by module, and then the plugins'."""
    modules = [record.figures for record in statistics().values() if record.figures]
    modules += [f"ptafp.report.figures.{module.name}" for module in iter_modules([str(Path(__file__).parent)])]
    for module in modules:
        import_module(module)

    def place(figure: FigureKind) -> int:
        return modules.index(figure.draw.__module__) if figure.draw.__module__ in modules else len(modules)

    return {figure.kind: figure for figure in sorted(_REGISTERED.values(), key=place)}
