"""zᵀ K⁻¹ z + ln det K for K = I + R Φ Rᵀ, with an upper-triangular R, for groups of pulsars.

K has the size of R's rank. M = G + Φ⁻¹, with G = RᵀR, is larger, but costs nothing to form. With d = Rᵀz,

    zᵀ K⁻¹ z + ln det K = zᵀz − dᵀ M⁻¹ d + ln det M + ln det Φ.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ptafp.common.units import Array
from ptafp.likelihood import tiles
from ptafp.likelihood.tiles import LANES, PIECE, SIDE, TILE

LOUD = 1e7  # G rounds at 1e-16 of its size, which ΦG magnifies: above this, only K is accurate
_SILENT = 1e-200  # is added to each variance, so that one of zero has an inverse
_ALIGNMENT = 64  # bytes: a vector that straddles two cache lines loads at half the speed


@dataclass(frozen=True)
class Term:
    """One pulsar's data."""

    basis: Array  # R, (rank, columns)
    residual: Array  # z, (rank,)
    modes: Array  # (columns,): where each column's Φ is in the variances of the whole array


def work(shape: Array | tuple[int, ...]) -> float:
    """The floating-point operations that form and factor K, or factor M if they are fewer, for an R of this shape."""
    rank, columns = map(int, shape)
    return min(rank**2 * columns - rank**3 / 3, columns**3 / 3)


def _zeros(dtype: np.dtype, *shape: int) -> Array:
    size = int(np.prod(shape)) * dtype.itemsize
    memory = np.zeros(size + _ALIGNMENT, np.uint8)
    return memory[-memory.ctypes.data % _ALIGNMENT :][:size].view(dtype).reshape(shape)


def _in_pieces(vectors: Array) -> Array:
    """Of (lanes, rows)."""
    pieces = _zeros(PIECE, vectors.shape[1] // SIDE)
    pieces["at"] = vectors.T.reshape(-1, SIDE, LANES)
    return pieces


def _in_tiles(matrices: Array) -> Array:
    """Of (lanes, rows, columns)."""
    rows, columns = matrices.shape[1] // SIDE, matrices.shape[2] // SIDE
    tiled = _zeros(TILE, rows, columns)
    tiled["at"] = matrices.reshape(LANES, rows, SIDE, columns, SIDE).transpose(1, 3, 2, 4, 0)
    return tiled


class LaneGroups:
    """Groups of pulsars, each factored in one pass with a pulsar in every lane. Smaller ones are padded."""

    def __init__(self, groups: Sequence[Sequence[Term]]) -> None:
        sizes = np.array([np.max([term.basis.shape for term in group], axis=0) for group in groups], int).reshape(-1, 2)
        sizes += -sizes % SIDE
        count = int(sizes.max(initial=0)) // SIDE
        self._modes = np.zeros((len(groups), count * SIDE, LANES), int)
        self._lengths = np.zeros(self._modes.shape)  # G's diagonal
        self._powers, self._sums = np.zeros((len(groups), LANES)), np.zeros((len(groups), 2, LANES))
        self._has_gram = np.array([work(size) == size[1] ** 3 / 3 for size in sizes], bool)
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

    def _padded(self, g: int, group: Sequence[Term], rows: int, columns: int) -> tuple[Array, Array]:
        """Each lane's R and z. Notes what else group g needs of them."""
        basis, residual = np.zeros((LANES, rows, columns)), np.zeros((LANES, rows))
        self._modes[g] = group[0].modes[0]  # any variance will do for a column of zeros
        for lane, term in enumerate(group):
            rank, width = term.basis.shape
            basis[lane, :rank, :width], residual[lane, :rank] = term.basis, term.residual
            self._modes[g, :width, lane] = term.modes
        self._lengths[g, :columns], self._powers[g] = (basis**2).sum(axis=1).T, (residual**2).sum(axis=1)
        return basis, residual

    def factor(self, variances: Array, groups: Iterable[int]) -> Array:
        """(all groups, lanes), of which only the chosen groups are up to date. NaN marks a K lost to rounding."""
        variances.take(self._modes, out=self._variances, mode="clip")  # the default mode copies
        np.divide(1, self._variances + _SILENT, out=self._inverses)
        by_m = self._has_gram & ((self._variances * self._lengths).max(axis=(1, 2), initial=0) < LOUD)
        for g in groups:
            if by_m[g]:
                self._factor_m[g]()
            else:
                self._form_k[g]()
                self._factor_k[g]()
        squares, log_dets = self._sums[:, 0], self._sums[:, 1]
        return np.where(by_m[:, None], self._powers - squares, squares) + log_dets
