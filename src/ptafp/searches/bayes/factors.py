"""The Bayes factor of a search: the outcome at each frequency and over the band, as a labelled result."""

import json
import logging
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy import special

from ptafp.common.errors import InputError, listing
from ptafp.common.limits import MAX_ELEMENTS, check_limit
from ptafp.common.progress import Progress
from ptafp.common.seeds import stream
from ptafp.common.units import Array
from ptafp.inference.grids.cases import Cases
from ptafp.inference.grids.prior import NoisePrior
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.searches import strains
from ptafp.searches.bayes.driver import Driver, Outcome
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.bayes.scrambles import false_alarm, split
from ptafp.searches.fp.fe import pixel_angles
from ptafp.searches.search import Search, warn_above_model
from ptafp.searches.stored_warnings import keeps_warnings
from ptafp.signals.conventions import distance_mpc

_UNRESOLVED = 4.0  # (step / σ)² of a peak. At 2 σ a step, a sum over a Gaussian is off by up to 1.4%.
_MAP = ("frequency_hz", "pixel")

log = logging.getLogger(__name__)
_DEFAULT = BayesOptions()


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
    repeats, *kinds = split(log_factors)
    band_repeats, *band_kinds = split(band)
    variables: dict[str, Any] = {"repeated_band": ("repeat", band_repeats)}
    attrs: dict[str, float] = {}
    for name, scrambled, of_band in zip(("sky_scramble", "phase_shift"), kinds, band_kinds, strict=True):
        share, error = false_alarm(repeats, scrambled)
        variables |= {f"p_{name}": ("frequency_hz", share), f"p_{name}_error": ("frequency_hz", error)}
        variables[f"{name}_band"] = "scramble", of_band
        share, error = false_alarm(band_repeats, of_band)
        attrs |= {f"p_{name}_band": float(share), f"p_{name}_band_error": float(error)}
    return variables, attrs


def _noise_prior(search: Search, options: BayesOptions) -> NoisePrior:
    model = search.array.model
    draws = stream(search.seed, "order of the draws").permutation(search.draws.values)
    prior = NoisePrior(search.array, SamplerOptions(priors=options.priors).bounds(model), np.nan_to_num(draws))
    missing = [name for name in prior.drawn if np.isnan(draws[0, model.parameters.index(name)])]
    if missing:
        raise InputError(
            f"No value for {listing(missing, 4)}. The Bayes factor fits only power-law red noise and common noise "
            "itself. Give a --chain (`ptafp sample` makes one), or give values in a --noise file and name them --fixed."
        )
    if prior.drawn and len(draws) == 1:
        log.warning(
            "The Bayes factor holds %s at one value, because there is no chain to draw from. "
            "Give a --chain, or name these processes --fixed.",
            listing(prior.drawn, 4),
        )
    return prior


def _warn(result: xr.Dataset) -> None:
    def where(flags: xr.DataArray) -> str:
        return listing(f"{value * 1e9:.4g}" for value in result["frequency_hz"].values[flags.values])

    if not result["converged"].all():
        log.warning(
            "The Bayes factor's integral has not converged at %s nHz. Its errors there are in the table.",
            where(~result["converged"]),
        )
    if not result.attrs["band_converged"]:
        log.warning(
            "The Bayes factor over the band has not converged: the frequencies may be too far apart for the peak at "
            "%.4g nHz. Add some around it with --frequency-file.",
            result.attrs["best_frequency_hz"] * 1e9,
        )
    if result["limit_depends_on_prior"].any():
        log.warning(
            "The strain limit at %s nHz depends on the upper edge of --strain-prior, so the data do not set it.",
            where(result["limit_depends_on_prior"]),
        )


