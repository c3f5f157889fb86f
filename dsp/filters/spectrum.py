"""Power spectra, and the strongest line in one."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from dsp.arrays import Real, as_samples
from dsp.checks import as_count, shape_error


def periodogram_db(samples: ArrayLike, bins: int) -> Real:
    """Return Welch's estimate (Hann window w, no overlap): the mean of |DFT(w x)|^2 / sum(w^2), in dB.

    sample -> bin, from -1/2 of the sample rate upwards. White noise of unit variance reads 0 dB. A
    signal shorter than `bins` is padded with zeros.

    >>> int(periodogram_db(1j ** np.arange(64), 8).argmax())  # At +1/4 of the sample rate.
    6
    """
    samples, bins = as_samples(samples), as_count("bins", bins)
    if samples.ndim != 1 or not samples.size:
        raise shape_error("samples", samples, "one axis of one sample or more")
    length = min(bins, len(samples))
    window = np.hanning(length + 2)[1:-1].astype(np.float32)
    segments = samples[: len(samples) // length * length].reshape(-1, length) * window
    spectra = np.fft.fft(segments, bins)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=0) / (window @ window)
    decibels: Real = 10 * np.log10(np.fft.fftshift(power) + np.float32(1e-20))
    return decibels


def strongest_line(values: ArrayLike, low: float, high: float) -> tuple[float, complex]:
    """Return the f from `low` to `high` with the largest |X(f)|, and X(f).

    X(f) is the sum over n of values[n] exp(-j 2 pi f n), of one axis; f is in cycles a sample.

    >>> cycles, line = strongest_line(2 * np.exp(2j * np.pi * 0.123 * np.arange(50)), 0, 0.5)
    >>> round(cycles, 3), round(abs(line))
    (0.123, 100)
    """
    values = np.asarray(values)
    if values.ndim != 1 or not values.size:
        raise shape_error("values", values, "one axis of one value or more")
    if not low <= high:
        raise ValueError(f"low must not be above high, but they are {low} and {high}")
    size = fft.next_fast_len(8 * len(values))
    bins = np.arange(math.floor(low * size), math.ceil(high * size) + 1)
    heights = abs(fft.fft(values, size))
    peak = bins[heights[bins % size].argmax()]
    early, top, late = heights[(peak + np.arange(-1, 2)) % size].tolist()
    shift = (late - early) / (2 * (2 * top - early - late)) if top > max(early, late) else 0.0
    cycles = float(peak + shift) / size
    return cycles, complex(values @ np.exp(-2j * np.pi * cycles * np.arange(len(values))))
