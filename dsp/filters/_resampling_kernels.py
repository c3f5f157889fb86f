"""The kernel of `resampling`."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Real
from dsp.filters._fir_kernels import PAIRS, eight_outputs
from dsp.simd.borrowing import borrowed
from dsp.simd.interleaved import prefetch
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, Lanes, full, load_until, store_until
from dsp.simd.shuffles import pair_totals

_GROUP = 8
"""Outputs that share the taps of their middle instant, where that moves none by more than the
table's own error. So this number is part of the result."""

assert _GROUP == PAIRS, "a group is computed as one SIMD value"

_MIDDLE = (_GROUP - 1) / 2
_AHEAD = 512  # Floats.
_LATEST = 2.0**52  # Beyond this, a time has no fraction, and soon no index.


@kernel
def interpolate(
    floats: Real, table: Real, starts: NDArray[np.float64], steps: NDArray[np.float64], out: Real
) -> None:
    floats, table = borrowed((floats, table))
    phases, size, width = len(table) - 1, floats.shape[1], out.shape[2]
    for antenna in range(len(floats)):
        for row in range(len(starts)):
            step, first = steps[row], (antenna * len(starts) + row) * width
            if not abs(starts[row]) + abs(step) * width < _LATEST:
                out[antenna, row] = np.nan
                continue
            apart, is_even = 2 * round(step), abs(step - round(step)) * _GROUP * phases <= 1
            for k in range(0, width // 2, _GROUP):
                time = starts[row] + (k + _MIDDLE) * step - _MIDDLE * (apart // 2)
                whole = np.floor(time)
                at = 2 * int(whole)
                if (
                    is_even
                    and apart >= 0
                    and 0 <= at <= size - (_GROUP - 1) * apart - table.shape[1]
                ):
                    for line in range(0, _GROUP * apart, LANES):
                        prefetch(floats, antenna * size + at + _AHEAD + line)
                    phase = int((time - whole) * phases + 0.5)
                    sums = eight_outputs(floats, antenna * size + at, apart, table, phase)
                else:
                    sums = _eight_apart(floats, antenna, table, starts[row] + k * step, step)
                store_until(out, first + 2 * k, first + width, sums)


@inline
def _eight_apart(floats: Real, antenna: int, table: Real, time: float, step: float) -> Lanes:
    a, b = _products(floats, antenna, table, time), _products(floats, antenna, table, time + step)
    c, d = (
        _products(floats, antenna, table, time + 2 * step),
        _products(floats, antenna, table, time + 3 * step),
    )
    e, f = (
        _products(floats, antenna, table, time + 4 * step),
        _products(floats, antenna, table, time + 5 * step),
    )
    g, h = (
        _products(floats, antenna, table, time + 6 * step),
        _products(floats, antenna, table, time + 7 * step),
    )
    return pair_totals((a, b, c, d, e, f, g, h))


@inline
def _products(floats: Real, antenna: int, table: Real, time: float) -> Lanes:
    """Return lanes that add up to one output."""
    whole, size, sums = np.floor(time), floats.shape[1], full(0, np.float32)
    at, row = 2 * int(whole), int((time - whole) * (len(table) - 1) + 0.5) * table.shape[1]
    skip = max(-at, 0)
    for i in range(skip, min(table.shape[1], size - at), LANES):
        taps = load_until(table, row + i, row + table.shape[1])
        sums += load_until(floats, antenna * size + at + i, (antenna + 1) * size) * taps
    return sums
