"""A solver for the products of the templates and the residual, which JAX compiles for a CPU or a GPU.

For each draw it forms K = I + R Φ Rᵀ = L Lᵀ, whitens the templates and the residual by L⁻¹, and sums their products.
Every product is then a sum of squares or a plain dot product, so nothing cancels at any amplitude. Factoring
RᵀR + Φ⁻¹ instead would save forming K, but it cancels under loud noise, and the sums that it needs cost what it saves.

`ScanLayout` arranges the matrices so that each step can skip their zeros. With its columns in order of frequency, R is
upper triangular. Here its rows are reversed, so that the first rows hold only the highest modes:

    . . . . x x      That saves work twice. A *band* of rows of K = I + R Φ Rᵀ needs only the modes that those rows
    . . x x x x      of R hold. And a template at the frequency of a low mode is zero on the first rows. So is its
    x x x x x x      whitened form, which therefore needs only the last corner of K's Cholesky factor.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ptafp.common.progress import Progress
from ptafp.common.units import Array
from ptafp.likelihood.device import choose_device
from ptafp.likelihood.products import Products
from ptafp.likelihood.solver import Solver
from ptafp.reduction.reduced import ReducedArray, ReducedPulsar

Bands = list[tuple[Any, Any]]  # of NumPy's arrays, or of JAX's on a GPU

_LEAST_BAND_ROWS = 20  # with thinner bands, the calls cost more than the zeros would
_MOST_BANDS = 3  # each band adds calls to compile, and saves less than the one before
_BAND_ALIGNMENT = 4  # rows: bands start at a whole number of the CPU's vectors
# JAX compiles each size of matrix anew, so rows are padded to a multiple of a step. Small matrices, which most
# pulsars have, get a fine step. Large ones differ more between pulsars, and get a coarse one.
_FINE_STEP, _COARSE_STEP, _LARGEST_FINE_SIZE = 8, 64, 104
_BELOW_DIAGONAL = 1e-14  # of a column's largest entry: the most that the reduction's rounding leaves there
_TEMPLATE_ROUNDING = 1e-12  # of a pulsar's longest sinusoid: a smaller part of any sinusoid is left from rounding

_BATCH_BYTES = 32e6  # bounds the memory of a scan, whatever the size of the array
_MOST_DRAWS = 512  # in a batch. A short batch is padded to the full size, so a larger one would be wasted on few draws.
# The time goes into LAPACK and matrix products, so optimising the code around them only delays the start.
_QUICK_COMPILE = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}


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


def _pair_terms(templates: Any, residual: Any) -> tuple[Any, ...]:
    """The five arrays, each (rows, frequencies), whose sums over rows are Q₁₁, Q₁₂, Q₂₂, P₁ and P₂.

    `templates` is (rows, 2 × frequencies), and an odd last column is left out. `residual` is (rows, 1).
    """
    count = templates.shape[1] // 2
    first, second = templates[:, :count], templates[:, count : 2 * count]
    return first * first, first * second, second * second, first * residual, second * residual


def _factor(variances: jax.Array, bands: Bands) -> jax.Array:
    """L, for the variance of each column of R. Only K's upper triangle is formed, one band of rows at a time."""
    upper = [(rows * variances[-rows.shape[1] :]) @ later_rows for rows, later_rows in bands]
    size = upper[0].shape[1]
    covariance = jnp.vstack([jnp.pad(band, [(0, 0), (size - band.shape[1], 0)]) for band in upper]) + jnp.eye(size)
    # The transposes here and below are free: they give LAPACK the column-major layout that it would otherwise copy to.
    return lax.linalg.cholesky(covariance.T, symmetrize_input=False)


def _whitened(factor: jax.Array, group: jax.Array) -> jax.Array:
    """The last rows of L⁻¹ v, for vectors v that are zero but for their last rows, which `group` holds."""
    corner = factor[-len(group) :, -len(group) :]
    return lax.linalg.triangular_solve(corner, group.T, left_side=False, lower=True, transpose_a=True).T


def _summed(terms: tuple[jax.Array, ...]) -> jax.Array:
    """Sum each array over its rows. One reduction over all five makes a single pass through memory."""
    return jnp.stack(lax.reduce(terms, (0.0,) * len(terms), lambda a, b: tuple(map(jnp.add, a, b)), (0,)))


def _one_draw(variances: jax.Array, bands: Bands, groups: list[jax.Array]) -> jax.Array:
    """The inside part of the five products, as (5, frequencies in the order of the groups)."""
    factor = _factor(variances, bands)
    whitened = [_whitened(factor, group) for group in groups]
    residual = whitened[0][:, -1:]
    return jnp.hstack([_summed(_pair_terms(group, residual[-len(group) :])) for group in whitened])


