"""Moves between the lanes of SIMD values: sums, scans and transposes. For kernels only."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from dsp.lanes import LANES, LanesType, shuffle

_INT32 = ir.IntType(32)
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
def any_lane(_: Any, mask: Any) -> Any:
    """Tell whether a comparison holds in any lane."""
    bits = ir.IntType(LANES)
    return types.boolean(mask), lambda c, b, _, a: b.icmp_unsigned(
        "!=", b.bitcast(a[0], bits), bits(0)
    )


def _exchange(builder: Any, a: Any, b: Any, size: int) -> tuple[Any, Any]:
    """Swap the odd runs of `size` lanes in `a` with the even runs in `b`."""
    evens = [k + (LANES - size) * bool(k & size) for k in range(LANES)]
    return shuffle(builder, a, b, evens), shuffle(builder, a, b, [k + size for k in evens])


@intrinsic
def pair_totals(_: Any, values: Any) -> Any:
    """Add up each of 8 values of interleaved I and Q, into one value of the 8 sums."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, size = [builder.extract_value(args[0], k) for k in range(LANES // 2)], 2
        while len(sums) > 1:
            pairs = zip(sums[::2], sums[1::2], strict=True)
            sums, size = (
                [builder.fadd(*_exchange(builder, *pair, size)) for pair in pairs],
                2 * size,
            )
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
        def row(kind: Any, place: Any, k: int) -> Any:
            array, start, step = place
            index = builder.add(start, builder.mul(step, step.type(k)))
            return _address(context, builder, kind, array, index, _FLOATS)

        rows = [builder.load(row(source, args[:3], k), align=1, typ=_FLOATS) for k in range(LANES)]
        for size in 1, 2, 4, 8:
            for k in range(LANES):
                if not k & size:
                    rows[k], rows[k + size] = _exchange(builder, rows[k], rows[k + size], size)
        for k, value in enumerate(rows):
            builder.store(value, row(target, args[3:], k), align=1)
        return context.get_dummy_value()

    return types.none(source, types.intp, types.intp, target, types.intp, types.intp), emit
