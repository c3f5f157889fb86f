"""Power spectra for display."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.arrays import Real, Samples


def periodogram_db(samples: Samples, bins: int) -> Real:
    """Return Welch's estimate (Hann window, no overlap), from -1/2 of the sample rate upwards.

    White noise of unit variance reads 0 dB. A signal shorter than `bins` is padded with zeros.
    """
    length = min(bins, len(samples))
    window = np.hanning(length + 2)[1:-1].astype(np.float32)
    segments = samples[: len(samples) // length * length].reshape(-1, length) * window
    spectra = np.fft.fft(segments, bins)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=0) / (window @ window)
    decibels: Real = 10 * np.log10(np.fft.fftshift(power) + np.float32(1e-20))
    return decibels


def strongest_line(values: NDArray[Any], low: float, high: float) -> tuple[float, complex]:
    """Return the frequency in a range of cycles a sample at which the transform is largest, and it."""
    size = fft.next_fast_len(8 * len(values))
    bins = np.arange(math.floor(low * size), math.ceil(high * size) + 1)
    heights = abs(fft.fft(values, size))
    peak = bins[heights[bins % size].argmax()]
    early, top, late = heights[(peak + np.arange(-1, 2)) % size].tolist()
    shift = (late - early) / (2 * (2 * top - early - late)) if top > max(early, late) else 0.0
    cycles = float(peak + shift) / size
    return cycles, complex(values @ np.exp(-2j * np.pi * cycles * np.arange(len(values))))
