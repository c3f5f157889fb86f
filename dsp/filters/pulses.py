"""Pulse shapes, each at unit energy, and the kernel that interpolates."""

import functools
import math

import numpy as np
from scipy import special

from dsp.arrays import Floats, Indices, Real

SINC_REACH = 16
_KAISER_BETA = 7.5


def windowed_sinc(offsets: Floats) -> Floats:
    """Return the interpolation kernel. Its error is 70 dB down to 0.42 of the sample rate."""
    inside = np.sqrt((1 - (offsets / SINC_REACH) ** 2).clip(0))
    window = special.i0(_KAISER_BETA * inside) / special.i0(_KAISER_BETA)
    return np.sinc(offsets) * window * (inside > 0)


def rectangular_pulse(samples_per_symbol: int) -> Real:
    """Return a pulse that is flat for one symbol."""
    return np.full(samples_per_symbol, 1 / math.sqrt(samples_per_symbol), np.float32)


def rrc_pulse(samples_per_symbol: int, rolloff: float, span_symbols: int) -> Real:
    """Return a root-raised-cosine pulse of `span_symbols` x `samples_per_symbol` + 1 taps.

    With t in symbols and b the roll-off, this form has no singular points:
    h(t) = (1 - b) sinc((1 - b) t) + b [sinc(bt + 1/4) cos(pi (t + 1/4)) + the same at -1/4].
    """
    t = np.arange(span_symbols * samples_per_symbol + 1) / samples_per_symbol - span_symbols / 2
    taps = (1 - rolloff) * np.sinc((1 - rolloff) * t)
    for shift in (0.25, -0.25):
        taps += rolloff * np.sinc(rolloff * t + shift) * np.cos(np.pi * (t + shift))
    unit: Real = (taps / np.linalg.norm(taps)).astype(np.float32)
    return unit


@functools.lru_cache(maxsize=256)
def rrc_interference(samples_per_symbol: int, rolloff: float, span_symbols: int) -> float:
    """Return the power, over a symbol's, that truncating the pulse leaks in from its neighbours."""
    taps = rrc_pulse(samples_per_symbol, rolloff, span_symbols).astype(np.float64)
    lags = range(samples_per_symbol, len(taps), samples_per_symbol)
    return 2 * sum(float(taps[lag:] @ taps[:-lag]) ** 2 for lag in lags)


def sampled_response(pulse: Real, step: int, lags: Indices, offsets: Indices) -> Real:
    """Return lag x offset: what a path so many samples late gives, after the pulse and its matched
    filter, so many symbols of `step` samples later."""
    apart = abs(offsets * step - lags[:, None])
    spectrum = np.fft.rfft(pulse.astype(np.float64), 2 * len(pulse))
    correlation = np.fft.irfft(abs(spectrum) ** 2).astype(np.float32)
    return correlation[np.minimum(apart, len(pulse))] * (apart < len(pulse))


def best_window(powers: Floats | Real, width: int) -> Floats:
    """Return where a window holds most of each row. Of places that do as well, it is the middle."""
    sums = np.pad(powers, ((0, 0), (width, width - 1))).cumsum(axis=1, dtype=np.float64)
    held = sums[:, width:] - sums[:, :-width]
    is_best = held >= (1 - 1e-6) * held.max(axis=1, keepdims=True)
    return is_best @ (np.arange(held.shape[1]) - (width - 1.0)) / is_best.sum(axis=1)
