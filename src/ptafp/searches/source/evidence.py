"""The Bayes factor against the noise model.

Where the chains often visit sources too quiet to matter, they give it by the Savage-Dickey ratio: for any such
region Q, 1 / B = E[1(Q) / Λ] / prior(Q), with the mean over the posterior.
Otherwise importance sampling gives it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ptafp.common.seeds import stream
from ptafp.common.units import Array
from ptafp.searches.source.chains import Sampler, SourceRun
from ptafp.searches.source.importance import FEWEST_WEIGHTS, Importance
from ptafp.searches.source.walkers import Posterior

_QUIET_SNR = 0.7  # of the best placed source at the top of Q
_PROBES = 64
_WANTED_ERROR = 0.1
_DECISIVE = 10.0  # ln B, above which no verdict hangs on the error


@dataclass(frozen=True)
class Evidence:
    """The mean of Λ over the source's whole cube, with 0 where the prior allows no source."""

    log_value: float
    error: float
    method: str
    is_converged: bool = True


def snr_per_strain(posterior: Posterior, null: Array) -> Array:
    """For some sources from the prior, each under a draw of the noise."""
    likelihood = posterior.likelihood
    points = likelihood.prior.lattice()
    points = np.vstack([points[likelihood.prior.allows(points)][:_PROBES], np.zeros(points.shape[1])])
    noise = null[np.linspace(0, len(null) - 1, len(points)).astype(int)]
    products, _ = posterior.products(points, np.zeros((len(points), len(likelihood.array.pulsars))), noise)
    sources = likelihood.prior.sources(points)
    return likelihood.snr(sources, products) / sources.strain


def with_error(estimate: Callable[[Array], float], run: SourceRun) -> tuple[float, float]:
    """An estimate from the samples that a mask picks, and its jackknife error over the chains."""
    chain = np.arange(sum(map(len, run.blocks))) % run.chains
    without = np.array([estimate(chain != left_out) for left_out in range(run.chains)])
    return estimate(chain >= 0), float(np.sqrt((run.chains - 1) * without.var()))


def by_importance(sampler: Sampler, run: SourceRun) -> Evidence:
    posterior, rng, samples = sampler.posterior, stream(sampler.seed, "evidence"), run.samples
    chances = special.softmax(-posterior.log_tilt(samples.source))
    bank = samples[rng.choice(len(samples), min(len(samples) // 2, 1000), replace=False, p=chances)]
    without = Importance(posterior, rng.permutation(sampler.null), None, rng).estimate(lambda _: _WANTED_ERROR / 2)
    with_source = Importance(posterior, bank.noise, bank.source, rng).estimate(
        lambda found: _WANTED_ERROR * (1 if found - without.log_mean < _DECISIVE else 2)
    )
    error, size = np.hypot(with_source.error, without.error), min(with_source.effective_size, without.effective_size)
    return Evidence(with_source.log_mean - without.log_mean, float(error), "importance sampling", size > FEWEST_WEIGHTS)


def by_counting(sampler: Sampler, run: SourceRun) -> Evidence | None:
    """None if half of the chains never visit Q."""
    posterior, prior, samples = sampler.posterior, sampler.posterior.likelihood.prior, run.samples
    loudest = _QUIET_SNR / max(snr_per_strain(posterior, sampler.null).max(), 1e-300)
    is_quiet = prior.sources(samples.source).strain < loudest
    points = prior.lattice()
    share = np.mean(prior.allows(points) & (prior.sources(points).strain < loudest))
    if run.by_chain(is_quiet).any(axis=1).mean() <= 0.5 or share < 0.01:
        return None
    untilt = np.exp(-posterior.log_tilt(samples.source))
    terms = untilt * is_quiet * np.exp(-np.where(is_quiet, samples.log_ratio(), 0))
    return Evidence(
        *with_error(lambda kept: np.log(share * untilt[kept].sum() / terms[kept].sum()), run), "Savage-Dickey"
    )


def evidence(sampler: Sampler, run: SourceRun) -> Evidence:
    counted = by_counting(sampler, run)
    if counted and counted.error < 1.5 * _WANTED_ERROR:
        return counted
    return min(filter(None, (counted, by_importance(sampler, run))), key=lambda each: each.error)
