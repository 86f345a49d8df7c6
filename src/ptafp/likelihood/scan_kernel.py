"""The scan's JAX kernel: noise-weighted products of the templates and the residual.

`one_draw` does this for one pulsar and one noise draw. Here it is compiled, and run over batches of draws.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ptafp.common.units import Array
from ptafp.likelihood.device import choose_device
from ptafp.likelihood.one_draw import Bands, Operands, arrange, one_draw, outside_products
from ptafp.likelihood.products import Products
from ptafp.reduction.reduced import ReducedArray

_BATCH_BYTES = 32e6
_MOST_DRAWS = 512
# The time goes into LAPACK and matrix products, so optimising the code around them only delays the start.
_QUICK_COMPILE = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}


_all_at_once = jax.jit(jax.vmap(one_draw, (0, None, None)))


def _one_by_one(variances: jax.Array, bands: Bands, targets: list[jax.Array], count: int) -> jax.Array:
    """The products of the first `count` draws of a batch.

    On a CPU, batched LAPACK calls wait on XLA's thread pool from inside it, and can deadlock on few cores.
    A loop of single calls never enters the pool.
    """

    def step(i: jax.Array, products: jax.Array) -> jax.Array:
        own = lax.dynamic_index_in_dim(variances, i, keepdims=False, allow_negative_indices=False)
        found = one_draw(own, bands, targets)
        return lax.dynamic_update_index_in_dim(products, found, i, 0, allow_negative_indices=False)

    frequencies = sum(group.shape[1] for group in targets) // 2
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


class Kernel:
    """Evaluates an array's products for noise draws, in batches of bounded memory."""

    def __init__(self, array: ReducedArray, device: str = "auto", together: bool | None = None) -> None:
        """`together` solves a batch's draws at once, which is the default on a GPU only."""
        self._array, self._device = array, choose_device(device)
        self._together = self._device.platform != "cpu" if together is None else together
        self._outside = [outside_products(pulsar) for pulsar in array.pulsars]
        self._operands = {i: self._on_device(i) for i, pulsar in enumerate(array.pulsars) if pulsar.basis.size}
        values = 5 * len(array.pulsars) * len(array.frequency_hz)
        if self._together:
            values = max(values, *(2 * pulsar.basis.size + pulsar.templates.size for pulsar in array.pulsars))
        self._size = int(np.clip(_BATCH_BYTES // (8 * values), 1, _MOST_DRAWS))

    @property
    def device(self) -> str:
        return str(self._device.platform)

    def _on_device(self, index: int) -> Operands:
        operands = arrange(self._array.pulsars[index], self._array.varying_columns(index))
        if self._device.platform == "cpu":  # it reads NumPy's arrays as they are
            return operands
        with jax.enable_x64(True):
            bands, targets = jax.device_put((operands.bands, operands.targets), self._device)
        return replace(operands, bands=bands, targets=targets)

    def _inside(self, index: int, values: Array) -> Array:
        operands = self._operands[index]
        variances = np.zeros((self._size, len(operands.modes)))  # one size of batch, because each is compiled
        variances[: len(values)] = self._array.spectra.of_pulsar(index, values)[:, operands.modes]
        with jax.enable_x64(True), jax.default_device(self._device):
            inputs = variances, operands.bands, operands.targets
            inside = _all_at_once(*inputs) if self._together else _compiled_loop()(*inputs, len(values))
        return np.asarray(inside)[: len(values)].take(operands.places, axis=-1)

    def batches(self, values: Array) -> Iterator[Products]:
        """Products for successive rows of (draws, parameters)."""
        visible = np.array([pulsar.visible for pulsar in self._array.pulsars])
        for start in range(0, len(values), self._size):
            rows = values[start : start + self._size]
            products = np.empty((len(rows), len(visible), *self._outside[0].shape))
            for i, outside in enumerate(self._outside):
                np.add(outside, self._inside(i, rows) if i in self._operands else 0, out=products[:, i])
            yield Products(products, visible)
