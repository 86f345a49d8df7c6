"""The integral over sources for one case's tables: on a grid, and then by particles if the peak is too narrow for it.

Particles are for a peak only. Where few pulsars are sensitive, as near 1/yr, the limit is set by loud sources in the
array's blind spots. Runs of particles lose those, and then agree with each other on a limit that is too low.
"""

import math
from dataclasses import replace

import numpy as np

from ptafp.common.seeds import stream
from ptafp.common.units import Array
from ptafp.inference.smc import resample
from ptafp.searches.bayes.estimate import BayesEstimate, from_grid, from_particles, needed_tolerance
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.bayes.particles import Annealer, Particles
from ptafp.searches.bayes.source_grid import GridSum, Shifts, pixel_shifts, strain_windows, sum_on_grid
from ptafp.searches.bayes.tables import Tables

_SHARE_OF_TOLERANCE = 0.8  # the rest is left for the errors of the tables
_SOURCES = 24_576  # in one pass over the grid: 16 in each of the default map's 192 pixels, for each of 8 replicates
_MOST_PASSES = 8  # the error falls only as their square root, so a peak that needs more goes to the particles
_PARTICLES = 1500  # in one run
_LEAST_RUNS, _MOST_RUNS = 4, 16  # their scatter is the error, which fewer could not measure. The most halve it.
_ROUGH_SOURCES, _ROUGH_PARTICLES = 4, 3  # a rough tolerance, 2.5 times the default or more, divides the counts by these
_FEW_PARTICLES = 512  # enough for the pulsars' support and the check, where the grid has converged
_TRUSTED_GRID = 0.3  # a larger error of the grid is itself too uncertain to compare with the particles'
_CHECK_POINTS = 12  # of each kind. Each costs a sum over the nodes of every pulsar, with no table.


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
