"""The sentences of a verdict: the loudest peak, the Bayes factor, the best limit and the noise model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ptafp.calibration.campaign.words import counted_in

SIGNIFICANT = 0.01  # a global false-alarm probability
STRONG_LOG_BAYES_FACTOR = 3.0


@dataclass(frozen=True)
class NoiseCheck:
    """The check of each pulsar's noise model, in a sentence that names those that fail."""

    sentence: str
    passes: bool


def nanohertz(frequency_hz: float) -> str:
    return f"{float(frequency_hz) * 1e9:.3g} nHz"


def _probability(value: float) -> str:
    return f"{value:.2g}" if value >= 1e-300 else "less than 1e-300"


@dataclass(frozen=True)
class Peak:
    frequency_hz: float
    is_significant: bool
    words: str


def _loudest(scan: xr.Dataset) -> int:
    excess = (scan["two_fp_mean"] - scan["degrees_of_freedom"]).values
    return int(np.lexsort((-excess, scan["p_local"].values))[0])  # p can underflow to 0


def _from_campaign(campaign: xr.Dataset, frequency_hz: float, p_global: float, chance: str) -> tuple[float, str]:
    """Its count replaces the probability at fixed noise, unless that is lower than its realisations can show."""
    refitted = float(campaign["p_global"].sel(frequency_hz=frequency_hz, method="nearest"))
    least = 1 / (campaign.attrs["realisations"] + 1)
    if np.isnan(refitted):
        return p_global, chance
    if refitted < 1.5 * least and p_global < least:
        return p_global, f"{chance} (and the peak exceeds all {counted_in(campaign)})"
    return refitted, f"{refitted:.2g} (counted in {counted_in(campaign)})"


def loudest_peak(scan: xr.Dataset, results: Mapping[str, xr.Dataset]) -> Peak:
    index = _loudest(scan)
    top = scan.isel(frequency_hz=index)
    frequency_hz, p_global = float(top["frequency_hz"]), float(top["p_global"])
    chance = _probability(p_global)
    if "significance" in results:
        counted = results["significance"].sel(frequency_hz=frequency_hz, method="nearest")
        empirical, nulls = float(counted["p_global_empirical"]), counted.attrs["nulls"]
        if empirical * nulls >= 10:  # fewer counts say less than the formula
            p_global, chance = empirical, f"{empirical:.2g} (counted in {nulls:,} null realisations)"
    if "campaign" in results:
        p_global, chance = _from_campaign(results["campaign"], frequency_hz, p_global, chance)
    is_significant = p_global <= SIGNIFICANT
    words = (
        f"{nanohertz(frequency_hz)}, where 2Fp is {float(top['two_fp_mean']):.1f} and noise would give about "
        f"{int(top['degrees_of_freedom'])}. The global false-alarm probability is {chance}, "
        f"{'below' if is_significant else 'above'} the threshold of {SIGNIFICANT:g}."
    )
    shares = top["share_mean"] - top["pulsar_degrees_of_freedom"]
    if is_significant and shares.size > 1:
        name = shares["pulsar"].values[int(shares.values.argmax())]
        part = min(float(shares.max() / shares.sum()), 1)
        words += f" {name} gives the most of the excess, {part:.0%}."
    return Peak(frequency_hz, is_significant, words)


def coherence(bayes: xr.Dataset) -> list[float]:
    return [float(bayes.attrs[key]) for key in ("p_sky_scramble_band", "p_phase_shift_band") if key in bayes.attrs]


