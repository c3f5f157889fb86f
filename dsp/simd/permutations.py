"""Moves between the lanes of narrow values, for trellis decoders. For kernels only."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dsp.simd.lanes import LanesType, joined, shuffle
from dsp.simd.target import FEATURES

_INT32 = ir.IntType(32)
_EIGHT = ir.VectorType(ir.IntType(16), 8)


@intrinsic
def first_lane(_: Any, x: Any) -> Any:
    """Put the first lane in every lane."""
    return x(x), lambda c, b, _, args: shuffle(b, args[0], args[0], [0] * x.count)


@intrinsic
def unzip(_: Any, low: Any, high: Any) -> Any:
    """Return the even lanes, and the odd lanes, of two values put end to end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        orders = [list(range(k, 2 * low.count, 2)) for k in (0, 1)]
        parts = [shuffle(builder, args[0], args[1], order) for order in orders]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(low, 2)(low, low), emit


def _permute_by_bytes(builder: Any, x: Any, sources: Any) -> Any:
    """AVX2 moves bytes only within 16. So look in each quarter of `x`, and choose among the four."""
    half, octets = ir.VectorType(ir.IntType(16), 16), ir.VectorType(ir.IntType(8), 32)
    look_up = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(octets, [octets] * 2), "llvm.x86.avx2.pshuf.b"
    )
    quarters = [shuffle(builder, x, x, [*range(k, k + 8)] * 2) for k in range(0, 32, 8)]
    halves = []
    for first in 0, 16:
        lanes = shuffle(builder, sources, sources, list(range(first, first + 16)))
        places = builder.add(builder.mul(lanes, half([0x0202] * 16)), half([0x0100] * 16))
        places = builder.bitcast(places, octets)
        found = [builder.call(look_up, [builder.bitcast(q, octets), places]) for q in quarters]
        for bit in 4, 5:
            raised = builder.shl(builder.bitcast(places, half), half([7 - bit] * 16))
            is_set = builder.icmp_signed("<", builder.bitcast(raised, octets), octets(None))
            pairs = zip(found[1::2], found[::2], strict=True)
            found = [builder.select(is_set, *pair) for pair in pairs]
        halves.append(builder.bitcast(found[0], half))
    return joined(builder, halves)


def _permute_whole(builder: Any, x: Any, sources: Any) -> Any:
    kind, name = ir.FunctionType(x.type, [x.type] * 2), "llvm.x86.avx512.permvar.hi.512"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [x, sources])


def _permute_by_lanes(builder: Any, x: Any, sources: Any) -> Any:
    """LLVM would write `x` to memory again for each lane, so that is done here, once."""
    element, result = x.type.element, x.type(ir.Undefined)
    copy = builder.bitcast(cgutils.alloca_once_value(builder, x), element.as_pointer())
    for lane in map(_INT32, range(x.type.count)):
        source = builder.zext(builder.extract_element(sources, lane), _INT32)
        chosen = builder.load(builder.gep(copy, [source]), typ=element)
        result = builder.insert_element(result, chosen, lane)
    return result


@intrinsic
def permute(_: Any, x: Any, sources: Any) -> Any:
    """Return x[sources], of 32 lanes of int16. Nothing is checked."""
    ways = {"+avx512bw": _permute_whole, "+avx2": _permute_by_bytes}
    emit = next((way for needs, way in ways.items() if needs in FEATURES), _permute_by_lanes)
    fits = x == sources == LanesType(types.int16, 32)
    return (x(x, sources), lambda c, b, _, args: emit(b, *args)) if fits else None


def _merge(builder: Any, a: Any, b: Any, size: int) -> list[Any]:
    """Within each eight lanes, merge the low halves of `a` and `b` in runs of `size`; and the high."""
    within = [side + run + k for run in range(0, 4, size) for side in (0, 32) for k in range(size)]
    low = [eight + k for eight in range(0, 32, 8) for k in within]
    return [shuffle(builder, a, b, low), shuffle(builder, a, b, [k + 4 for k in low])]


@intrinsic
def eight_columns(_: Any, source: Any, starts: Any, column: Any, target: Any) -> Any:
    """Set target[column + c, lane] = source.flat[starts[lane] + column + c], for each c below 8.

    Both hold int16, and `target` has 32 lanes. Nothing is checked.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def address(argument: int, index: Any, to: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, args[argument])
            return builder.bitcast(builder.gep(array.data, [index]), to.as_pointer())

        index = args[2].type
        firsts = [builder.load(address(1, index(k), index), typ=index) for k in range(32)]
        places = [address(0, builder.add(first, args[2]), _EIGHT) for first in firsts]
        eights = [builder.load(place, align=1, typ=_EIGHT) for place in places]
        groups = [[joined(builder, eights[k::8])] for k in range(8)]
        for size in 1, 2, 4:
            groups = [
                [half for pair in zip(a, b, strict=True) for half in _merge(builder, *pair, size)]
                for a, b in zip(groups[::2], groups[1::2], strict=True)
            ]
        for c, value in enumerate(groups[0]):
            at = builder.mul(builder.add(args[2], index(c)), index(32))
            builder.store(value, address(3, at, value.type), align=1)
        return context.get_dummy_value()

    fits = source.dtype == target.dtype == types.int16 and starts.dtype == types.intp
    return (types.none(source, starts, types.intp, target), emit) if fits else None
