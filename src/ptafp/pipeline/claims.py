"""The paper's quantitative claims, each beside this study's value and its sampling error."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ptafp.searches.fp.false_alarm import p_global, p_local
from ptafp.searches.results import open_result, write_table

Row = tuple[str, str, float, float]  # the claim, what the paper says, our value, its standard error
_NANOGRAV12_PULSARS = 45
_LEVELS = (0.05, 1e-4)
COLUMNS = ["analysis", "claim", "paper", "ours", "sampling_error", "unconverged_chains"]


def _mean(values: xr.DataArray) -> tuple[float, float]:
    """The error comes from the scatter between realisations, since frequencies need not be independent."""
    each = values.mean([dim for dim in values.dims if dim != "realisation"]).values
    return each.mean(), each.std(ddof=1) / np.sqrt(len(each)) if len(each) > 1 else np.nan


def _percent(happened: xr.DataArray) -> tuple[float, float]:
    """Half a count on either side keeps the error above zero at 0% and 100%."""
    share, scatter = _mean(happened.astype(float))
    padded = (share * happened.size + 0.5) / (happened.size + 1)
    return 100 * share, 100 * np.fmax(scatter, np.sqrt(padded * (1 - padded) / happened.size))


def _two_fp(summary: xr.Dataset, estimator: str = "NMFP") -> xr.DataArray:
    return summary["two_fp"].sel(estimator=estimator, drop=True)


def _white(summary: xr.Dataset) -> Iterator[Row]:
    two_fp = _two_fp(summary)
    yield "Mean 2Fp", "134", *_mean(two_fp)
    yield "Variance of 2Fp", "268", *_mean((two_fp - two_fp.mean()) ** 2)


def _null(summary: xr.Dataset) -> Iterator[Row]:
    band = summary.isel(frequency_hz=summary["modelled"].values)
    yield "Mean NMFP at the modelled frequencies", "134", *_mean(_two_fp(band))
    yield "Mean NMFP − MLFP there", "little difference", *_mean(_two_fp(band) - _two_fp(band, "MLFP"))
    yield "Mean 2Fp with the injected noise", "134 (χ²)", *_mean(_two_fp(summary, "known noise"))
    if not summary["modelled"].all():
        above = _two_fp(summary).isel(frequency_hz=~summary["modelled"].values)
        yield "Mean NMFP above the modelled frequencies", "far above 134", *_mean(above)


def _low_and_high(low: str) -> Callable[[xr.Dataset], Iterator[Row]]:
    def rows(summary: xr.Dataset) -> Iterator[Row]:
        two_fp = _two_fp(summary)
        yield "Mean NMFP at the five lowest frequencies", low, *_mean(two_fp.isel(frequency_hz=slice(5)))
        if summary.sizes["frequency_hz"] > 5:
            yield "Mean NMFP at the others", "134", *_mean(two_fp.isel(frequency_hz=slice(5, None)))

    return rows


def _excess(at: xr.Dataset, estimator: str, said: str) -> Row:
    return f"Mean 2Fp − 2N at the source, {estimator}", said, *_mean(_two_fp(at, estimator) - at["degrees_of_freedom"])


def _detected(at: xr.Dataset, level: float, said: str) -> Iterator[Row]:
    yield f"% with p_local < {level:g} at the source", said, *_percent(at["p_local"] < level)
    for estimator, words in (("NMFP", "at the mean NMFP"), ("known noise", "with the injected noise")):
        yield f"The same, taking p {words}", said, *_percent(at["p_at_two_fp"].sel(estimator=estimator) < level)


@dataclass(frozen=True)
class _Source:
    """What the paper says of a source. Its rates are for p_local below 0.05 and below 1e-4."""

    snr: str
    centrality: str
    detected: tuple[str, str]
    elsewhere: tuple[str, str]

    def _alone(self, at: xr.Dataset) -> Row:
        said = f"{float(self.snr) ** 2:.1f} (S/N²)"
        return "Non-centrality of the source alone in its bin", said, at["noncentrality"].item(), 0

    def rows(self, summary: xr.Dataset) -> Iterator[Row]:
        at = summary.isel(frequency_hz=summary.attrs["source_bin"])
        rest = summary.drop_isel(frequency_hz=summary.attrs["source_bin"])
        if "snr_at_given_distance" in summary.attrs:
            yield "S/N at the paper's distance", self.snr, summary.attrs["snr_at_given_distance"], 0
        yield "S/N injected", self.snr, summary.attrs["snr"], 0
        yield self._alone(at)
        yield _excess(at, "NMFP", self.centrality)
        yield _excess(at, "MLFP", self.centrality)
        yield _excess(at, "known noise", "not given")
        for level, here, elsewhere in zip(_LEVELS, self.detected, self.elsewhere, strict=True):
            yield from _detected(at, level, here)
            if rest.sizes["frequency_hz"]:
                yield f"% with p_local < {level:g} elsewhere", elsewhere, *_percent(rest["p_local"] < level)

    def unseen_rows(self, summary: xr.Dataset) -> Iterator[Row]:
        """Of an analysis whose chains have not seen the source."""
        at = summary.isel(frequency_hz=summary.attrs["source_bin"])
        yield self._alone(at)
        yield _excess(at, "NMFP", self.centrality)
        for level, here in zip(_LEVELS, self.detected, strict=True):
            yield from _detected(at, level, here)


_AT_8_NHZ = _Source("5.36", "28.73", ("56", "0"), ("9.33", "not given"))
_AT_16_NHZ = _Source("9.1", "98 (1.2 × 82)", ("100", "88"), ("9.3", "0.3"))


def _correlations(summary: xr.Dataset) -> Iterator[Row]:
    snr = summary["optimal_snr_mean"]
    yield "Optimal statistic: mean S/N", "not given", *_mean(snr)
    # The extremes of n Gaussian values scatter by about σ / √(2 ln n).
    scatter = float(snr.std()) / np.sqrt(2 * np.log(snr.size)) if snr.size > 1 else np.nan
    yield "Optimal statistic: lowest S/N", "2", float(snr.min()), scatter
    yield "Optimal statistic: highest S/N", "over 12", float(snr.max()), scatter


def _nanograv12(scan: xr.Dataset) -> Iterator[Row]:
    local = p_local(scan["two_fp"].values, scan["degrees_of_freedom"].values)
    nanohertz = scan["frequency_hz"].values * 1e9
    at = int(np.abs(nanohertz - 51.5).argmin())
    if abs(nanohertz[at] - 51.5) > 0.5 or scan.sizes["pulsar"] != _NANOGRAV12_PULSARS:
        return  # other data say nothing about these claims

    def mean(values: np.ndarray) -> tuple[float, float]:
        """Draws follow the chain's order, so the scatter of 20 long runs allows for their correlation."""
        runs = [run.mean() for run in np.array_split(values, min(20, len(values)))]
        return values.mean(), np.std(runs, ddof=1) / np.sqrt(len(runs)) if len(runs) > 1 else np.nan

    overall = p_global(local[:, at], scan.attrs["trials"])
    yield "Frequency of the lowest mean p_local (nHz)", "51.5", nanohertz[local.mean(axis=0).argmin()], np.nan
    yield "Mean p_local at 51.5 nHz", "0.04", *mean(local[:, at])
    yield "Mean p_global at 51.5 nHz", "about 1 (0.04 × 30)", *mean(overall)
    for name, values in (("p_local", local[:, at]), ("p_global", overall)):
        yield f"% of draws with {name} < 0.05 there", "over 50", *mean(100.0 * (values < 0.05))
        yield f"% of draws with {name} < 0.0001 there", "0.02", *mean(100.0 * (values < 1e-4))
    yield "Frequencies with a mean p_local < 0.0001", "0", (local.mean(axis=0) < 1e-4).sum(), np.nan
    yield "Mean NMFP at the five lowest frequencies", "90", *mean(scan["two_fp"].values[:, :5].mean(axis=1))
    yield "Mean NMFP across the band", "above 90", *mean(scan["two_fp"].values.mean(axis=1))