@keeps_warnings
def bayes_factors(
    search: Search,
    *,
    nside: Literal[1, 2, 4, 8, 16] = _DEFAULT.nside,
    pulsar_term: Literal["steady", "none"] = _DEFAULT.pulsar_term,
    strain_prior: tuple[float, float] = _DEFAULT.strain_prior,
    priors: Mapping[str, tuple[float, float]] | None = None,
    scrambles: int = _DEFAULT.scrambles,
    confidence: float = _DEFAULT.confidence,
    chirp_mass_msun: float = _DEFAULT.chirp_mass_msun,
    tolerance: float = _DEFAULT.tolerance,
    max_draws: int = _DEFAULT.max_draws,
    progress: Progress | None = None,
) -> xr.Dataset:
    """The Bayes factor for a steady circular binary against the noise model, and limits on its strain.

    Power-law red noise and common noise are integrated over their priors with the source in the model, unless the
    model fixes them. They need no chain and no values. Any other free parameter comes from the search's chain.

    Args:
        search: From `prepare`. Give it `fits_noise=True` if there is no chain and there are no red-noise values.
        nside: The maps have 12 nside² HEALPix pixels, in RING order and equatorial coordinates.
        pulsar_term: "steady" has the source's frequency and a free phase in each pulsar. "none" leaves it out.
        strain_prior: The bounds of log10 h₀. That is uniform for the Bayes factor, and h₀ is uniform for the limits.
        priors: Bounds of the noise parameters, as in `SamplerOptions`.
        scrambles: The number of sky scrambles, and of phase shifts.
        confidence: The credibility of the limits.
        chirp_mass_msun: Of the distance limits, in solar masses.
        tolerance: Refine until two standard errors are below this for ln B, and half of it for the limit.
        max_draws: Use at most this many of the noise draws. The first pass uses a sixteenth of them.
        progress: Called with (done, total).

    Returns:
        `log_bayes_factor` (natural) and `strain_limit` by `frequency_hz`, `strain_limit_map` and `sky_posterior` by
        `frequency_hz` and `pixel`, and the attribute `log_bayes_factor_band`. docs/bayes.md lists the rest.

    Example:
        search = ptafp.prepare(pulsars, "white_noise.json", model, frequencies=30, fits_noise=True)
        result = ptafp.bayes_factors(search)
    """
    options = BayesOptions(
        nside, pulsar_term, strain_prior, priors or {}, scrambles, confidence, chirp_mass_msun, tolerance, max_draws
    )
    array, frequency_hz = search.array, search.array.frequency_hz
    check_limit("Scrambles × pulsars", scrambles * len(array.pulsars), MAX_ELEMENTS / 1000, "Use fewer --scrambles.")
    check_limit("Frequencies × pixels", len(frequency_hz) * 12 * nside**2, MAX_ELEMENTS / 100, "Lower --nside.")
    warn_above_model(list(array.model.processes.items()), frequency_hz)
    prior = _noise_prior(search, options)
    driver = Driver(prior, options, search.seed, progress)
    outcomes = driver.run(Cases.all_of((array,)))

    variables = by_frequency(outcomes, frequency_hz, options)
    log_factors, errors = variables["log_bayes_factor"][1], variables["log_bayes_factor_error"][1]
    band, band_error, coarseness = over_band(frequency_hz, log_factors, errors)
    best = outcomes[log_factors.argmax()].estimate
    variables["pulsar_support"] = "pulsar", best.support
    variables["pulsar_support_error"] = "pulsar", best.support_error
    variables["position"] = ("pulsar", "xyz"), array.positions
    without = driver.best_without(int(best.support.argmax()))
    attrs = {
        "log_bayes_factor_band": band,
        "log_bayes_factor_band_error": np.hypot(band_error, coarseness),
        "band_converged": int(2 * band_error <= options.allowed(band) and coarseness <= tolerance),
        "best_frequency_hz": frequency_hz[log_factors.argmax()],
        "strongest_pulsar": array.names[best.support.argmax()],
        "log_bayes_factor_without_strongest": without.log_bayes_factor,
        "log_bayes_factor_without_strongest_error": without.error,
        "nside": nside,
        "ordering": "RING",
        "pulsar_term": pulsar_term,
        "strain_prior": list(map(float, strain_prior)),
        "noise_priors": json.dumps({name: prior.bounds_of(name) for name in prior.integrated}),
        "scrambles": scrambles,
        "confidence": confidence,
        "chirp_mass_msun": chirp_mass_msun,
        "tolerance": tolerance,
    }
    if scrambles:
        more_variables, more_attrs = significance(outcomes, frequency_hz)
        variables, attrs = variables | more_variables, attrs | more_attrs
    coords = pixel_coords(nside) | {"log10_strain": strains.fine_grid(driver.log10_strains)}
    result = search.dataset("bayes", variables, coords, **attrs)
    _warn(result)
    return result


def headline(result: xr.Dataset) -> str:
    attrs, largest = result.attrs, result["log_bayes_factor"].values.max()
    text = (
        f"Over the band, ln B = {attrs['log_bayes_factor_band']:.2f} ± {attrs['log_bayes_factor_band_error']:.2f}. "
        f"It is largest at {attrs['best_frequency_hz'] * 1e9:.4g} nHz, where it is {largest:.2f}."
    )
    if attrs["scrambles"]:
        text += (
            f" Over the band, p = {attrs['p_sky_scramble_band']:.2g} by sky scrambles "
            f"and {attrs['p_phase_shift_band']:.2g} by phase shifts."
        )
    limits = result["strain_limit"][~result["limit_depends_on_prior"]]
    if limits.size:
        lowest = limits[limits.values.argmin()]
        text += f" The lowest strain limit is {lowest.item():.2g}, at {lowest['frequency_hz'].item() * 1e9:.4g} nHz."
    return text
