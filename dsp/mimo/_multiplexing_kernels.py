"""The kernel of `dsp.mimo.multiplexing`."""

import math

import numpy as np

from dsp.arrays import Complex, Floats, Real
from dsp.mimo._alamouti_kernels import put_row, row_at
from dsp.mimo._detector_kernels import take_away
from dsp.simd.complex import minus, plus, power, scaled, times, times_conjugate
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, full, get_pair, put_pair, scratch
from dsp.simd.shuffles import total


@inline
def _solve(rows: Real, tx: int, size: int) -> None:
    """Gauss-Jordan on tx rows of `size`, whose first tx columns are positive definite."""
    for t in range(tx):
        unit = 1.0 / (get_pair(rows, t * size + t)[0] + 1e-30)
        for i in range(t * size, (t + 1) * size):
            put_pair(rows, i, scaled(get_pair(rows, i), unit))
        for s in range(tx):
            if s != t:
                take_away(rows, s * size, rows, t * size, size, get_pair(rows, s * size + t))


@kernel
def fit(spectra: Complex, streams: Complex, channel: Complex, left: Floats) -> None:
    """Row t of the normal equations is the sum of conj(x_t) times each x, and then each y."""
    frames, _, rx, tx, width = channel.shape
    known, count, size = streams.shape[1], spectra.shape[2], tx + rx
    rows, values = scratch((tx * size, 2, LANES)), scratch((size, 2, LANES))
    for frame in range(frames):
        sent = frame % len(streams) * known * tx
        for k in range(0, width, LANES):
            rows[:] = 0
            for s in range(known):
                for t in range(tx):
                    put_pair(values, t, row_at(streams, sent + s * tx + t, k))
                for r in range(rx):
                    put_pair(values, tx + r, row_at(spectra, (r * frames + frame) * count + s, k))
                for t in range(tx):
                    for i in range(size):
                        part = times_conjugate(get_pair(values, i), get_pair(values, t))
                        put_pair(rows, t * size + i, plus(get_pair(rows, t * size + i), part))
            _solve(rows, tx, size)
            for r in range(rx):
                residual = full(0, np.float32)
                for s in range(known):
                    miss = row_at(spectra, (r * frames + frame) * count + s, k)
                    for t in range(tx):
                        gain = get_pair(rows, t * size + tx + r)
                        miss = minus(miss, times(gain, row_at(streams, sent + s * tx + t, k)))
                    residual += power(miss)
                left[frame] += total(residual)
                for t in range(tx):
                    gain = scaled(get_pair(rows, t * size + tx + r), math.sqrt(tx))
                    put_row(channel, (frame * rx + r) * tx + t, k, gain)
