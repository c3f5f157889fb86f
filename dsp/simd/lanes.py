"""A SIMD value for kernels: `LANES` numbers that arithmetic treats as one.

numba's loop vectoriser gives up silently, and widens every integer to 64 bits. A kernel written
with these values is vector code by construction, on any processor, and reads like numpy:

    for i in range(0, x.size, LANES):
        store(y, i, where(load(x, i) > 0, load(x, i), 0.0))

Operators work lane by lane, and a scalar operand takes the type of the lanes. `load` and `store`
index a C-contiguous array as if it were flat and stop at its end (a load reads zeros beyond it), so
loops need no remainder. Everything here works only inside a kernel.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dsp.simd.jit import inline
from dsp.simd.target import access_first

LANES = 16

Lanes = Any
"""The annotation of a SIMD value."""

_INT32 = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"lanes({dtype} x {count})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT32, len(order)), order))


def joined(builder: Any, parts: list[Any]) -> Any:
    """Put a power of two of vectors end to end."""
    while len(parts) > 1:
        order = list(range(2 * parts[0].type.count))
        parts = [
            shuffle(builder, *pair, order) for pair in zip(parts[::2], parts[1::2], strict=True)
        ]
    return parts[0]


def broadcast(context: Any, builder: Any, value: Any, kind: Any, lanes: LanesType) -> Any:
    if isinstance(kind, LanesType):
        return value
    empty = context.get_value_type(lanes)(ir.Undefined)
    scalar = context.cast(builder, value, kind, lanes.dtype)
    first = builder.insert_element(empty, scalar, _INT32(0))
    return shuffle(builder, first, empty, [0] * lanes.count)


def _common(*kinds: Any) -> LanesType | None:
    """Return the one type of lanes among operands whose others are scalars that fit it."""
    found = {kind for kind in kinds if isinstance(kind, LanesType)}
    if len(found) != 1:
        return None
    lanes = found.pop()
    scalars = (types.Integer, types.Float) if lanes.dtype in types.real_domain else types.Integer
    return lanes if all(kind == lanes or isinstance(kind, scalars) for kind in kinds) else None


def call_llvm(builder: Any, name: str, *args: Any) -> Any:
    """Call the LLVM intrinsic `name`, whose arguments and result have one vector type."""
    vector = args[0].type
    suffix = f"v{vector.count}{vector.element.intrinsic_name}"
    signature = ir.FunctionType(vector, [vector] * len(args))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, args)


def _compare(builder: Any, dtype: Any, symbol: str, a: Any, b: Any) -> Any:
    if dtype in types.real_domain:
        return builder.fcmp_ordered(symbol, a, b)
    signed = dtype in types.signed_domain
    return (builder.icmp_signed if signed else builder.icmp_unsigned)(symbol, a, b)


def define_binary(function: Any, emit: Callable[..., Any], *, gives_mask: bool = False) -> None:
    """Teach numba the binary `function`; `emit(builder, dtype, a, b)` writes its code."""

    @type_callable(function)
    def _(context: Any) -> Any:
        def typer(a: Any, b: Any) -> Any:
            lanes = _common(a, b)
            return LanesType(types.boolean, lanes.count) if lanes and gives_mask else lanes

        return typer

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = _common(*signature.args)
        assert lanes is not None
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, lanes.dtype, *(broadcast(context, builder, *p, lanes) for p in pairs))

    for kinds in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
        lower_builtin(function, *kinds)(lower)


def _define_arithmetic(name: str, real: str, signed: str, unsigned: str) -> None:
    def emit(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        if dtype in types.real_domain:
            return getattr(builder, real)(a, b, flags=("contract",))
        return getattr(builder, signed if dtype in types.signed_domain else unsigned)(a, b)

    define_binary(getattr(operator, name), emit)
    define_binary(getattr(operator, "i" + name.rstrip("_")), emit)


def _define_comparison(function: Any, symbol: str) -> None:
    define_binary(
        function, lambda b, dtype, x, y: _compare(b, dtype, symbol, x, y), gives_mask=True
    )


def _define_extreme(function: Any, symbol: str) -> None:
    define_binary(function, lambda b, dtype, x, y: b.select(_compare(b, dtype, symbol, x, y), x, y))


_define_arithmetic("add", "fadd", "add", "add")
_define_arithmetic("sub", "fsub", "sub", "sub")
_define_arithmetic("mul", "fmul", "mul", "mul")
_define_arithmetic("truediv", "fdiv", "", "")
_define_arithmetic("and_", "", "and_", "and_")
_define_arithmetic("or_", "", "or_", "or_")
_define_arithmetic("xor", "", "xor", "xor")
_define_arithmetic("lshift", "", "shl", "shl")
_define_arithmetic("rshift", "", "ashr", "lshr")
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")
_define_comparison(operator.eq, "==")
_define_extreme(min, "<")
_define_extreme(max, ">")


def _unary(name: str) -> Any:
    def define(_: Any, x: Any) -> Any:
        return x(x), lambda context, builder, signature, args: call_llvm(builder, name, args[0])

    return intrinsic(define)


fabs = _unary("fabs")
sqrt = _unary("sqrt")
floor = _unary("floor")
popcount = _unary("ctpop")


@intrinsic
def full(_: Any, value: Any, dtype: Any) -> Any:
    """Put `value` in every lane, as `dtype`."""
    lanes = LanesType(dtype.instance_type)
    return lanes(value, dtype), lambda c, b, _, args: broadcast(c, b, args[0], value, lanes)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Choose lane by lane. One of `yes` and `no` may be a scalar."""
    lanes = _common(yes, no)
    if lanes is None:
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args[1:], (yes, no), strict=True)
        return builder.select(args[0], *(broadcast(context, builder, *p, lanes) for p in pairs))

    return lanes(mask, yes, no), emit


