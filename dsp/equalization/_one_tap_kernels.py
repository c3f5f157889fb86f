"""The kernels of `one_tap`."""

import numpy as np

from dsp.arrays import Complex, Floats
from dsp.simd.complex import minus, power, scaled, times_conjugate
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, full, load, load_until, store
from dsp.simd.shuffles import total

_RUN = 4096  # Sums leave float32 after this many terms, before they can lose precision.


@kernel
def divide(received: Complex, gains: Complex, out: Complex) -> None:
    for i in range(0, received.size, LANES):
        gain = load(gains, i)
        inverse = scaled(gain, 1.0 / (power(gain) + 1e-37))
        store(out, i, times_conjugate(load(received, i), inverse))


@kernel
def faded_energy(
    symbols: Complex, sent: Complex, gains: Complex, by_frame: Floats
) -> tuple[float, float]:
    errors, energies, width = 0.0, 0.0, symbols.shape[1]
    for frame in range(len(symbols)):
        end = (frame + 1) * width
        for start in range(frame * width, end, _RUN):
            error = energy = full(0, np.float32)
            for i in range(start, min(start + _RUN, end), LANES):
                weight, wanted = power(load_until(gains, i, end)), load_until(sent, i, end)
                error += weight * power(minus(load_until(symbols, i, end), wanted))
                energy += weight * power(wanted)
            by_frame[frame, 0] += total(error)
            by_frame[frame, 1] += total(energy)
        errors, energies = errors + by_frame[frame, 0], energies + by_frame[frame, 1]
    return errors, energies
