"""Moves between lanes that depend on the data, and the search for a lane. For kernels only."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dsp.simd.lanes import LANES, shuffle

_INT32 = ir.IntType(32)


@intrinsic
def permute(_: Any, x: Any, order: Any) -> Any:
    """Return x[order % LANES]. LLVM makes one instruction of it where the processor has one."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, places = args[0], builder.and_(args[1], args[1].type([LANES - 1] * LANES))
        if x.dtype == types.float32:  # Or a value that was just loaded is loaded lane by lane.
            name, fence = (
                f"llvm.arithmetic.fence.v{LANES}f32",
                ir.FunctionType(value.type, [value.type]),
            )
            value = builder.call(
                cgutils.get_or_insert_function(builder.module, fence, name), [value]
            )
        source = value
        for lane in map(_INT32, range(LANES)):
            picked = builder.extract_element(source, builder.extract_element(places, lane))
            value = builder.insert_element(value, picked, lane)
        return value

    return x(x, order), emit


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
