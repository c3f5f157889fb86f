"""Names for the array types that the kernels pass around. All are C-contiguous."""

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