@intrinsic
def convert(_: Any, x: Any, dtype: Any) -> Any:
    """Convert as `astype` does. Between floats and integers, the integers are signed."""
    lanes = LanesType(dtype.instance_type, x.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target = context.get_value_type(lanes)
        if x.dtype in types.real_domain:
            return builder.fptosi(args[0], target)
        if lanes.dtype in types.real_domain:
            return builder.sitofp(args[0], target)
        if target.element.width < args[0].type.element.width:
            return builder.trunc(args[0], target)
        return (builder.sext if x.dtype in types.signed_domain else builder.zext)(args[0], target)

    return lanes(x, dtype), emit


@intrinsic
def view(_: Any, x: Any, dtype: Any) -> Any:
    """Read the same bits as another type."""
    lanes = LanesType(
        dtype.instance_type, x.count * x.dtype.bitwidth // dtype.instance_type.bitwidth
    )
    return lanes(x, dtype), lambda c, b, _, args: b.bitcast(args[0], c.get_value_type(lanes))


def _access(context: Any, builder: Any, kind: Any, args: Any, vector: Any, value: Any) -> Any:
    """Load a `vector` at args[0].flat[args[1]], or store `value` there, up to args[2] or the end."""
    array, index = context.make_array(kind)(context, builder, args[0]), args[1]
    pointer = builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer())
    left = builder.sub(args[2] if len(args) > 2 else array.nitems, index)
    each = vector.count // LANES
    is_whole = builder.icmp_signed(">=", left, left.type(LANES))
    with builder.if_else(is_whole, likely=True) as (inside, at_end):
        with inside:
            if value is not None:
                builder.store(value, pointer, align=1)
            else:
                whole = builder.load(pointer, align=1, typ=vector), builder.block
        with at_end:
            count = builder.select(builder.icmp_signed(">", left, left.type(0)), left, left.type(0))
            count, size = (
                builder.mul(count, count.type(each)),
                context.get_abi_sizeof(vector.element),
            )
            part = access_first(builder, pointer, vector, size, count, value), builder.block
    if value is not None:
        return None
    result = builder.phi(vector)
    result.add_incoming(*whole)
    result.add_incoming(*part)
    return result


