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
from ptafp.searches.draws import evenly_spaced
from ptafp.searches.search import Search, warn_above_model
from ptafp.searches.source import background, summary
from ptafp.searches.source.chains import Sampler, SourceRun
from ptafp.searches.source.distances import choose_distances, read_distances
from ptafp.searches.source.evidence import evidence
from ptafp.searches.source.folder import working_in, write_chain
from ptafp.searches.source.guide import grid_frequencies, guide_of
from ptafp.searches.source.importance import FEWEST_WEIGHTS
from ptafp.searches.source.likelihood import Likelihood, log_ratios
from ptafp.searches.source.null import with_null_draws
from ptafp.searches.source.options import WORK, SourceOptions
from ptafp.searches.source.prior import FREQUENCY, MASS, STRAIN, SourcePrior
from ptafp.searches.source.signal import Signals, origin_mjd
from ptafp.searches.source.walkers import Posterior

log = logging.getLogger(__name__)
_SIGNAL_DRAWS = 300
_CLEAR = 3.0  # ln B, above which a posterior at the edge of its prior is worth a warning


def check(options: SourceOptions) -> None:
    if options.frequency_range is None:
        raise InputError("--frequency-range is missing. Give it in Hz, as in 4e-9,8e-9.")
    if options.distance_file:
        read_distances(options.distance_file)


def prior_of(options: SourceOptions, span_s: float) -> SourcePrior:
    check(options)
    assert options.frequency_range is not None
    return SourcePrior(options.frequency_range, options.mass_prior, span_s, 0.0, options.strain_prior)


def frequencies(options: SourceOptions, span_s: float) -> Array:
    """Those at which the pulsars are reduced: for the waveforms, and for the Bayes factor's grid."""
    prior = prior_of(options, span_s)
    return np.union1d(band_frequencies(prior.top_hz, span_s), grid_frequencies(prior))


def _against_background(sampler: Sampler, run: SourceRun, count: int, attrs: dict[str, Any]) -> dict[str, Any]:
    """B against a background is B against common noise, times the mean weight with the source over that without."""
    posterior, array = sampler.posterior, sampler.posterior.likelihood.array
    if not count or array.model.common is None or len(array.pulsars) < 2:
        return {}
    drawn = run.samples[evenly_spaced(len(run.samples), count)]
    signals = Signals.drawn(posterior, drawn, stream(sampler.seed, "phases for the background"))
    null = posterior.noise_values(sampler.null[evenly_spaced(len(sampler.null), count)])
    whole = [np.tile(pulsar.residual, (len(null), 1)) for pulsar in array.pulsars]
    without = background.reweighted(background.log_weights(array, null, whole))
    with_source = background.reweighted(
        background.log_weights(array, posterior.noise_values(drawn.noise), signals.left_inside())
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


def _pressed(run: SourceRun) -> list[str]:
    """The options whose prior cuts off the posterior."""
    points = run.samples.source
    edges = {"--frequency-range": np.minimum(points[:, FREQUENCY], 1 - points[:, FREQUENCY])}
    edges |= {"--strain-prior": 1 - points[:, STRAIN], "--mass-prior": 1 - points[:, MASS]}
    return [flag for flag, away in edges.items() if np.mean(away < 0.02) > 0.1]


def _variables(sampler: Sampler, run: SourceRun) -> tuple[dict[str, Any], dict[str, Any]]:
    """The result's variables and coordinates, but for the sky's."""
    posterior, samples = sampler.posterior, run.samples
    columns = summary.parameters_of(posterior.likelihood.prior, samples.source)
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
    signals = Signals.drawn(posterior, drawn, stream(sampler.seed, "phases"))
    mjd, waveform_s = signals.mean_waveform()
    variables |= {"waveform_s": (("pulsar", "mjd"), waveform_s)} | signals.beside_residuals()
    return variables, {"parameter": list(columns), "mjd": mjd}


def sampler_of(search: Search, options: SourceOptions, work: Path) -> tuple[Search, Sampler]:
    """The search with draws of the noise alone, and the sampler that starts from them. `work` keeps what that took."""
    array, noise_prior = search.array, SamplerOptions(priors=options.priors)
    prior = prior_of(options, array.span_s)
    warn_above_model(list(array.model.processes.items()), np.array(prior.frequency_hz))
    distances = choose_distances(array, options.distances, options.distance_file)
    posterior = Posterior(Likelihood(array, prior), distances, noise_prior.bounds(array.model))
    search = with_null_draws(search, noise_prior, work / "noise")
    guide = guide_of(search, prior, options.priors, work / "guide.npz")
    return search, Sampler(posterior, guide, posterior.noise_points(search.draws.values), options, search.seed)


def measure(search: Search, folder: Path | None = None, progress: Progress | None = None, **given: Any) -> xr.Dataset:
    """The statistic. `given` holds the fields of `SourceOptions`, and `folder` gets the chain."""
    options = SourceOptions(**given)
    with working_in(folder) as path:
        search, sampler = sampler_of(search, options, path / WORK)
        posterior, prior = sampler.posterior, sampler.posterior.likelihood.prior
        run = sampler.sample(path / WORK / "run.npz", progress)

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
    for flag in _pressed(run) if attrs["log_bayes_factor"] > _CLEAR else ():
        log.warning("The source's posterior piles up at an edge of %s. Widen it.", flag)
    attrs |= {
        "table_dimension": "parameter",
        "chains": run.chains,
        "epoch_mjd": origin_mjd(posterior),
        "frequency_range": list(prior.frequency_hz),
        "strain_prior": list(map(float, prior.log10_strain)),
        "mass_prior": list(map(float, prior.log10_mass)),
    }
    return search.dataset("source", variables | sky, coords, **attrs, **sky_attrs).drop_vars("frequency_hz")