_all_at_once = jax.jit(jax.vmap(_one_draw, (0, None, None)))


def _one_by_one(variances: jax.Array, bands: Bands, groups: list[jax.Array], count: int) -> jax.Array:
    """The products of the first `count` draws of a batch.

    On a CPU, batched LAPACK calls wait on XLA's thread pool from inside it, and can deadlock on few cores.
    A loop of single calls never enters the pool.
    """

    def step(i: jax.Array, products: jax.Array) -> jax.Array:
        draw = lax.dynamic_index_in_dim(variances, i, keepdims=False, allow_negative_indices=False)
        found = _one_draw(draw, bands, groups)
        return lax.dynamic_update_index_in_dim(products, found, i, 0, allow_negative_indices=False)

    frequencies = sum(group.shape[1] for group in groups) // 2
    return lax.fori_loop(0, count, step, jnp.zeros((len(variances), 5, frequencies)))


def _accepted(options: dict[str, Any]) -> dict[str, Any]:
    """XLA's options come and go between versions, and it refuses one that it does not know."""
    try:
        jax.jit(lambda x: x, compiler_options=options)(0.0)
    except jax.errors.JaxRuntimeError:
        return {name: value for name, value in options.items() if len(options) > 1 and _accepted({name: value})}
    return options


@cache
def _compiled_loop() -> Any:
    return jax.jit(_one_by_one, compiler_options=_accepted(_QUICK_COMPILE))


class JaxSolver(Solver):
    """A `Solver` with faster `batches`.

    Args:
        array: The reduced pulsars.
        device: "auto", "cpu" or "gpu".
        together: Whether to solve a batch's draws at once, which is the default on a GPU only.
    """

    def __init__(self, array: ReducedArray, device: str = "auto", together: bool | None = None) -> None:
        super().__init__(array)
        self._device = choose_device(device)
        self._together = self._device.platform != "cpu" if together is None else together
        # No red noise touches the outside part of each product, (5, frequencies), so it is the same in every draw.
        self._outside = [
            np.sum(_pair_terms(p.templates_outside, p.residual_outside[:, None]), 1) for p in array.pulsars
        ]
        self._layouts = {i: self._on_device(i) for i, pulsar in enumerate(array.pulsars) if pulsar.basis.size}
        floats_per_draw = 5 * len(array.pulsars) * len(array.frequency_hz)
        if self._together:
            floats_per_draw = max(floats_per_draw, *(2 * p.basis.size + p.templates.size for p in array.pulsars))
        self._batch_size = int(np.clip(_BATCH_BYTES // (8 * floats_per_draw), 1, _MOST_DRAWS))

    @property
    def device(self) -> str:
        """Where it runs: "cpu" or "gpu"."""
        return str(self._device.platform)

    def _on_device(self, index: int) -> ScanLayout:
        layout = ScanLayout.of(self.array.pulsars[index], self.array.varying_columns(index))
        if self._device.platform == "cpu":  # it reads NumPy's arrays as they are
            return layout
        with jax.enable_x64(True):
            bands, groups = jax.device_put((layout.bands, layout.groups), self._device)
        return replace(layout, bands=bands, groups=groups)

    def _inside(self, index: int, values: Array) -> Array:
        """The inside part of one pulsar's products, (draws, 5, frequencies)."""
        layout = self._layouts[index]
        variances = np.zeros((self._batch_size, len(layout.modes)))  # one size of batch, because each is compiled
        variances[: len(values)] = self.array.spectra.of_pulsar(index, values)[:, layout.modes]
        with jax.enable_x64(True), jax.default_device(self._device):
            inputs = variances, layout.bands, layout.groups
            inside = _all_at_once(*inputs) if self._together else _compiled_loop()(*inputs, len(values))
        return np.asarray(inside)[: len(values)].take(layout.places, axis=-1)

    def batches(self, values: Array, progress: Progress | None = None) -> Iterator[Products]:
        """`progress` is called with the draws done and the draws in all, once the caller has used each batch."""
        visible = self.array.visible
        for start in range(0, len(values), self._batch_size):
            rows = values[start : start + self._batch_size]
            products = np.empty((len(rows), len(visible), *self._outside[0].shape))
            for i, outside in enumerate(self._outside):
                np.add(outside, self._inside(i, rows) if i in self._layouts else 0, out=products[:, i])
            yield Products(products, visible)
            if progress:
                progress(start + len(rows), len(values))
