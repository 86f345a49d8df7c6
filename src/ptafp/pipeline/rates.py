"""How often MLFP, NMFP and the Bayes factor pass thresholds that null realisations set."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from ptafp.calibration.rates import threshold
from ptafp.common.formats import FORMAT_VERSION
from ptafp.common.units import Array
from ptafp.pipeline.bayes_settings import DetectionRates
from ptafp.pipeline.provenance import inherited_warnings
from ptafp.pipeline.summaries import stacked
from ptafp.searches.results import open_result, write_dataset, write_table
from ptafp.searches.stored_warnings import with_warnings

# Each statistic's variable. The last is there only with `bayes.also_earth_term`.
_STATISTICS = {
    "MLFP": "two_fp_ml",
    "NMFP": "two_fp_mean",
    "Bayes factor": "log_bayes_factor",
    "Bayes factor, Earth term": "earth_term_log_bayes_factor",
}
_RESAMPLES = 2000  # the 16% and 84% points then scatter by about 3% of a standard deviation


def rate_and_interval(nulls: Array, values: Array, false_alarm: float) -> tuple[float, float, float]:
    """The share of `values` above the threshold, and its 68% interval from resampling both them and the nulls."""
    rng = np.random.default_rng(0)
    thresholds = threshold(rng.choice(nulls, (_RESAMPLES, len(nulls))), false_alarm)
    passing = (values > thresholds[:, None]).sum(axis=1)
    # Jeffreys' half counts keep the interval open at 0% and at 100%.
    low, high = np.quantile(rng.beta(passing + 0.5, len(values) - passing + 0.5), [0.16, 0.84])
    rate = float((values > threshold(nulls, false_alarm)).mean())
    return rate, min(low, rate), max(high, rate)


def _statistics(scanned: Sequence[str], factors: str, count: int, bayes_count: int) -> xr.DataArray:
    """(statistic, realisation, frequency_hz), at the frequencies that have a Bayes factor. Fp's may end in NaN."""
    bayes = open_result(factors).isel(realisation=slice(bayes_count))
    scans = stacked(scanned, "scan.nc", ["two_fp_ml", "two_fp_mean"]).isel(realisation=slice(count))
    scans = scans.reindex(frequency_hz=bayes["frequency_hz"], method="nearest", tolerance=1e-14)
    stored = {**scans.data_vars, **bayes.data_vars}
    values = {name: stored[key].rename(None) for name, key in _STATISTICS.items() if key in stored}
    return xr.concat(values.values(), "statistic", join="outer").assign_coords(statistic=list(values))


def compare(
    scanned: Mapping[str, Sequence[str]],
    factors: Mapping[str, str],
    sources_hz: Mapping[str, Sequence[float]],
    has_source: Mapping[str, bool],
    settings: DetectionRates,
    result: str,
    table: str,
) -> None:
    """Each mapping is by analysis. One without a source is counted at the frequency of each source."""
    found = {
        name: _statistics(scanned[name], factors[name], count, settings.bayes_counts[name])
        for name, count in settings.counts.items()
    }
    cases = []
    for name in settings.analyses:
        for wanted_hz in sources_hz[name]:
            counted = found[name].sel(frequency_hz=wanted_hz, method="nearest")
            padded = found[settings.threshold_from].sel(frequency_hz=wanted_hz, method="nearest").values
            nulls = [row[np.isfinite(row)] for row in padded]
            rates = np.array(
                [rate_and_interval(*pair, settings.false_alarm) for pair in zip(nulls, counted.values, strict=True)]
            )
            variables = {
                "analysis": name,
                "has_source": has_source[name],
                "frequency_hz": counted["frequency_hz"].item(),
                "threshold": ("statistic", [threshold(row, settings.false_alarm) for row in nulls]),
                "nulls": ("statistic", [len(row) for row in nulls]),
                "rate": ("statistic", rates[:, 0]),
                "rate_low": ("statistic", rates[:, 1]),
                "rate_high": ("statistic", rates[:, 2]),
                "values": (("statistic", "realisation"), counted.values),
                "null_values": (("statistic", "null"), padded),
            }
            cases.append(xr.Dataset(variables, {"statistic": counted["statistic"].values}))
    gathered = xr.concat(cases, "case", data_vars="all")
    gathered.attrs = {
        "kind": "detection rates",
        "format_version": FORMAT_VERSION,
        "false_alarm": settings.false_alarm,
        "threshold_from": settings.threshold_from,
    }
    write_dataset(result, with_warnings(gathered, inherited_warnings()))
    write_table(table, gathered.drop_dims(["realisation", "null"]).to_dataframe().reset_index().drop(columns="case"))
