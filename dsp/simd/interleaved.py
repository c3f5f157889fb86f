"""Complex numbers in one register, with I and Q in turn, as memory has them. For kernels only.

Such a value is `PART` floats, from `load_part`. It needs no parting of I from Q, and a quarter of the
registers that a (real, imaginary) pair of `LANES` takes with AVX2. Nothing here is checked.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dsp.simd.lanes import LanesType, broadcast, call_llvm, shuffle
from dsp.simd.narrow import PART_BYTES
from dsp.simd.shuffles import _address, _exchange

PART = PART_BYTES // 4
PAIRS = PART // 2
LINE = 16
"""The floats in a line of the cache."""

AHEAD = 512
"""The floats by which `prefetch` should lead a plain pass over an array."""

TURN = np.tile(np.array([-1, 1], np.float32), PAIRS)
"""j z is `swapped(z) * load_part(TURN, 0)`."""

ZEROS = np.zeros(PART, np.float32)

_INT32 = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), PART)


def _read(context: Any, builder: Any, kind: Any, array: Any, index: Any, what: Any) -> Any:
    return builder.load(_address(context, builder, kind, array, index, what), align=1, typ=what)


@intrinsic
def swapped(_: Any, z: Any) -> Any:
    """Exchange each I with its Q."""
    order = [k ^ 1 for k in range(z.count)]
    return z(z), lambda c, b, _, args: shuffle(b, args[0], args[0], order)


@intrinsic
def plus_product(_: Any, a: Any, b: Any, factor: Any) -> Any:
    """Return a + b factor in one instruction. The compiler would share a product with its negative."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = broadcast(context, builder, args[2], factor, a)
        return call_llvm(builder, "fmuladd", args[1], lanes, args[0])

    return a(a, b, factor), emit


@intrinsic
def pair_at(_: Any, floats: Any, index: Any) -> Any:
    """Fill a value with floats.flat[index : index + 2]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair = _read(context, builder, floats, args[0], args[1], ir.VectorType(ir.DoubleType(), 1))
        return builder.bitcast(shuffle(builder, pair, pair, [0] * PAIRS), _FLOATS)

    return LanesType(types.float32, PART)(floats, types.intp), emit


@intrinsic
def float_at(_: Any, floats: Any, index: Any) -> Any:
    """Return floats.flat[index]."""
    return types.float32(floats, types.intp), lambda c, b, _, args: _read(
        c, b, floats, args[0], args[1], ir.FloatType()
    )


@intrinsic
def transpose_pairs(
    _: Any, source: Any, first: Any, starts: Any, i: Any, target: Any, at: Any, apart: Any
) -> Any:
    """Copy a square of complex numbers, `PAIRS` on a side, with its rows as columns.

    Row k begins at source.flat[first + starts[i + k]], and column k goes to target.flat[at + k apart].
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        index, pairs = args[1].type, ir.VectorType(ir.DoubleType(), PAIRS)
        places = [builder.add(args[3], index(k)) for k in range(PAIRS)]
        places = [_read(context, builder, starts, args[2], place, index) for place in places]
        places = [builder.add(args[1], place) for place in places]
        rows = [_read(context, builder, source, args[0], place, pairs) for place in places]
        for size in (1 << bit for bit in range(PAIRS.bit_length() - 1)):
            for k in (k for k in range(PAIRS) if not k & size):
                rows[k], rows[k + size] = _exchange(builder, rows[k], rows[k + size], size)
        for k, column in enumerate(rows):
            to = builder.add(args[5], builder.mul(args[6], index(k)))
            builder.store(column, _address(context, builder, target, args[4], to, pairs), 1)
        return context.get_dummy_value()

    intp = types.intp
    return types.none(source, intp, starts, intp, target, intp, intp), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Begin to bring array.flat[index] into the cache. It may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _address(context, builder, array, args[0], args[1], ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [place.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, _INT32(0), _INT32(3), _INT32(1)])  # Data, to read and keep.
        return context.get_dummy_value()

    return types.none(array, types.intp), emit


@intrinsic
def complex_view(_: Any, floats: Any) -> Any:
    """Return floats.view(np.complex64) of a `scratch`. numba's is slow to compile."""
    kind = floats.copy(dtype=types.complex64)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        array = context.make_array(floats)(context, builder, args[0])
        *outer, last = cgutils.unpack_tuple(builder, array.shape)
        size, pairs = last.type(8), context.make_array(kind)(context, builder)
        context.populate_array(
            pairs,
            data=builder.bitcast(array.data, pairs.data.type),
            shape=[*outer, builder.lshr(last, last.type(1))],
            strides=[*cgutils.unpack_tuple(builder, array.strides)[:-1], size],
            itemsize=size,
            meminfo=array.meminfo,
        )
        context.nrt.incref(builder, floats, args[0])
        return pairs._getvalue()

    return (kind(floats), emit) if (floats.dtype, floats.layout) == (types.float32, "C") else None
