"""The checks of shape and range that stand between a caller's arrays and a kernel.

They are apart from `arrays`, which kernels import, so that a new message recompiles nothing.
"""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import Indices, Real, as_real


def shape_error(name: str, array: NDArray[Any], wanted: object) -> ValueError:
    """Return the error for an argument of the wrong shape. `wanted` is a shape, or its axes in words."""
    return ValueError(f"the shape of {name} must be {wanted}, not {array.shape}")


def label_error(labels: NDArray[Any], order: int) -> ValueError:
    """Return the error for labels of which some have no symbol."""
    return ValueError(f"labels must be from 0 to {order - 1}, but one is {labels.max()}")


def as_rows(name: str, array: NDArray[Any]) -> NDArray[Any]:
    """View a C-contiguous array of one axis or more as row x last axis."""
    if array.ndim == 2:
        return array
    if array.ndim == 0:
        raise shape_error(name, array, "at least one axis")
    return array.reshape(math.prod(array.shape[:-1]), array.shape[-1])


def as_taps(values: ArrayLike) -> Real:
    """Return the float32 taps of one real filter."""
    taps = as_real(values)
    if taps.ndim != 1 or not taps.size:
        raise shape_error("taps", taps, "one axis of one tap or more")
    return taps


def as_indices(name: str, values: ArrayLike) -> Indices:
    """Return one axis of signed whole numbers."""
    given = np.asarray(values)
    if given.ndim != 1:
        raise shape_error(name, given, "one axis")
    if given.dtype.kind not in "iu" and not np.all(np.isfinite(given) & (given == given.round())):
        raise ValueError(f"{name} must be whole numbers")
    return np.array(given, np.intp)


def as_count(name: str, value: float, least: int = 1) -> int:
    """Return a whole number as an `int`, the one type for which kernels are compiled."""
    if not (value >= least and value % 1 == 0):
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")
    return int(value)


def check_shape(
    name: str, array: NDArray[Any], /, **axes: int | tuple[int, ...] | None
) -> tuple[int, ...]:
    """Return the shape, or raise ValueError. An axis has one size, one of several, or any (None).

    >>> check_shape("taps", np.ones((5, 3)), packet=None, tap=(1, 2))
    Traceback (most recent call last):
    ValueError: the shape of taps must be packet x tap (1 or 2), not (5, 3)
    """
    shape = array.shape
    if _fits(shape, *axes.values()):
        return shape
    layout = " x ".join(axis + _sizes(wanted) for axis, wanted in axes.items())
    raise shape_error(name, array, layout)


@functools.lru_cache(maxsize=1024)
def _fits(shape: tuple[int, ...], *axes: int | tuple[int, ...] | None) -> bool:
    return len(shape) == len(axes) and all(
        wanted is None or (size in wanted if isinstance(wanted, tuple) else size == wanted)
        for size, wanted in zip(shape, axes, strict=True)
    )


def _sizes(wanted: int | tuple[int, ...] | None) -> str:
    if wanted is None:
        return ""
    sizes = sorted(set(wanted)) if isinstance(wanted, tuple) else [wanted]
    return f" ({' or '.join(map(str, sizes))})"
