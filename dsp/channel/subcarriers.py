"""A channel that is a matrix on each subcarrier."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, aligned, as_complex
from dsp.channel import _subcarrier_kernels as kernels
from dsp.checks import check_shape


def mix_subcarriers(spectra: ArrayLike, gains: ArrayLike) -> Complex:
    """Pass tx x frame x symbol x subcarrier through frame x rx x tx x subcarrier, giving rx for tx.

    >>> mix_subcarriers([[[[1, 2]]], [[[3, 4]]]], [[[[1, 1], [10, -1]]]]).real.tolist()
    [[[[31.0, -2.0]]]]
    """
    spectra, gains = as_complex(spectra), as_complex(gains)
    check_shape("spectra", spectra, tx=None, frame=None, symbol=None, subcarrier=None)
    tx, frames, _, size = spectra.shape
    check_shape("gains", gains, frame=frames, rx=None, tx=tx, subcarrier=size)
    out = aligned((gains.shape[1], *spectra.shape[1:]), np.complex64)
    kernels.mix(spectra, gains, out)
    return out
