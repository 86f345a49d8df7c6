"""The Bayes factor of a search, as a labelled result."""

import json
import logging
from collections.abc import Mapping
from typing import Literal

import numpy as np
import xarray as xr

from ptafp.common.errors import InputError, listing
from ptafp.common.limits import MAX_ELEMENTS, check_limit
from ptafp.common.progress import Progress
from ptafp.common.seeds import stream
from ptafp.inference.grids.cases import Cases
from ptafp.inference.grids.prior import NoisePrior
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.searches.bayes import strains
from ptafp.searches.bayes.driver import Driver
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.bayes.variables import by_frequency, over_band, pixel_coords, significance
from ptafp.searches.search import Search, warn_above_model
from ptafp.searches.stored_warnings import keeps_warnings

log = logging.getLogger(__name__)
_DEFAULT = BayesOptions()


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
