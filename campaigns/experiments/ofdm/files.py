"""The user's own filter and preamble, from the numbers that a text file held."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Indices, Real
from radios.parameters import ParameterError

_TAPS = range(3, 1025)


def read_filter(numbers: NDArray[np.complex128]) -> Real:
    """Return real taps of unit energy."""
    if len(numbers) not in _TAPS:
        problem = f"has {len(numbers):,} taps. A filter has from {_TAPS[0]} to {_TAPS[-1]:,}"
        raise ParameterError("filter_file", problem)
    if not numbers.any():
        raise ParameterError("filter_file", "has only zeros. Give the filter's taps")
    taps = numbers / abs(numbers).max()
    if abs(taps.imag).max() > 1e-6:
        problem = "has complex taps, or a second column. Give one real tap a line"
        raise ParameterError("filter_file", problem)
    return (taps.real / np.linalg.norm(taps.real)).astype(np.float32)


def read_preamble(numbers: NDArray[np.complex128], size: int, used: Indices) -> Complex:
    """Return the pair as 2 x used subcarrier, at unit mean energy.

    The numbers are one symbol or both, on the used subcarriers or on all. They run from the lowest
    subcarrier up, or in the FFT's order if their zeros show that.
    """
    width = next((w for w in (len(used), size) if len(numbers) in (w, 2 * w)), None)
    if width is None:
        every = f", or {size} for all the subcarriers" if size != len(used) else ""
        raise ParameterError(
            "preamble_file",
            f"has {len(numbers):,} values. Give {len(used)} for the used subcarriers{every}, or "
            "twice as many for both symbols",
        )
    pair = np.resize(numbers, (2, width))
    if width != len(used):
        ascending, in_fft_order = pair[:, used + size // 2], pair[:, used % size]
        pair = ascending if ascending.all() or not in_fft_order.all() else in_fft_order
    peak = abs(pair).max(axis=0)
    if (peak <= 1e-6 * peak.max()).any():
        raise ParameterError(
            "preamble_file",
            f"is zero on subcarrier {used[peak.argmin()]}, whose channel could then not be "
            "estimated. Give it a value, or list it in null_carriers",
        )
    pair = pair / peak.max()
    return np.ascontiguousarray(pair / np.sqrt((abs(pair) ** 2).mean()), np.complex64)
