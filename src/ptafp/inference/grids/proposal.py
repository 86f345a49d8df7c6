"""Each pulsar's likelihood on a fine grid of (log10 A, γ), from a few hundred evaluations.

The grid is doubled several times. New nodes are interpolated, and only those where the interpolation
matters most are evaluated, so that a narrow peak and a wide plateau are both resolved.
"""

import numpy as np
from scipy import ndimage

from ptafp.common.units import Array
from ptafp.inference.sampling.posterior import ParameterBlock, Posterior
from ptafp.inference.sampling.proposals import Cells, Uniform

_COARSEST = (10, 4)
Schedule = tuple[tuple[int, ...], ...]  # the evaluations at each doubling, in passes that follow a ridge
_FINE: Schedule = ((15, 15, 10), (20, 15, 15), (25, 15), (20,))
_ROUGH: Schedule = ((10, 8), (10, 8), (10,))
_NEGLIGIBLE = 0.005  # a priority below this is not worth an evaluation
_FLATTENING = 0.8  # widens the proposal, because the other parameters will move from where it was made
_FEW_CELLS = 12
_DEPTH = 25.0  # in ln L: what lies further below the peak is left to the prior's share of the proposal


def _doubled(log_density: Array, known: Array) -> tuple[Array, Array]:
    """Insert nodes between all neighbours, interpolating √(peak − ln L): it is linear around a Gaussian."""
    top = log_density.max(axis=(1, 2), keepdims=True) + 1
    count, rows, columns = known.shape
    shape = (count, 2 * rows - 1, 2 * columns - 1)
    depth, finer = np.empty(shape), np.zeros(shape, bool)
    depth[:, ::2, ::2], finer[:, ::2, ::2] = np.sqrt(top - log_density), known
    depth[:, 1::2, ::2] = (depth[:, :-1:2, ::2] + depth[:, 2::2, ::2]) / 2
    depth[:, :, 1::2] = (depth[:, :, :-1:2] + depth[:, :, 2::2]) / 2
    return top - depth**2, finer


def _priority(log_density: Array) -> Array:
    """High neighbours mean that there is mass near a node, and unequal ones that its shape is unknown."""
    best, worst = (extreme(log_density, (1, 3, 3)) for extreme in (ndimage.maximum_filter, ndimage.minimum_filter))
    return np.minimum(best - worst, 3) / (1 + best.max(axis=(1, 2), keepdims=True) - best) ** 2


def _log_density(
    posterior: Posterior, block: ParameterBlock, x: Array, beta: float, low: Array, high: Array, schedule: Schedule
) -> Array:
    """β ln L less its maximum, on the nodes (n, rows, columns) of each pulsar's box."""

    def fill(log_density: Array, nodes: Array, wanted: Array) -> None:
        """Evaluate each wanted pulsar at its own node."""
        rows, columns = np.divmod(nodes[wanted], log_density.shape[2])
        point = x.copy()
        fractions = np.column_stack([rows, columns]) / (np.array(log_density.shape[1:]) - 1)
        point[block.columns[wanted]] = low[wanted] + fractions * (high - low)[wanted]
        terms = posterior.evaluate(point, block.pulsars[wanted])
        log_density[wanted, rows, columns] = beta * np.maximum(terms, -1e100)

    count = len(block.pulsars)
    log_density = np.empty((count, *_COARSEST))
    for node in range(log_density[0].size):
        fill(log_density, np.full(count, node), np.arange(count))
    known, everyone = np.ones(log_density.shape, bool), np.arange(count)
    for passes in schedule:
        log_density, known = _doubled(log_density, known)
        for evaluations in passes:
            priority = (_priority(log_density) * ~known).reshape(count, -1)
            for nodes in np.argpartition(-priority, evaluations, axis=1)[:, :evaluations].T:
                wanted = np.flatnonzero(priority[everyone, nodes] > _NEGLIGIBLE)
                if wanted.size:
                    fill(log_density, nodes, wanted)
                    known.reshape(count, -1)[wanted, nodes[wanted]] = True
    return log_density - log_density.max(axis=(1, 2), keepdims=True)


def _boxes(log_density: Array) -> tuple[Array, Array]:
    """The corners of the part that holds each pulsar's mass, with a margin, as fractions of its grid."""
    last = np.array(log_density.shape[1:]) - 1
    held = [np.argwhere(nodes > -_DEPTH) for nodes in log_density]
    first, final = (np.array([end(nodes, axis=0) for nodes in held]) for end in (np.min, np.max))
    return np.maximum(first - 2, 0) / last, np.minimum(final + 2, last) / last


def grid_proposal(posterior: Posterior, block: ParameterBlock, x: Array, beta: float, is_rough: bool = False) -> Cells:
    """A proposal for one block at inverse temperature β, with all other parameters as in `x`."""
    low, high = posterior.low[block.columns], posterior.high[block.columns]
    log_density = _log_density(posterior, block, x, beta, low, high, _ROUGH if is_rough else _FINE)
    # A peak only a few cells wide gets a grid of its own.
    narrow = np.exp(log_density).sum(axis=(1, 2)) < _FEW_CELLS
    if narrow.any() and not is_rough:
        first, final = _boxes(log_density[narrow])
        corner, width = low[narrow], (high - low)[narrow]
        low[narrow], high[narrow] = corner + first * width, corner + final * width
        part = ParameterBlock(block.pulsars[narrow], block.columns[narrow])
        log_density[narrow] = _log_density(posterior, part, x, beta, low[narrow], high[narrow], _FINE)
    density = np.exp(_FLATTENING * log_density)
    cells = density[:, :-1, :-1] + density[:, 1:, :-1] + density[:, :-1, 1:] + density[:, 1:, 1:]
    return Cells(cells, low, high, Uniform(posterior.low[block.columns[0]], posterior.high[block.columns[0]]))
