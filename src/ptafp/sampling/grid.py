"""Each pulsar's likelihood on a fine grid of (log10 A, γ), from a few hundred evaluations.

The grid is doubled several times. New nodes are interpolated, and only those where the interpolation
matters most are evaluated, so that a narrow peak and a wide plateau are both resolved.
"""

import numpy as np

from ptafp.common.units import Array
from ptafp.sampling.posterior import Layer, Posterior
from ptafp.sampling.proposals import Cells

_COARSEST = (10, 4)
_EVALUATIONS = (30, 40, 40, 30)  # at each doubling
_NEGLIGIBLE = 0.02  # a priority below this is not worth an evaluation
_FLATTENING = 0.8  # widens the proposal, because the other parameters will move from where it was made
_PRIOR_SHARE = 0.04


def _doubled(nodes: Array, combine: np.ufunc) -> Array:
    """Insert a node between each pair of neighbours, along both axes."""
    for _ in range(2):
        finer = np.empty((len(nodes), 2 * nodes.shape[1] - 1, nodes.shape[2]))
        finer[:, ::2], finer[:, 1::2] = nodes, combine(nodes[:, :-1], nodes[:, 1:])
        if combine is np.add:
            finer[:, 1::2] /= 2
        nodes = finer.swapaxes(1, 2)
    return nodes


def _interpolated(log_density: Array) -> Array:
    """Interpolate in √(peak − ln L), which is linear in the flanks of a Gaussian peak."""
    top = log_density.max(axis=(1, 2), keepdims=True) + 1
    return np.ascontiguousarray(top - _doubled(np.sqrt(top - log_density), np.add) ** 2)


def grid_proposal(posterior: Posterior, layer: Layer, x: Array, beta: float) -> Cells:
    """A proposal for one layer at inverse temperature β, with all other parameters as in `x`."""
    low, high = posterior.low[layer.columns[0]], posterior.high[layer.columns[0]]

    def fill(log_density: Array, nodes: Array, wanted: Array) -> None:
        """Evaluate each wanted pulsar at its own node."""
        rows, columns = np.divmod(nodes[wanted], log_density.shape[2])
        point = x.copy()
        fractions = np.column_stack([rows, columns]) / (np.array(log_density.shape[1:]) - 1)
        point[layer.columns[wanted]] = low + fractions * (high - low)
        terms = posterior.evaluate(point, layer.pulsars[wanted])
        log_density[wanted, rows, columns] = beta * np.maximum(terms, -1e300)

    count = len(layer.pulsars)
    log_density = np.empty((count, *_COARSEST))
    for node in range(log_density[0].size):
        fill(log_density, np.full(count, node), np.arange(count))
    for evaluations in _EVALUATIONS:
        best, worst = _doubled(log_density, np.maximum), _doubled(log_density, np.minimum)
        drop = best.max(axis=(1, 2), keepdims=True) - best
        # High neighbours mean that there is mass nearby; unequal ones, that its shape is unknown.
        priority = (np.minimum(best - worst, 3) / (1 + drop) ** 2).reshape(count, -1)
        log_density = _interpolated(log_density)
        for nodes in np.argpartition(-priority, evaluations, axis=1)[:, :evaluations].T:
            wanted = np.flatnonzero(priority[np.arange(count), nodes] > _NEGLIGIBLE)
            if wanted.size:
                fill(log_density, nodes, wanted)
    density = np.exp(_FLATTENING * (log_density - log_density.max(axis=(1, 2), keepdims=True)))
    cells = density[:, :-1, :-1] + density[:, 1:, :-1] + density[:, :-1, 1:] + density[:, 1:, 1:]
    return Cells((1 - _PRIOR_SHARE) * cells / cells.mean(axis=(1, 2), keepdims=True) + _PRIOR_SHARE, low, high)
