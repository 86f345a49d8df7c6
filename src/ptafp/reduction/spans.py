"""Orthonormal bases of tall matrices, and projections off them."""

import numpy as np
from scipy import linalg

from ptafp.common.memory import row_blocks
from ptafp.common.units import Array
from ptafp.reduction.reduced import left_singular_vectors

_BLOCK_ROWS = 4096  # the fewest in each block of a tall QR factorisation. Blocks fit the cache, and need no whole copy.


def _qr(columns: Array) -> tuple[Array, Array]:
    """An economic QR factorisation, which overwrites its input. A tall matrix goes in blocks of rows."""
    count = len(columns) // max(_BLOCK_ROWS, 16 * columns.shape[1])
    if count < 2:
        return linalg.qr(columns, mode="economic", overwrite_a=True, check_finite=False)
    q = np.ascontiguousarray(columns)
    blocks, tops = np.array_split(q, count), []
    for block in blocks:
        block[:], top = _qr(block)
        tops.append(top)
    mixing, r = _qr(np.vstack(tops))
    for block, part in zip(blocks, np.split(mixing, count), strict=True):
        block[:] = block @ part
    return q, r


def orthonormal_span(columns: Array, least: float) -> tuple[Array, Array]:
    """Orthonormal Q and small R with Q R = columns, but for singular values below `least`."""
    if not columns.size or np.linalg.norm(columns) <= least:
        return np.zeros((len(columns), 0)), np.zeros((0, columns.shape[1]))
    q, r = _qr(columns)
    # The least singular value is at most the least entry of the diagonal, which settles most cases for nothing.
    if np.abs(r.diagonal()).min() > least and linalg.svdvals(r, check_finite=False)[-1] > least:
        return q, r
    u, singular = left_singular_vectors(r)
    u = u[:, singular > least]
    return q @ u, u.T @ r


def principal_directions(columns: Array, least: float) -> tuple[Array, Array]:
    """The left singular vectors and the singular values above `least`. The columns are overwritten."""
    if not columns.size:
        return np.zeros((len(columns), 0)), np.zeros(0)
    q, r = _qr(columns)
    u, singular = left_singular_vectors(r)
    return q @ u[:, singular > least], singular[singular > least]


def pair_lengths(columns: Array) -> Array:
    """The length of each sine and cosine together."""
    return np.linalg.norm(columns.reshape(len(columns), columns.shape[1] // 2, 2), axis=(0, 2))


def without(columns: Array, orthonormal: Array) -> Array:
    """Project in place, twice, so that a small remainder is itself orthogonal to rounding."""
    for _ in range(2):
        overlaps = orthonormal.T @ columns
        for rows in row_blocks(len(columns)):
            columns[rows] -= orthonormal[rows] @ overlaps
    return columns
