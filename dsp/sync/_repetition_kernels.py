"""The kernels of `dsp.sync.repetition`."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Floats, Indices
from dsp.simd.complex import power, times_conjugate
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, load
from dsp.simd.shuffles import total

_PERIODS = 6
FAST_PERIOD = LANES
"""The period of `add_periods`, which holds a whole one in a SIMD value."""


@kernel
def add_periods(samples: Complex, products: NDArray[np.complex128], energies: Floats) -> None:
    earlier = load(samples, 0)
    for k in range(len(energies)):
        x, y = load(samples, k * LANES)
        later = x - total(x) * (1 / LANES), y - total(y) * (1 / LANES)
        energies[k] += total(power(later))
        if k:
            real, imaginary = times_conjugate(later, earlier)
            products[k - 1] += complex(total(real), total(imaginary))
        earlier = later


@kernel
def find_ends(
    products: NDArray[np.complex128],
    energies: Floats,
    threshold: float,
    ends: Indices,
    turns: NDArray[np.complex128],
) -> int:
    """A repetition ends with the last window that matches nearly as well as its best."""
    found, best = 0, 0.0
    for k in range(len(products) - _PERIODS + 1):
        product, shared = 0j, -energies[k]
        for i in range(k, k + _PERIODS):
            product += products[i]
            shared += energies[i]
        most = shared + max(energies[k], energies[k + _PERIODS])
        match = (product.real**2 + product.imag**2) / (most * most + 1e-60)
        if match > threshold:
            found += best == 0
            if match > 0.8 * best:
                ends[found - 1] = k + _PERIODS + 1
            if match > 0.98 * best:
                turns[found - 1] = product
            best = max(best, match)
        else:
            best = 0.0
    return found
