"""OFDM's transforms and prefix, and the smoothing of a channel across subcarriers."""

import functools

import numpy as np

from dsp.arrays import Complex, Floats, Indices, Real
from dsp.filters.fft import Transform

_SMOOTHED_TOGETHER = 128
_NO_SIGNAL = 1e-5  # An eigenvector under this holds noise alone.


class Multicarrier:
    """`size` subcarriers, of which the signed indices `used` are. Both transforms are unitary."""

    def __init__(self, size: int, prefix: int, used: Indices) -> None:
        self.size, self.prefix, self.used = size, prefix, used
        bins, times = used % size, np.arange(-prefix, size) % size
        self._to_time = Transform(size, bins, times, inverse=True)
        self._to_frequency = Transform(size, times[prefix:], bins, inverse=False)

    def modulate(self, spectra: Complex) -> Complex:
        """... x symbol x used subcarrier -> ... x sample"""
        return self._to_time(spectra.reshape(-1, len(self.used))).reshape(*spectra.shape[:-2], -1)

    def demodulate(self, samples: Complex, early: int = 0) -> Complex:
        """The inverse of `modulate`, with each window `early` samples into its prefix."""
        symbols = samples.reshape(-1, self.size + self.prefix)
        spectra = self._to_frequency(symbols, self.prefix - early)
        return spectra.reshape(*samples.shape[:-1], -1, len(self.used))

    def delay(self, samples: Floats | Indices) -> Complex:
        """Return ... x used subcarrier: the response of each delay."""
        turns = np.multiply.outer(samples, self.used) / self.size
        return np.exp(-2j * np.pi * turns).astype(np.complex64)

    def smooth(self, estimates: Complex) -> Complex:
        """Filter frame x rx x tx x subcarrier, knowing only that the delays lie in the prefix.

        This is Wiener's filter for a flat delay profile. The noise is measured in the directions
        that no such channel reaches.
        """
        parts = np.array_split(np.arange(len(self.used)), -(-len(self.used) // _SMOOTHED_TOGETHER))
        out = np.array(estimates, order="C")
        rows = out.reshape(len(out), -1, len(self.used))
        for part in parts:
            shape = tuple((self.used[part] - self.used[part[0]]).tolist())
            strengths, basis = _delay_basis(self.size, self.prefix, shape)
            if (strengths < _NO_SIGNAL).any():
                components = rows[..., part[0] : part[-1] + 1] @ basis.conj()
                powers = (abs(components) ** 2).mean(axis=1)
                noise = powers[:, strengths < _NO_SIGNAL].mean(axis=1, keepdims=True) + 1e-30
                signal = np.maximum(powers.mean(axis=1, keepdims=True) - noise, noise / 100)
                weights = signal * strengths / (signal * strengths + noise)
                rows[..., part[0] : part[-1] + 1] = (components * weights[:, None]) @ basis.T
        return out


@functools.lru_cache(maxsize=16)
def _delay_basis(size: int, prefix: int, carriers: tuple[int, ...]) -> tuple[Real, Complex]:
    apart = np.subtract.outer(carriers, carriers) / size
    values, vectors = np.linalg.eigh(
        np.sinc(apart * (prefix + 1)) * np.exp(-1j * np.pi * apart * prefix)
    )
    return values.clip(0).astype(np.float32), vectors.astype(np.complex64)
