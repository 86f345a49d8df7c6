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
from ptafp.common.tasks import map_tasks
from ptafp.common.units import Array
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.likelihood.band import band_frequencies
from ptafp.searches.catalogue import Target, read_targets
from ptafp.searches.distances import Distances, choose_distances, read_distances
from ptafp.searches.search import Search, warn_above_model
from ptafp.searches.source.chains import Sampler, SourceRun
from ptafp.searches.source.evidence import evidence, jackknife, snr_per_strain
from ptafp.searches.source.folder import working_in
from ptafp.searches.source.likelihood import Likelihood
from ptafp.searches.source.options import WORK, TargetedOptions
from ptafp.searches.source.posterior import Posterior
from ptafp.searches.source.prior import MASS, SourcePrior
from ptafp.searches.source.start import Guide, Start, with_noise_draws
from ptafp.searches.source.summary import faults
from ptafp.signals.circular import CIRCULAR
from ptafp.signals.conventions import strain_at
from ptafp.signals.waveform import Waveform

log = logging.getLogger(__name__)
_STORED_MASSES = 81  # at which the posterior is stored: every 0.05 dex of the default prior
_TRIED_MASSES = 2001  # find the heaviest that the prior allows to 0.5%
# A limit lies near the mass of this S/N. Sampling that mass this many times more often than the lightest puts about
# half of the samples where they set the limit, and leaves the rest for the Bayes factor.
_LIMIT_SNR, _OVERSAMPLING = 2, 15
# A limit depends on the prior if the masses above this share of the heaviest hold a fifth of what lies above the limit.
_NEAR_HEAVIEST, _SHARE_OF_TAIL = 0.75, 0.2


def check(options: TargetedOptions) -> None:
    read_targets(options.targets)
    if options.distance_file:
        read_distances(options.distance_file)


def _prior(target: Target, options: TargetedOptions, span_s: float, waveform: Waveform) -> SourcePrior:
    """A catalogue's frequency is a recent one, so it holds at the last TOA."""
    try:
        prior = SourcePrior(
            target.frequency_range,
            options.mass_prior,
            span_s,
            epoch_s=span_s,
            distance_mpc=target.distance_mpc,
            position_deg=(target.ra_deg, target.dec_deg),
            waveform=waveform,
        )
        band_frequencies(prior.top_hz, span_s)
    except InputError as error:
        raise InputError(f"{options.targets}: {target.name}: {error}") from None
    return prior


def frequencies(options: TargetedOptions, span_s: float, waveform: Waveform = CIRCULAR) -> Array:
    """Those at which the pulsars are reduced, once for all targets."""
    top_hz = max(_prior(target, options, span_s, waveform).top_hz for target in read_targets(options.targets))
    return band_frequencies(top_hz, span_s)


def _heaviest_msun(prior: SourcePrior) -> float:
    """The largest mass that the prior allows at every frequency of the target."""
    points = np.ones((_TRIED_MASSES, prior.dimensions))
    points[:, MASS] = np.linspace(0, 1, len(points))
    return float(prior.sources(points).chirp_mass_msun[max(prior.allows(points).sum() - 1, 0)])


def _oversampled(posterior: Posterior, noise: Array, target: Target) -> Posterior:
    """The posterior that spends about half of its samples on the masses that set the limit. S/N goes as M^(5/3)."""
    strain_at_one_sun = strain_at(target.distance_mpc, target.frequency_hz, 1)
    snr_at_one_sun = np.median(snr_per_strain(posterior, noise)) * strain_at_one_sun
    limit_msun = min((_LIMIT_SNR / max(snr_at_one_sun, 1e-100)) ** (3 / 5), _heaviest_msun(posterior.prior))
    return replace(posterior, oversampled_above_msun=float(limit_msun / _OVERSAMPLING))


