"""Arrays that count no references.

numba counts a reference, atomically, for each array that it hands to a helper, and removes the
counting only where the helper's branches are simple.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _without_owner(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = cgutils.get_null_value(array.meminfo.type)
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        members = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        return context.make_tuple(
            builder, kind, [_without_owner(context, builder, *member) for member in members]
        )
    return value


@intrinsic
def borrowed(_: Any, value: Any) -> Any:
    """Return an array, or a tuple of arrays and numbers, that something else keeps alive.

    A kernel's caller does so for its arguments. An array that the kernel made is freed after the
    last use of its own name, so that must come after the last of the borrowed one.
    """
    return value(value), lambda c, b, _, args: _without_owner(c, b, value, args[0])
