"""Moves between lanes that depend on the data, and the search for a lane. For kernels only."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dsp.simd.lanes import LANES, joined, shuffle
from dsp.simd.target import FEATURES

_INT32 = ir.IntType(32)


def _picked(builder: Any, source: Any, places: Any) -> Any:
    count = source.type.count
    value, places = source, builder.and_(places, places.type([count - 1] * count))
    for lane in map(_INT32, range(count)):
        picked = builder.extract_element(source, builder.extract_element(places, lane))
        value = builder.insert_element(value, picked, lane)
    return value


def _permuting(count: int) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = _picked(builder, *(shuffle(builder, v, v, list(range(count))) for v in args))
        return shuffle(builder, value, value.type(None), [min(k, count) for k in range(LANES)])

    def define(_: Any, x: Any, order: Any) -> Any:
        return x(x, order), emit

    return intrinsic(define)


permute = _permuting(LANES)
"""x[order % LANES]. It is one instruction with AVX-512, if `order` is loaded in the same loop."""

permute_half = _permuting(LANES // 2)
"""The same within the first half of the lanes, for which AVX2 is enough. The others become 0."""


@intrinsic
def pick_of_eight(_: Any, floats: Any, order: Any) -> Any:
    """Return floats[order % 8], for `order` of int32."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        table = shuffle(builder, args[0], args[0], list(range(8)))
        halves = [shuffle(builder, args[1], args[1], list(range(k, k + 8))) for k in (0, 8)]
        kind = ir.FunctionType(table.type, [table.type, halves[0].type])
        if "+avx2" not in FEATURES:
            return joined(builder, [_picked(builder, table, half) for half in halves])
        pick = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx2.permps")
        return joined(builder, [builder.call(pick, [table, half]) for half in halves])

    return floats(floats, order), emit


def _extreme(symbol: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = args[0]
        while (count := value.type.count) > 1:
            halves = range(count // 2), range(count // 2, count)
            a, b = (shuffle(builder, value, value, list(half)) for half in halves)
            value = builder.select(builder.fcmp_ordered(symbol, a, b), a, b)
        return builder.extract_element(value, _INT32(0))

    def define(_: Any, floats: Any) -> Any:
        return floats.dtype(floats), emit

    return intrinsic(define)


lowest = _extreme("<")
highest = _extreme(">")


@intrinsic
def first_set(_: Any, bits: Any) -> Any:
    """Return the place of the lowest one in 64 bits, or 64."""
    return types.intp(types.uint64), lambda c, b, _, args: b.cttz(args[0], ir.IntType(1)(0))