def bayes_words(bayes: xr.Dataset) -> str:
    facts = bayes.attrs
    best = bayes.sel(frequency_hz=facts["best_frequency_hz"], method="nearest")
    band = facts["log_bayes_factor_band"]
    error = max(facts["log_bayes_factor_band_error"], 0.01)  # no less than the last digit shown
    meaning = "favours no source" if band < -1 else "favours neither" if band <= 1 else "leans towards a source"
    words = (
        f"Over the band ln B = {band:.2f} ± {error:.2f} for a source against none, "
        f"which {'favours a source' if band > STRONG_LOG_BAYES_FACTOR else meaning}. It is highest at "
        f"{nanohertz(facts['best_frequency_hz'])}, with ln B = {float(best['log_bayes_factor']):.1f}"
    )
    if band > 1:
        words += f", or {facts['log_bayes_factor_without_strongest']:.1f} without {facts['strongest_pulsar']}"
    words += "."
    if coherence(bayes):
        sky, phase = coherence(bayes)
        words += f" Sky scrambles give a global p of {sky:.2g}, and phase shifts {phase:.2g}."
    return words if facts["band_converged"] else f"{words} The integral has NOT CONVERGED."


def limit_words(bayes: xr.Dataset | None, limits: xr.Dataset | None) -> str:
    sentences = []
    if bayes is not None:
        is_sound = bayes["converged"].values.astype(bool) & ~bayes["limit_depends_on_prior"].values.astype(bool)
        sentences.append(_best_limit(bayes.isel(frequency_hz=is_sound), "Bayesian"))
    if limits is not None:
        sentences.append(_best_limit(limits, "from Fp"))
    found = [sentence for sentence in sentences if sentence]
    return " ".join(found) or ("These data give no limit." if sentences else "Not computed in this run.")


def _best_limit(result: xr.Dataset, method: str) -> str:
    finite = result.isel(frequency_hz=np.isfinite(result["strain_limit"].values))
    if not finite.sizes["frequency_hz"]:
        return ""
    best = finite.isel(frequency_hz=int(finite["strain_limit"].values.argmin()))
    return (
        (
            f"h₀ < {float(best['strain_limit']):.1e} at {nanohertz(float(best['frequency_hz']))} "
            f"({100 * result.attrs.get('confidence', 0.95):g}%, {method}), which excludes a chirp mass of "
            f"{result.attrs['chirp_mass_msun']:.2g} M☉ within {float(best['distance_limit_mpc']):.3g} Mpc."
        )
        .replace("e+0", "e")
        .replace("e+", "e")
    )


def noise_words(scan: xr.Dataset | None, check: NoiseCheck | None) -> tuple[bool, str]:
    """Whether the noise model fits, and why."""
    fits, sentences = True, []
    if scan is not None:
        fits, words = _band_fit(scan)
        if check is None or not fits:  # the check gives the mean too
            sentences.append(words)
        if "chain" not in scan.attrs and scan.sizes.get("parameter"):
            sentences.append("The noise is held at one estimate, and is not marginalised.")
        elif not scan.attrs.get("chain_converged", True):
            sentences.append("Its chain has NOT CONVERGED.")
    sentences = [check.sentence, *sentences] if check else [*sentences, "The pulsars were not checked one by one."]
    return fits and (check is None or check.passes), " ".join(sentences)


def _band_fit(scan: xr.Dataset) -> tuple[bool, str]:
    """Noise raises 2Fp across the band, and a source only near its frequency, which is left out."""
    frequency_hz, span_s = scan["frequency_hz"].values, scan.attrs["span_s"]
    is_away = np.abs(frequency_hz - frequency_hz[_loudest(scan)]) > 1.5 / span_s
    away = scan.isel(frequency_hz=is_away & (scan["degrees_of_freedom"].values > 0))
    if not away.sizes["frequency_hz"]:
        return True, "Too few frequencies were scanned to test it."
    mean, expected = float(away["two_fp_mean"].mean()), float(away["degrees_of_freedom"].mean())
    independent = len(np.unique(np.round(away["frequency_hz"].values * span_s)))
    scatter = np.sqrt(2 * expected / independent)
    figures = f"Away from the loudest peak 2Fp averages {mean:.1f}, for {expected:.0f} ± {scatter:.1f} expected"
    if mean > expected + 3 * scatter:
        return False, f"{figures}. So some noise is not modelled, and the false-alarm probabilities are too small."
    if mean < expected - 3 * scatter:
        return True, f"{figures}. So the model overstates the noise, and the search is less sensitive than it could be."
    return True, f"{figures}, so the array as a whole fits it."
