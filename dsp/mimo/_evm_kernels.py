"""The kernel of `dsp.mimo.evm`."""

import numpy as np

from dsp.arrays import Floats, Real
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, full, load, load_until
from dsp.simd.shuffles import total

_RUN = 256  # Symbols that are added in float32.


@kernel
def weighted_energy(received: Real, reference: Real, gains: Real, by_frame: Floats) -> None:
    """I and Q lie in turn along the last axis, each with its gain."""
    (frames, count, width), knots = received.shape, gains.shape[1]
    held = count // knots
    for knot in range(frames * knots):
        for start in range(knot * held, (knot + 1) * held, _RUN):
            errors = energies = full(0, np.float32)
            for k in range(0, width, LANES):
                error = energy = full(0, np.float32)
                last = min(start + _RUN, (knot + 1) * held)
                for at in range(start * width + k, last * width, width):
                    wanted = load(reference, at)  # What lies past a row's end gets no gain.
                    miss = load(received, at) - wanted
                    error, energy = error + miss * miss, energy + wanted * wanted
                gain = load_until(gains, knot * width + k, (knot + 1) * width)
                errors, energies = errors + gain * error, energies + gain * energy
            by_frame[knot // knots, 0] += total(errors)
            by_frame[knot // knots, 1] += total(energies)
