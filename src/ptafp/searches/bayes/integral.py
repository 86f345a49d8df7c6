"""One case's Bayes factor, limits and posteriors with their sampling errors, by integrating its tables over sources.

The integral is made on a grid, and then by particles if the peak is too narrow for that.

Particles are for a peak only. Where few pulsars are sensitive, as near 1/yr, the limit is set by loud sources in the
array's blind spots. Runs of particles lose those, and then agree with each other on a limit that is too low.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ptafp.common.seeds import stream
from ptafp.common.sky import direction
from ptafp.common.units import Array
from ptafp.inference.smc import resample
from ptafp.searches import sky_points, strains
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.bayes.particles import Annealer, Particles
from ptafp.searches.bayes.source_grid import REPLICATES, GridSum, Shifts, pixel_shifts, strain_windows, sum_on_grid
from ptafp.searches.bayes.tables import Tables
from ptafp.searches.fp.fe import pixel_angles

_LEAST_IN_PIXEL = 200  # particles, for a pixel's limit to come from them: ten then lie above a 95% limit

_SHARE_OF_TOLERANCE = 0.8  # the rest is left for the errors of the tables
_SOURCES = 24_576  # in one pass over the grid: 16 in each of the default map's 192 pixels, for each of 8 replicates
_MOST_PASSES = 8  # the error falls only as their square root, so a peak that needs more goes to the particles
_PARTICLES = 1500  # in one run
_LEAST_RUNS, _MOST_RUNS = 4, 16  # their scatter is the error, which fewer could not measure. The most halve it.
_ROUGH_SOURCES, _ROUGH_PARTICLES = 4, 3  # a rough tolerance, 2.5 times the default or more, divides the counts by these
_FEW_PARTICLES = 512  # enough for the pulsars' support and the check, where the grid has converged
_TRUSTED_GRID = 0.3  # a larger error of the grid is itself too uncertain to compare with the particles'
_CHECK_POINTS = 12  # of each kind. Each costs a sum over the nodes of every pulsar, with no table.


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
    pixel, pixels = sky_points.pixels_of(directions, options.nside), len(on_grid.sky_posterior)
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


def small_array_factor(pulsars: int) -> int:
    """This many times more sources serve a small array. They cost less there, and its blind spots are larger."""
    return 1 if pulsars > 12 else 2 if pulsars > 6 else 4


class Integrator:
    """All cases share the sources of the grid."""

    def __init__(self, positions: Array, log10_strains: Array, options: BayesOptions, seed: int) -> None:
        self._positions, self._strains, self._options, self._seed = positions, log10_strains, options, seed
        self._known: dict[int, Shifts] = {}

    def _shifts(self, number: int) -> Shifts:
        if number not in self._known:
            rng, step = stream(self._seed, "sources", number), self._strains[1] - self._strains[0]
            count = (
                _SOURCES * small_array_factor(len(self._positions)) // (_ROUGH_SOURCES if self._options.is_rough else 1)
            )
            self._known[number] = pixel_shifts(self._positions, self._options.nside, count, step, rng)
        return self._known[number]

    def _on_grid(self, tables: Tables, wanted: float) -> BayesEstimate:
        """Make more passes with other sources, for as long as that promises to reach the wanted tolerance.

        If the limit alone falls short, all passes are spent on it, because nothing else will be.
        """
        window, scramble_window = strain_windows(tables, self._shifts(0), self._strains)
        sums: list[GridSum] = []
        count = 1
        while len(sums) < count <= _MOST_PASSES:
            sums += [sum_on_grid(tables, self._shifts(i), self._strains, window) for i in range(len(sums), count)]
            estimate = from_grid(sums, tables.common.log_weights, self._strains, self._options)
            for_factor = math.ceil(count * (_factor_needs(estimate) / wanted) ** 2)
            for_both = math.ceil(count * (estimate.needs / wanted) ** 2)
            count = max(for_factor, min(for_both, _MOST_PASSES))
        return replace(estimate, scramble_window=scramble_window)

    def estimate(self, tables: Tables, rng: np.random.Generator) -> BayesEstimate:
        options = self._options
        wanted = min(_SHARE_OF_TOLERANCE * options.tolerance, _TRUSTED_GRID)
        on_grid = self._on_grid(tables, wanted)
        annealer = Annealer(tables, self._positions, self._strains, on_grid.likelihood, on_grid.peak)
        if _factor_needs(on_grid) < wanted:
            return _with_particles(on_grid, tables, annealer.run(_FEW_PARTICLES, rng), rng)
        count = _PARTICLES * small_array_factor(len(self._positions)) // (_ROUGH_PARTICLES if options.is_rough else 1)
        runs = [annealer.run(count, rng) for _ in range(_LEAST_RUNS - 1)]
        while len(runs) < _MOST_RUNS:
            runs.append(annealer.run(count, rng))
            refined = from_particles(on_grid, runs, self._strains, options)
            if refined.needs <= _SHARE_OF_TOLERANCE * options.allowed(refined.log_bayes_factor):
                break
        refined = _with_grid_tail(refined, on_grid)
        best = on_grid if on_grid.needs < min(refined.needs, _TRUSTED_GRID) else refined
        return _with_particles(best, tables, max(runs, key=lambda run: run.log_evidence), rng)


def _factor_needs(estimate: BayesEstimate) -> float:
    return needed_tolerance(estimate.error, limit_error=0)


def _with_grid_tail(refined: BayesEstimate, on_grid: BayesEstimate) -> BayesEstimate:
    """The particles' estimate, but with the grid's limit if that is clearly higher and the grid can be trusted."""
    excess = math.log(on_grid.limit / refined.limit)
    if _factor_needs(on_grid) > _TRUSTED_GRID or excess < 2 * math.hypot(on_grid.limit_error, refined.limit_error):
        return refined
    return replace(refined, limit=on_grid.limit, limit_error=on_grid.limit_error, limit_on_edge=on_grid.limit_on_edge)


def _with_particles(
    estimate: BayesEstimate, tables: Tables, particles: Particles, rng: np.random.Generator
) -> BayesEstimate:
    """Add what needs sources from the posterior: each pulsar's support, and the points of the check.

    Those are drawn from the posterior under the log-uniform prior, under the uniform one, and from the part of the
    second that lies above the limit.
    """
    share = particles.share_of_log_prior
    posterior = share / share.sum()
    log_ratios = tables.log_ratios(particles.earth, particles.nodes)
    support = posterior @ log_ratios
    order = np.argsort(particles.log10_strain)
    above = np.log(10) * particles.log10_strain - np.log(estimate.limit)
    is_above = above >= min(0, above[order[-_CHECK_POINTS]])
    chosen = [
        order[resample(weights[order], _CHECK_POINTS, rng)] for weights in (share, 1 - share, (1 - share) * is_above)
    ]
    return replace(
        estimate,
        support=support,
        support_error=np.sqrt(2 * posterior**2 @ (log_ratios - support) ** 2),  # half the particles are repeats
        check_points=particles.earth[np.concatenate(chosen)],
        tail_length=float(np.abs(above[chosen[2]]).mean()),
    )
