"""Polyphase pulse shaping and matched filtering of complex frames with real taps.

Both work on one phase of the pulse at a time, across many symbols, so that they run at vector speed
for any number of samples a symbol. Since the taps are real, I and Q stay interleaved.
"""

from typing import Any

import numpy as np

from dsp.arrays import Complex, Real
from dsp.jit import inline, kernel
from dsp.lanes import LANES, full, load, load_whole, scratch, store

_STRIDE = 2 * LANES  # Symbols in the four accumulators that hide the latency of multiply-add.
_TILE = 8 * _STRIDE  # Symbols whose phases the matched filter separates at a time.


def shape_pulses(symbols: Complex, taps: Real, samples_per_symbol: int) -> Complex:
    """Put a pulse on each symbol: frame x symbol -> frame x sample, the last pulse's tail included."""
    phases = _split_phases(taps, samples_per_symbol)
    frames, count = symbols.shape
    samples = np.empty((frames, (count + phases.shape[1] - 1) * samples_per_symbol), np.complex64)
    _shape(symbols, np.ascontiguousarray(phases[:, ::-1]), samples)
    return samples


def matched_filter(samples: Complex, taps: Real, samples_per_symbol: int) -> Complex:
    """Correlate with the pulse once a symbol: the adjoint of `shape_pulses`."""
    phases = _split_phases(taps, samples_per_symbol)
    frames, count = samples.shape
    symbols = np.empty((frames, count // samples_per_symbol - phases.shape[1] + 1), np.complex64)
    _match(samples, np.ascontiguousarray(phases), symbols)
    return symbols


def _split_phases(taps: Real, samples_per_symbol: int) -> Real:
    """Return the taps as phase x symbol, padded with zeros."""
    padded = np.zeros(len(taps) + -len(taps) % samples_per_symbol, np.float32)
    padded[: len(taps)] = taps
    return padded.reshape(-1, samples_per_symbol).T


@inline
def _zeros() -> Any:
    zero = full(0, np.float32)
    return zero, zero, zero, zero


@inline
def _accumulate(sums: Any, values: Real, at: int, phases: Real, phase: int) -> Any:
    """Add one phase's taps times the symbols from float `at` on, for `_STRIDE` outputs."""
    a, b, c, d = sums
    for lag in range(phases.shape[1]):
        tap, i = phases[phase, lag], at + 2 * lag
        a += load_whole(values, i) * tap
        b += load_whole(values, i + LANES) * tap
        c += load_whole(values, i + 2 * LANES) * tap
        d += load_whole(values, i + 3 * LANES) * tap
    return a, b, c, d


@inline
def _store_sums(out: Real, at: int, sums: Any) -> None:
    store(out, at, sums[0])
    store(out, at + LANES, sums[1])
    store(out, at + 2 * LANES, sums[2])
    store(out, at + 3 * LANES, sums[3])


@kernel
def _shape(symbols: Complex, phases: Real, samples: Complex) -> None:
    step, tail = phases.shape[0], phases.shape[1] - 1
    count = symbols.shape[1]
    padded = scratch((2 * (count + 2 * tail + _STRIDE),))
    tile = scratch((step, 2 * _STRIDE))
    pairs = tile.view(np.uint64)
    for frame in range(len(symbols)):
        source, out = symbols[frame].view(np.float32), samples[frame].view(np.uint64)
        for i in range(0, source.size, LANES):
            store(padded, 2 * tail + i, load(source, i))
        for start in range(0, count + tail, _STRIDE):
            for phase in range(step):
                sums = _accumulate(_zeros(), padded, 2 * start, phases, phase)
                _store_sums(tile, 2 * _STRIDE * phase, sums)
            for k in range(min(_STRIDE, count + tail - start)):
                for phase in range(step):
                    out[np.uintp((start + k) * step + phase)] = pairs[phase, k]


@kernel
def _match(samples: Complex, phases: Real, symbols: Complex) -> None:
    step, tail = phases.shape[0], phases.shape[1] - 1
    count, width = symbols.shape[1], 2 * (_TILE + tail)
    tile = scratch((step, width))
    pairs = tile.view(np.uint64)
    for frame in range(len(symbols)):
        source, out = samples[frame].view(np.uint64), symbols[frame].view(np.float32)
        for start in range(0, count, _TILE):
            length = min(_TILE, count - start)
            for phase in range(step):
                for k in range(length + tail):
                    pairs[phase, k] = source[np.uintp((start + k) * step + phase)]
            for k in range(0, length, _STRIDE):
                sums = _zeros()
                for phase in range(step):
                    sums = _accumulate(sums, tile, phase * width + 2 * k, phases, phase)
                _store_sums(out, 2 * (start + k), sums)
