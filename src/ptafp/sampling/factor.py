"""zᵀ K⁻¹ z + ln det K for K = I + R Φ Rᵀ, with an upper-triangular R: one pulsar in each vector lane.

With K = L D Lᵀ and L y = z, the result is Σ (y² / D + ln D).
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np

from ptafp.common.units import Array
from ptafp.sampling.lanes import Registers, Routine, Traced, aligned_zeros


@dataclass(frozen=True)
class Term:
    """One pulsar's data."""

    basis: Array  # R, (rank, columns)
    residual: Array  # z, (rank,)
    modes: Array  # (columns,): where each column's Φ is in the variances of the whole array


def work(shape: Array | tuple[int, ...]) -> float:
    """The floating-point operations that form and factor K, for an R of this shape."""
    rank, columns = map(int, shape)
    return rank**2 * columns - rank**3 / 3


def _tile(registers: Registers) -> int:
    """The side of the largest square of sums that fits in the registers beside its operands."""
    return 4 if registers.count >= 32 else 3


@cache
def _kernel(registers: Registers) -> Callable[..., None]:
    """Left-looking L D Lᵀ in square tiles. K is never stored: each tile is formed where it is needed.

    R and U = L D lie in strips of `tile` rows, as (strips, columns, tile). For the strip that starts at row j,
    the panel holds −L in the columns before j and R Φ in the others, so that every update is a plain product.
    """
    routine, tile = Routine(registers.lanes, sizes=2, arrays=8), _tile(registers)
    (rows, columns), side, one = routine.sizes, range(tile), routine.constant(1.0)
    basis, residual, variances, pivots, solved, upper, panel, inverses = routine.arrays

    def tile_at(i: Traced, j: Traced) -> list[list[Traced]]:
        """R Φ Rᵀ at rows i and columns j, less what the columns before j have taken."""

        def adding(strip: Traced) -> Callable[..., list[Traced]]:
            def add(k: Traced, *sums: Traced) -> list[Traced]:
                left, right = ([part.after(k * tile)[n] for n in side] for part in (strip, panel))
                return [total + a * b for total, (a, b) in zip(sums, product(left, right), strict=True)]

            return add

        sums = routine.loop(i, columns, adding(basis.after(i * columns)), [routine.constant(0.0)] * tile**2)
        sums = routine.loop(0, j, adding(upper.after(i * rows)), sums)
        return [sums[n * tile : (n + 1) * tile] for n in side]

    def strip_at(j: Traced) -> None:
        def pack_factor(k: Traced, *y: Traced) -> list[Traced]:
            entries = [upper.after(j * rows + k * tile)[n] * inverses[k] for n in side]
            for n in side:
                panel.after(k * tile)[n] = entries[n]
            return [y[n] + entries[n] * solved[k] for n in side]

        def pack_basis(k: Traced) -> None:
            for n in side:
                panel.after(k * tile)[n] = basis.after(j * columns + k * tile)[n] * variances[k]

        y = routine.loop(0, j, pack_factor, [residual[j + n] for n in side])
        routine.loop(j, columns, pack_basis)
        corner, steps = tile_at(j, j), {}  # steps[n, m] = −L[j + n, j + m]
        for m in side:
            pivots[j + m] = pivot = corner[m][m] + one
            inverses[j + m] = inverse = routine.constant(-1.0) / pivot
            solved[j + m] = y[m]
            for n in side[m + 1 :]:
                steps[n, m] = corner[n][m] * inverse
                y[n] += steps[n, m] * y[m]
                for row in corner[n:]:
                    row[n] += row[m] * steps[n, m]

        def finish_tile(i: Traced) -> None:
            for r, row in enumerate(tile_at(i, j)):
                for (n, m), step in steps.items():
                    row[n] += row[m] * step
                for n in side:
                    upper.after(i * rows + j * tile)[n * tile + r] = row[n]

        routine.loop(j + tile, rows, finish_tile, step=tile)

    routine.loop(0, rows, strip_at, step=tile)
    return routine.compile()


class LaneGroups:
    """Groups of pulsars, each factored in one pass with a pulsar in every lane. Smaller ones are padded."""

    def __init__(self, groups: Sequence[Sequence[Term]], registers: Registers) -> None:
        tile, lanes = _tile(registers), registers.lanes
        sizes = np.array([np.max([term.basis.shape for term in group], axis=0) for group in groups], int).reshape(-1, 2)
        sizes[:, 0] += -sizes[:, 0] % tile
        sizes[:, 1] = sizes.max(axis=1)
        most_rows, most_columns = sizes.max(axis=0, initial=0)
        self._modes = np.zeros((len(groups), most_columns, lanes), int)
        self._variances = aligned_zeros(*self._modes.shape)
        self._pivots, self._solved = aligned_zeros(2, len(groups), most_rows, lanes)
        self._pivots += 1
        # All groups share the working space, so that it stays in the CPU's cache.
        scratch = [aligned_zeros(size, lanes) for size in (most_rows**2, most_columns * tile, most_rows)]
        self._calls, self._kept_alive = [], []
        for g, (group, (rows, columns)) in enumerate(zip(groups, sizes.tolist(), strict=True)):
            strips, residuals = aligned_zeros(rows // tile, columns, tile, lanes), aligned_zeros(rows, lanes)
            for lane, term in enumerate(group):
                rank, width = term.basis.shape
                padded = np.pad(term.basis, [(0, rows - rank), (0, columns - width)])
                strips[..., lane] = padded.reshape(-1, tile, columns).transpose(0, 2, 1)
                residuals[:rank, lane], self._modes[g, :width, lane] = term.residual, term.modes
            arrays = [strips, residuals, self._variances[g], self._pivots[g], self._solved[g], *scratch]
            self._kept_alive.append(arrays)
            self._calls.append(partial(_kernel(registers), rows, columns, *(array.ctypes.data for array in arrays)))

    def factor(self, variances: Array, groups: Iterable[int]) -> Array:
        """(all groups, lanes), of which only the chosen groups are up to date. NaN marks a K lost to rounding."""
        variances.take(self._modes, out=self._variances, mode="clip")  # the default mode copies
        for group in groups:
            self._calls[group]()
        with np.errstate(all="ignore"):
            return np.einsum("grl->gl", self._solved**2 / self._pivots + np.log(self._pivots))
