"""One pulsar's products under one noise draw, from the factor of K = I + R Φ Rᵀ = L Lᵀ.

Every product is a sum of squares or a plain dot product, so nothing cancels at any amplitude. Factoring RᵀR + Φ⁻¹
instead would save forming K, but it cancels under loud noise, and the sums that it needs cost what it saves.

R is triangular with its modes in order of frequency. Here its rows are reversed, so that the first rows hold only the
highest modes. A band of K's rows then needs only the modes that those rows hold. A template at the frequency of a low
mode is zero on the first rows. So is its solution, which needs only a corner of L.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ptafp.common.units import Array
from ptafp.reduction.reduced import ReducedPulsar

Bands = list[tuple[Any, Any]]
_ROWS_A_BAND = 20  # with thinner bands, the calls cost more than the zeros would
_MOST_BANDS = 3
_TRIANGULAR = 1e-14  # of a column's largest entry: the most that the reduction's rounding leaves below the diagonal
_ROUNDING = 1e-12  # of a pulsar's longest sinusoid: a smaller part of any sinusoid is left from rounding


@dataclass(frozen=True)
class Operands:
    modes: Array  # (columns,): the mode of each column of R
    bands: Bands  # some rows of R, and Rᵀ from those rows on, less the columns where they are zero
    targets: list[Any]  # groups of templates, less their rows of zeros. The first is whole, and has the residual.
    places: Array  # (frequencies,): where each is among the groups


def _padded_size(size: int) -> int:
    """A few sizes serve all pulsars, because each one is compiled."""
    step = 8 if size <= 104 else 64
    return -(-size // step) * step


def arrange(pulsar: ReducedPulsar, columns: Array) -> Operands:
    """`columns` are those of R that vary, in order of frequency."""
    inside = np.column_stack([pulsar.basis[:, columns], pulsar.templates, pulsar.residual])
    basis = np.abs(inside[:, : len(columns)])
    if (np.tril(basis, -1) > _TRIANGULAR * basis.max(axis=0)).any():
        inside = np.asarray(np.linalg.qr(inside, mode="r"))
    rank = min(_padded_size(len(inside)), len(columns))
    inside = np.pad(inside, [(0, rank - len(inside)), (0, 0)])[::-1]
    basis, templates = inside[:, : len(columns)], inside[:, len(columns) : -1].reshape(rank, 2, -1)

    count = int(np.clip(rank // _ROWS_A_BAND, 1, _MOST_BANDS))
    starts = [4 * round(rank * band / count / 4) for band in range(count)]
    edges = pairwise([*starts, rank])
    bands = [(basis[start:end, rank - end :].copy(), basis[start:, rank - end :].T.copy()) for start, end in edges]

    # A template is a normalised sinusoid, and rounding errors are of one size only before that normalisation.
    sinusoids = np.abs(templates.transpose(2, 0, 1) @ pulsar.sinusoids).max(axis=2)
    is_held = sinusoids > _ROUNDING * np.abs(pulsar.sinusoids).max(initial=0)
    first_bands = np.searchsorted(starts, is_held.argmax(axis=1), side="right") - 1
    groups = {starts[band]: np.flatnonzero(first_bands == band) for band in sorted({0, *first_bands})}
    targets = [templates[start:, :, group].reshape(rank - start, 2 * len(group)) for start, group in groups.items()]
    targets[0] = np.column_stack([targets[0], inside[:, -1]])
    places = np.argsort(np.concatenate(list(groups.values())))
    return Operands(columns // 2, bands, list(map(np.ascontiguousarray, targets)), places)


def _pair_terms(templates: Any, residual: Any) -> tuple[Any, ...]:
    """What sums to Q₁₁, Q₁₂, Q₂₂, P₁ and P₂. An odd last column of the templates is left out."""
    count = templates.shape[1] // 2
    first, second = templates[:, :count], templates[:, count : 2 * count]
    return first * first, first * second, second * second, first * residual, second * residual


def outside_products(pulsar: ReducedPulsar) -> Array:
    """(5, frequencies): the part of each product that no red noise touches."""
    return np.sum(_pair_terms(pulsar.templates_outside, pulsar.residual_outside[:, None]), axis=1)


def _solved(factor: jax.Array, group: jax.Array) -> jax.Array:
    corner = factor[-len(group) :, -len(group) :]
    return lax.linalg.triangular_solve(corner, group.T, left_side=False, lower=True, transpose_a=True).T


def _summed(terms: tuple[jax.Array, ...]) -> jax.Array:
    """One reduction over all five makes a single pass through memory."""
    return jnp.stack(lax.reduce(terms, (0.0,) * len(terms), lambda a, b: tuple(map(jnp.add, a, b)), (0,)))


def one_draw(variances: jax.Array, bands: Bands, targets: list[jax.Array]) -> jax.Array:
    """The five products, (5, frequencies in the order of the groups), for the variance of each column of R."""
    rank = len(targets[0])
    upper = [(rows * variances[-rows.shape[1] :]) @ later_rows for rows, later_rows in bands]
    covariance = jnp.vstack([jnp.pad(band, [(0, 0), (rank - band.shape[1], 0)]) for band in upper]) + jnp.eye(rank)
    # The transposes are free: they give LAPACK the column-major layout that it would otherwise copy to.
    factor = lax.linalg.cholesky(covariance.T, symmetrize_input=False)
    groups = [_solved(factor, group) for group in targets]
    residual = groups[0][:, -1:]
    return jnp.hstack([_summed(_pair_terms(group, residual[-len(group) :])) for group in groups])
