"""Compile a short numerical routine whose every number is a vector of independent lanes.

LAPACK vectorises along a matrix's columns, which leaves most of the CPU idle when they are short. One matrix
in each lane keeps it busy on those too. NumPy and XLA cannot hold such vectors in registers across a loop, so
the routine is traced, as JAX would trace it, into LLVM's vector instructions.
"""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir

from ptafp.common.units import Array

_INDEX = ir.IntType(64)
_ALIGNMENT = 64  # bytes: a vector that straddles two cache lines loads at half the speed


@dataclass(frozen=True)
class Registers:
    lanes: int  # doubles in each
    count: int


@cache
def host_registers() -> Registers:
    features = binding.get_host_cpu_features()
    if features.get("avx512f"):
        return Registers(8, 32)
    if binding.get_process_triple().startswith("x86"):
        return Registers(4 if features.get("avx") else 2, 16)
    return Registers(2, 32)


def aligned_zeros(*shape: int) -> Array:
    size = int(np.prod(shape))
    memory = np.zeros(size + _ALIGNMENT // 8)
    return memory[-memory.ctypes.data % _ALIGNMENT // 8 :][:size].reshape(shape)


@dataclass(frozen=True)
class Traced:
    """An index, a vector, or an array of vectors. Arithmetic and subscripts write instructions."""

    builder: Any
    value: Any

    def _apply(self, name: str, other: "Traced | float") -> "Traced":
        operand = other.value if isinstance(other, Traced) else self.value.type(other)
        if self.value.type == _INDEX:
            return Traced(self.builder, getattr(self.builder, name)(self.value, operand))
        return Traced(self.builder, getattr(self.builder, f"f{name}")(self.value, operand, flags=["contract"]))

    def __add__(self, other: "Traced | float") -> "Traced":
        return self._apply("add", other)

    def __mul__(self, other: "Traced | float") -> "Traced":
        return self._apply("mul", other)

    def __truediv__(self, other: "Traced | float") -> "Traced":
        return self._apply("div", other)

    def after(self, offset: "Traced | int") -> "Traced":
        """The array from this element on."""
        index = offset.value if isinstance(offset, Traced) else _INDEX(offset)
        return Traced(self.builder, self.builder.gep(self.value, [index], inbounds=True))

    def __getitem__(self, index: "Traced | int") -> "Traced":
        return Traced(self.builder, self.builder.load(self.after(index).value, align=8))

    def __setitem__(self, index: "Traced | int", item: "Traced") -> None:
        self.builder.store(item.value, self.after(index).value, align=8)


class Routine:
    """A function of some sizes and some arrays of vectors: trace it on `sizes` and `arrays`, then compile it."""

    def __init__(self, lanes: int, sizes: int, arrays: int) -> None:
        self._vector, self._module = ir.VectorType(ir.DoubleType(), lanes), ir.Module()
        signature = ir.FunctionType(ir.VoidType(), [_INDEX] * sizes + [self._vector.as_pointer()] * arrays)
        function = ir.Function(self._module, signature, "routine")
        self._builder = ir.IRBuilder(function.append_basic_block())
        arguments = [Traced(self._builder, argument) for argument in function.args]
        self.sizes, self.arrays = arguments[:sizes], arguments[sizes:]

    def constant(self, value: float) -> Traced:
        return Traced(self._builder, self._vector(value))

    def loop(
        self, start: Traced | int, stop: Traced, body: Callable[..., Any], carried: Sequence[Traced] = (), step: int = 1
    ) -> list[Traced]:
        """`for i in range(start, stop, step): carried = body(i, *carried)`, and return what was carried."""
        builder, before = self._builder, self._builder.block
        test, inside, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        first = [start.value if isinstance(start, Traced) else _INDEX(start), *(each.value for each in carried)]
        index, *current = state = [Traced(builder, builder.phi(value.type)) for value in first]
        builder.cbranch(builder.icmp_signed("<", index.value, stop.value), inside, after)
        builder.position_at_end(inside)
        results = body(index, *current) or []
        for variable, initial, following in zip(state, first, [index + step, *results], strict=True):
            variable.value.add_incoming(initial, before)
            variable.value.add_incoming(following.value, builder.block)
        builder.branch(test)
        builder.position_at_end(after)
        return current

    def compile(self) -> Callable[..., None]:
        """Machine code for this CPU. It takes the arrays' addresses, and checks no bounds."""
        self._builder.ret_void()
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), jit=True
        )
        engine = binding.create_mcjit_compiler(binding.parse_assembly(str(self._module)), machine)
        engine.finalize_object()
        types = [ctypes.c_int64] * len(self.sizes) + [ctypes.c_void_p] * len(self.arrays)
        function: Any = ctypes.CFUNCTYPE(None, *types)(engine.get_function_address("routine"))
        function.engine = engine  # it owns the code
        return function
