"""Whether the workflow follows up a data set's best candidate, and over which frequencies."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ptafp.common.errors import InputError
from ptafp.data.chains import CHAIN
from ptafp.searches.record import Statistic
from ptafp.searches.results import write_result
from ptafp.searches.source.options import WORK

log = logging.getLogger(__name__)


def around_candidate(source: Statistic, options: Any, bayes: xr.Dataset, threshold: float | None) -> Any:
    """The source's options with a range around the Bayes factor's peak, or None if there is nothing to measure.

    The range reaches further above the peak, because a steady model can peak at the pulsar terms.
    """
    if threshold is None or bayes.attrs["log_bayes_factor_band"] <= threshold:
        return None
    peak_hz, span_s = float(bayes.attrs["best_frequency_hz"]), float(bayes.attrs["span_s"])
    frequency_range = max(peak_hz - 1 / span_s, peak_hz / 2), peak_hz + max(1 / span_s, peak_hz / 2)
    try:
        options = replace(options, frequency_range=frequency_range)
        source.frequencies_of(options, span_s)
    except InputError as error:  # nobody asked for this range, so it must not cost the report
        log.warning("The candidate at %.4g nHz is not followed up. %s", peak_hz * 1e9, error)
        return None
    return options


def write_no_source(source: Statistic, bayes: xr.Dataset, folder: Path) -> list[Path]:
    """Write the result whose table has no rows, and return its files. An earlier source's chain goes."""
    attrs = {key: bayes.attrs[key] for key in ("format_version", "span_s", "seed", "settings", "inputs", "versions")}
    attrs |= {"kind": source.name, "table_dimension": "parameter", "warnings": "[]"}
    variables = {name: ("parameter", np.zeros(0)) for name in ("median", "q05", "q95")}
    if (folder / str(source.folder) / WORK).is_dir():
        (folder / str(source.folder) / CHAIN).unlink(missing_ok=True)
    return write_result(xr.Dataset(variables | {"support": ("pulsar", np.zeros(0))}, attrs=attrs), folder)