def _limit(values: Array, weights: Array, confidence: float, run: SourceRun) -> tuple[float, float]:
    def quantile(kept: Array) -> float:
        return float(np.quantile(values[kept], confidence, weights=weights[kept], method="inverted_cdf"))

    return jackknife(quantile, run)


def _row(name: str, sampler: Sampler, run: SourceRun, confidence: float, log10_masses: Array) -> dict[str, Any]:
    """One target's values. It warns if they have not converged."""
    posterior, points = sampler.posterior, run.samples.source
    sources, found = posterior.prior.sources(points), evidence(sampler, run)
    uniform = sources.chirp_mass_msun * np.exp(-posterior.log_oversampling(points))  # weights for a prior uniform in M
    uniform /= uniform.sum()
    mass, mass_error = _limit(sources.chirp_mass_msun, uniform, confidence, run)
    strain, strain_error = _limit(sources.strain, uniform, confidence, run)
    is_at_edge = sources.chirp_mass_msun > _NEAR_HEAVIEST * _heaviest_msun(posterior.prior)
    causes = faults(sampler, run, found)
    for cause in causes:
        log.warning("%s has NOT CONVERGED: %s.", name, cause)
    return {
        "log_bayes_factor": found.log_value,
        "log_bayes_factor_error": found.error,
        "chirp_mass_limit_msun": mass,
        "chirp_mass_limit_error_msun": mass_error,
        "strain_limit": strain,
        "strain_limit_error": strain_error,
        "converged": not causes,
        "limit_depends_on_prior": uniform[is_at_edge].sum() > (1 - confidence) * _SHARE_OF_TAIL,
        "mass_posterior_below": (np.log10(sources.chirp_mass_msun) <= log10_masses[:, None]) @ uniform,
    }


def _fit_target(
    search: Search, target: Target, options: TargetedOptions, distances: Distances, waveform: Waveform, work: Path
) -> dict[str, Any]:
    """One target's values. `work` keeps its samples."""
    array = search.array
    likelihood = Likelihood(array, _prior(target, options, array.span_s, waveform))
    posterior = Posterior(likelihood, distances, SamplerOptions(priors=options.priors).bounds(array.model))
    start = Start(Guide.flat(), posterior.noise_points(search.draws.values))
    key = fingerprint(astuple(target)[1:])  # so that neither its name nor its row changes its result
    sampler = Sampler(_oversampled(posterior, start.noise, target), start, options, derived_seed(search.seed, key))
    log10_masses = np.linspace(*options.mass_prior, _STORED_MASSES)
    return _row(target.name, sampler, sampler.sample(work / f"{key}.npz"), options.confidence, log10_masses)


def targeted(
    search: Search,
    folder: Path | None = None,
    progress: Progress | None = None,
    waveform: Waveform = CIRCULAR,
    workers: int = 1,
    **given: Any,
) -> xr.Dataset:
    """The statistic. `given` holds the fields of `TargetedOptions`, and `folder` keeps each target's run."""
    options, array = TargetedOptions(**given), search.array
    targets, noise_prior = read_targets(options.targets), SamplerOptions(priors=options.priors)
    warn_above_model(list(array.model.processes.items()), np.array([target.frequency_range for target in targets]))
    distances = choose_distances(array, options.distances, options.distance_file)
    with working_in(folder) as path:
        search = with_noise_draws(search, noise_prior, path / WORK / "noise")
        tasks = [(search, target, options, distances, waveform, path / WORK) for target in targets]
        rows = list(map_tasks(_fit_target, tasks, workers, progress))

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
    log10_masses = np.linspace(*options.mass_prior, _STORED_MASSES)
    coords = {"name": [target.name for target in targets], "log10_chirp_mass": log10_masses}
    attrs = {
        "table_dimension": "name",
        "waveform": waveform.name,
        "confidence": options.confidence,
        "mass_prior": list(map(float, options.mass_prior)),
    }
    return search.dataset("targeted", {}, coords, **attrs).drop_vars("frequency_hz").assign(variables)
