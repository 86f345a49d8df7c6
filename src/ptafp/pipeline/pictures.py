"""The job that draws a figure."""

from ptafp.report.figures.files import save_figure
from ptafp.report.figures.registry import figure_kinds
from ptafp.searches.results import open_result


def draw(kind: str, table: str, png: str, pdf: str, dpi: int, font_size: float) -> None:
    save_figure(figure_kinds()[kind], open_result(table), (png, pdf), dpi, font_size)
