"""Power spectra for display."""

import numpy as np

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
