"""Frequency-shift keying: a bank of tones, and a bank of correlators."""

from typing import Any

import numpy as np

from dsp.arrays import Complex, Labels, Real, aligned
from dsp.modulation.constellations import Modulation, position_labels
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import (
    LANES,
    convert,
    full,
    get_pair,
    load,
    load_whole,
    scratch,
    store,
    store_whole,
    where,
)
from dsp.simd.shuffles import transpose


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
        _copy_tones(labels, self._signed, samples.view(np.float32))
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
        _correlate(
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


@kernel
def _copy_tones(labels: Labels, tones: Real, out: Real) -> None:
    (order, width), count = tones.shape[1:], labels.shape[1]
    is_whole = width % LANES == 0
    for frame in range(len(labels)):
        for k in range(count):
            tone, at = ((k & 1) * order + labels[frame, k]) * width, (frame * count + k) * width
            for i in range(0, width, LANES):
                if is_whole:
                    store_whole(out, at + i, load_whole(tones, tone + i))
                else:  # What spills past a symbol's end is written again.
                    store(out, at + i, load(tones, tone + i))


@inline
def _two_correlators(columns: Real, tones: Complex, label: int) -> Any:
    """Return the outputs for a tone and for its mirror image, which share their products."""
    a = b = c = d = full(0, np.float32)
    for k in range(tones.shape[1]):
        (x, y), tone = get_pair(columns, k), tones[np.uintp(label), k]
        a, b, c, d = a + x * tone.real, b + y * tone.imag, c + y * tone.real, d + x * tone.imag
    return (a + b, c - d), (a - b, c + d)


@kernel
def _correlate(
    floats: Real,
    tones: Complex,
    mirrored: Labels,
    signs: Real,
    sent: Labels,
    coherent: bool,
    decided: Labels,
    wanted: Complex,
) -> None:
    """One symbol goes in each lane."""
    width = 2 * tones.shape[1]
    columns, last = scratch((width + LANES, LANES)), scratch((width + 2, LANES))
    for i in range(0, sent.size, LANES):
        is_inside = (i + LANES) * width + LANES <= floats.size
        for k in range(0, 0 if is_inside else last.size, LANES):
            store(last, k, load(floats, i * width + k))
        for k in range(0, width, LANES):
            if is_inside:
                transpose(floats, i * width + k, width, columns, k * LANES, LANES)
            else:
                transpose(last, k, width, columns, k * LANES, LANES)
        sign, truth = load(signs, i), convert(load(sent, i), np.int32)
        best, choice = full(-np.inf, np.float32), full(0, np.int32)
        wanted_x = wanted_y = full(0, np.float32)
        for pair in range(len(mirrored)):
            for k, (x, y) in enumerate(_two_correlators(columns, tones, mirrored[pair, 0])):
                score, label = x * sign if coherent else x * x + y * y, mirrored[pair, k]
                best, choice = max(score, best), where(score > best, label, choice)
                wanted_x, wanted_y = (
                    where(truth == label, x, wanted_x),
                    where(truth == label, y, wanted_y),
                )
        store(decided, i, convert(choice, np.uint8))
        store(wanted, i, (wanted_x * sign, wanted_y * sign))
