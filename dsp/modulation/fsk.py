"""Frequency-shift keying: a bank of tones, and a bank of correlators."""

import numpy as np

from dsp.arrays import Complex, Labels, Real, aligned
from dsp.modulation import _fsk_kernels as kernels
from dsp.modulation.constellations import Modulation, position_labels


class ToneBank:
    """Tones of unit energy, centred on zero and `spacing` symbol rates apart."""

    def __init__(self, modulation: Modulation, spacing: float, samples_per_symbol: int) -> None:
        order = modulation.order
        cycles = (modulation.positions(modulation.bits) - (order - 1) / 2) * spacing
        time = (np.arange(samples_per_symbol) + 0.5) / samples_per_symbol
        tones = np.exp(2j * np.pi * np.outer(cycles, time)) / np.sqrt(samples_per_symbol)
        self.tones: Complex = tones.astype(np.complex64)  # label x sample
        ascending = position_labels(modulation.bits, gray=modulation.gray)
        self._mirrored = np.stack([ascending, ascending[::-1]], axis=1)[: order // 2]
        # Tones that end half a cycle on stay continuous if every other symbol is inverted.
        self._odd_sign = -1.0 if (order - 1) * spacing % 2 == 1 else 1.0
        self._signs: Real = np.ones((0, 0), np.float32)
        self._signed = np.stack([self.tones, self._odd_sign * self.tones]).view(np.float32)

    def modulate(self, labels: Labels) -> Complex:
        """Send the tone of each label: frame x symbol -> frame x sample."""
        samples = aligned((len(labels), labels.shape[1] * self.tones.shape[1]), np.complex64)
        kernels.copy_tones(labels, self._signed, samples.view(np.float32))
        return samples

    def correlate(self, samples: Complex) -> Complex:
        """Return every correlator's output: frame x sample -> symbol x label."""
        outputs = samples.reshape(len(samples), -1, self.tones.shape[1]) @ self.tones.conj().T
        outputs[:, 1::2] *= self._odd_sign
        return outputs.reshape(-1, len(self.tones))

    def detect(self, samples: Complex, sent: Labels, *, coherent: bool) -> tuple[Labels, Complex]:
        """Choose the correlator with the largest real part or, if not `coherent`, envelope.

        Also returns the output of the correlator of the tone `sent`: 1 plus noise. It is a
        measure of the link and takes no part in the decision.
        """
        if self._signs.shape != sent.shape:
            self._signs = np.ones(sent.shape, np.float32)
            self._signs[:, 1::2] = self._odd_sign
        decided, wanted = np.empty_like(sent), np.empty(sent.shape, np.complex64)
        kernels.correlate(
            samples.view(np.float32),
            self.tones,
            self._mirrored,
            self._signs,
            sent,
            coherent,
            decided,
            wanted,
        )
        return decided, wanted
