"""The integral over sources by randomised quasi-Monte Carlo in position and orientation, and a grid in the rest.

The Earth term is h₀ exp(iΦ) times a response that depends on position and orientation alone. On a polar table with
logarithmic radii, the response is a shift. So one pass over the shifted tables gives every strain h₀ and phase Φ.
"""

from dataclasses import dataclass

import numpy as np

from ptafp.common.units import Array
from ptafp.searches.bayes import kernels
from ptafp.searches.bayes.kernels import FINER, PHASES
from ptafp.searches.bayes.tables import Tables
from ptafp.searches.sky_points import even_points, sky_in_pixels
from ptafp.signals.population import isotropic_responses

REPLICATES = 8  # independent sets of sources. Their scatter gives the numerical error, itself to about a quarter.
# Shifts in radius, in steps of the strain grid. A response is at most 2, and one below 1e-3 is raised to that.
# In fine steps, the range fits in a byte.
_LOWEST_STEP, _HIGHEST_STEP = -37, 7
_LEAST_IN_PIXEL = 4  # sources of each replicate
_PILOT = 1024  # sources that find which strains matter: a small part of one pass
_FLAT = 0.03  # below the first strain at which any of them moves the likelihood ratio by this much, it is taken as 1
_TAIL = 1e-4  # strains that add less than this to the posterior of each of them are left out
_ROUGH_FLAT, _ROUGH_TAIL = 0.05, 1e-3  # the same for scrambles, which need less accuracy, and for the sources together


@dataclass(frozen=True)
class Shifts:
    """Sky positions and orientations, as the shifts that they give each pulsar's table."""

    rotations: Array  # (sources, pulsars), in fine steps of the phase
    steps: Array  # (sources, pulsars), in fine steps of the strain above _LOWEST_STEP
    node_fractions: Array  # (sources,) uniform in [0, 1). They choose the nodes of the common process.

    @classmethod
    def of(cls, response: Array, node_fractions: Array, log10_step: float) -> "Shifts":
        rotations = np.round(np.angle(response) * (FINER * PHASES / (2 * np.pi))) % (FINER * PHASES)
        steps = np.maximum(np.log10(np.abs(response) + 1e-100) / log10_step - _LOWEST_STEP, 1)
        return cls(rotations.astype(np.uint8), np.round(FINER * steps).astype(np.uint8), node_fractions)

    @classmethod
    def joined(cls, parts: list["Shifts"]) -> "Shifts":
        rotations = np.vstack([part.rotations for part in parts])
        steps = np.vstack([part.steps for part in parts])
        return cls(rotations, steps, np.concatenate([part.node_fractions for part in parts]))

    def __getitem__(self, which: Array | slice) -> "Shifts":
        return Shifts(self.rotations[which], self.steps[which], self.node_fractions[which])


def oriented(sky: Array, points: Array) -> Array:
    """Angles from (sources, 2) for the sky and (sources, 3) for ι, ψ and the start of the grid of phases."""
    phase, polarisation = points[:, 2] / PHASES, points[:, 1] / 2
    return np.column_stack([sky, points[:, 0], phase + polarisation, phase - polarisation])


def pixel_shifts(positions: Array, nside: int, least: int, log10_step: float, rng: np.random.Generator) -> Shifts:
    """At least `least` sources that fill each HEALPix pixel evenly, ordered as (REPLICATES, pixels, sources)."""
    pixels = 12 * nside**2
    each = max(least // (REPLICATES * pixels), _LEAST_IN_PIXEL)
    pixel = np.repeat(np.arange(pixels), each)
    parts = []
    for _ in range(REPLICATES):
        points = even_points(pixels, each, 6, rng).reshape(-1, 6)
        angles = oriented(sky_in_pixels(pixel, nside, points[:, 3:5]), points[:, [0, 1, 5]])
        parts.append(Shifts.of(isotropic_responses(angles, positions), points[:, 2], log10_step))
    return Shifts.joined(parts)


@dataclass(frozen=True)
class GridSum:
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


def sum_on_grid(tables: Tables, shifts: Shifts, log10_strains: Array, window: slice) -> GridSum:
    """Sum the pulsars' tables for each source, at the nearest entries of finer tables."""
    count, parts = window.stop - window.start, np.arange(FINER) / FINER
    steps = parts[:, None] + np.arange(_LOWEST_STEP, count + _HIGHEST_STEP)
    to_radii = tables.grid.to_radii(log10_strains[window.start] + steps.ravel() * np.diff(log10_strains)[0])
    to_phases = tables.grid.to_angles(2 * np.pi * parts / PHASES, PHASES)
    nodes = tables.node_at(shifts.node_fractions)
    ratios, log_scale = np.empty((len(nodes), count), np.float32), np.empty(len(nodes))
    for node in np.unique(nodes):
        fine = (to_radii @ tables.values[node])[:, None] @ to_phases
        np.minimum(fine, tables.log_ceiling[node, :, None, None, None].astype(np.float32), out=fine)
        fine = fine.reshape(len(fine), FINER, *steps.shape, PHASES)
        at_node = np.flatnonzero(nodes == node)
        ratios[at_node], log_scale[at_node] = kernels.sum_over_pulsars(
            fine, shifts.steps[at_node], shifts.rotations[at_node], count
        )
    return GridSum(ratios, log_scale + tables.log_importance[nodes], nodes, window)


def _window(is_moved: Array, is_likely: Array) -> slice:
    """From the first strain that moves the likelihood to one past the last likely one, and at least two."""
    count = len(is_moved)
    start = min(int(np.argmax(is_moved)) if is_moved.any() else count, count - 2)
    return slice(start, int(np.clip(np.flatnonzero(is_likely)[-1] + 2, start + 2, count)))


def strain_windows(tables: Tables, shifts: Shifts, log10_strains: Array) -> tuple[slice, slice]:
    """The strains that matter to the limits, and the fewer that matter to a rough Bayes factor."""
    pilot = sum_on_grid(
        tables, shifts[:: len(shifts.rotations) // _PILOT | 1], log10_strains, slice(0, len(log10_strains))
    )
    sizes = np.abs(np.log(pilot.ratios) + (pilot.log_scale - tables.log_importance[pilot.nodes])[:, None])
    for_limit = pilot.ratios * 10 ** (log10_strains - log10_strains[-1])
    for_limit /= for_limit.sum(axis=1, keepdims=True)
    for_factor = (pilot.ratios / pilot.ratios.sum(axis=1, keepdims=True)).mean(axis=0)
    full = _window(sizes.max(axis=0) > _FLAT, for_limit.max(axis=0) > _TAIL)
    together = pilot.by_group(1, len(log10_strains))[0][0]
    is_likely = np.maximum(for_factor, together / together.sum()) > _ROUGH_TAIL
    return full, _window(sizes.mean(axis=0) > _ROUGH_FLAT, is_likely)
