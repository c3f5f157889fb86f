"""The kernel of `dsp.sync.ofdm_tracking`."""

import math
from typing import Any

import numpy as np

from dsp.arrays import Complex, Floats, Real
from dsp.mimo._alamouti_kernels import matched_sums, put_row, row_at
from dsp.modulation._mapping_kernels import Geometry, nearest_point
from dsp.simd.complex import conjugate, minus, phasor, plus, power, scaled, times, times_conjugate
from dsp.simd.jit import inline, kernel
from dsp.simd.lanes import LANES, full, load, where
from dsp.simd.shuffles import total

_TURN = 2 * math.pi
# Variances over one pair, in radians squared: of the phase's step, and of its rate at first.
_PHASE_WANDER, _FREQUENCY_VARIANCE = 1e-3, 1e-3


@inline
def _predict(state: Any, wander: float, rate_wander: float) -> Any:
    value, rate, p, c, q = state  # The last three are the covariance.
    return value + rate, rate, p + 2 * c + q + wander, c + q, q + rate_wander


@inline
def _correct(state: Any, error: float, variance: float) -> Any:
    value, rate, p, c, q = state
    gain, rate_gain = p / (p + variance), c / (p + variance)
    return (
        value + gain * error,
        rate + rate_gain * error,
        p - gain * p,
        c - gain * c,
        q - rate_gain * c,
    )


@inline
def _undo(carriers: Any, phase: Any, slope: Any, offset: float) -> Any:
    """Return the phasors that turn a symbol back, `offset` pairs after the states' instant."""
    common = (phase[0] + offset * phase[1]) / _TURN
    return phasor(carriers * (-(slope[0] + offset * slope[1]) / _TURN) - (common - np.rint(common)))


@kernel
def track(
    spectra: Complex,
    channel: Complex,
    geometry: Geometry,
    used: Real,
    drift_variance: float,
    ends: Floats,
) -> None:
    rx_count, frames, count, width = spectra.shape
    scale = math.sqrt(channel.shape[3])
    for frame in range(frames):
        phase, slope = (
            (0.0, 0.0, 0.0, 0.0, _FREQUENCY_VARIANCE),
            (0.0, 0.0, 0.0, 0.0, drift_variance),
        )
        for symbol in range(2, count, 2):
            phase, slope = (
                _predict(phase, _PHASE_WANDER, 1e-6),
                _predict(slope, 0.0, 1e-6 * drift_variance),
            )
            w0 = w1 = w2 = e0 = e1 = residual = full(0, np.float32)
            for k in range(0, width, LANES):
                carriers = load(used, k)
                a0, a1, b0, b1, energy = matched_sums(spectra, channel, frame, symbol, k)
                first, second = (
                    _undo(carriers, phase, slope, -0.25),
                    _undo(carriers, phase, slope, 0.25),
                )
                a0, a1 = times(a0, first), times(a1, first)
                b0, b1 = conjugate(times(b0, second)), conjugate(times(b1, second))
                a, b = scaled(plus(a0, b1), scale / energy), scaled(minus(a1, b0), scale / energy)
                near_a, near_b = nearest_point(a, geometry), nearest_point(b, geometry)
                error = times_conjugate(minus(a0, b1), near_a)[1]
                error += times_conjugate(plus(a1, b0), near_b)[1]
                energy = where(energy > 1e-30, energy, 0.0)
                weight = energy * (power(near_a) + power(near_b))
                w0, w1, w2 = w0 + weight, w1 + weight * carriers, w2 + weight * carriers * carriers
                e0, e1 = e0 + error, e1 + error * carriers
                residual += energy * (power(minus(a, near_a)) + power(minus(b, near_b)))
            mass = total(w0) + 1e-30
            centre, noise = total(w1) / mass, total(residual) / (4 * width) + 1e-7 * mass / width
            inertia = max(total(w2) - centre * centre * mass, 1e-3 * mass)
            tilt, before = scale * (total(e1) - centre * total(e0)) / inertia, slope[0]
            slope = _correct(slope, tilt, noise / inertia)
            offset = scale * total(e0) / mass - centre * (slope[0] - before)
            phase = _correct(phase, offset, noise / mass)
            for k in range(0, width, LANES):
                for half in range(2):
                    back = _undo(load(used, k), phase, slope, half / 2 - 0.25)
                    for rx in range(rx_count):
                        row = (rx * frames + frame) * count + symbol + half
                        put_row(spectra, row, k, times(row_at(spectra, row, k), back))
        ends[0, frame], ends[1, frame] = phase[0], slope[0]
