"""`ptafp source`: the joint posterior of one binary and the noise, as a labelled result."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ptafp.common.errors import InputError
from ptafp.common.progress import Progress
from ptafp.common.seeds import stream
from ptafp.common.units import Array
from ptafp.inference.sampling.options import SamplerOptions
from ptafp.likelihood.band import band_frequencies
from ptafp.noise.processes import COMMON
from ptafp.searches.bayes.outcome import STRONG_LOG_BAYES_FACTOR
from ptafp.searches.distances import choose_distances, read_distances
from ptafp.searches.draws import evenly_spaced
from ptafp.searches.search import Search, warn_above_model
from ptafp.searches.source import background, summary
from ptafp.searches.source.chains import Sampler, SourceRun
from ptafp.searches.source.evidence import FEWEST_WEIGHTS, MeanWeight, evidence
from ptafp.searches.source.folder import working_in, write_chain
from ptafp.searches.source.likelihood import Likelihood, log_ratios
from ptafp.searches.source.options import WORK, SourceOptions
from ptafp.searches.source.posterior import Posterior
from ptafp.searches.source.prior import FIRST_FURTHER, FREQUENCY, MASS, STRAIN, SourcePrior
from ptafp.searches.source.residuals import FittedSignals, origin_mjd
from ptafp.searches.source.start import Start, search_frequencies, starting_density, with_noise_draws
from ptafp.signals.circular import CIRCULAR
from ptafp.signals.waveform import Waveform

log = logging.getLogger(__name__)
_SIGNAL_DRAWS = 300  # give the mean waveform to 6% of its posterior's spread
_EDGE, _SHARE_AT_EDGE = 0.02, 0.1  # a prior cuts a posterior off if its outer 2% holds a tenth, far above its due


def check(options: SourceOptions) -> None:
    if options.frequency_range is None:
        raise InputError("--frequency-range is missing. Give it in Hz, as in 4e-9,8e-9.")
    if options.distance_file:
        read_distances(options.distance_file)


def prior_of(options: SourceOptions, span_s: float, waveform: Waveform) -> SourcePrior:
    check(options)
    assert options.frequency_range is not None
    return SourcePrior(
        options.frequency_range, options.mass_prior, span_s, 0.0, options.strain_prior, waveform=waveform
    )


def frequencies(options: SourceOptions, span_s: float, waveform: Waveform = CIRCULAR) -> Array:
    """Those at which the pulsars are reduced: for the waveforms, and for the rough search that starts the fit."""
    prior = prior_of(options, span_s, waveform)
    return np.union1d(band_frequencies(prior.top_hz, span_s), search_frequencies(prior))


def _against_background(sampler: Sampler, run: SourceRun, count: int, attrs: dict[str, Any]) -> dict[str, Any]:
    """B against a background is B against common noise, times the mean weight with the source over that without."""
    posterior, array = sampler.posterior, sampler.posterior.likelihood.array
    if not count or array.model.common is None or len(array.pulsars) < 2:
        return {}
    drawn = run.samples[evenly_spaced(len(run.samples), count)]
    signals = FittedSignals.drawn(posterior, drawn, stream(sampler.seed, "phases for the background"))
    noise_alone = posterior.noise_values(sampler.start.noise[evenly_spaced(len(sampler.start.noise), count)])
    whole = [np.tile(pulsar.residual, (len(noise_alone), 1)) for pulsar in array.pulsars]
    without = MeanWeight.of_chain(background.log_weights(array, noise_alone, whole))
    with_source = MeanWeight.of_chain(
        background.log_weights(array, posterior.noise_values(drawn.noise), signals.residuals_inside())
    )
    # Noise that is all fixed has one draw, and its weight is exact.
    sizes = with_source.effective_size, without.effective_size if array.model.free else np.inf
    if min(sizes) < FEWEST_WEIGHTS:
        log.warning(
            "The Bayes factor against a background rests on %.0f effective draws, so it is rough. More "
            "--background-draws help, unless the data strongly prefer the background to uncorrelated noise.",
            min(sizes),
        )
    errors = attrs["log_bayes_factor_error"], with_source.error, without.error
    return {
        "log_bayes_factor_background": attrs["log_bayes_factor"] + with_source.log_mean - without.log_mean,
        "log_bayes_factor_background_error": float(np.linalg.norm(errors)),
        "background_ess": min(sizes),
        "background_ess_with_source": with_source.effective_size,
        "background_ess_without_source": without.effective_size,
        "log_bayes_factor_correlations": without.log_mean,
    }


def _priors_that_cut_off(prior: SourcePrior, run: SourceRun) -> list[str]:
    """The priors at whose edges the posterior piles up."""
    points = run.samples.source
    edges = {"--frequency-range": np.minimum(points[:, FREQUENCY], 1 - points[:, FREQUENCY])}
    edges |= {"--strain-prior": 1 - points[:, STRAIN], "--mass-prior": 1 - points[:, MASS]}
    for axis, name in enumerate(prior.waveform.priors, FIRST_FURTHER):
        if prior.is_free[axis] and not prior.is_periodic[axis]:
            edges[f"the prior of {name}"] = np.minimum(points[:, axis], 1 - points[:, axis])
    return [flag for flag, away in edges.items() if np.mean(away < _EDGE) > _SHARE_AT_EDGE]


def _variables(sampler: Sampler, run: SourceRun) -> tuple[dict[str, Any], dict[str, Any]]:
    """The result's variables and coordinates, but for the sky's."""
    posterior, samples = sampler.posterior, run.samples
    columns = summary.parameters_of(posterior.prior, samples.source)
    noise = summary.noise_of(posterior, samples.noise)
    columns |= {name: values for name, values in noise.items() if name.startswith(f"{COMMON}_")}
    variables: dict[str, Any] = {
        name: ("parameter", column) for name, column in summary.described(run, columns).items()
    }
    variables["samples"] = ("sample", "parameter"), np.column_stack(list(columns.values()))

    distances, distance_kpc = posterior.distances, posterior.distances.at(samples.scores)
    low, median, high = np.quantile(distance_kpc, [0.05, 0.5, 0.95], axis=0)
    by_pulsar = {
        "support": log_ratios(samples.harmonics).mean(axis=0),
        "distance_kpc": median,
        "distance_q05_kpc": low,
        "distance_q95_kpc": high,
        "prior_distance_kpc": distances.median_kpc,
        "prior_relative_error": distances.width,
        "prior_from": list(distances.origin),
    }
    variables |= {name: ("pulsar", column) for name, column in by_pulsar.items()}
    variables["position"] = ("pulsar", "xyz"), posterior.likelihood.array.positions

    drawn = samples[evenly_spaced(len(samples), _SIGNAL_DRAWS)]
    signals = FittedSignals.drawn(posterior, drawn, stream(sampler.seed, "phases"))
    mjd, waveform_s = signals.mean_waveform()
    variables |= {"waveform_s": (("pulsar", "mjd"), waveform_s)} | signals.filtered_residuals()
    return variables, {"parameter": list(columns), "mjd": mjd}


def sampler_of(
    search: Search, options: SourceOptions, work: Path, waveform: Waveform = CIRCULAR
) -> tuple[Search, Sampler]:
    """The search with draws of the noise alone, and the sampler that starts from them. `work` keeps what that took."""
    array, noise_prior = search.array, SamplerOptions(priors=options.priors)
    prior = prior_of(options, array.span_s, waveform)
    warn_above_model(list(array.model.processes.items()), np.array(prior.frequency_hz))
    distances = choose_distances(array, options.distances, options.distance_file)
    posterior = Posterior(Likelihood(array, prior), distances, noise_prior.bounds(array.model))
    search = with_noise_draws(search, noise_prior, work / "noise")
    density = starting_density(search, prior, options.priors, work / "guide.npz")
    start = Start(density, posterior.noise_points(search.draws.values))
    return search, Sampler(posterior, start, options, search.seed)


def measure(
    search: Search,
    folder: Path | None = None,
    progress: Progress | None = None,
    waveform: Waveform = CIRCULAR,
    workers: int = 1,
    **given: Any,
) -> xr.Dataset:
    """The statistic. `given` holds the fields of `SourceOptions`, and `folder` gets the chain."""
    options = SourceOptions(**given)
    with working_in(folder) as path:
        search, sampler = sampler_of(search, options, path / WORK, waveform)
        posterior, prior = sampler.posterior, sampler.posterior.prior
        run = sampler.sample(path / WORK / "run.npz", progress, workers)

        found = evidence(sampler, run)
        faults = summary.faults(sampler, run, found)
        write_chain(path, posterior, run, faults)
        attrs = {
            "log_bayes_factor": found.log_value - np.log(prior.allowed_share),
            "log_bayes_factor_error": found.error,
            "log_bayes_factor_method": found.method,
            "converged": int(not faults),
        }
        attrs |= _against_background(sampler, run, options.background_draws, attrs)
        variables, coords = _variables(sampler, run)
        sky, sky_attrs = summary.sky_of(run, stream(search.seed, "sky"))

    for fault in faults:
        log.warning("The source has NOT CONVERGED: %s.", fault)
    for flag in _priors_that_cut_off(prior, run) if attrs["log_bayes_factor"] > STRONG_LOG_BAYES_FACTOR else ():
        log.warning("The source's posterior piles up at an edge of %s. Widen it.", flag)
    attrs |= {
        "table_dimension": "parameter",
        "waveform": waveform.name,
        "chains": run.chains,
        "epoch_mjd": origin_mjd(posterior),
        "frequency_range": list(prior.frequency_hz),
        "strain_prior": list(map(float, prior.log10_strain)),
        "mass_prior": list(map(float, prior.log10_mass)),
    }
    return search.dataset("source", variables | sky, coords, **attrs, **sky_attrs).drop_vars("frequency_hz")
