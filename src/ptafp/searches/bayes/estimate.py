"""One case's Bayes factor, limits and posteriors, from sums on a grid or from particles, with their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ptafp.common.sky import direction
from ptafp.common.units import Array
from ptafp.searches.bayes import sources, strains
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.bayes.particles import Particles
from ptafp.searches.bayes.source_grid import REPLICATES, GridSum
from ptafp.searches.fp.fe import pixel_angles

_LEAST_IN_PIXEL = 200  # particles, for a pixel's limit to come from them: ten then lie above a 95% limit


def needed_tolerance(error: float, limit_error: float) -> float:
    """The least tolerance that these errors meet: two standard errors for ln B, and twice that for the limit."""
    return max(2 * error, 4 * limit_error)


def _nothing() -> Array:
    return np.zeros(0)


@dataclass(frozen=True)
class BayesEstimate:
    """Errors are standard errors: of ln B, and of the limits as a fraction."""

    log_bayes_factor: float
    error: float
    limit: float
    limit_error: float
    limit_on_edge: bool
    limit_map: Array  # (pixels,)
    limit_map_error: Array
    map_on_edge: Array
    sky_posterior: Array  # (pixels,)
    sky_posterior_error: Array
    likelihood: Array  # (strains,) from the sums on a grid, up to a factor
    strain_below: Array  # the cumulative posterior on the fine strain grid, under the log-uniform prior
    peak: Array  # (3,) the direction of the most probable pixel, or of the particles in it
    node_posterior: Array  # (2, common nodes): under the log-uniform and the uniform prior
    scramble_window: slice = field(default_factory=lambda: slice(0))  # the strains that matter to scrambles
    support: Array = field(default_factory=_nothing)  # (pulsars,) the posterior mean of each log likelihood ratio
    support_error: Array = field(default_factory=_nothing)
    check_points: Array = field(default_factory=_nothing)  # (sources, pulsars): the Earth terms that `check` uses
    tail_length: float = 0.0  # in ln h₀. The limit moves by this fraction of a change of ln L above it.

    @property
    def needs(self) -> float:
        """The least tolerance that it meets."""
        return needed_tolerance(self.error, self.limit_error)


def _jackknife(left_out: Array) -> Array:
    """The standard error, from values that each leave out one replicate along the first axis."""
    return np.sqrt((len(left_out) - 1) * left_out.var(axis=0))


def _limits(log10_strains: Array, likelihood: Array, confidence: float) -> tuple[Array, Array, Array]:
    """Limits, their errors and their flags, from likelihoods (replicates, ..., strains)."""
    others = (1 - np.eye(len(likelihood))) @ likelihood.reshape(len(likelihood), -1)
    versions = np.concatenate([likelihood.sum(axis=0)[None], others.reshape(likelihood.shape)]) + 1e-300
    fine, below = strains.fine_grid(log10_strains), strains.cumulative(log10_strains, versions, uniform=True)
    limits = strains.quantile(fine, below, confidence)
    return limits[0], _jackknife(np.log(limits[1:])), strains.depends_on_edge(fine, below[0], confidence, fine[-1])


def from_grid(
    sums: Sequence[GridSum], log_node_weights: Array, log10_strains: Array, options: BayesOptions
) -> BayesEstimate:
    """From sums over one window of the strains, each over sources ordered as (REPLICATES, pixels, sources)."""
    pixels, window, prior = 12 * options.nside**2, sums[0].window, strains.prior_weights(log10_strains)
    means, log_unit = map(
        np.array, zip(*(each.by_group(REPLICATES * pixels, len(log10_strains)) for each in sums), strict=True)
    )
    means, log_unit = (
        means.reshape(-1, REPLICATES, pixels, len(log10_strains)),
        log_unit.reshape(-1, REPLICATES, pixels, 1),
    )
    pixel_unit, unit = log_unit.max(axis=(0, 1)), log_unit.max()
    by_pixel = (means * np.exp(log_unit - pixel_unit)).mean(axis=0)
    likelihood = by_pixel * np.exp(pixel_unit - unit)
    factors = likelihood @ prior
    total, variances = factors.mean(axis=0).sum(), factors.var(axis=0, ddof=1) / REPLICATES
    limit, limit_error, limit_on_edge = _limits(log10_strains, likelihood.mean(axis=1), options.confidence)
    limit_map, limit_map_error, map_on_edge = _limits(log10_strains, by_pixel, options.confidence)
    priors = np.array([prior, prior * 10 ** (log10_strains - log10_strains[-1])])
    by_node = np.outer(priors[:, : window.start].sum(axis=1), np.exp(log_node_weights - unit))
    for each in sums:
        by_source = priors[:, window] @ each.ratios.T * np.exp(each.log_scale - unit) / (len(each.nodes) * len(sums))
        by_node += [np.bincount(each.nodes, weights, len(log_node_weights)) for weights in by_source]
    right_ascension, declination = (angle[factors.sum(axis=0).argmax()] for angle in pixel_angles(options.nside))
    return BayesEstimate(
        log_bayes_factor=float(np.log(total / pixels) + unit),
        error=float(np.sqrt(variances.sum()) / total),
        limit=float(limit),
        limit_error=float(limit_error),
        limit_on_edge=bool(limit_on_edge),
        limit_map=limit_map,
        limit_map_error=limit_map_error,
        map_on_edge=map_on_edge,
        sky_posterior=factors.mean(axis=0) / total,
        sky_posterior_error=np.sqrt(variances) / total,
        likelihood=likelihood.mean(axis=(0, 1)),
        strain_below=strains.cumulative(log10_strains, likelihood.mean(axis=(0, 1)), uniform=False),
        peak=direction(np.pi / 2 - declination, right_ascension),
        node_posterior=by_node / by_node.sum(axis=1, keepdims=True),
    )


def _particle_limit(
    log10_strain: Array, weights: Array, run: Array, log10_edge: float, confidence: float
) -> tuple[float, float, bool]:
    order = np.argsort(log10_strain)
    is_counted = run[order] != np.append(-1, np.unique(run))[:, None]  # all runs, and then all but each one
    below = np.cumsum(weights[order] * is_counted, axis=1) + 1e-300
    below /= below[:, -1:]
    limits = strains.quantile(log10_strain[order], below, confidence)
    on_edge = strains.depends_on_edge(log10_strain[order], below[0], confidence, log10_edge)
    return float(limits[0]), float(_jackknife(np.log(limits[1:]))), bool(on_edge)


def from_particles(
    on_grid: BayesEstimate, runs: Sequence[Particles], log10_strains: Array, options: BayesOptions
) -> BayesEstimate:
    """From independent runs of particles. Pixels that they hardly visit keep the grid's limit."""
    log_evidence = np.array([run.log_evidence for run in runs])
    run = np.repeat(np.arange(len(runs)), len(runs[0].nodes))
    directions, log10_strain, nodes, share = (
        np.concatenate([getattr(each, name) for each in runs])
        for name in ("directions", "log10_strain", "nodes", "share_of_log_prior")
    )
    weights = np.exp(log_evidence - log_evidence.max())[run] * len(runs) / len(run)
    factors = np.bincount(run, weights * share)
    posterior, for_limit = weights * share / factors.sum(), weights * (1 - share)
    pixel, pixels = sources.pixels_of(directions, options.nside), len(on_grid.sky_posterior)
    skies = np.bincount(run * pixels + pixel, posterior, len(runs) * pixels).reshape(len(runs), pixels)
    sky = skies.sum(axis=0)
    maps = on_grid.limit_map.copy(), on_grid.limit_map_error.copy(), on_grid.map_on_edge.copy()
    for crowded in np.flatnonzero(np.bincount(pixel) >= _LEAST_IN_PIXEL):
        inside = pixel == crowded
        if len(np.unique(run[inside])) > 1:
            found = _particle_limit(
                log10_strain[inside], for_limit[inside], run[inside], log10_strains[-1], options.confidence
            )
            maps[0][crowded], maps[1][crowded], maps[2][crowded] = found
    limit, limit_error, limit_on_edge = _particle_limit(
        log10_strain, for_limit, run, log10_strains[-1], options.confidence
    )
    peak = posterior[pixel == sky.argmax()] @ directions[pixel == sky.argmax()]
    order = np.argsort(log10_strain)
    log_factors = np.log(np.bincount(run, share) * len(runs) / len(run)) + log_evidence
    # A few runs can agree by luck, so the variance is at least that of independent particles.
    variance = max(log_factors.var(ddof=1), np.mean([each.least_variance for each in runs]))
    return replace(
        on_grid,
        log_bayes_factor=float(np.log(factors.mean()) + log_evidence.max()),
        error=float(np.sqrt(variance / len(runs))),
        limit=limit,
        limit_error=limit_error,
        limit_on_edge=limit_on_edge,
        limit_map=maps[0],
        limit_map_error=maps[1],
        map_on_edge=maps[2],
        sky_posterior=sky,
        sky_posterior_error=_jackknife((sky - skies) / np.maximum(1 - skies.sum(axis=1), 1e-12)[:, None]),
        strain_below=np.interp(
            strains.fine_grid(log10_strains), log10_strain[order], np.cumsum(posterior[order]), left=0
        ),
        peak=peak / np.linalg.norm(peak),
        node_posterior=np.array(
            [np.bincount(nodes, each / each.sum(), on_grid.node_posterior.shape[1]) for each in (posterior, for_limit)]
        ),
    )
