"""Mixers between complex baseband and a real passband signal of the same energy."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.arrays import Complex, Real, Samples
from dsp.filters import _mixer_kernels as kernels


def carrier_wave(cycles_per_sample: float, samples: int) -> Complex:
    """Return sqrt(2) exp(j 2 pi f t), with t at the middle of each sample."""
    turns = cycles_per_sample * (np.arange(samples) + 0.5)
    phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    wave = np.empty(samples, np.complex64)
    wave.real, wave.imag = math.sqrt(2) * np.cos(phase), math.sqrt(2) * np.sin(phase)
    return wave


def mix_up(baseband: Complex, carrier: Complex) -> Real:
    """Return Re(baseband x carrier) for each frame."""
    passband = np.empty(baseband.shape, np.float32)
    kernels.mix_up(baseband, carrier, passband)
    return passband


def mix_down(passband: Samples, carrier: Complex) -> Complex:
    """Return passband x conj(carrier) for each frame. The matched filter removes the image."""
    if np.iscomplexobj(passband):  # As a radio with I and Q hears a real signal.
        return passband * carrier[: passband.shape[1]].conj()
    baseband = np.empty(passband.shape, np.complex64)
    kernels.mix_down(passband, carrier, baseband)
    return baseband


@dataclass(frozen=True)
class QuadratureBalance:
    """Makes I and Q orthonormal under a rectangular pulse that holds no whole half-cycles.

    The mixer's image then survives the matched filter: symbol a arrives as a + e conj(a). That map
    is symmetric, so its inverse square root, applied once at each end, leaves every symbol its
    energy and the noise white. The carrier then never moves a curve.
    """

    direct: Real  # For each symbol of a frame.
    mirrored: Complex

    @classmethod
    def of(cls, carrier: Complex, samples_per_symbol: int) -> "QuadratureBalance":
        image = (carrier.conj() ** 2 / 2).reshape(-1, samples_per_symbol).mean(axis=1)
        along, across = (1 + abs(image)) ** -0.5, (1 - abs(image)) ** -0.5
        return cls((along + across) / 2, (along - across) / 2 * np.exp(1j * np.angle(image)))

    def apply(self, symbols: Complex) -> Complex:
        balanced: Complex = self.direct * symbols + self.mirrored * symbols.conj()
        return balanced


def analytic(passband: Real) -> Complex:
    """Return the signal of positive frequencies whose real part is `passband`."""
    size = 2 * fft.next_fast_len(passband.shape[1] // 2 + 1)
    spectrum = fft.rfft(passband, size)
    spectrum[:, 1:-1] *= 2
    return np.ascontiguousarray(fft.ifft(spectrum, size)[:, : passband.shape[1]])
