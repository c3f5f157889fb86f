"""Pulse shaping and matched filtering of complex frames with real taps.

Since the taps are real, I and Q stay interleaved, and each tap is held twice. Both filters work on
eight neighbouring samples at a time, so they run at vector speed for any oversampling.
"""

import numpy as np

from dsp.arrays import Complex, Real, aligned
from dsp.filters import _fir_kernels as kernels


def shape_pulses(symbols: Complex, taps: Real, samples_per_symbol: int) -> Complex:
    """Put a pulse on each symbol: frame x symbol -> frame x sample, the last pulse's tail included."""
    tail = (len(taps) - 1) // samples_per_symbol
    samples = aligned((len(symbols), (symbols.shape[1] + tail) * samples_per_symbol), np.complex64)
    table = kernels.shaping_table(taps.tobytes(), samples_per_symbol)
    kernels.shape(
        symbols.view(np.float32), table, samples_per_symbol, tail, samples.view(np.float32)
    )
    return samples


def matched_filter(samples: Complex, taps: Real, samples_per_symbol: int) -> Complex:
    """Correlate with the pulse once a symbol: the adjoint of `shape_pulses`."""
    count = samples.shape[1] // samples_per_symbol - (len(taps) - 1) // samples_per_symbol
    symbols = np.empty((len(samples), count), np.complex64)
    kernels.match(
        samples.view(np.float32),
        kernels.matching_table(taps.tobytes()),
        samples_per_symbol,
        symbols.view(np.float32),
    )
    return symbols
