"""Stationary Gaussian processes, drawn in the frequency domain.

Such a process is stationary from its first value. Give every bin the spectrum's integral over its
width, which keeps the power of a peak narrower than a bin.
"""

from scipy import fft

from dsp.arrays import Complex, Real
from dsp.random.draws import gaussian
from dsp.random.streams import Stream


def fft_size(least: int) -> int:
    """Return the first power of two from `least` on."""
    return 1 << (int(least) - 1).bit_length()


def synthesise(stream: Stream, processes: int, amplitudes: Real) -> Complex:
    """Return process x value, with the power amplitudes[k]^2 in bin k."""
    spectrum = gaussian(stream, (processes, len(amplitudes))) * amplitudes
    return fft.ifft(spectrum, norm="forward", overwrite_x=True)
