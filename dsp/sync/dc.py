"""A receiver's DC offset: from a burst and the silence around it, from a recording, or from symbols."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.arrays import mean_power, squared_magnitude
from dsp.checks import check_shape
from dsp.statistics.moments import mean_and_variance, part_means

_PARTS, _FEWEST_PARTS = 32, 16
_PASSES = 6
_FEWEST_SILENT = 16
_SIGNIFICANT = 16  # Noise alone is so far out once in 16,000 (real) or 9 million (complex).


def dc_offset(
    burst: ArrayLike, silence: ArrayLike, own_dc: Callable[[], float] = lambda: 0.0
) -> NDArray[Any]:
    """Return each antenna's offset from antenna x sample, or 0 where noise could explain it.

    The burst's mean is the more exact at a low SNR and the silence's at a high one, so the two are
    weighted by their variances. If they disagree, the signal has DC of its own, or the offset differs
    while it is sent. `own_dc` then decides: it gives the power that the signal could have at 0 Hz,
    as a share of all its power.

    >>> noise = np.random.default_rng(1).normal(size=(1, 10_000))
    >>> dc_offset(0.5 + noise[:, 100:], 0.5 + noise[:, :100]).round(1).tolist()
    [0.5]
    """
    burst, silence = np.asarray(burst), np.asarray(silence)
    antennas, length = check_shape("burst", burst, antenna=None, sample=None)
    quiet = check_shape("silence", silence, antenna=antennas, sample=None)[1]
    own, parts, offsets = functools.cache(own_dc), min(_PARTS, length), []
    for row, quiet_row in zip(burst, silence, strict=True):
        offset, scatter = mean_and_variance(part_means(row, parts))
        variance = scatter / parts + 1e-60
        if quiet >= _FEWEST_SILENT:
            other, scatter = mean_and_variance(quiet_row)
            spread, apart = scatter / quiet + 1e-60, abs(offset - other) ** 2
            weight = spread / (variance + spread)  # The burst's.
            if apart > _SIGNIFICANT * (variance + spread):
                weight = float(apart > _SIGNIFICANT * own() * mean_power(row - other))
            offset = weight * offset + (1 - weight) * other
            variance = weight**2 * variance + (1 - weight) ** 2 * spread
        elif own() > _SIGNIFICANT / length:
            offset = 0
        offsets.append(offset if abs(offset) ** 2 > _SIGNIFICANT * variance else 0j)
    found = np.array(offsets, np.complex64)
    return found if np.iscomplexobj(burst) else found.real


def steady_offset(samples: ArrayLike, part: int) -> NDArray[Any]:
    """Return each antenna's offset from antenna x sample, or 0 where chance could explain it.

    Nothing says where the silence is. So each `part` samples are weighted by the inverse of their
    power about the estimate, and quiet ones decide. Parts that are all 0 were filled in, and do not
    count.

    >>> noise = np.random.default_rng(1).normal(size=(1, 10_000))
    >>> burst = np.r_[np.zeros(7000), np.full(3000, 2)]
    >>> steady_offset(0.5 + 0.01 * noise + burst, 100).round(2).tolist()
    [0.5]
    """
    samples = np.asarray(samples)
    antennas, length = check_shape("samples", samples, antenna=None, sample=None)
    if not (part := min(part, length // _FEWEST_PARTS)):
        return np.zeros(antennas, samples.dtype)
    parts = samples[:, : length - length % part].reshape(antennas, -1, part)
    means = np.vecdot(np.ones(part, parts.dtype), parts).astype(np.result_type(parts, float)) / part
    powers = np.vecdot(parts, parts).real.astype(float) / part
    # Rounding leaves the difference of these two no more exact than a millionth.
    spreads = np.maximum(powers - squared_magnitude(means), 1e-6 * powers) + 1e-60
    weights = is_real = (powers > 0) + 1e-100
    for _ in range(_PASSES):
        shares = weights / weights.sum(axis=1, keepdims=True)
        offset = (shares * means).sum(axis=1)
        misses = squared_magnitude(means - offset[:, None])
        weights = is_real / (spreads + misses)
    variance = (shares**2 * misses).sum(axis=1)
    is_there = squared_magnitude(offset) > _SIGNIFICANT * variance
    return np.where(is_there, offset, 0).astype(samples.dtype)


def residual_dc(received: ArrayLike, wanted: ArrayLike, tone: ArrayLike) -> complex:
    """Return how much of `tone` is in the symbols' error, or 0 where noise could explain it.

    `tone` is what DC has become in them. It is fitted together with the gain of `wanted`, so the
    symbols' own mean is not taken for it.

    >>> wanted = np.tile([1, 1, 1, -1], 10)
    >>> round(residual_dc(2 * wanted + 0.3, wanted, np.ones(40)).real, 3)
    0.3
    """
    wanted = np.asarray(wanted, np.complex128)
    count = check_shape("wanted", wanted, symbol=None)[0]
    unit = wanted / (np.linalg.norm(wanted) + 1e-60)
    error, basis = (np.asarray(x) - unit * np.vdot(unit, x) for x in (received, tone))
    along, size = np.vdot(basis, error), np.vdot(basis, basis).real + 1e-60
    is_there = abs(along) ** 2 / size > _SIGNIFICANT / 2 * np.vdot(error, error).real / count
    return complex(along / size) if is_there and size > 0.01 * count else 0j
