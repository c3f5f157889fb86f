"""Stationary Gaussian processes: fading of unit power, and phase noise.

Each is drawn in the frequency domain, so it is stationary from its first value. Every bin gets the
spectrum's integral over its width, which keeps the power of a peak narrower than a bin.
"""

import functools
import math

import numpy as np
from scipy import fft

from dsp.arrays import Complex, Floats, Real
from dsp.random.draws import gaussian
from dsp.random.streams import Stream

_BUTTERWORTH_ORDER = 10
_DVB_S2_HZ = (1e2, 1e3, 1e4, 1e5, 1e6, 1e7)
_DVB_S2_DBC = (-25, -50, -73, -93, -103, -114)


def clarke_fading(stream: Stream, processes: int, count: int, doppler: float) -> Complex:
    """Return process x value, with autocorrelation J0(2 pi `doppler` k)."""
    size = _size(max(4 * count, 2048))
    edges = (np.arange(-math.ceil(doppler * size), math.ceil(doppler * size) + 2) - 0.5) / size
    powers = np.diff(np.arcsin((edges / doppler).clip(-1, 1))) / np.pi
    spectrum = np.zeros((processes, size), np.complex64)
    lines = gaussian(stream, (processes, len(powers))) * np.sqrt(powers).astype(np.float32)
    middle = len(powers) // 2
    spectrum[:, : middle + 1] = lines[:, middle:]
    spectrum[:, -middle:] += lines[:, :middle]
    return fft.ifft(spectrum, norm="forward", overwrite_x=True)[:, :count]


def butterworth_fading(stream: Stream, processes: int, count: int, cutoff: float) -> Complex:
    """Return process x value: white noise after a digital low-pass at `cutoff` of Nyquist."""
    size = _size(count + math.ceil(60 / cutoff))  # The filter has forgotten by then.
    return _synthesise(stream, processes, _butterworth_amplitudes(size, cutoff))[:, :count]


def wiener_phase(stream: Stream, shape: tuple[int, int], linewidth: float) -> Real:
    """Return row x sample, in radians, of an oscillator whose line is `linewidth` cycles a sample."""
    steps = gaussian(stream, (shape[0], -(-shape[1] // 2))).view(np.float32)[:, : shape[1]]
    return _integrate(steps * np.float32(math.sqrt(4 * math.pi * linewidth)))


def dvb_s2_phase(stream: Stream, shape: tuple[int, int], sample_rate: float) -> Real:
    """Return row x sample, in radians, under the DVB-S2 mask, which is flat beyond its ends."""
    amplitudes = _dvb_s2_step_amplitudes(_size(4 * shape[1]), sample_rate)
    pairs = _synthesise(stream, -(-shape[0] // 2), amplitudes)[:, : shape[1]]
    return _integrate(np.concatenate([pairs.real, pairs.imag])[: shape[0]])


def _integrate(steps: Real) -> Real:
    return steps.cumsum(axis=1, dtype=np.float64).astype(np.float32)


def _size(least: int) -> int:
    return 1 << (least - 1).bit_length()


def _synthesise(stream: Stream, processes: int, amplitudes: Real) -> Complex:
    spectrum = gaussian(stream, (processes, len(amplitudes))) * amplitudes
    return fft.ifft(spectrum, norm="forward", overwrite_x=True)


@functools.lru_cache(maxsize=4)
def _butterworth_amplitudes(size: int, cutoff: float) -> Real:
    ratio = np.minimum(abs(np.tan(np.pi * fft.fftfreq(size))) / math.tan(np.pi * cutoff / 2), 1e6)
    powers = 1 / (1 + ratio ** (2 * _BUTTERWORTH_ORDER))
    return np.sqrt(powers / powers.sum()).astype(np.float32)


@functools.lru_cache(maxsize=4)
def _dvb_s2_step_amplitudes(size: int, sample_rate: float) -> Real:
    """The phase's steps are drawn, since their spectrum has no peak far below one bin."""
    f = np.geomspace(1e-9, 0.5, 8000)
    mask = 10 ** (np.interp(np.log10(f * sample_rate), np.log10(_DVB_S2_HZ), _DVB_S2_DBC) / 10)
    density: Floats = mask * sample_rate * (2 * np.sin(np.pi * f)) ** 2
    below = np.r_[0, np.cumsum(np.diff(f) * (density[1:] + density[:-1]) / 2)]
    centres = abs(fft.fftfreq(size))
    low, high = (np.interp(centres + side / size, f, below) for side in (-0.5, 0.5))
    powers = (high - low) * np.where((centres == 0) | (centres == 0.5), 2, 1)
    return np.sqrt(2 * powers).astype(np.float32)  # Half goes to each of I and Q.
