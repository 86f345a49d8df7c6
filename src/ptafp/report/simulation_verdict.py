"""What a simulation study found, in plain words: whether Fp is calibrated, and how many sources it finds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ptafp.calibration.campaign.words import forecast_words
from ptafp.report.figures.style import counted
from ptafp.report.findings import SIGNIFICANT, nanohertz
from ptafp.report.verdict import Verdict
from ptafp.searches.bayes.outcome import STRONG_LOG_BAYES_FACTOR
from ptafp.searches.fp.false_alarm import p_global


@dataclass(frozen=True)
class _Outcome:
    words: str
    realisations: int
    is_calibrated: bool | None = None  # without a source
    found: int | None = None  # with one


def simulation_verdict(results: Mapping[str, xr.Dataset]) -> Verdict | None:
    """From results by their analysis's name. None if they hold no summary and no forecast."""
    outcomes = {name: _outcome(result) for name, result in results.items() if result.attrs["kind"] == "summary"}
    has_forecast = "forecast" in results and results["forecast"].attrs["kind"] == "forecast"
    forecasts = {"Forecast": forecast_words(results["forecast"])} if has_forecast else {}
    if not outcomes:
        return Verdict("The array's sensitivity is forecast.", "quiet", forecasts) if forecasts else None
    nulls = {name: each.is_calibrated for name, each in outcomes.items() if each.found is None}
    with_source = {name: each for name, each in outcomes.items() if each.found is not None}
    # No real search has chains from other data, so those analyses count only where there are no others.
    sources = [each for name, each in with_source.items() if "chain_from" not in results[name].attrs]
    sources = sources or list(with_source.values())
    sentences = []
    if nulls:
        count = "" if len(nulls) == 1 else f" in {sum(map(bool, nulls.values()))} of {len(nulls)} analyses"
        verb = "is" if count or all(nulls.values()) else "is not"
        sentences.append(f"Without a source, the mean 2Fp {verb} as expected{count}.")
    if sources:
        found, injected = sum(each.found or 0 for each in sources), sum(each.realisations for each in sources)
        sentences.append(f"Fp finds {found} of {counted(injected, 'injected source')}.")
    findings = {name: each.words for name, each in outcomes.items()}
    for name, result in results.items():
        if result.attrs["kind"] == "bayes summary":
            analysis = name.removesuffix(".bayes")  # whose Fp summary need not be among the run's targets
            findings[analysis] = f"{findings.get(analysis, '')} {_bayes_words(result)}".strip()
        if result.attrs["kind"] == "detection rates":
            findings["Detection rates"] = _rate_words(result)
    return Verdict(" ".join(sentences), "quiet", findings | forecasts)


def _bayes_words(summary: xr.Dataset) -> str:
    log_factors = summary["log_bayes_factor"]
    if "source_hz" in summary.attrs:
        log_factors = log_factors.sel(frequency_hz=[summary.attrs["source_hz"]], method="nearest")
    count = int((log_factors.max("frequency_hz") > STRONG_LOG_BAYES_FACTOR).sum())
    where = "In its bin" if "source_hz" in summary.attrs else "At one frequency or more"
    among = counted(summary.sizes["realisation"], "realisation")
    return f"{where}, ln B is above {STRONG_LOG_BAYES_FACTOR:g} in {count} of {among}."


def _rate_words(rates: xr.Dataset) -> str:
    sentences = [
        f"The thresholds are for a false-alarm probability of {rates.attrs['false_alarm']:g} at one frequency."
    ]
    for case in range(rates.sizes["case"]):
        row = rates.isel(case=case)
        mlfp, nmfp, bayes, *earth_term = row["rate"].values
        without = f" ({earth_term[0]:.0%} with the Earth term alone)" if earth_term else ""
        verb = "finds" if row["has_source"] else "has false alarms in"
        sentences.append(
            f"In {row['analysis'].item()} at {nanohertz(row['frequency_hz'].item())}, the Bayes factor {verb} "
            f"{bayes:.0%}{without}, NMFP {nmfp:.0%} and MLFP {mlfp:.0%}."
        )
    return " ".join(sentences)


def _outcome(summary: xr.Dataset) -> _Outcome:
    count, dof = summary.sizes["realisation"], summary["degrees_of_freedom"].values
    local = summary["p_local"].transpose("realisation", "frequency_hz").values
    is_significant = p_global(local, int(np.count_nonzero(dof))) <= SIGNIFICANT
    among = f"of {counted(count, 'realisation')}"
    if "source_bin" in summary.attrs:
        at = int(summary.attrs["source_bin"])
        found = int(is_significant[:, at].sum())
        words = (
            f"A source of S/N {summary.attrs['snr']:.3g} near {nanohertz(summary['frequency_hz'].values[at])} is found "
            f"in {found} {among} at a global false-alarm probability of {SIGNIFICANT:g}, and in "
            f"{(local[:, at] <= SIGNIFICANT).sum()} if its frequency is known."
        )
        return _Outcome(words, count, found=found)

    two_fp = summary["two_fp"].sel(estimator="NMFP").transpose("realisation", "frequency_hz").values
    words, is_calibrated = _calibration(two_fp, dof, summary["frequency_hz"].values)
    alarms = int(is_significant.any(axis=1).sum())
    words += f" At a global probability of {SIGNIFICANT:g} there is a false alarm in {alarms} {among}."
    return _Outcome(words, count, is_calibrated=is_calibrated)


def _calibration(two_fp: np.ndarray, dof: np.ndarray, frequency_hz: np.ndarray) -> tuple[str, bool]:
    """Test the mean of 2Fp (realisations, frequencies) over the band at 3σ, and at each frequency at 5σ."""
    count, expected = len(two_fp), dof.mean()
    error = np.sqrt(2 * expected / two_fp.size)
    if count > 1:  # neighbouring frequencies need not be independent
        error = max(error, two_fp.mean(axis=1).std(ddof=1) / np.sqrt(count))
    words = f"2Fp averages {two_fp.mean():.1f} ± {error:.1f}, for {expected:.0f} expected."
    is_high = two_fp.mean(axis=0) > dof + 5 * np.sqrt(2 * dof / count) + 1e-9
    if is_high.any():
        low, high = nanohertz(frequency_hz[is_high].min()), nanohertz(frequency_hz[is_high].max())
        where = f"at {low}" if is_high.sum() == 1 else f"at {is_high.sum()} frequencies from {low} to {high}"
        return f"{words} It is too high {where}.", False
    if abs(two_fp.mean() - expected) > 3 * error:
        return f"{words} That is too {'high' if two_fp.mean() > expected else 'low'}.", False
    return words, True