# The paper's analyses, by the name of their result. Any other result has no claim to meet.
_CLAIMS: dict[str, Callable[[xr.Dataset], Iterator[Row]]] = {
    "white": _white,
    "red": _null,
    "common_unmodelled": _low_and_high("far above 134"),
    "common_marginalised": _null,
    "common_fixed": _low_and_high("slightly above 134"),
    "background": _null,
    "background.correlations": _correlations,
    "source_8nhz": _AT_8_NHZ.rows,
    "source_16nhz": _AT_16_NHZ.rows,
    "unseen_8nhz": _AT_8_NHZ.unseen_rows,
    "unseen_8nhz_steady": _AT_8_NHZ.unseen_rows,
    "unseen_16nhz": _AT_16_NHZ.unseen_rows,
    "unseen_16nhz_steady": _AT_16_NHZ.unseen_rows,
    "nanograv12": _nanograv12,
}


def compare(results: Sequence[str], names: Sequence[str], as_in_the_paper: Sequence[str], table: str) -> None:
    """Only the analyses and data sets in `as_in_the_paper` have its array and settings, and so a claim to meet."""
    rows = []
    missed: dict[str, int] = {}  # by analysis, whose own summary comes before that of its correlations
    for name, path in zip(names, results, strict=True):
        analysis = name.split(".")[0]
        if name in _CLAIMS and analysis in as_in_the_paper:
            result = open_result(Path(path))
            converged = result["converged"].values if "converged" in result else result.attrs.get("chain_converged", 1)
            short = missed.setdefault(analysis, int(np.sum(np.logical_not(converged))))
            rows += [(analysis, *row, short) for row in _CLAIMS[name](result)]
    write_table(table, pd.DataFrame(rows, columns=COLUMNS))
