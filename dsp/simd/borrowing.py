"""Arrays that count no references.

numba counts a reference, atomically, for each name that it gives an array, and removes the counting
only where the branches are simple. A function's own arguments are spared that: see `lowering`.
"""

from typing import Any

from numba.extending import intrinsic

from dsp.simd.lowering import without_owner


@intrinsic
def borrowed(_: Any, value: Any) -> Any:
    """Return an array, or a tuple of arrays and numbers, that something else keeps alive.

    An array that the kernel made is freed after the last use of its own name, so that must come
    after the last of the borrowed one.
    """
    return value(value), lambda c, b, _, args: without_owner(b, value, args[0])