def _vector_of(context: Any, array: Any) -> Any:
    if array.dtype == types.complex64:
        return ir.VectorType(ir.FloatType(), 2 * LANES)
    return context.get_value_type(LanesType(array.dtype))


def _value_of(array: Any) -> Any:
    if array.dtype == types.complex64:
        return types.UniTuple(LanesType(types.float32), 2)
    return LanesType(array.dtype)


def _loading(array: Any, *indices: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = _access(context, builder, array, args, _vector_of(context, array), None)
        if array.dtype != types.complex64:
            return value
        parts = [shuffle(builder, value, value, list(range(k, 2 * LANES, 2))) for k in (0, 1)]
        return context.make_tuple(builder, signature.return_type, parts)

    return (_value_of(array)(array, *indices), emit) if array.layout == "C" else None


def _storing(array: Any, value: Any, *indices: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[-1]
        if array.dtype == types.complex64:
            real, imaginary = cgutils.unpack_tuple(builder, vector)
            order = [k // 2 + k % 2 * LANES for k in range(2 * LANES)]
            vector = shuffle(builder, real, imaginary, order)
        _access(context, builder, array, args[:-1], _vector_of(context, array), vector)
        return context.get_dummy_value()

    fits = array.layout == "C" and value == _value_of(array)
    return (types.none(array, *indices, value), emit) if fits else None


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read array.flat[index : index + LANES]; from complex64, as a (real, imaginary) pair."""
    return _loading(array, types.intp)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write what `load` reads."""
    return _storing(array, value, types.intp)


@intrinsic
def load_until(_: Any, array: Any, index: Any, end: Any) -> Any:
    """`load`, as if the array ended at `end`."""
    return _loading(array, types.intp, types.intp)


@intrinsic
def store_until(_: Any, array: Any, index: Any, end: Any, value: Any) -> Any:
    """`store`, as if the array ended at `end`."""
    return _storing(array, value, types.intp, types.intp)


@inline
def load_whole(array: Any, index: int) -> Any:
    """`load` with no check, for an inner loop that is known to stay inside."""
    return load_until(array, index, index + LANES)


@inline
def store_whole(array: Any, index: int, value: Any) -> None:
    store_until(array, index, index + LANES, value)


@intrinsic
def scratch(_: Any, shape: Any) -> Any:
    """Return float32 zeros that begin on a cache line, so that no whole load or store straddles two."""
    kind = types.Array(types.float32, len(shape), "C")

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        lengths = zip(cgutils.unpack_tuple(builder, args[0]), shape, strict=True)
        sizes = [context.cast(builder, *length, types.intp) for length in lengths]
        steps = [context.get_constant(types.intp, 4)]
        for size in reversed(sizes):
            steps.insert(0, builder.mul(steps[0], size))
        owner = context.nrt.meminfo_alloc_aligned(builder, steps[0], 4 * LANES)
        data = context.nrt.meminfo_data(builder, owner)
        cgutils.memset(builder, data, steps[0], 0)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(data, array.data.type)
        context.populate_array(
            array, data=data, shape=sizes, strides=steps[1:], itemsize=steps[-1], meminfo=owner
        )
        return array._getvalue()

    return kind(shape), emit


@inline
def get_pair(planes: Any, entry: int) -> Any:
    """Read from an array of entry x (real, imaginary) x lane, with no check."""
    return load_whole(planes, 2 * LANES * entry), load_whole(planes, (2 * entry + 1) * LANES)


@inline
def put_pair(planes: Any, entry: int, value: Any) -> None:
    store_whole(planes, 2 * LANES * entry, value[0])
    store_whole(planes, (2 * entry + 1) * LANES, value[1])
