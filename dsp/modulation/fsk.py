"""Frequency-shift keying: a bank of tones, and a bank of correlators."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, Labels, Real, aligned, as_complex, as_labels
from dsp.checks import as_count, as_rows, label_error, shape_error
from dsp.modulation import _fsk_kernels as kernels
from dsp.modulation.constellations import Modulation, position_labels


class ToneBank:
    """Tones of unit energy, centred on zero and `spacing` symbol rates apart.

    Of M tones, the one at position p is exp(j 2 pi f (n + 1/2) / S) / sqrt(S) in sample n of S,
    with f = (p - (M - 1) / 2) `spacing`. `tones` holds them as label x sample.

    >>> bank = ToneBank(Modulation("4fsk"), 1, 8)
    >>> samples = bank.modulate([2, 0])
    >>> abs(bank.correlate(samples)).round().tolist()
    [[0.0, 0.0, 1.0, 0.0], [1.0, 0.0, 0.0, 0.0]]
    >>> bank.detect(samples, [2, 0], coherent=False)[0].tolist()
    [2, 0]
    """

    def __init__(self, modulation: Modulation, spacing: float, samples_per_symbol: int) -> None:
        order = modulation.order
        samples_per_symbol = as_count("samples_per_symbol", samples_per_symbol)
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

    def modulate(self, labels: ArrayLike) -> Complex:
        """Send tones[label] for each label: ... x symbol -> ... x sample."""
        labels = as_labels(labels)
        rows = as_rows("labels", labels)
        samples = aligned((len(rows), rows.shape[1] * self.tones.shape[1]), np.complex64)
        if not kernels.copy_tones(rows, self._signed, samples.view(np.float32)):
            raise label_error(labels, len(self.tones))
        return samples.reshape(*labels.shape[:-1], samples.shape[1])

    def correlate(self, samples: ArrayLike) -> Complex:
        """Return the sum over each symbol of samples x conj(tones[label]).

        ... x sample -> symbol x label, with the symbols of all frames one after another.
        """
        samples, length = as_complex(samples), self.tones.shape[1]
        rows = as_rows("samples", samples)
        if rows.shape[1] % length:
            raise shape_error("samples", samples, f"... x a multiple of {length}")
        outputs = rows.reshape(len(rows), rows.shape[1] // length, length) @ self.tones.conj().T
        outputs[:, 1::2] *= self._odd_sign
        return outputs.reshape(-1, len(self.tones))

    def detect(
        self, samples: ArrayLike, sent: ArrayLike, *, coherent: bool
    ) -> tuple[Labels, Complex]:
        """Choose the correlator with the largest real part or, if not `coherent`, envelope.

        `samples` is ... x sample; `sent` and both results are ... x symbol. The second result is the
        output of the correlator of the tone `sent`: 1 plus noise. It is a measure of the link and
        takes no part in the decision.
        """
        samples, sent = as_complex(samples), as_labels(sent)
        rows = as_rows("sent", sent)
        shape = (*sent.shape[:-1], rows.shape[1] * self.tones.shape[1])
        if samples.shape != shape:
            raise shape_error("samples", samples, shape)
        if self._signs.shape != rows.shape:
            self._signs = np.ones(rows.shape, np.float32)
            self._signs[:, 1::2] = self._odd_sign
        decided, wanted = np.empty_like(rows), np.empty(rows.shape, np.complex64)
        floats, tables = (
            as_rows("samples", samples).view(np.float32),
            (self.tones, self._mirrored, self._signs),
        )
        if not kernels.correlate(floats, *tables, rows, bool(coherent), decided, wanted):
            raise label_error(sent, len(self.tones))
        return decided.reshape(sent.shape), wanted.reshape(sent.shape)
