"""SIMD values of narrow integers, for decoders: `BYTES` bytes, so 64 lanes of int8 or 32 of int16.

The operators of `dsp.simd.lanes` work on them, as do its `where`, `convert` and `view`, and `min`
and `max`. Sums wrap, unless they are these saturating ones. Loads and stores check nothing, and
are fastest on arrays from `dsp.arrays.aligned`.

Without AVX-512 such a value takes two of only 16 registers. A loop that keeps many of them alive
goes through its lanes in parts of `PART_BYTES`, with `load_part`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsp.simd.lanes import LanesType, broadcast, call_llvm, define_binary
from dsp.simd.target import FEATURES

BYTES = 64

PART_BYTES = BYTES if "+avx512bw" in FEATURES else BYTES // 2


def _filled_with(dtype: Any, size: int = BYTES) -> LanesType:
    return LanesType(dtype, 8 * size // dtype.bitwidth)


def _pointer(context: Any, builder: Any, kind: Any, args: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


def _loading(array: Any, size: int) -> Any:
    lanes = _filled_with(array.dtype, size)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(lanes)
        return builder.load(_pointer(context, builder, array, args, vector), align=1, typ=vector)

    return (lanes(array, types.intp), emit) if array.layout == "C" else None


@intrinsic
def load_narrow(_: Any, array: Any, index: Any) -> Any:
    """Read `BYTES` bytes from array.flat[index] on."""
    return _loading(array, BYTES)


@intrinsic
def load_part(_: Any, array: Any, index: Any) -> Any:
    """Read `PART_BYTES` bytes from array.flat[index] on."""
    return _loading(array, PART_BYTES)


@intrinsic
def store_narrow(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write all the lanes of a value, of the array's own type, from array.flat[index] on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, array, args, args[2].type), align=1)
        return context.get_dummy_value()

    fits = array.layout == "C" and value.dtype == array.dtype
    return (types.none(array, types.intp, value), emit) if fits else None


@intrinsic
def full_narrow(_: Any, value: Any, dtype: Any) -> Any:
    """Fill `BYTES` bytes with `value`, as `dtype`."""
    lanes = _filled_with(dtype.instance_type)
    return lanes(value, dtype), lambda c, b, _, args: broadcast(c, b, args[0], value, lanes)


def saturating_add(a: Any, b: Any) -> Any:
    """Return a + b, held within the type's range."""
    raise TypeError("only kernels have SIMD values")


def saturating_subtract(a: Any, b: Any) -> Any:
    """Return a - b, held within the type's range."""
    raise TypeError("only kernels have SIMD values")


def _define_saturating(function: Any, name: str) -> None:
    def emit(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        return call_llvm(builder, f"{'s' if dtype.signed else 'u'}{name}.sat", a, b)

    define_binary(function, emit)


_define_saturating(saturating_add, "add")
_define_saturating(saturating_subtract, "sub")


@intrinsic
def magnitude(_: Any, x: Any) -> Any:
    """Return |x| of signed integers. The most negative value stays as it is."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_negative = builder.icmp_signed("<", args[0], args[0].type(None))
        return builder.select(is_negative, builder.sub(args[0].type(None), args[0]), args[0])

    return x(x), emit


@intrinsic
def mask_bits(_: Any, mask: Any) -> Any:
    """Return a comparison as a uint64, with lane i in bit i."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(mask.count))
        return bits if mask.count == 64 else builder.zext(bits, ir.IntType(64))

    return types.uint64(mask), emit
