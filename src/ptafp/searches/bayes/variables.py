"""The variables of a result, from the outcome at each frequency."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from ptafp.common.units import Array
from ptafp.searches.bayes import scrambles as scrambling
from ptafp.searches.bayes.driver import Outcome
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.fp.fe import pixel_angles
from ptafp.signals.conventions import distance_mpc

_UNRESOLVED = 4.0  # (step / σ)² of a peak. At 2 σ a step, a sum over a Gaussian is off by up to 1.4%.
_MAP = ("frequency_hz", "pixel")


def pixel_coords(nside: int) -> dict[str, Any]:
    right_ascension, declination = np.degrees(pixel_angles(nside))
    return {"ra_deg": ("pixel", right_ascension), "dec_deg": ("pixel", declination)}


def band_weights(frequency_hz: Array) -> Array:
    """Each frequency's share of a prior that is uniform in ln f between the lowest and the highest."""
    if len(np.unique(frequency_hz)) == 1:
        return np.full(len(frequency_hz), 1 / len(frequency_hz))
    order = np.argsort(frequency_hz)
    gaps = np.diff(np.log(frequency_hz[order]))
    weights = np.empty(len(frequency_hz))
    weights[order] = np.append(gaps, 0) + np.append(0, gaps)
    return weights / weights.sum()


def _coarseness(log_terms: Array) -> float:
    """The error of ln Σ exp, as an integral over evenly spaced frequencies."""
    if len(log_terms) == 1:
        return 0.0
    shares, top = special.softmax(log_terms), int(log_terms.argmax())
    # The two grids of every other frequency differ by their error, and halving the step at least squares that.
    error = (shares[::2].sum() - shares[1::2].sum()) ** 2
    if 0 < top < len(log_terms) - 1:  # a Gaussian through the top three may be narrow, and far higher between them
        left, right = log_terms[top] - log_terms[[top - 1, top + 1]]
        if left + right > _UNRESOLVED:
            log_gaussian = (left - right) ** 2 / (8 * (left + right)) + np.log(2 * np.pi / (left + right)) / 2
            error = max(error, abs(log_gaussian - np.log(1 + np.exp(-left) + np.exp(-right))))
    return float(error)


def over_band(frequency_hz: Array, log_factors: Array, errors: Array) -> tuple[float, float, float]:
    """ln B over the band, its error from those at each frequency, and its error from the step between them."""
    log_terms = log_factors + np.log(band_weights(frequency_hz) + 1e-300)
    error = special.softmax(log_terms) @ errors
    return float(special.logsumexp(log_terms)), float(error), _coarseness(log_terms[np.argsort(frequency_hz)])


def by_frequency(outcomes: Sequence[Outcome], frequency_hz: Array, options: BayesOptions) -> dict[str, Any]:
    def column(name: str) -> Array:
        return np.array([getattr(outcome.estimate, name) for outcome in outcomes])

    limit, limit_map, peak = column("limit"), column("limit_map"), column("peak")
    return {
        "log_bayes_factor": ("frequency_hz", column("log_bayes_factor")),
        "log_bayes_factor_error": ("frequency_hz", column("error")),
        "strain_limit": ("frequency_hz", limit),
        "strain_limit_error": ("frequency_hz", limit * column("limit_error")),
        "distance_limit_mpc": ("frequency_hz", distance_mpc(limit, frequency_hz, options.chirp_mass_msun)),
        "converged": ("frequency_hz", [outcome.is_converged for outcome in outcomes]),
        "limit_depends_on_prior": ("frequency_hz", column("limit_on_edge")),
        "peak_ra_deg": ("frequency_hz", np.degrees(np.arctan2(peak[:, 1], peak[:, 0])) % 360),
        "peak_dec_deg": ("frequency_hz", np.degrees(np.arcsin(peak[:, 2]))),
        "sky_posterior": (_MAP, column("sky_posterior")),
        "sky_posterior_error": (_MAP, column("sky_posterior_error")),
        "strain_limit_map": (_MAP, limit_map),
        "strain_limit_map_error": (_MAP, limit_map * column("limit_map_error")),
        "distance_limit_map_mpc": (_MAP, distance_mpc(limit_map, frequency_hz[:, None], options.chirp_mass_msun)),
        "map_depends_on_prior": (_MAP, column("map_on_edge")),
        "strain_posterior_below": (("frequency_hz", "log10_strain"), column("strain_below")),
        "support": (("frequency_hz", "pulsar"), column("support")),
    }


def significance(outcomes: Sequence[Outcome], frequency_hz: Array) -> tuple[dict[str, Any], dict[str, float]]:
    """Variables and attributes with the false-alarm probabilities, by frequency and over the band."""
    log_factors = np.array([outcome.scrambled for outcome in outcomes])
    band = special.logsumexp(log_factors, axis=0, b=band_weights(frequency_hz)[:, None])
    repeats, *kinds = scrambling.split(log_factors)
    band_repeats, *band_kinds = scrambling.split(band)
    variables: dict[str, Any] = {"repeated_band": ("repeat", band_repeats)}
    attrs: dict[str, float] = {}
    for name, scrambled, of_band in zip(("sky_scramble", "phase_shift"), kinds, band_kinds, strict=True):
        share, error = scrambling.false_alarm(repeats, scrambled)
        variables |= {f"p_{name}": ("frequency_hz", share), f"p_{name}_error": ("frequency_hz", error)}
        variables[f"{name}_band"] = "scramble", of_band
        share, error = scrambling.false_alarm(band_repeats, of_band)
        attrs |= {f"p_{name}_band": float(share), f"p_{name}_band_error": float(error)}
    return variables, attrs
