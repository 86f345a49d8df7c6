"""A result's figures as files."""

import html
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ptafp.common.files import PathLike, atomic, write_text
from ptafp.common.ownership import refuse_foreign
from ptafp.report.figures.registry import FigureKind, figure_kinds
from ptafp.report.figures.style import style

if TYPE_CHECKING:
    import xarray as xr


def _files(name: str, folder: Path) -> list[tuple[FigureKind, list[Path]]]:
    kinds = [kind for kind in figure_kinds().values() if kind.table == f"{name}.nc"]
    return [(kind, [folder / f"{kind.name}.{suffix}" for suffix in ("png", "pdf")]) for kind in kinds]


def check_figures(name: str, folder: Path) -> None:
    """Files of these names are ptafp's only if their result lies beside them."""
    if not (folder / f"{name}.nc").exists():
        refuse_foreign(file for _, files in _files(name, folder) for file in files)


def save_figure(kind: FigureKind, result: "xr.Dataset", files: Sequence[PathLike], dpi: int, font_size: float) -> None:
    import matplotlib

    with matplotlib.rc_context(style(font_size)):
        figure = kind.draw(result)
        for file in files:
            with atomic(file) as temporary:
                figure.savefig(temporary, dpi=dpi)


def save_figures(result: "xr.Dataset", folder: Path) -> None:
    for kind, files in _files(result.attrs["kind"], folder):
        save_figure(kind, result, files, dpi=150, font_size=9)


def draw_stored(kind: str, table: str, png: str, pdf: str, caption: str, dpi: int, font_size: float) -> None:
    """The workflow's job: draw the result in the file `table`, and write the caption as HTML for the reports."""
    from ptafp.searches.results import open_result

    figure, result = figure_kinds()[kind], open_result(table)
    save_figure(figure, result, (png, pdf), dpi, font_size)
    write_text(caption, html.escape(figure.caption_of(result), quote=False))
