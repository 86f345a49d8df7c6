"""Every kind of figure. Its caption is under the same name in workflow/report/captions.yaml."""

from collections.abc import Callable

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from ptafp.common.files import atomic
from ptafp.figures import correlations, follow_ups, scan, simulations
from ptafp.figures.style import style
from ptafp.statistics.results import open_result

FIGURES: dict[str, Callable[[xr.Dataset], Figure]] = {
    "histogram": simulations.histogram,
    "violins": simulations.violins,
    "pp": simulations.pp,
    "noncentral": simulations.noncentral,
    "false_alarms": simulations.false_alarms,
    "optimal_statistic": correlations.optimal_statistic,
    "correlated_fp": correlations.correlated_fp,
    "scan": scan.violins,
    "false_alarm": scan.false_alarm,
    "highlight": scan.highlight,
    "correlated": follow_ups.correlated,
    "skymap": follow_ups.skymap,
    "candidates": follow_ups.candidates,
    "significance": follow_ups.significance,
    "limits": follow_ups.limits,
}


def draw(kind: str, table: str, png: str, pdf: str, dpi: int, font_size: float) -> None:
    with matplotlib.rc_context(style(font_size)):
        figure = FIGURES[kind](open_result(table))
        for path in (png, pdf):
            with atomic(path) as temporary:
                figure.savefig(temporary, dpi=dpi)
