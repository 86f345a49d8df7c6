"""The integral over sources on a grid: one pass over the tables gives every strain and phase of a source."""

from dataclasses import dataclass

import numpy as np

from ptafp.common.units import Array
from ptafp.searches.bayes import kernels
from ptafp.searches.bayes.kernels import FINER, PHASES
from ptafp.searches.bayes.sources import HIGHEST_STEP, LOWEST_STEP, Shifts
from ptafp.searches.bayes.tables import Tables

_PILOT = 1024  # sources that find which strains matter
_FLAT = 0.03  # below the first strain at which any of them moves the likelihood ratio by this much, it is taken as 1
_TAIL = 1e-4  # strains that add less than this to the posterior of each of them are left out
_ROUGH_FLAT, _ROUGH_TAIL = 0.05, 1e-3  # the same for scrambles, and for the sources together


@dataclass(frozen=True)
class Swept:
    """Likelihood ratios of sources, as means over their phase: `ratios` × exp(`log_scale`)."""

    ratios: Array  # (sources, strains in the window)
    log_scale: Array  # (sources,) includes the importance weight of the source's node
    nodes: Array  # (sources,)
    window: slice  # of the strain grid. The ratio is 1 below it, and 0 above.

    def by_group(self, groups: int, strains: int) -> tuple[Array, Array]:
        """Means over equal runs of the sources, (groups, strains), and the ln of each group's unit."""
        log_scale = self.log_scale.reshape(groups, -1)
        log_unit = np.maximum(log_scale.max(axis=1), 0)
        weights = np.exp(log_scale - log_unit[:, None]) / log_scale.shape[1]
        means = np.zeros((groups, strains))
        means[:, : self.window.start] = np.exp(-log_unit)[:, None]
        means[:, self.window] = np.einsum("gs,gsh->gh", weights, self.ratios.reshape(*weights.shape, -1))
        return means, log_unit


def sweep(tables: Tables, shifts: Shifts, log10_strains: Array, window: slice) -> Swept:
    """Sum the pulsars' tables for each source, at the nearest entries of finer tables."""
    count, parts = window.stop - window.start, np.arange(FINER) / FINER
    steps = parts[:, None] + np.arange(LOWEST_STEP, count + HIGHEST_STEP)
    to_radii = tables.grid.to_radii(log10_strains[window.start] + steps.ravel() * np.diff(log10_strains)[0])
    to_phases = tables.grid.to_turned(2 * np.pi * parts / PHASES, PHASES)
    nodes = tables.node_at(shifts.node_fractions)
    ratios, log_scale = np.empty((len(nodes), count), np.float32), np.empty(len(nodes))
    for node in np.unique(nodes):
        fine = (to_radii @ tables.values[node])[:, None] @ to_phases
        np.minimum(fine, tables.log_ceiling[node, :, None, None, None].astype(np.float32), out=fine)
        fine = fine.reshape(len(fine), FINER, *steps.shape, PHASES)
        own = np.flatnonzero(nodes == node)
        ratios[own], log_scale[own] = kernels.sum_over_pulsars(fine, shifts.steps[own], shifts.turns[own], count)
    return Swept(ratios, log_scale + tables.log_importance[nodes], nodes, window)


def _window(is_moved: Array, is_likely: Array) -> slice:
    count = len(is_moved)
    start = min(int(np.argmax(is_moved)) if is_moved.any() else count, count - 2)
    return slice(start, int(np.clip(np.flatnonzero(is_likely)[-1] + 2, start + 2, count)))


def strain_windows(tables: Tables, shifts: Shifts, log10_strains: Array) -> tuple[slice, slice]:
    """The strains that matter to the limits, and the fewer that matter to a rough Bayes factor."""
    pilot = sweep(tables, shifts[:: len(shifts.turns) // _PILOT | 1], log10_strains, slice(0, len(log10_strains)))
    sizes = np.abs(np.log(pilot.ratios) + (pilot.log_scale - tables.log_importance[pilot.nodes])[:, None])
    for_limit = pilot.ratios * 10 ** (log10_strains - log10_strains[-1])
    for_limit /= for_limit.sum(axis=1, keepdims=True)
    for_factor = (pilot.ratios / pilot.ratios.sum(axis=1, keepdims=True)).mean(axis=0)
    full = _window(sizes.max(axis=0) > _FLAT, for_limit.max(axis=0) > _TAIL)
    together = pilot.by_group(1, len(log10_strains))[0][0]
    is_likely = np.maximum(for_factor, together / together.sum()) > _ROUGH_TAIL
    return full, _window(sizes.mean(axis=0) > _ROUGH_FLAT, is_likely)
