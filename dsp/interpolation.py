"""A signal between its samples: fractional delay, resampling, and matched filtering at any instant."""

import functools

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import Complex, Real
from dsp.jit import kernel
from dsp.lanes import LANES, full, load_whole, pair_totals
from dsp.pulses import SINC_REACH, windowed_sinc

_PHASES = 2048  # A symbol's. The error of the nearest one is 70 dB down.
_NEGLIGIBLE = 1e-4
_IMPULSE = np.ones(1, np.float32)


class Interpolator:
    """Gives the sum over m of pulse[m] x(t + m), for any real t. Outside the samples, x is 0."""

    def __init__(self, pulse: Real | None = None, samples_per_symbol: float = 1) -> None:
        taps = _IMPULSE if pulse is None else pulse
        self._table, self._first = _table(taps.tobytes(), max(2, int(_PHASES / samples_per_symbol)))

    def at(self, samples: Complex, starts: ArrayLike, steps: ArrayLike, count: int) -> Complex:
        """Return antenna x start x `count` values, at start + k x step, of antenna x sample."""
        first, apart = (
            np.add(starts, 0.0).ravel(),
            np.add(steps, np.zeros(np.shape(starts))).ravel(),
        )
        out = np.empty((len(samples), len(first), count), np.complex64)
        floats = np.ascontiguousarray(samples).view(np.float32)
        _interpolate(floats, self._table, first + self._first, apart, out)
        return out


@functools.lru_cache(maxsize=8)
def _table(pulse: bytes, phases: int) -> tuple[Real, int]:
    """Return phase x tap, with each tap twice, for I and for Q; and the offset of the first."""
    offsets = np.arange(1 - SINC_REACH, SINC_REACH + 1) - np.arange(phases + 1)[:, None] / phases
    taps = np.frombuffer(pulse, np.float32)
    rows = np.array([np.convolve(row, taps) for row in windowed_sinc(offsets)])
    first, last = np.flatnonzero(abs(rows).max(axis=0) > _NEGLIGIBLE * abs(rows).max())[[0, -1]]
    rows = np.pad(rows[:, first : last + 1], ((0, 0), (0, (first - last - 1) % LANES)))
    return rows.repeat(2, axis=1).astype(np.float32), int(first) + 1 - SINC_REACH


@kernel
def _interpolate(
    floats: Real, table: Real, starts: NDArray[np.float64], steps: NDArray[np.float64], out: Complex
) -> None:
    phases, width, size = table.shape[0] - 1, table.shape[1], floats.shape[1]
    for antenna in range(len(floats)):
        source = floats[antenna]
        for row in range(len(starts)):
            for k in range(out.shape[2]):
                time = starts[row] + k * steps[row]
                whole = np.floor(time)
                phase, at = int((time - whole) * phases + 0.5), 2 * int(whole)
                if 0 <= at <= size - width:
                    a = b = full(0, np.float32)
                    for i in range(0, width, 2 * LANES):
                        j = i + LANES
                        a += load_whole(source, at + i) * load_whole(table, phase * width + i)
                        b += load_whole(source, at + j) * load_whole(table, phase * width + j)
                    x, y = pair_totals(a + b)
                else:
                    x = y = np.float32(0)
                    for i in range(max(-at, 0), min(width, size - at), 2):
                        x += source[at + i] * table[phase, i]
                        y += source[at + i + 1] * table[phase, i]
                out[antenna, row, k] = complex(x, y)
