"""A solver for the noise likelihood that factors several pulsars at once, one in each lane of the CPU's vectors.

It chooses between the same two forms as `TriangularPulsar.deviance`: by K = I + R Φ Rᵀ, or by M = RᵀR + Φ⁻¹.
`tiles` holds the compiled loops, and this file lays the data out for them.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from threading import Lock

import numpy as np

from ptafp.common.units import Array
from ptafp.likelihood import tiles
from ptafp.likelihood.solver import GRAM_LIMIT, Solver, TriangularPulsar
from ptafp.likelihood.tiles import LANES, PIECE, SIDE, TILE
from ptafp.reduction.reduced import ReducedArray

_LEAST_VARIANCE = 1e-200  # in s². It is added to each variance, so that one of zero has an inverse.
_ALIGNMENT = 64  # bytes: a vector that straddles two cache lines loads at half the speed
# LAPACK gains with size, so a group must be the fuller the more rows it has. At 250 rows, even a full one loses.
_SHARE_PER_ROW = 1 / 250


def operations(shape: Array | tuple[int, ...]) -> float:
    """The floating-point operations that form and factor K, or factor M if they are fewer, for an R of this shape."""
    rank, columns = map(int, shape)
    return min(rank**2 * columns - rank**3 / 3, columns**3 / 3)


def _zeros(dtype: np.dtype, *shape: int) -> Array:
    """An array that starts at the start of a cache line."""
    size = int(np.prod(shape)) * dtype.itemsize
    memory = np.zeros(size + _ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % _ALIGNMENT :][:size].view(dtype).reshape(shape)


def _in_pieces(vectors: Array) -> Array:
    """Vectors, (lanes, rows), as an array of `PIECE` records."""
    pieces = _zeros(PIECE, vectors.shape[1] // SIDE)
    pieces["at"] = vectors.T.reshape(-1, SIDE, LANES)
    return pieces


def _in_tiles(matrices: Array) -> Array:
    """Matrices, (lanes, rows, columns), as an array of `TILE` records."""
    rows, columns = matrices.shape[1] // SIDE, matrices.shape[2] // SIDE
    tiled = _zeros(TILE, rows, columns)
    tiled["at"] = matrices.reshape(LANES, rows, SIDE, columns, SIDE).transpose(1, 3, 2, 4, 0)
    return tiled


class LaneGroups:
    """Groups of pulsars, each factored in one pass with a pulsar in every lane. Smaller ones are padded."""

    def __init__(self, groups: Sequence[Sequence[TriangularPulsar]]) -> None:
        sizes = np.array([np.max([pulsar.basis.shape for pulsar in group], axis=0) for group in groups], int).reshape(
            -1, 2
        )
        sizes += -sizes % SIDE
        count = int(sizes.max(initial=0)) // SIDE
        self._modes = np.zeros((len(groups), count * SIDE, LANES), int)
        self._gram_diagonals = np.zeros(self._modes.shape)
        self._powers, self._sums = np.zeros((len(groups), LANES)), np.zeros((len(groups), 2, LANES))
        self._has_gram = np.array([operations(size) == size[1] ** 3 / 3 for size in sizes], bool)
        variances, inverses = _zeros(PIECE, 2, len(groups), count)
        self._variances, self._inverses = (
            each.view(float).reshape(self._modes.shape) for each in (variances, inverses)
        )
        ones = _in_pieces(np.ones((LANES, count * SIDE)))
        # All groups share the working space, so that it stays in the CPU's cache.
        matrix, row, solved = _zeros(TILE, count, count), _zeros(TILE, count), _zeros(PIECE, count)
        self._form_k, self._factor_k, self._factor_m = [], [], {}
        for g, group in enumerate(groups):
            basis, residual = self._padded(g, group, *sizes[g])
            rest = self._sums[g], matrix, row, solved, LANES
            self._form_k.append(partial(tiles.form, _in_tiles(basis), variances[g], matrix, row, LANES))
            self._factor_k.append(partial(tiles.factor, matrix, ones, _in_pieces(residual), *rest))
            if self._has_gram[g]:
                gram, projection = _in_tiles(basis.mT @ basis), _in_pieces(np.einsum("lrc,lr->lc", basis, residual))
                self._factor_m[g] = partial(tiles.factor, gram, inverses[g], projection, *rest)

    def _padded(self, g: int, group: Sequence[TriangularPulsar], rows: int, columns: int) -> tuple[Array, Array]:
        """Each lane's R and z, padded with zeros. Also records group g's modes, G's diagonal, and zᵀz."""
        basis, residual = np.zeros((LANES, rows, columns)), np.zeros((LANES, rows))
        self._modes[g] = group[0].modes[0]  # any variance will do for a column of zeros
        for lane, pulsar in enumerate(group):
            rank, width = pulsar.basis.shape
            basis[lane, :rank, :width], residual[lane, :rank] = pulsar.basis, pulsar.residual
            self._modes[g, :width, lane] = pulsar.modes
        self._gram_diagonals[g, :columns], self._powers[g] = (basis**2).sum(axis=1).T, (residual**2).sum(axis=1)
        return basis, residual

    def deviances(self, variances: Array, groups: Iterable[int]) -> Array:
        """zᵀ K⁻¹ z + ln det K as (all groups, lanes), of which only the chosen groups are up to date.

        `variances` are those of the whole array, flattened. A K that is lost to rounding gives NaN.
        """
        variances.take(self._modes, out=self._variances, mode="clip")  # the default mode copies
        np.divide(1, self._variances + _LEAST_VARIANCE, out=self._inverses)
        by_m = self._has_gram & ((self._variances * self._gram_diagonals).max(axis=(1, 2), initial=0) < GRAM_LIMIT)
        for g in groups:
            if by_m[g]:
                self._factor_m[g]()
            else:
                self._form_k[g]()
                self._factor_k[g]()
        quadratics, log_dets = self._sums[:, 0], self._sums[:, 1]
        return np.where(by_m[:, None], self._powers - quadratics, quadratics) + log_dets


