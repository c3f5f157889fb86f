"""numba's translation of typed code to LLVM's, in about half as many instructions.

Each is built in Python, printed, parsed and then mostly deleted, which is half the time to compile.
"""

import functools
import operator
from typing import Any

from numba import types
from numba.core import callconv, cgutils, ir, lowering, typed_passes
from numba.core.compiler_machinery import register_pass
from numba.core.datamodel import default_manager
from numba.core.runtime.context import NRTContext


@functools.cache
def _is_counted(kind: Any) -> bool:
    return bool(default_manager[kind].contains_nrt_meminfo())


class _Counter(NRTContext):
    def get_meminfos(self, builder: Any, kind: Any, value: Any) -> Any:
        """numba would take every value apart, to see what is in it."""
        if isinstance(kind, types.Array):
            return [(kind, builder.extract_value(value, 0))]
        return super().get_meminfos(builder, kind, value) if _is_counted(kind) else []


def without_owner(builder: Any, kind: Any, value: Any) -> Any:
    """Return a value whose arrays count no references."""
    if isinstance(kind, types.Array):
        return builder.insert_value(value, value.type.elements[0](None), 0)
    for i, member in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        if isinstance(member, (types.Array, types.BaseTuple)):
            part = without_owner(builder, member, builder.extract_value(value, i))
            value = builder.insert_value(value, part, i)
    return value


class _Lower(lowering.Lower):
    def init(self) -> None:
        context = self.context  # It is this function's own copy.
        context.refresh()  # Once, and not at each search that fails.
        context.refresh, context.nrt = lambda: None, _Counter(context, enabled=True)
        for block in self.blocks.values():  # Only an array needs deleting.
            block.body = [
                line
                for line in block.body
                if not isinstance(line, ir.Del) or _is_counted(self.typeof(line.value))
            ]
        super().init()

    def extract_function_arguments(self) -> Any:
        """The caller keeps its arrays alive, so they count no references unless one is returned."""
        values = super().extract_function_arguments()
        if not _is_counted(self.fndesc.restype):
            pairs = zip(self.fndesc.argtypes, values, strict=True)
            self.fnargs = [without_owner(self.builder, *pair) for pair in pairs]
        return self.fnargs

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        """Likewise Python's: a call then allocates nothing for each of its arrays."""
        self.context.enable_nrt = _is_counted(self.fndesc.restype)
        super().create_cpython_wrapper(release_gil)

    def emit_environment_object(self) -> None:
        """The code that needs one declares it."""

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        """numba would measure it, for a debugger."""
        return cgutils.alloca_once(self.builder, lltype)

    def _lower_call_normal(self, function: Any, call: Any, signature: Any) -> Any:
        """A helper that fails has written its exception where this function's belongs."""
        is_optional = isinstance(signature.return_type, types.Optional)
        if is_optional or not isinstance(function, types.Dispatcher):
            return super()._lower_call_normal(function, call, signature)
        builder, context = self.builder, self.context
        helper = function.dispatcher.overloads[signature.args]
        context.add_linking_libs([helper.library])
        callee = context.declare_function(self.module, helper.fndesc)
        values = self.fold_call_args(function, signature, call.args, call.vararg, call.kws)
        values = context.get_arg_packer(signature.args).as_arguments(builder, values)
        result = cgutils.alloca_once(builder, callee.args[0].type.pointee)
        code = builder.call(callee, [result, self.function.args[1], *values])
        is_error = builder.and_(
            builder.icmp_signed("!=", code, callconv.RETCODE_OK),
            builder.icmp_signed("!=", code, callconv.RETCODE_NONE),
        )
        with cgutils.if_unlikely(builder, is_error):
            builder.ret(code)
        return context.get_returned_value(builder, signature.return_type, builder.load(result))

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        """For a square numba would compile a loop, and for a complex product cases of infinity."""
        builder, product = self.builder, self.fndesc.calltypes[expression].return_type
        if operation is operator.pow and expression.static_rhs == 2 and product == types.float64:
            base = self._cast_var(expression.lhs, product)
            return self.context.cast(builder, builder.fmul(base, base), product, kind)
        if operation is not operator.mul or not isinstance(product, types.Complex):
            return super().lower_binop(kind, expression, operation)
        (a, b), (c, d) = (
            cgutils.unpack_tuple(builder, self._cast_var(factor, product), 2)
            for factor in (expression.lhs, expression.rhs)
        )
        ac, bd, ad, bc = (builder.fmul(*pair) for pair in ((a, c), (b, d), (a, d), (b, c)))
        parts = [builder.fsub(ac, bd), builder.fadd(ad, bc)]
        return self.context.cast(
            builder, cgutils.make_anonymous_struct(builder, parts), product, kind
        )

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        """A loop over a range is counted as numba counts it, without its detours through memory."""
        if expression.op in ("getiter", "iternext"):
            source = self.typeof(expression.value.name)
            if source == types.range_state64_type:
                return self._begin_range(self.loadvar(expression.value.name))
            if source == types.range_iter64_type:
                return self._next_in_range(self.loadvar(expression.value.name))
        return super().lower_expr(kind, expression)

    def _begin_range(self, bounds: Any) -> Any:
        builder = self.builder
        start, stop, step = cgutils.unpack_tuple(builder, bounds, 3)
        span, zero = builder.sub(stop, start), start.type(0)
        with cgutils.if_unlikely(builder, builder.icmp_signed("==", step, zero)):
            self.return_exception(ValueError, ("range() arg 3 must not be zero",))
        rises = builder.icmp_signed(">", span, zero)
        is_empty = builder.xor(rises, builder.icmp_signed(">", step, zero))
        rest = builder.srem(span, step)
        has_rest = builder.icmp_signed(">", builder.select(rises, rest, builder.neg(rest)), zero)
        count = builder.add(builder.sdiv(span, step), builder.zext(has_rest, step.type))
        count = builder.select(is_empty, zero, count)
        index, left = (cgutils.alloca_once_value(builder, first) for first in (start, count))
        return cgutils.make_anonymous_struct(builder, [index, stop, step, left])

    def _next_in_range(self, loop: Any) -> Any:
        builder = self.builder
        index, _, step, left = cgutils.unpack_tuple(builder, loop, 4)
        value, count = builder.load(index), builder.load(left)
        builder.store(builder.add(value, step), index)
        builder.store(builder.sub(count, count.type(1), flags=["nsw"]), left)
        is_valid = builder.icmp_signed(">", count, count.type(0))
        return cgutils.make_anonymous_struct(builder, [value, is_valid])

    def lower_inst(self, line: Any) -> None:
        """numba would first print each line, for a debugger."""
        if isinstance(line, ir.Assign):
            kind = self.typeof(line.target.name)
            self.storevar(self.lower_assign(kind, line), line.target.name)
        else:
            super().lower_inst(line)


@register_pass(mutates_CFG=True, analysis_only=False)
class Lowering(typed_passes.NativeLowering):
    _name = "linklab_lowering"
    lowering_class = _Lower
