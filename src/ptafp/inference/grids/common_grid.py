"""Marginalise the common process for many injections at once.

The array's likelihood is narrow, but it is a sum of the pulsars' wide ones, and so is smooth. It is evaluated on a
coarse grid, and splines take it to a fine one. A *level* is log10 A at γ = 13/3, for an equal power at the pivot.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import interpolate

from ptafp.common.units import Array
from ptafp.inference.grids.lattice import shear_of

_STEPS = (0.25, 0.6)  # in the level and in γ
_FINER = ((40, 40), (10, 5))  # the fine steps in each of those, if one parameter is free and if both are
_LEAST_NODES = 5  # along a free parameter
_DEPTH = 4.0  # the grid ends where every log likelihood has fallen by this much
_FLAT = 1.0  # where they change by less than this on average, the next step down in level is twice as long
_NEGLIGIBLE = 20.0  # of the log posterior. Further down, a spline may have swung to any value of 2Fp.
_SLOPE = 13 / 3

# From (log10 A, γ) to (cases, rungs, 3, realisations): the log likelihood, and the mean and variance of 2Fp.
Evaluate = Callable[[Array], Array]


def _spline(nodes: list[float], finer: int) -> tuple[Array, Array]:
    """The edges of fine cells between the nodes, and the (cells, nodes) matrix that interpolates at their middles."""
    if len(nodes) == 1:
        return nodes[0] + np.array([-1e-9, 1e-9]), np.ones((1, 1))
    edges = np.interp(np.arange((len(nodes) - 1) * finer + 1) / finer, np.arange(len(nodes)), nodes)
    is_even = np.ptp(np.diff(nodes)) < 1e-6  # a high degree would swing between uneven nodes
    spline = interpolate.make_interp_spline(nodes, np.eye(len(nodes)), k=min(len(nodes) - 1, 5) if is_even else 3)
    return edges, spline((edges[1:] + edges[:-1]) / 2)


class CommonGrid:
    """Levels by slopes. Both spread from the middle of the `draws` until they hold every injection's posterior."""

    def __init__(self, bounds: Array, span_s: float, draws: Array, evaluate: Evaluate) -> None:
        """`bounds` is (2, 2) and `draws` is (draws, 2), each for log10 A and γ."""
        self._bounds, self._evaluate = bounds, evaluate
        self._shear = shear_of(span_s) if np.ptp(bounds[0]) else 0.0
        offsets = self._offsets(bounds[1])
        self._ranges = (bounds[0, 0] - offsets.max(), bounds[0, 1] - offsets.min()), tuple(bounds[1])
        middles = np.median(draws[:, 0] - self._offsets(draws[:, 1])), np.median(draws[:, 1])
        self._axes = [self._first_nodes(axis, middle) for axis, middle in enumerate(middles)]
        self._known: dict[tuple[float, ...], Array] = {}
        while any(self._grow(axis, end) for axis in (0, 1) for end in (0, -1)):
            pass

    def _offsets(self, slopes: Array) -> Array:
        """log10 A less the level."""
        return (slopes - _SLOPE) * self._shear

    def _first_nodes(self, axis: int, middle: float) -> list[float]:
        low, high = self._ranges[axis]
        width = min(_STEPS[axis] * (_LEAST_NODES - 1), high - low)
        first = np.clip(middle - width / 2, low, max(high - width, low))
        return list(np.linspace(first, first + width, _LEAST_NODES if width else 1))

    def _nodes(self) -> list[Array]:
        """What `evaluate` gives, by level and then by slope."""
        for level, slope in product(*self._axes):
            if (level, slope) not in self._known:
                common = np.array([level + self._offsets(np.array(slope)), slope])
                self._known[level, slope] = self._evaluate(common).astype(np.float32)
        return [self._known[node] for node in product(*self._axes)]

    def _grow(self, axis: int, end: int) -> bool:
        """Add a line of nodes beyond this end, if any posterior reaches it."""
        nodes, outwards = self._axes[axis], 1 if end else -1
        if outwards * (self._ranges[axis][end] - nodes[end]) < 1e-9:
            return False
        log_likelihoods = np.array([node[:, :, 0].ravel() for node in self._nodes()])
        profile = log_likelihoods.reshape(*map(len, self._axes), -1).max(axis=1 - axis)
        is_near = axis == 0 and (profile[end - outwards] == profile.max(axis=0)).any()  # a spline is poor at its end
        if (profile[end] < profile.max(axis=0) - _DEPTH).all() and not is_near:
            return False
        step = nodes[end] - nodes[end - outwards]
        if (axis, end) == (0, 0) and np.abs(profile[0] - profile[1]).mean() < _FLAT:
            step *= 2
        self._axes[axis] = sorted([*nodes, nodes[end] + step])
        return True

    def moments(self) -> tuple[Array, Array]:
        """The posterior mean and variance of 2Fp, (cases, rungs, realisations)."""
        finer = _FINER[min(map(len, self._axes)) > 1]
        (level_edges, by_level), (slope_edges, by_slope) = map(_spline, self._axes, finer)
        amplitude_bounds, slope_bounds = self._bounds + np.array([-1e-9, 1e-9])
        amplitude_edges = level_edges[:, None] + self._offsets((slope_edges[1:] + slope_edges[:-1]) / 2)
        widths = np.diff(np.clip(amplitude_edges, *amplitude_bounds), axis=0)
        areas = (widths * np.diff(np.clip(slope_edges, *slope_bounds))).ravel()
        to_fine = np.kron(by_level, by_slope)[areas > 0].astype(np.float32)
        areas = (areas[areas > 0, None] / areas.max()).astype(np.float32)

        nodes = self._nodes()
        cases, rungs, _, realisations = nodes[0].shape
        mean, variance = np.empty((2, cases, rungs, realisations))
        for at in np.ndindex(cases, rungs):
            log_likelihood, means, variances = np.stack([node[at] for node in nodes], axis=1)
            fine = to_fine @ (log_likelihood - log_likelihood.max(axis=0))
            fine -= fine.max(axis=0)
            posterior = areas * np.exp(np.maximum(fine, -_NEGLIGIBLE)) * (fine > -_NEGLIGIBLE)
            posterior /= posterior.sum(axis=0)
            # Once the common process absorbs a source, 2Fp falls as 1 / A², so it is its logarithm that is smooth.
            means, variances = (np.exp(np.minimum(to_fine @ np.log(own + 1e-6), 40)) for own in (means, variances))
            mean[at] = (posterior * means).sum(axis=0)
            variance[at] = (posterior * (variances + (means - mean[at].astype(np.float32)) ** 2)).sum(axis=0)
        return mean, variance
