"""One pulsar's matrices, arranged so that the scan skips the zeros in them.

With its columns in order of frequency, R is upper triangular. Here its rows are reversed, so that the first rows hold
only the highest modes:

    . . . . x x      That saves work twice. A *band* of rows of K = I + R Φ Rᵀ needs only the modes that those rows
    . . x x x x      of R hold. And a template at the frequency of a low mode is zero on the first rows. So is its
    x x x x x x      whitened form, which therefore needs only the last corner of K's Cholesky factor.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ptafp.common.units import Array
from ptafp.reduction.reduced import ReducedPulsar

Bands = list[tuple[Any, Any]]  # of NumPy's arrays, or of JAX's on a GPU

_LEAST_BAND_ROWS = 20  # with thinner bands, the calls cost more than the zeros would
_MOST_BANDS = 3  # each band adds calls to compile, and saves less than the one before
_BAND_ALIGNMENT = 4  # rows: bands start at a whole number of the CPU's vectors
# JAX compiles each size of matrix anew, so rows are padded to a multiple of a step. Small matrices, which most
# pulsars have, get a fine step. Large ones differ more between pulsars, and get a coarse one.
_FINE_STEP, _COARSE_STEP, _LARGEST_FINE_SIZE = 8, 64, 104
_BELOW_DIAGONAL = 1e-14  # of a column's largest entry: the most that the reduction's rounding leaves there
_TEMPLATE_ROUNDING = 1e-12  # of a pulsar's longest sinusoid: a smaller part of any sinusoid is left from rounding


@dataclass(frozen=True)
class ScanLayout:
    """What the scan needs of one pulsar.

    Attributes:
        modes: The mode of each column of R, (columns,).
        bands: For each band, its rows of R, and Rᵀ from those rows on. Both lack the columns where the band is zero.
        groups: The templates, grouped by the band in which they start, and without the rows of zeros above it. Each
            group is (rows, 2 × its frequencies). The first has all rows, and the residual as one more column.
        places: Where each frequency is among those of the groups, (frequencies,).
    """

    modes: Array
    bands: Bands
    groups: list[Any]
    places: Array

    @classmethod
    def of(cls, pulsar: ReducedPulsar, columns: Array) -> "ScanLayout":
        """`columns` are those of R that vary, in order of frequency."""
        basis, templates, residual = _reversed_triangle(pulsar, columns)
        starts = _band_starts(len(basis))
        first_bands = np.searchsorted(starts, _first_rows(pulsar, templates), side="right") - 1
        members = {starts[band]: np.flatnonzero(first_bands == band) for band in sorted({0, *first_bands})}
        groups = [np.hstack([*templates[start:, :, group].swapaxes(0, 1)]) for start, group in members.items()]
        groups[0] = np.column_stack([groups[0], residual])
        places = np.argsort(np.concatenate(list(members.values())))
        return cls(columns // 2, _bands(basis, starts), list(map(np.ascontiguousarray, groups)), places)


def _reversed_triangle(pulsar: ReducedPulsar, columns: Array) -> tuple[Array, Array, Array]:
    """R as (rows, columns), the templates as (rows, 2, frequencies) and the residual, padded and then reversed."""
    inside = np.column_stack([pulsar.basis[:, columns], pulsar.templates, pulsar.residual])
    sizes = np.abs(inside[:, : len(columns)])
    if (np.tril(sizes, -1) > _BELOW_DIAGONAL * sizes.max(axis=0)).any():
        inside = np.asarray(np.linalg.qr(inside, mode="r"))  # a rotation, which changes no product
    step = _FINE_STEP if len(inside) <= _LARGEST_FINE_SIZE else _COARSE_STEP
    padding = min(-len(inside) % step, len(columns) - len(inside))
    inside = np.pad(inside, [(0, padding), (0, 0)])[::-1]
    return inside[:, : len(columns)], inside[:, len(columns) : -1].reshape(len(inside), 2, -1), inside[:, -1]


def _band_starts(rows: int) -> list[int]:
    """The first row of each band. The bands are about equally tall."""
    count = int(np.clip(rows // _LEAST_BAND_ROWS, 1, _MOST_BANDS))
    return [_BAND_ALIGNMENT * round(rows * band / count / _BAND_ALIGNMENT) for band in range(count)]


def _bands(basis: Array, starts: list[int]) -> Bands:
    """The rows before row `end` are zero in all columns before column `rows − end`."""
    rows = len(basis)
    edges = pairwise([*starts, rows])
    return [(basis[start:end, rows - end :].copy(), basis[start:, rows - end :].T.copy()) for start, end in edges]


def _first_rows(pulsar: ReducedPulsar, templates: Array) -> Array:
    """For each frequency, the first row in which its templates hold more than rounding errors."""
    # A template is a normalised sinusoid, and rounding errors are of one size only before that normalisation.
    sinusoids = np.abs(templates.transpose(2, 0, 1) @ pulsar.sinusoids).max(axis=2)
    return (sinusoids > _TEMPLATE_ROUNDING * np.abs(pulsar.sinusoids).max(initial=0)).argmax(axis=1)
