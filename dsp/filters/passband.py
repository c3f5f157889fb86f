"""Mixers between complex baseband and a real passband signal of the same energy."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from dsp.arrays import Complex, Real, as_complex, as_real, as_samples
from dsp.checks import as_count, as_rows, shape_error
from dsp.filters import _mixer_kernels as kernels


def carrier_wave(cycles_per_sample: float, samples: int) -> Complex:
    """Return sqrt(2) exp(j 2 pi f (n + 1/2)) for n under `samples`: time is each sample's middle.

    >>> carrier_wave(0.25, 4).real.round().tolist()
    [1.0, -1.0, -1.0, 1.0]
    """
    turns = cycles_per_sample * (np.arange(samples) + 0.5)
    phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    wave = np.empty(samples, np.complex64)
    wave.real, wave.imag = math.sqrt(2) * np.cos(phase), math.sqrt(2) * np.sin(phase)
    return wave


def mix_up(baseband: ArrayLike, carrier: ArrayLike) -> Real:
    """Return Re(baseband[n] carrier[n]) for ... x sample. Each frame begins the carrier anew.

    >>> mix_up([1, 1j], carrier_wave(0.25, 2)).round().tolist()
    [1.0, -1.0]
    """
    baseband = as_complex(baseband)
    rows = as_rows("baseband", baseband)
    passband = np.empty(rows.shape, np.float32)
    kernels.mix_up(rows, _carrier_for(rows.shape[1], carrier), passband)
    return passband.reshape(baseband.shape)


def mix_down(passband: ArrayLike, carrier: ArrayLike) -> Complex:
    """Return passband[n] conj(carrier[n]) for ... x sample. The matched filter removes the image.

    >>> mix_down([1, -1], carrier_wave(0.25, 2)).round().tolist()
    [(1-1j), (1+1j)]
    """
    passband = as_samples(passband)
    rows = as_rows("passband", passband)
    carrier = _carrier_for(rows.shape[1], carrier)
    if passband.dtype.kind == "c":  # As a radio with I and Q receives a real signal.
        return passband * carrier[: rows.shape[1]].conj()
    baseband = np.empty(rows.shape, np.complex64)
    kernels.mix_down(rows, carrier, baseband)
    return baseband.reshape(passband.shape)


def _carrier_for(samples: int, carrier: ArrayLike) -> Complex:
    carrier = as_complex(carrier)
    if carrier.ndim != 1 or len(carrier) < samples:
        raise shape_error("carrier", carrier, f"one axis of at least {samples} samples")
    return carrier


@dataclass(frozen=True)
class QuadratureBalance:
    """Makes I and Q orthonormal under a rectangular pulse that holds no whole half-cycles.

    The mixer's image then survives the matched filter: symbol a arrives as a + e conj(a). That map
    is symmetric, so its inverse square root, applied once at each end, leaves every symbol its
    energy and the noise white. The carrier then never moves a curve.

    >>> balance = QuadratureBalance.of(carrier_wave(0.2, 2), 2)
    >>> abs(balance.apply([[1], [1j]])).astype(float).round(2).tolist()
    [[1.18], [0.91]]
    """

    direct: Real  # For each symbol of a frame.
    mirrored: Complex

    @classmethod
    def of(cls, carrier: ArrayLike, samples_per_symbol: int) -> "QuadratureBalance":
        """Return the balance of a frame's carrier, which has whole symbols."""
        carrier = as_complex(carrier)
        samples_per_symbol = as_count("samples_per_symbol", samples_per_symbol)
        if carrier.ndim != 1 or len(carrier) % samples_per_symbol:
            raise shape_error("carrier", carrier, f"a multiple of {samples_per_symbol} samples")
        image = (carrier.conj() ** 2 / 2).reshape(-1, samples_per_symbol).mean(axis=1)
        along, across = (1 + abs(image)) ** -0.5, (1 - abs(image)) ** -0.5
        return cls((along + across) / 2, (along - across) / 2 * np.exp(1j * np.angle(image)))

    def apply(self, symbols: ArrayLike) -> Complex:
        """Return direct a + mirrored conj(a) for ... x symbol."""
        symbols = as_complex(symbols)
        if symbols.shape[-1:] != self.direct.shape:
            raise shape_error("symbols", symbols, f"... x {len(self.direct)}")
        balanced: Complex = self.direct * symbols + self.mirrored * symbols.conj()
        return balanced


def analytic(passband: ArrayLike) -> Complex:
    """Return x + j Hilbert(x) for ... x sample: the positive frequencies, whose real part is x.

    Each row is padded with a few zeros, to a fast length, so its ends are not those of a periodic x.

    >>> z = analytic(np.cos(np.pi / 2 * np.arange(100)))
    >>> z[48:52].imag.round().astype(int).tolist()
    [0, 1, 0, -1]
    """
    passband = as_real(passband)
    rows = as_rows("passband", passband)
    size = 2 * fft.next_fast_len(rows.shape[1] // 2 + 1)
    spectrum = fft.rfft(rows, size)
    spectrum[:, 1:-1] *= 2
    return np.ascontiguousarray(fft.ifft(spectrum, size)[:, : rows.shape[1]]).reshape(
        passband.shape
    )
