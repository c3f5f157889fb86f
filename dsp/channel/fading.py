"""Rayleigh fading: complex Gaussian processes of unit power, stationary from their first value."""

import functools
import math

import numpy as np
from scipy import fft

from dsp.arrays import Complex, Real
from dsp.channel._synthesis import fft_size, synthesise
from dsp.random.draws import gaussian
from dsp.random.streams import Stream

_BUTTERWORTH_ORDER = 10


def clarke_fading(stream: Stream, processes: int, count: int, doppler: float) -> Complex:
    """Return process x value, with E h[n + k] conj(h[n]) = J0(2 pi `doppler` k).

    `doppler` is the largest Doppler shift, in cycles a value.

    >>> h = clarke_fading(Stream(1, 0), 200, 50, 0.05)
    >>> h.shape, round(float(h.var()))
    ((200, 50), 1)
    """
    if not 0 < doppler < 1:
        raise ValueError(f"doppler must be above 0 and under 1 cycle a value, not {doppler}")
    size = fft_size(max(4 * count, 2048))
    edges = (np.arange(-math.ceil(doppler * size), math.ceil(doppler * size) + 2) - 0.5) / size
    powers = np.diff(np.arcsin((edges / doppler).clip(-1, 1))) / np.pi
    spectrum = np.zeros((processes, size), np.complex64)
    lines = gaussian(stream, (processes, len(powers))) * np.sqrt(powers).astype(np.float32)
    middle = len(powers) // 2
    spectrum[:, : middle + 1] = lines[:, middle:]
    spectrum[:, -middle:] += lines[:, :middle]
    return fft.ifft(spectrum, norm="forward", overwrite_x=True)[:, :count]


def butterworth_fading(stream: Stream, processes: int, count: int, cutoff: float) -> Complex:
    """Return process x value: white noise after a digital low-pass at `cutoff` of Nyquist.

    Its spectrum is in proportion to 1 / (1 + (tan(pi f) / tan(pi `cutoff` / 2))^20).

    >>> h = butterworth_fading(Stream(1, 0), 200, 50, 0.2)
    >>> h.shape, round(float(h.var()))
    ((200, 50), 1)
    """
    if not 0 < cutoff <= 1:
        raise ValueError(f"cutoff must be above 0 and at most 1, the Nyquist rate, not {cutoff}")
    size = fft_size(count + math.ceil(60 / cutoff))  # The filter has forgotten by then.
    return synthesise(stream, processes, _butterworth_amplitudes(size, cutoff))[:, :count]


@functools.lru_cache(maxsize=4)
def _butterworth_amplitudes(size: int, cutoff: float) -> Real:
    ratio = np.minimum(abs(np.tan(np.pi * fft.fftfreq(size))) / math.tan(np.pi * cutoff / 2), 1e6)
    powers = 1 / (1 + ratio ** (2 * _BUTTERWORTH_ORDER))
    return np.sqrt(powers / powers.sum()).astype(np.float32)
