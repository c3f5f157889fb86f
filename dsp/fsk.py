"""Frequency-shift keying: a bank of tones, and a bank of correlators."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Labels, Real
from dsp.jit import kernel
from dsp.lanes import LANES, convert, full, load, store, where
from dsp.modulations import Modulation


class ToneBank:
    """Tones of unit energy, centred on zero and `spacing` symbol rates apart."""

    def __init__(self, modulation: Modulation, spacing: float, samples_per_symbol: int) -> None:
        order = modulation.order
        cycles = (modulation.positions(modulation.bits) - (order - 1) / 2) * spacing
        time = (np.arange(samples_per_symbol) + 0.5) / samples_per_symbol
        tones = np.exp(2j * np.pi * np.outer(cycles, time)) / np.sqrt(samples_per_symbol)
        self.tones: Complex = tones.astype(np.complex64)  # label x sample
        # Tones that end half a cycle on stay continuous if every other symbol is inverted.
        self._odd_sign = -1.0 if (order - 1) * spacing % 2 == 1 else 1.0
        self._signed = np.stack([self.tones, self._odd_sign * self.tones]).view(np.uint64)
        self._correlators: Real = np.concatenate([self.tones, 1j * self.tones]).view(np.float32)

    def modulate(self, labels: Labels) -> Complex:
        """Send the tone of each label: frame x symbol -> frame x sample."""
        samples = np.empty((*labels.shape, self.tones.shape[1]), np.complex64)
        _copy_tones(labels, self._signed, samples.view(np.uint64))
        return samples.reshape(len(labels), -1)

    def detect(self, samples: Complex, sent: Labels, *, coherent: bool) -> tuple[Labels, Complex]:
        """Choose the correlator with the largest real part or, if not `coherent`, envelope.

        Also returns the output of the correlator of the tone `sent`: 1 plus noise. It is a
        measure of the link and takes no part in the decision.
        """
        rows = samples.view(np.float32).reshape(sent.size, -1)
        outputs = self._correlators @ rows.T  # (real parts, then imaginary parts) x symbol
        signs = np.ones(sent.shape, np.float32)
        signs[:, 1::2] = self._odd_sign
        decided, wanted = np.empty_like(sent), np.empty(sent.shape, np.complex64)
        _choose_tones(outputs, signs, sent, coherent, decided, wanted)
        return decided, wanted


@kernel
def _copy_tones(labels: Labels, tones: NDArray[np.uint64], out: NDArray[np.uint64]) -> None:
    for frame in range(labels.shape[0]):
        for k in range(labels.shape[1]):
            label = labels[frame, k]
            for i in range(tones.shape[2]):
                out[frame, k, i] = tones[k & 1, label, i]


@kernel
def _choose_tones(
    outputs: Real, signs: Real, sent: Labels, coherent: bool, decided: Labels, wanted: Complex
) -> None:
    order, count = outputs.shape[0] // 2, outputs.shape[1]
    for i in range(0, count, LANES):
        sign, truth = load(signs, i), convert(load(sent, i), np.int32)
        best, choice = full(-np.inf, np.float32), full(0, np.int32)
        wanted_x = wanted_y = full(0, np.float32)
        for label in range(order):
            x = load(outputs, label * count + i) * sign
            y = load(outputs, (order + label) * count + i) * sign
            score = x if coherent else x * x + y * y
            choice = where(score > best, label, choice)
            best = max(score, best)
            wanted_x = where(truth == label, x, wanted_x)
            wanted_y = where(truth == label, y, wanted_y)
        store(decided, i, convert(choice, np.uint8))
        store(wanted, i, (wanted_x, wanted_y))
