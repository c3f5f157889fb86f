"""Moves between the lanes of SIMD values: sums, scans and transposes. For kernels only."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsp.simd.lanes import LANES, LanesType, joined, shuffle

_INT32 = ir.IntType(32)
_FOUR = ir.VectorType(ir.FloatType(), 4)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)


@intrinsic
def total(_: Any, x: Any) -> Any:
    """Add the lanes up, in their own type."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        add = builder.fadd if x.dtype in types.real_domain else builder.add
        value = args[0]
        while (count := value.type.count) > 1:
            halves = range(count // 2), range(count // 2, count)
            value = add(*(shuffle(builder, value, value, list(half)) for half in halves))
        return builder.extract_element(value, _INT32(0))

    return x.dtype(x), emit


@intrinsic
def running_total(_: Any, x: Any) -> Any:
    """Give each lane of floats the sum of itself and those before it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, apart = args[0], 1
        while apart < LANES:
            order = [k - apart if k >= apart else LANES for k in range(LANES)]
            value = builder.fadd(value, shuffle(builder, value, value.type(None), order))
            apart *= 2
        return value

    return x(x), emit


@intrinsic
def last_lane(_: Any, x: Any) -> Any:
    """Put the last lane in every lane."""
    return x(x), lambda c, b, _, args: shuffle(b, args[0], args[0], [LANES - 1] * LANES)


@intrinsic
def mixed(_: Any, x: Any) -> Any:
    """Exchange the middle two pairs of each eight lanes. Done twice, it changes nothing.

    AVX2 parts I from Q into this order, and a complex `load` pays as much again to undo it. A kernel
    that keeps its lanes apart may mix what it loads, at a saving, and mix its narrow result back.
    """
    order = [eight + k for eight in (0, 8) for k in (0, 1, 4, 5, 2, 3, 6, 7)]
    return x(x), lambda c, b, _, args: shuffle(b, args[0], args[0], order)


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Tell whether a comparison holds in any lane."""
    bits = ir.IntType(mask.count)
    return types.boolean(mask), lambda c, b, _, a: b.icmp_unsigned(
        "!=", b.bitcast(a[0], bits), bits(0)
    )


def _exchange(builder: Any, a: Any, b: Any, size: int) -> tuple[Any, Any]:
    """Swap the odd runs of `size` lanes in `a` with the even runs in `b`."""
    evens = [k + (a.type.count - size) * bool(k & size) for k in range(a.type.count)]
    return shuffle(builder, a, b, evens), shuffle(builder, a, b, [k + size for k in evens])


def _interleave(builder: Any, a: Any, b: Any, size: int) -> tuple[Any, Any]:
    """Within each four lanes, merge the low halves of `a` and `b` in runs of `size`; and the high."""
    within = (0, LANES, 1, LANES + 1) if size == 1 else (0, 1, LANES, LANES + 1)
    low = [four + k for four in range(0, LANES, 4) for k in within]
    return shuffle(builder, a, b, low), shuffle(builder, a, b, [k + 2 for k in low])


@intrinsic
def pair_totals(_: Any, values: Any) -> Any:
    """Add up each of 8 values of interleaved I and Q, into one value of the 8 sums."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # The furthest moves go first, since between two halves of a value they cost AVX2 nothing.
        sums = [builder.extract_value(args[0], k) for k in range(LANES // 2)]
        while half := len(sums) // 2:
            pairs = zip(sums[:half], sums[half:], strict=True)
            sums = [builder.fadd(*_exchange(builder, *pair, 2 * half)) for pair in pairs]
        return sums[0]

    return values.dtype(values), emit


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, to: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), to.as_pointer())


@intrinsic
def repeat_pair(_: Any, floats: Any, index: Any) -> Any:
    """Fill the lanes with floats.flat[index : index + 2], one complex number. Nothing is checked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        double = ir.DoubleType()
        pair = builder.load(
            _address(context, builder, floats, args[0], args[1], double), align=1, typ=double
        )
        one = builder.insert_element(ir.VectorType(double, 1)(ir.Undefined), pair, _INT32(0))
        return builder.bitcast(shuffle(builder, one, one, [0] * (LANES // 2)), _FLOATS)

    return LanesType(types.float32)(floats, types.intp), emit


@intrinsic
def transpose(
    _: Any, source: Any, first: Any, stride: Any, target: Any, at: Any, apart: Any
) -> Any:
    """Copy a square of floats, LANES on a side, with its rows as columns. Nothing is checked.

    Its rows begin at source.flat[first], `stride` apart, and go to target.flat[at], `apart` apart.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def address(kind: Any, place: Any, row: int, column: int, to: Any) -> Any:
            array, start, step = place
            index = builder.add(
                builder.add(start, step.type(column)), builder.mul(step, step.type(row))
            )
            return _address(context, builder, kind, array, index, to)

        # Loads of four floats do the far moves, and leave only the cheap ones within each four.
        for column in range(0, LANES, 4):
            places = [address(source, args[:3], row, column, _FOUR) for row in range(LANES)]
            fours = [builder.load(place, align=1, typ=_FOUR) for place in places]
            a, b, c, d = (joined(builder, fours[k::4]) for k in range(4))
            (ab, ab2), (cd, cd2) = _interleave(builder, a, b, 1), _interleave(builder, c, d, 1)
            rows = *_interleave(builder, ab, cd, 2), *_interleave(builder, ab2, cd2, 2)
            for k, value in enumerate(rows):
                builder.store(value, address(target, args[3:], column + k, 0, _FLOATS), align=1)
        return context.get_dummy_value()

    return types.none(source, types.intp, types.intp, target, types.intp, types.intp), emit
