"""`ptafp targeted`: the Bayes factor and the limits for binaries whose place, distance and frequency are known."""

import logging
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ptafp.common.errors import InputError, listing
from ptafp.common.progress import Progress
from ptafp.common.seeds import derived_seed
from ptafp.common.store import fingerprint
from ptafp.common.units import Array
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.likelihood.band import band_frequencies
from ptafp.searches.search import Search, warn_above_model
from ptafp.searches.source.catalogue import Target, read_targets
from ptafp.searches.source.chains import Sampler, SourceRun
from ptafp.searches.source.distances import choose_distances, read_distances
from ptafp.searches.source.evidence import evidence, snr_per_strain, with_error
from ptafp.searches.source.folder import working_in
from ptafp.searches.source.guide import Guide
from ptafp.searches.source.likelihood import Likelihood
from ptafp.searches.source.null import with_null_draws
from ptafp.searches.source.options import WORK, TargetedOptions
from ptafp.searches.source.prior import AXES, MASS, SourcePrior
from ptafp.searches.source.summary import faults
from ptafp.searches.source.walkers import Posterior
from ptafp.signals.orbits import strain_at

log = logging.getLogger(__name__)
_MASSES = 81  # at which the posterior is stored
_TILT = 15  # a mass of S/N 2 is sampled this many times more often than the lightest


def check(options: TargetedOptions) -> None:
    read_targets(options.targets)
    if options.distance_file:
        read_distances(options.distance_file)


def _prior(target: Target, options: TargetedOptions, span_s: float) -> SourcePrior:
    """A catalogue's frequency is a recent one, so it holds at the last TOA."""
    try:
        prior = SourcePrior(
            target.frequency_range,
            options.mass_prior,
            span_s,
            epoch_s=span_s,
            distance_mpc=target.distance_mpc,
            position_deg=(target.ra_deg, target.dec_deg),
        )
        band_frequencies(prior.top_hz, span_s)
    except InputError as error:
        raise InputError(f"{options.targets}: {target.name}: {error}") from None
    return prior


def frequencies(options: TargetedOptions, span_s: float) -> Array:
    """Those at which the pulsars are reduced, once for all targets."""
    top_hz = max(_prior(target, options, span_s).top_hz for target in read_targets(options.targets))
    return band_frequencies(top_hz, span_s)


def _heaviest_msun(prior: SourcePrior) -> float:
    """The largest mass that the prior allows at every frequency of the target."""
    points = np.ones((2001, len(AXES)))
    points[:, MASS] = np.linspace(0, 1, len(points))
    return float(prior.sources(points).mass_msun[max(prior.allows(points).sum() - 1, 0)])


def _tilted(posterior: Posterior, null: Array, target: Target) -> Posterior:
    """The posterior that spends about half of its samples on the masses that set the limit."""
    snr_at_one_sun = np.median(snr_per_strain(posterior, null)) * strain_at(target.distance_mpc, target.frequency_hz, 1)
    felt_msun = (2 / max(snr_at_one_sun, 1e-100)) ** (3 / 5)
    return replace(posterior, tilt_msun=float(min(felt_msun, _heaviest_msun(posterior.likelihood.prior)) / _TILT))


def _limit(values: Array, weights: Array, confidence: float, run: SourceRun) -> tuple[float, float]:
    def quantile(kept: Array) -> float:
        return float(np.quantile(values[kept], confidence, weights=weights[kept], method="inverted_cdf"))

    return with_error(quantile, run)


def _row(sampler: Sampler, run: SourceRun, confidence: float, log10_masses: Array) -> tuple[dict[str, Any], list[str]]:
    """One target's values, and why they have not converged."""
    posterior, points = sampler.posterior, run.samples.source
    sources, found = posterior.likelihood.prior.sources(points), evidence(sampler, run)
    uniform = sources.mass_msun * np.exp(-posterior.log_tilt(points))  # the weights for a prior uniform in the mass
    uniform /= uniform.sum()
    mass, mass_error = _limit(sources.mass_msun, uniform, confidence, run)
    strain, strain_error = _limit(sources.strain, uniform, confidence, run)
    is_at_edge = sources.mass_msun > 0.75 * _heaviest_msun(posterior.likelihood.prior)
    causes = faults(sampler, run, found)
    row = {
        "log_bayes_factor": found.log_value,
        "log_bayes_factor_error": found.error,
        "chirp_mass_limit_msun": mass,
        "chirp_mass_limit_error_msun": mass_error,
        "strain_limit": strain,
        "strain_limit_error": strain_error,
        "converged": not causes,
        "limit_depends_on_prior": uniform[is_at_edge].sum() > (1 - confidence) / 5,
        "mass_posterior_below": (np.log10(sources.mass_msun) <= log10_masses[:, None]) @ uniform,
    }
    return row, causes


def targeted(search: Search, folder: Path | None = None, progress: Progress | None = None, **given: Any) -> xr.Dataset:
    """The statistic. `given` holds the fields of `TargetedOptions`, and `folder` keeps each target's run."""
    options, array = TargetedOptions(**given), search.array
    targets, noise_prior = read_targets(options.targets), SamplerOptions(priors=options.priors)
    warn_above_model(list(array.model.processes.items()), np.array([target.frequency_range for target in targets]))
    distances = choose_distances(array, options.distances, options.distance_file)
    log10_masses, rows = np.linspace(*options.mass_prior, _MASSES), []
    with working_in(folder) as path:
        search = with_null_draws(search, noise_prior, path / WORK / "noise")
        for done, target in enumerate(targets):
            if progress:
                progress(done, len(targets))
            likelihood = Likelihood(array, _prior(target, options, array.span_s))
            posterior = Posterior(likelihood, distances, noise_prior.bounds(array.model))
            null = posterior.noise_points(search.draws.values)
            key = fingerprint(astuple(target)[1:])  # so that neither its name nor its row changes its result
            sampler = Sampler(
                _tilted(posterior, null, target), Guide.flat(), null, options, derived_seed(search.seed, key)
            )
            row, causes = _row(sampler, sampler.sample(path / WORK / f"{key}.npz"), options.confidence, log10_masses)
            rows.append(row)
            for cause in causes:
                log.warning("%s has NOT CONVERGED: %s.", target.name, cause)

    unset = [target.name for target, row in zip(targets, rows, strict=True) if row["limit_depends_on_prior"]]
    if unset:
        log.warning(
            "The limits on %s reach the heaviest mass of the prior, so the data do not set them.", listing(unset)
        )
    variables: dict[str, Any] = {name: ("name", [row[name] for row in rows]) for name in rows[0]}
    variables["mass_posterior_below"] = ("name", "log10_chirp_mass"), variables["mass_posterior_below"][1]
    for name in ("ra_deg", "dec_deg", "distance_mpc", "frequency_hz"):
        variables[name] = "name", [getattr(target, name) for target in targets]
    for side, name in enumerate(("frequency_low_hz", "frequency_high_hz")):
        variables[name] = "name", [target.frequency_range[side] for target in targets]
    variables["prior_distance_kpc"] = "pulsar", distances.median_kpc
    variables["prior_from"] = "pulsar", list(distances.origin)
    coords = {"name": [target.name for target in targets], "log10_chirp_mass": log10_masses}
    attrs = {
        "table_dimension": "name",
        "confidence": options.confidence,
        "mass_prior": list(map(float, options.mass_prior)),
    }
    return search.dataset("targeted", {}, coords, **attrs).drop_vars("frequency_hz").assign(variables)
