"""The check of an array's shape, which a public function makes before a kernel reads raw memory."""

from typing import Any

from numpy.typing import NDArray

Size = int | tuple[int, ...] | None


def check_shape(name: str, array: NDArray[Any], /, **axes: Size) -> tuple[int, ...]:
    """Return the shape, or raise ValueError. An axis has one size, one of several, or any (None).

    >>> import numpy as np
    >>> check_shape("taps", np.ones((5, 3)), packet=None, tap=(1, 2))
    Traceback (most recent call last):
    ValueError: taps must be packet x tap (1 or 2), but its shape is (5, 3)
    """
    shape = array.shape
    if len(shape) == len(axes):
        for size, wanted in zip(shape, axes.values(), strict=True):
            if not (
                wanted is None or (size in wanted if type(wanted) is tuple else size == wanted)
            ):
                break
        else:
            return shape
    layout = " x ".join(axis + _sizes(wanted) for axis, wanted in axes.items())
    raise ValueError(f"{name} must be {layout}, but its shape is {shape}")


def _sizes(wanted: Size) -> str:
    if wanted is None:
        return ""
    sizes = sorted(set(wanted)) if isinstance(wanted, tuple) else [wanted]
    return f" ({' or '.join(map(str, sizes))})"
