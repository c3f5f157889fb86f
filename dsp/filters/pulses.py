"""Pulse shapes, each at unit energy, and the windowed sinc that interpolates."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from dsp.arrays import Floats, Real
from dsp.checks import as_count, as_indices, as_taps, shape_error

SINC_REACH = 16
_KAISER_BETA = 7.5


def windowed_sinc(offsets: ArrayLike) -> Floats:
    """Return sinc(t) under a Kaiser window that ends at +-`SINC_REACH`, for offsets t of any shape.

    As an interpolator, its error is 70 dB down to 0.42 of the sample rate.

    >>> windowed_sinc([0, 0.5, 20.5]).round(2).tolist()
    [1.0, 0.63, 0.0]
    """
    offsets = np.asarray(offsets, np.float64)
    inside = np.sqrt((1 - (offsets / SINC_REACH) ** 2).clip(0))
    window = special.i0(_KAISER_BETA * inside) / special.i0(_KAISER_BETA)
    return np.sinc(offsets) * window * (inside > 0)


def rectangular_pulse(samples_per_symbol: int) -> Real:
    """Return S = `samples_per_symbol` taps of 1 / sqrt(S): a pulse that is flat for one symbol.

    >>> rectangular_pulse(4).tolist()
    [0.5, 0.5, 0.5, 0.5]
    """
    samples_per_symbol = as_count("samples_per_symbol", samples_per_symbol)
    return np.full(samples_per_symbol, 1 / math.sqrt(samples_per_symbol), np.float32)


def rrc_pulse(samples_per_symbol: int, rolloff: float, span_symbols: int) -> Real:
    """Return a root-raised-cosine pulse of `span_symbols` x `samples_per_symbol` + 1 taps.

    With t in symbols and b the roll-off, this form has no singular points:
    h(t) = (1 - b) sinc((1 - b) t) + b [sinc(bt + 1/4) cos(pi (t + 1/4)) + the same at -1/4].

    >>> taps = rrc_pulse(4, 0.35, 8)
    >>> len(taps), round(float(taps @ taps), 5)
    (33, 1.0)
    """
    if not (samples_per_symbol > 0 and span_symbols > 0 and 0 <= rolloff <= 1):
        raise ValueError("an RRC pulse needs samples and a span above 0, and a roll-off of 0 to 1")
    t = np.arange(span_symbols * samples_per_symbol + 1) / samples_per_symbol - span_symbols / 2
    taps = (1 - rolloff) * np.sinc((1 - rolloff) * t)
    for shift in (0.25, -0.25):
        taps += rolloff * np.sinc(rolloff * t + shift) * np.cos(np.pi * (t + shift))
    unit: Real = (taps / np.linalg.norm(taps)).astype(np.float32)
    return unit


@functools.lru_cache(maxsize=256)
def rrc_interference(samples_per_symbol: int, rolloff: float, span_symbols: int) -> float:
    """Return the power, over a symbol's, that truncating the pulse leaks in from its neighbours.

    It is 2 x the sum over k > 0 of R(k S)^2, where R is the autocorrelation of `rrc_pulse`.

    >>> rrc_interference(4, 0.35, 16) < 1e-4 < rrc_interference(4, 0.35, 2)
    True
    """
    taps = rrc_pulse(samples_per_symbol, rolloff, span_symbols).astype(np.float64)
    lags = range(samples_per_symbol, len(taps), samples_per_symbol)
    return 2 * sum(float(taps[lag:] @ taps[:-lag]) ** 2 for lag in lags)


def sampled_response(pulse: ArrayLike, step: int, lags: ArrayLike, offsets: ArrayLike) -> Real:
    """Return R(offset x step - lag) as lag x offset, where R is the pulse's autocorrelation.

    That is what a path `lag` samples late gives, after the pulse and its matched filter, `offset`
    symbols of `step` samples later.

    >>> sampled_response(rectangular_pulse(4), 4, [1], [0, 1]).tolist()
    [[0.75, 0.25]]
    """
    pulse, step = as_taps(pulse), as_count("step", step)
    lags, offsets = as_indices("lags", lags), as_indices("offsets", offsets)
    apart = abs(offsets * step - lags[:, None])
    spectrum = np.fft.rfft(pulse.astype(np.float64), 2 * len(pulse))
    correlation = np.fft.irfft(abs(spectrum) ** 2).astype(np.float32)
    return correlation[np.minimum(apart, len(pulse))] * (apart < len(pulse))


def best_window(powers: ArrayLike, width: int) -> Floats:
    """Return for each row the start s with the largest sum of powers[s : s + width].

    row x place -> row. A window may stick out. Of starts that do as well, it gives the mean.

    >>> best_window([[0, 0, 1, 3, 0]], 2).tolist()
    [2.0]
    """
    powers, width = np.asarray(powers), as_count("width", width)
    if powers.ndim != 2 or not powers.shape[1]:
        raise shape_error("powers", powers, "row x place")
    sums = np.zeros((len(powers), powers.shape[1] + 2 * width - 1))
    sums[:, width : width + powers.shape[1]] = powers
    sums = sums.cumsum(axis=1)
    held = sums[:, width:] - sums[:, :-width]
    is_best = held >= (1 - 1e-6) * held.max(axis=1, keepdims=True)
    return is_best @ (np.arange(held.shape[1]) - (width - 1.0)) / is_best.sum(axis=1)
