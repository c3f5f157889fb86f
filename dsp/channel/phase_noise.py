"""The phase noise of oscillators."""

import functools
import math

import numpy as np
from scipy import fft

from dsp.arrays import Floats, Real
from dsp.channel._synthesis import fft_size, synthesise
from dsp.random.draws import gaussian
from dsp.random.streams import Stream

_DVB_S2_HZ = (1e2, 1e3, 1e4, 1e5, 1e6, 1e7)
_DVB_S2_DBC = (-25, -50, -73, -93, -103, -114)


def wiener_phase(stream: Stream, shape: tuple[int, int], linewidth: float) -> Real:
    """Return row x sample, in radians, of an oscillator whose line is `linewidth` cycles a sample.

    The phase is a random walk whose steps have the variance 2 pi `linewidth`.

    >>> steps = np.diff(wiener_phase(Stream(1, 0), (2, 5000), 1e-3))
    >>> round(float(steps.var() / (2 * np.pi * 1e-3)), 1)
    1.0
    """
    if not linewidth >= 0:
        raise ValueError(f"linewidth must be 0 or more, not {linewidth}")
    steps = gaussian(stream, (shape[0], -(-shape[1] // 2))).view(np.float32)[:, : shape[1]]
    return _integrate(steps * np.float32(math.sqrt(4 * math.pi * linewidth)))


def dvb_s2_phase(stream: Stream, shape: tuple[int, int], sample_rate: float) -> Real:
    """Return row x sample, in radians, under the DVB-S2 mask, which is flat beyond its ends.

    The phase's two-sided spectrum is 10^(L(f) / 10) rad^2/Hz, with the mask L in dBc/Hz.

    >>> dvb_s2_phase(Stream(1, 0), (3, 100), 25e6).shape
    (3, 100)
    """
    if not sample_rate > 0:
        raise ValueError(f"sample_rate must be above 0, not {sample_rate}")
    amplitudes = _dvb_s2_step_amplitudes(fft_size(4 * shape[1]), sample_rate)
    pairs = synthesise(stream, -(-shape[0] // 2), amplitudes)[:, : shape[1]]
    return _integrate(np.concatenate([pairs.real, pairs.imag])[: shape[0]])


def _integrate(steps: Real) -> Real:
    return steps.cumsum(axis=1, dtype=np.float64).astype(np.float32)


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
