"""Pulse shapes, each at unit energy."""

import functools
import math

import numpy as np

from dsp.arrays import Real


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
