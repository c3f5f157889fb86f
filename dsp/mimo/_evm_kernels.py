"""The kernel of `dsp.mimo.evm`."""

import numpy as np

from dsp.arrays import Floats, Real
from dsp.simd.interleaved import AHEAD, complex_view, prefetch
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, full, load, load_until, load_whole, scratch, store_whole
from dsp.simd.shuffles import total

_RUN = 4096  # Floats, or one row, that are added in float32.


@kernel
def weighted_energy(received: Real, reference: Real, gains: Real, by_frame: Floats) -> None:
    """I and Q lie in turn along the last axis of the symbols, and share a gain."""
    (frames, count, width), (_, knots, carriers) = received.shape, gains.shape
    held, run = count // knots, max(_RUN // max(width, 1), 1)
    twice = scratch((width + 2 * LANES,))  # What lies past a row's end gets no gain.
    woven = complex_view(twice)
    for knot in range(frames * knots):
        for k in range(0, carriers, LANES):
            gain = load_until(gains, knot * carriers + k, (knot + 1) * carriers)
            store_whole(woven, k, (gain, gain))
        for start in range(knot * held, (knot + 1) * held, run):
            error = energy = full(0, np.float32)
            for row in range(start, min(start + run, (knot + 1) * held)):
                for k in range(0, width, LANES):
                    prefetch(reference, row * width + k + AHEAD)
                    prefetch(received, row * width + k + AHEAD)
                    gain, wanted = load_whole(twice, k), load(reference, row * width + k)
                    miss = load(received, row * width + k) - wanted
                    error, energy = error + miss * miss * gain, energy + wanted * wanted * gain
            by_frame[knot // knots, 0] += total(error)
            by_frame[knot // knots, 1] += total(energy)
