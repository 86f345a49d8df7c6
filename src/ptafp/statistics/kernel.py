"""The scan's JAX kernel: noise-weighted products of the templates and the residual.

For each pulsar and noise draw it factors K = I + R Φ Rᵀ = L Lᵀ once, and solves for all frequencies.
Every product is then a sum of squares or a plain dot product, so nothing cancels at any amplitude.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ptafp.common.units import Array
from ptafp.reduction.reduced import ReducedArray, ReducedPulsar
from ptafp.statistics.device import choose_device
from ptafp.statistics.products import Products

_BATCH_BYTES = 32e6
_MOST_DRAWS = 128
# The time goes into LAPACK and matrix products, so optimising the code around them only delays the start.
_QUICK_COMPILE = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}


def _pair_terms(first: Any, second: Any, residual: Any) -> tuple[Any, ...]:
    """What sums to Q₁₁, Q₁₂, Q₂₂, P₁ and P₂."""
    return first * first, first * second, second * second, first * residual, second * residual


def _one_draw(variances: jax.Array, basis: jax.Array, targets: jax.Array) -> jax.Array:
    """(2 × modes,), (k, 2 × modes), (k, 2 × frequencies + 1) -> the five products, (5, frequencies)."""
    covariance = (basis * variances) @ basis.T + jnp.eye(len(basis))
    # The transposes are free: they give LAPACK the column-major layout that it would otherwise copy to.
    factor = lax.linalg.cholesky(covariance.T, symmetrize_input=False)
    solved = lax.linalg.triangular_solve(factor, targets.T, left_side=False, lower=True, transpose_a=True).T
    count = targets.shape[1] // 2
    terms = _pair_terms(solved[:, :count], solved[:, count:-1], solved[:, -1:])
    # One reduction over all five makes a single pass through memory.
    return jnp.stack(lax.reduce(terms, (0.0,) * 5, lambda a, b: tuple(map(jnp.add, a, b)), (0,)))


_all_at_once = jax.jit(jax.vmap(_one_draw, (0, None, None)))


def _one_by_one(variances: jax.Array, basis: jax.Array, targets: jax.Array, count: int) -> jax.Array:
    """The products of the first `count` draws of a batch.

    On a CPU, batched LAPACK calls wait on XLA's thread pool from inside it, and can deadlock on few cores.
    A loop of single calls never enters the pool.
    """

    def step(i: jax.Array, products: jax.Array) -> jax.Array:
        own = lax.dynamic_index_in_dim(variances, i, keepdims=False, allow_negative_indices=False)
        found = _one_draw(own, basis, targets)
        return lax.dynamic_update_index_in_dim(products, found, i, 0, allow_negative_indices=False)

    return lax.fori_loop(0, count, step, jnp.zeros((len(variances), 5, targets.shape[1] // 2)))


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


def _padded_size(size: int) -> int:
    """A few sizes serve all pulsars, because each one is compiled."""
    step = 12 if size <= 84 else 64
    return -(-size // step) * step


@dataclass(frozen=True)
class _Operands:
    basis: jax.Array
    targets: jax.Array
    outside: Array  # (5, frequencies): the part of each product that no red noise touches


class Kernel:
    """Evaluates an array's products for noise draws, in batches of bounded memory."""

    def __init__(self, array: ReducedArray, device: str = "auto", together: bool | None = None) -> None:
        """`together` solves a batch's draws at once, which is the default on a GPU only."""
        self._array, self._device = array, choose_device(device)
        self._together = self._device.platform != "cpu" if together is None else together
        self._operands = [self._prepare(pulsar) for pulsar in array.pulsars]
        values = 5 * len(array.pulsars) * len(array.frequency_hz)
        if self._together:
            values = max(values, *(o.basis.size + o.targets.size for o in self._operands))
        self._size = int(np.clip(_BATCH_BYTES // (8 * values), 1, _MOST_DRAWS))

    @property
    def device(self) -> str:
        return str(self._device.platform)

    def _put(self, values: Array) -> Any:
        with jax.enable_x64(True):
            return jax.device_put(values, self._device)

    def _prepare(self, pulsar: ReducedPulsar) -> _Operands:
        rank, columns = pulsar.basis.shape
        padding = ((0, min(_padded_size(rank), columns) - rank), (0, 0))
        first, second = np.split(pulsar.templates_outside, 2, axis=1)
        return _Operands(
            self._put(np.pad(pulsar.basis, padding)),
            self._put(np.pad(np.column_stack([pulsar.templates, pulsar.residual]), padding)),
            np.sum(_pair_terms(first, second, pulsar.residual_outside[:, None]), axis=1),
        )

    def _pulsar_products(self, index: int, values: Array) -> Array:
        operands = self._operands[index]
        if not operands.basis.size:
            return np.broadcast_to(operands.outside, (len(values), *operands.outside.shape))
        variances = np.zeros((self._size, operands.basis.shape[1]))
        variances[: len(values)] = np.repeat(self._array.spectra.of_pulsar(index, values), 2, axis=-1)
        with jax.enable_x64(True):
            inputs = variances, operands.basis, operands.targets
            inside = _all_at_once(*inputs) if self._together else _compiled_loop()(*inputs, len(values))
        return np.asarray(inside)[: len(values)] + operands.outside

    def batches(self, values: Array) -> Iterator[Products]:
        """Products for successive rows of (draws, parameters)."""
        visible = np.array([pulsar.visible for pulsar in self._array.pulsars])
        for start in range(0, len(values), self._size):
            rows = values[start : start + self._size]
            products = np.stack([self._pulsar_products(i, rows) for i in range(len(self._operands))], axis=1)
            yield Products(products, visible)
