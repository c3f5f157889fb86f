"""The kernels of `pilot_sync` and `pilot_timing`."""

import math
from typing import Any

import numpy as np

from dsp.arrays import Complex, Floats, Indices, Real
from dsp.simd.complex import COUNTING, minus, plus, power, times, times_conjugate
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, full, load, where
from dsp.simd.shuffles import total


@kernel
def smooth_walk(
    values: Complex, variances: Floats, gaps: Floats, wanders: Floats, out: Complex
) -> None:
    """Kalman's filter and the smoother back, in units of `variances`, at the likeliest wander."""
    frames, cells = values.shape
    spreads, states = np.ones(cells), np.empty(frames, np.complex128)
    least, best = np.inf, wanders[0]
    for wander in wanders:
        cost, spread = 0.0, 1.0  # The cost is -log likelihood.
        for frame in range(frames):
            states[frame] = values[frame, 0]
        for k in range(1, cells):
            expected, surprise = spread + gaps[k - 1] * wander, 0.0
            spread = expected / (expected + 1)
            for frame in range(frames):
                new = values[frame, k] - states[frame]
                surprise += (new.real * new.real + new.imag * new.imag) / variances[frame]
                states[frame] += complex(spread * new.real, spread * new.imag)
            cost += frames * math.log(expected + 1) + surprise / (expected + 1)
        if cost < least:
            least, best = cost, wander
    for k in range(1, cells):
        expected = spreads[k - 1] + gaps[k - 1] * best
        spreads[k] = expected / (expected + 1)
    for frame in range(frames):
        out[frame, 0] = values[frame, 0]
        for k in range(1, cells):
            out[frame, k] = out[frame, k - 1] + spreads[k] * (values[frame, k] - out[frame, k - 1])
        for k in range(cells - 2, -1, -1):
            share = spreads[k] / (spreads[k] + gaps[k] * best)
            out[frame, k] += share * (out[frame, k + 1] - out[frame, k])


@inline
def _first(z: Any, count: int) -> Any:
    """Keep so many lanes of a (real, imaginary) pair, and clear the others."""
    is_kept = load(COUNTING, 0) < count
    return where(is_kept, z[0], 0.0), where(is_kept, z[1], 0.0)


@kernel
def fit_cells(y: Complex, known: Complex, gains: Complex, skews: Complex, noise: Floats) -> None:
    """Fill in the fields of `pilot_timing.Cells`, from frame x cell x chip."""
    (frames, cells, size), zero = y.shape, full(0, np.float32)
    for frame in range(frames):
        left = 0.0
        for cell in range(cells):
            at, known_at = (frame * cells + cell) * size, (frame * known.shape[1] + cell) * size
            match, skew, energy, misses = (zero, zero), (zero, zero), zero, zero
            for k in range(0, size, LANES):
                got, sent = load(y, at + k), _first(load(known, known_at + k), size - k)
                match, energy = plus(match, times_conjugate(got, sent)), energy + power(sent)
                before = times_conjugate(got, load(known, known_at + k + 1))
                after = times_conjugate(load(y, at + k + 1), sent)
                skew = plus(skew, _first(minus(before, after), size - 1 - k))
            scale = np.float32(1) / total(energy)
            gain = total(match[0]) * scale, total(match[1]) * scale
            for k in range(0, size, LANES):
                miss = minus(load(y, at + k), times(load(known, known_at + k), gain))
                misses += power(_first(miss, size - k))
            left += total(misses)
            gains[frame, cell] = complex(gain[0], gain[1])
            skews[frame, cell] = complex(total(skew[0]), total(skew[1]))
        noise[frame] = left / (cells * (size - 1)) + 1e-30


@kernel
def between_cells(gains: Complex, before: Indices, share: Real, out: Complex) -> None:
    for frame in range(len(gains)):
        for k in range(len(before)):
            first, second = gains[frame, before[k]], gains[frame, before[k] + 1]
            out[frame, k] = first + (second - first) * share[k]
