"""The integral over sources for one target's tables: sweeps, and then particles if the peak is too narrow for them.

Particles are for a peak only. Where few pulsars are sensitive, as near 1/yr, the limit is set by loud sources in the
array's blind spots. Runs of particles lose those, and then agree with each other on a limit that is too low.
"""

import math
from dataclasses import replace

import numpy as np

from ptafp.common.seeds import stream
from ptafp.common.units import Array
from ptafp.inference.grids.targets import small_array_factor
from ptafp.searches.bayes.estimate import Estimate, from_particles, from_sweeps, needed_tolerance
from ptafp.searches.bayes.options import BayesOptions
from ptafp.searches.bayes.particles import Annealer, Particles, resample
from ptafp.searches.bayes.sources import Shifts, pixel_shifts
from ptafp.searches.bayes.sweep import Swept, strain_windows, sweep
from ptafp.searches.bayes.tables import Tables

_SHARE_OF_TOLERANCE = 0.8  # the rest is left for the errors of the tables
_SOURCES, _MOST_SWEEPS = 24_576, 8
_PARTICLES, _LEAST_RUNS, _MOST_RUNS = 1500, 4, 16
_FEW_PARTICLES = 512  # enough for the pulsars' support and the check, where the sweeps have converged
_TRUSTED_SWEEP = 0.3  # a larger error of the sweeps is itself too uncertain to compare with the particles'
_PROBES = 12  # of each kind


class Integrator:
    """All targets share the sources of the sweeps."""

    def __init__(self, positions: Array, log10_strains: Array, options: BayesOptions, seed: int) -> None:
        self._positions, self._grid, self._options, self._seed = positions, log10_strains, options, seed
        self._known: dict[int, Shifts] = {}

    def _shifts(self, number: int) -> Shifts:
        if number not in self._known:
            rng, step = stream(self._seed, "sources", number), self._grid[1] - self._grid[0]
            count = _SOURCES * small_array_factor(len(self._positions)) // (4 if self._options.is_rough else 1)
            self._known[number] = pixel_shifts(self._positions, self._options.nside, count, step, rng)
        return self._known[number]

    def _swept(self, tables: Tables, wanted: float) -> Estimate:
        """Sweep again with other sources, for as long as that promises to reach the wanted tolerance.

        If the limit alone falls short, all sweeps are spent on it, because nothing else will be.
        """
        window, rough = strain_windows(tables, self._shifts(0), self._grid)
        sweeps: list[Swept] = []
        count = 1
        while len(sweeps) < count <= _MOST_SWEEPS:
            sweeps += [sweep(tables, self._shifts(i), self._grid, window) for i in range(len(sweeps), count)]
            estimate = from_sweeps(sweeps, tables.common.log_weights, self._grid, self._options)
            for_factor = math.ceil(count * (_factor_needs(estimate) / wanted) ** 2)
            for_both = math.ceil(count * (estimate.needs / wanted) ** 2)
            count = max(for_factor, min(for_both, _MOST_SWEEPS))
        return replace(estimate, rough=rough)

    def estimate(self, tables: Tables, rng: np.random.Generator) -> Estimate:
        options = self._options
        wanted = min(_SHARE_OF_TOLERANCE * options.tolerance, _TRUSTED_SWEEP)
        swept = self._swept(tables, wanted)
        annealer = Annealer(tables, self._positions, self._grid, swept.likelihood, swept.peak)
        if _factor_needs(swept) < wanted:
            return _with_particles(swept, tables, annealer.run(_FEW_PARTICLES, rng), rng)
        count = _PARTICLES * small_array_factor(len(self._positions)) // (3 if options.is_rough else 1)
        runs = [annealer.run(count, rng) for _ in range(_LEAST_RUNS - 1)]
        while len(runs) < _MOST_RUNS:
            runs.append(annealer.run(count, rng))
            refined = from_particles(swept, runs, self._grid, options)
            if refined.needs <= _SHARE_OF_TOLERANCE * options.allowed(refined.log_bayes_factor):
                break
        refined = _with_sweeps_tail(refined, swept)
        best = swept if swept.needs < min(refined.needs, _TRUSTED_SWEEP) else refined
        return _with_particles(best, tables, max(runs, key=lambda run: run.log_evidence), rng)


def _factor_needs(estimate: Estimate) -> float:
    return needed_tolerance(estimate.error, limit_error=0)


def _with_sweeps_tail(refined: Estimate, swept: Estimate) -> Estimate:
    """The particles' estimate, but with the sweeps' limit if that is clearly higher and the sweeps can be trusted."""
    excess = math.log(swept.limit / refined.limit)
    if _factor_needs(swept) > _TRUSTED_SWEEP or excess < 2 * math.hypot(swept.limit_error, refined.limit_error):
        return refined
    return replace(refined, limit=swept.limit, limit_error=swept.limit_error, limit_on_edge=swept.limit_on_edge)


def _with_particles(estimate: Estimate, tables: Tables, particles: Particles, rng: np.random.Generator) -> Estimate:
    """Add what needs sources from the posterior: each pulsar's support, and the probes of the check."""
    share = particles.share_of_log_prior
    posterior = share / share.sum()
    log_ratios = tables.log_ratios(particles.earth, particles.nodes)
    support = posterior @ log_ratios
    order = np.argsort(particles.log10_strain)
    above = np.log(10) * particles.log10_strain - np.log(estimate.limit)
    is_above = above >= min(0, above[order[-_PROBES]])
    probes = [order[resample(weights[order], _PROBES, rng)] for weights in (share, 1 - share, (1 - share) * is_above)]
    return replace(
        estimate,
        support=support,
        support_error=np.sqrt(2 * posterior**2 @ (log_ratios - support) ** 2),  # half the particles are repeats
        probes=particles.earth[np.concatenate(probes)],
        tail_length=float(np.abs(above[probes[2]]).mean()),
    )
