"""The array types that kernels work on, and the conversions by which any other becomes one.

Kernels read raw memory, so each public function first passes its arguments through an `as_`
function. That costs nothing for an array that is already right.
"""

import ctypes
import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Labels: TypeAlias = NDArray[np.uint8]
"""The bits of each symbol as one number, first bit highest."""

Complex: TypeAlias = NDArray[np.complex64]
Real: TypeAlias = NDArray[np.float32]
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

Samples: TypeAlias = NDArray[Any]
"""complex64 at baseband, float32 in passband."""


_CACHE_LINE = 64
_BYTE, _REAL, _COMPLEX = np.dtype(np.uint8), np.dtype(np.float32), np.dtype(np.complex64)
_first_byte: Any = ctypes.c_char.from_buffer


def as_complex(values: ArrayLike) -> Complex:
    """Return C-contiguous complex64.

    numba would compile a kernel again for an array that is read-only or unaligned, so that is copied.
    """
    array = np.asarray(values, _COMPLEX, "C")
    return array if array.flags.behaved else array.copy()


def as_real(values: ArrayLike) -> Real:
    """Return C-contiguous float32. Complex values are refused, since their Q would be lost."""
    array = as_samples(values)
    if array.dtype == _COMPLEX:
        raise TypeError("real values are needed here, but these are complex")
    return array


def as_samples(values: ArrayLike) -> Samples:
    """Return complex64 for complex values, and float32 for real ones."""
    array = np.asarray(values)
    array = np.asarray(array, _COMPLEX if array.dtype.kind == "c" else _REAL, "C")
    return array if array.flags.behaved else array.copy()


def as_labels(values: ArrayLike) -> Labels:
    """Return C-contiguous uint8, from whole numbers of 0 to 255."""
    labels = np.asarray(values, None, "C")
    if labels.dtype == _BYTE and labels.flags.behaved:
        return labels
    if not np.array_equal(labels, labels.clip(0, 255) // 1):
        raise ValueError("labels must be whole numbers from 0 to 255")
    return labels.astype(_BYTE)


def squared_magnitude(values: NDArray[Any]) -> NDArray[Any]:
    """Return |values|^2, without the square root that `abs` takes."""
    return values.real**2 + values.imag**2


def mean(values: NDArray[Any]) -> float:
    """Return the mean of real values. On a few, numpy's own takes several times as long."""
    return float(np.add.reduce(values, axis=None)) / values.size


def mean_power(values: NDArray[Any]) -> float:
    """Return the mean of |values|^2."""
    return float(np.vdot(values, values).real) / values.size


def aligned(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """`np.empty`, but beginning on a cache line, so that no SIMD load or store straddles two."""
    spare = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, _BYTE)
    address = ctypes.addressof(_first_byte(spare))  # `spare.ctypes` is far slower.
    return np.ndarray(shape, dtype, spare, -address % _CACHE_LINE)