def _grouped(shapes: list[tuple[int, ...]], lanes: int) -> tuple[list[list[int]], list[int]]:
    """Groups of pulsars of similar size, and those that are better factored alone."""
    waiting = sorted((i for i, shape in enumerate(shapes) if shape[0]), key=shapes.__getitem__, reverse=True)
    groups, alone = [], []
    while waiting:
        members = np.array([shapes[i] for i in waiting[:lanes]])
        padded = members.max(axis=0)
        useful_share = sum(map(operations, members)) / (lanes * operations(padded))
        if useful_share >= _SHARE_PER_ROW * padded[0]:
            groups.append(waiting[:lanes])
            del waiting[:lanes]
        else:
            alone.append(waiting.pop(0))
    return groups, alone


class LaneSolver(Solver):
    """A `Solver` with faster `log_likelihoods`. It leaves the few largest matrices to LAPACK."""

    def __init__(self, array: ReducedArray) -> None:
        super().__init__(array)
        groups, alone = _grouped([pulsar.basis.shape for pulsar in self._triangular], LANES)
        self._by_lapack = set(alone)
        self._lanes = LaneGroups([[self._triangular[index] for index in group] for group in groups])
        self._lock = Lock()  # the lanes have one working space, which threads must take in turn
        self._members = np.full((len(groups), LANES), -1)  # the pulsar in each lane, or −1
        self._group = np.full(len(array.pulsars), -1)  # of each pulsar, or −1
        for g, group in enumerate(groups):
            self._members[g, : len(group)], self._group[group] = group, g

    def __reduce__(self) -> tuple[type, tuple[ReducedArray]]:
        """A copy is laid out afresh: the lanes' arrays share memory, which pickling would silently undo."""
        return type(self), (self.array,)

    def _deviances(self, variances: Array, chosen: Array) -> Array:
        deviances = np.zeros(len(self._group) + 1)  # empty lanes write to the last place
        with self._lock:
            deviances[self._members] = self._lanes.deviances(variances, set(self._group[chosen].tolist()) - {-1})
        for index in self._by_lapack.intersection(chosen.tolist()):
            deviances[index] = self._triangular[index].deviance(variances)
        return deviances[chosen]
