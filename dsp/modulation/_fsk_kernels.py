"""The kernels of `fsk`."""

from typing import Any

import numpy as np

from dsp.arrays import Complex, Labels, Real
from dsp.modulation._mapping_kernels import labels_fit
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


@kernel
def copy_tones(labels: Labels, tones: Real, out: Real) -> bool:
    """Return False, with nothing done, if a label has no tone."""
    if not labels_fit(labels, tones.shape[1]):
        return False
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
    return True


@inline
def _two_correlators(columns: Real, tones: Complex, label: int) -> Any:
    """Return the outputs for a tone and for its mirror image, which share their products."""
    a = b = c = d = full(0, np.float32)
    for k in range(tones.shape[1]):
        (x, y), tone = get_pair(columns, k), tones[np.uintp(label), k]
        a, b, c, d = a + x * tone.real, b + y * tone.imag, c + y * tone.real, d + x * tone.imag
    return (a + b, c - d), (a - b, c + d)


@kernel
def correlate(
    floats: Real,
    tones: Complex,
    mirrored: Labels,
    signs: Real,
    sent: Labels,
    coherent: bool,
    decided: Labels,
    wanted: Complex,
) -> bool:
    """One symbol goes in each lane. Return False, with nothing done, if a label has no tone."""
    if not labels_fit(sent, len(tones)):
        return False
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
    return True
