"""The kernels of `linear`."""

import numpy as np
from numpy.typing import NDArray

from dsp.arrays import Complex, Floats, Real
from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, full, load_until, store_until

Wide = NDArray[np.complex128]


@kernel
def filter_rows(y: Real, turned: Real, weights: Complex, out: Real) -> None:
    """`y` is frame x phase x part x float, and `turned` is j y. `out` is frame x part x float."""
    frames, phases, parts, size = y.shape
    width = out.shape[2]
    for frame in range(frames):
        for part in range(parts):
            first = (frame * parts + part) * width
            for k in range(0, width, LANES):
                a = b = full(0, np.float32)
                for phase in range(phases):
                    at = ((frame * phases + phase) * parts + part) * size + k
                    for tap in range(weights.shape[2]):
                        weight = weights[frame, phase, tap]
                        a += load_until(y, at + 2 * tap, y.size) * weight.real
                        b += load_until(turned, at + 2 * tap, y.size) * weight.imag
                store_until(out, first + k, first + width, a + b)


@kernel
def choose_paths(
    shapes: Floats,
    gram: Wide,
    matches: Wide,
    norms: Floats,
    energy: float,
    values: int,
    threshold: float,
    gains: Wide,
) -> tuple[float, float]:
    """Orthogonal least squares, as a pivoted Cholesky factorisation. It begins with the middle path.

    `shapes` is phase x lag x path, and `gram` the known symbols' lag x lag. Returns the variance
    left in each of the `values`, and the energy that the other paths explain.
    """
    phases, lags, paths = shapes.shape
    most = lags + lags // 2
    factor, weights = np.zeros((most, paths), np.complex128), np.zeros(most, np.complex128)
    chosen, matches, free = np.zeros(most, np.intp), matches.copy(), norms.copy()
    count, best, echoes, floor = 0, paths // 2, 0.0, 1e-9 * energy + 1e-60
    while count < most:
        row, root = factor[count], np.sqrt(free[best])
        for phase in range(phases):
            for i in range(lags):
                total = 0j
                for j in range(lags):
                    total += gram[i, j] * shapes[phase, j, best]
                for path in range(paths):
                    row[path] += total * shapes[phase, i, path]
        for earlier in range(count):
            overlap = factor[earlier, best].conjugate()
            for path in range(paths):
                row[path] -= factor[earlier, path] * overlap
        chosen[count], weights[count] = best, matches[best] / root
        explained, most_gain = abs(weights[count]) ** 2, 0.0
        for path in range(paths):
            row[path] *= 1 / root
            matches[path] -= row[path] * weights[count]
            free[path] -= row[path].real ** 2 + row[path].imag ** 2
            if free[path] > 1e-4 * norms[path]:
                gain = (matches[path].real ** 2 + matches[path].imag ** 2) / free[path]
                if gain > most_gain:
                    best, most_gain = path, gain
        energy, echoes = max(energy - explained, floor), echoes + explained * (count > 0)
        count += 1
        if most_gain <= threshold * (energy - most_gain) / (values - phases * count) + floor:
            break
    for k in range(count - 1, -1, -1):
        total = weights[k]
        for later in range(k + 1, count):
            total -= factor[k, chosen[later]].conjugate() * gains[chosen[later]]
        gains[chosen[k]] = total / factor[k, chosen[k]].real
    return energy / (values - phases * count), echoes


@kernel
def adapt(
    y: Complex,
    known: Complex,
    points: Complex,
    taps: int,
    tap_step: float,
    gain_step: float,
    out: Complex,
) -> tuple[float, float]:
    """`y` is padded for the window, and `known` is 0 at data. Returns the summed error on each kind."""
    weights, on_known, on_data = np.zeros(taps, np.complex64), 0.0, 0.0
    weights[taps // 2], gain = 1, 1 + 0j
    for k in range(len(out)):
        total, power = np.complex64(0), np.float32(1e-30)
        for tap in range(taps):
            total += weights[tap] * y[k + tap]
            power += y[k + tap].real ** 2 + y[k + tap].imag ** 2
        out[k] = total * gain
        miss = known[k] - out[k]
        least = miss.real**2 + miss.imag**2
        if known[k] != 0:
            on_known += least
        else:
            least = np.float32(np.inf)
            for point in points:
                way = point - out[k]
                if way.real**2 + way.imag**2 < least:
                    miss, least = way, way.real**2 + way.imag**2
            on_data += least
        push = np.complex64(tap_step * miss * gain.conjugate() / (power * abs(gain) ** 2 + 1e-30))
        for tap in range(taps):
            weights[tap] += push * y[k + tap].conjugate()
        gain *= 1 + gain_step * miss * out[k].conjugate()
    return on_known, on_data
