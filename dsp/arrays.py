"""Names for the array types that the kernels pass around. All are C-contiguous."""

import ctypes
import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Labels: TypeAlias = NDArray[np.uint8]
"""The bits of each symbol as one number, first bit highest."""

Complex: TypeAlias = NDArray[np.complex64]
Real: TypeAlias = NDArray[np.float32]
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

Samples: TypeAlias = NDArray[Any]
"""complex64 at baseband, float32 in passband."""


_CACHE_LINE = 64


def aligned(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """`np.empty`, but beginning on a cache line, so that no SIMD load or store straddles two."""
    spare = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    address = ctypes.addressof(
        ctypes.c_char.from_buffer(spare.data)
    )  # `spare.ctypes` is far slower.
    return np.ndarray(shape, dtype, spare, -address % _CACHE_LINE)
