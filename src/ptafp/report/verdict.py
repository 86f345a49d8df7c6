"""What a search of real data found, in plain words. The report opens with it, and a run ends with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import xarray as xr

from ptafp.calibration.campaign import words as campaign_words
from ptafp.report.findings import (
    SIGNIFICANT,
    STRONG_LOG_BAYES_FACTOR,
    NoiseCheck,
    bayes_words,
    coherence,
    limit_words,
    loudest_peak,
    nanohertz,
    noise_words,
)

_BACKGROUND_HZ = 1e-8  # below about this, a Hellings-Downs background can pass for a source
Tone = Literal["quiet", "found", "doubtful"]


@dataclass(frozen=True)
class Verdict:
    headline: str
    tone: Tone
    findings: dict[str, str]  # a few sentences under each label


def dataset_verdict(results: Mapping[str, xr.Dataset], check: NoiseCheck | None = None) -> Verdict | None:
    """From results by their kind. None if they hold neither a scan nor a Bayes factor."""
    scan, bayes = results.get("scan"), results.get("bayes")
    if scan is None and bayes is None:
        return None
    peak = None if scan is None else loudest_peak(scan, results)
    fits, about_noise = noise_words(scan, check)
    headline, tone, candidate_hz = _headline(peak.frequency_hz if peak and peak.is_significant else None, bayes, fits)
    findings: dict[str, str] = {}
    if peak:
        findings["Best candidate" if candidate_hz and peak.is_significant else "Loudest peak"] = peak.words
    findings["Bayes factor"] = bayes_words(bayes) if bayes is not None else "Not computed in this run."
    findings["Best limit"] = limit_words(bayes, results.get("limits"))
    if "campaign" in results:
        campaign = results["campaign"]
        findings["Bayes factor"] = f"{findings['Bayes factor']} {campaign_words.bayes_words(campaign)}".strip()
        findings["Sensitivity"] = campaign_words.sensitivity_words(campaign)
        findings["Coverage"] = campaign_words.coverage_words(campaign)
    findings["Noise model"] = about_noise
    if candidate_hz is not None and candidate_hz < _BACKGROUND_HZ:
        findings["Caution"] = "At so low a frequency, a Hellings-Downs background can pass for a single source."
    return Verdict(headline, tone, findings)


def _headline(peak_hz: float | None, bayes: xr.Dataset | None, fits: bool) -> tuple[str, Tone, float | None]:
    """The answer, its tone, and the frequency of the candidate if there is one."""
    doubt = "" if fits else " But the noise model does not fit the data, and that alone can cause it."
    tone: Tone = "found" if fits else "doubtful"
    if bayes is not None and bayes.attrs["log_bayes_factor_band"] > STRONG_LOG_BAYES_FACTOR:
        best_hz = float(bayes.attrs["best_frequency_hz"])
        at, p_values = nanohertz(best_hz), coherence(bayes)
        least = 1 / (bayes.attrs["scrambles"] + 1)  # the p of data that no scramble exceeds
        if not p_values or SIGNIFICANT < max(p_values) < 1.5 * least:
            return (
                f"Excess power at {at}. It takes more scrambles to tell if it is a source.{doubt}",
                "doubtful",
                best_hz,
            )
        if max(p_values) <= SIGNIFICANT:
            doubt = "" if fits else " The noise model does not fit the data, which a loud source can also cause."
            return f"A significant candidate at {at}, coherent across the pulsars.{doubt}", tone, best_hz
        words = f"No significant source. There is excess power at {at}, but it is not shown to be coherent."
        return words, "doubtful", None
    if peak_hz is not None and bayes is not None and peak_hz <= 1.001 * bayes["frequency_hz"].max():
        words = f"No significant source. Fp has a peak at {nanohertz(peak_hz)} that the Bayes factor does not support."
        return words, "doubtful", None
    if peak_hz is not None:
        return f"Fp has a significant peak at {nanohertz(peak_hz)}.{doubt}", tone, peak_hz
    if not fits:
        return "No significant source. The noise model does not fit all of the data.", "doubtful", None
    return "No significant source.", "quiet", None
