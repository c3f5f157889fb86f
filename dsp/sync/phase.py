"""Estimators of the carrier phase of M-PSK whose constellation has a point at phase 0.

Each takes ... x symbol, and returns radians along the last axis. Those with a window return one
estimate for each whole window, in order: n - window + 1 of n symbols. An estimate lies within
+-pi / `order`, unless `unwrap` makes it continuous.
"""

import math
import operator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from dsp.arrays import Complex, Floats, Real, as_complex
from dsp.sync import _phase_kernels as kernels

Rule = Literal["bar", "ebar", "lbar", "qlbar"]


def viterbi_viterbi_phase(
    symbols: ArrayLike, order: int, window: int = 33, *, power: int = 2, unwrap: bool = False
) -> Real:
    """Return arg(sum of |y|^power exp(j order arg y)) / order, for the middle of each window.

    >>> y = np.exp(0.3j) * np.array([1, 1j, -1, 1j, -1j])
    >>> viterbi_viterbi_phase(y, 4, window=3).round(4)
    array([0.3, 0.3, 0.3], dtype=float32)
    """
    _check_power(power)
    rows, out = _prepare(symbols, order, window)
    kernels.window_phase(rows, int(order), int(power), int(window), bool(unwrap), _rows(out))
    return out


def data_aided_phase(
    symbols: ArrayLike, sent: ArrayLike, window: int = 33, *, unwrap: bool = False
) -> Real:
    """Return arg(sum of y conj(sent)), for the middle of each window. It lies within +-pi.

    `sent` broadcasts against `symbols`.

    >>> data_aided_phase(np.exp(2j) * np.array([1, -1, 1]), [1, -1, 1], window=2).round(4)
    array([2., 2.], dtype=float32)
    """
    y, x = np.asarray(symbols), np.asarray(sent)
    bare = np.multiply(y, np.conj(x), dtype=np.result_type(y, x, np.float32))
    return viterbi_viterbi_phase(bare, 1, window, power=1, unwrap=unwrap)


def multipass_phase(
    symbols: ArrayLike,
    order: int,
    window: int = 33,
    *,
    power: int = 2,
    passes: int = 1,
    unwrap: bool = False,
) -> Real:
    """Refine Viterbi and Viterbi's estimate `passes` times, with its decisions as the sent symbols.

    The window is odd, and each pass leaves out (window - 1) / 2 more symbols at each end.

    >>> y = np.exp(0.3j) * np.array([1, 1j, -1, 1j, -1j])
    >>> multipass_phase(y, 4, window=3).round(4)
    array([0.3], dtype=float32)
    """
    if window % 2 == 0:
        raise ValueError(f"the window is odd: {window - 1} or {window + 1}")
    if passes < 0:
        raise ValueError(f"passes is 0 or more, not {passes}")
    y, half = as_complex(symbols), window // 2
    phase = viterbi_viterbi_phase(y, order, window, power=power, unwrap=unwrap)
    for _ in range(passes):
        y = y[..., half : y.shape[-1] - half]
        rows, bare = _prepare(y, order, 1)[0], np.empty(y.shape, np.complex64)
        kernels.strip_decisions(rows, phase, int(order), bare)
        phase = viterbi_viterbi_phase(bare, 1, window, power=1, unwrap=unwrap)
    return phase if unwrap else fold_phase(phase, order)


def barycenter_phase(
    symbols: ArrayLike, order: int, window: int = 32, *, rule: Rule = "bar", unwrap: bool = False
) -> Real:
    """Merge the folded phases of each window in pairs, until one is left.

    Phases p1 and p2 merge into p1 + s d, where d is p2 - p1, folded. `rule` sets the share s from
    their reliabilities, and the new reliability from |d|. The window is a power of two.

    >>> y = np.exp(0.3j) * np.array([1, 1j, -1, 1j, -1j])
    >>> barycenter_phase(y, 4, window=4).round(4)
    array([0.3, 0.3], dtype=float32)
    """
    if rule not in kernels.RULES:
        raise ValueError(f"rule is one of {', '.join(kernels.RULES)}, not {rule!r}")
    if operator.index(window).bit_count() != 1:
        raise ValueError(f"the window is a power of two, not {window}")
    rows, out = _prepare(symbols, order, window)
    kernels.barycenter(
        rows, int(order), int(window), kernels.RULES.index(rule), bool(unwrap), _rows(out)
    )
    return out


def pll_phase(symbols: ArrayLike, order: int, window: int = 33, *, unwrap: bool = False) -> Real:
    """Return a second-order decision-directed loop's phase at each symbol, from those before it.

    Its damping is 0.707, and its noise bandwidth that of an average over `window` symbols. It starts
    from Viterbi and Viterbi's estimate over the first window. With e the folded phase error, each
    symbol does rate += k2 e, and then phase += rate + k1 e.

    >>> y = np.exp(0.3j) * np.array([1, 1j, -1, 1j, -1j])
    >>> pll_phase(y, 4, window=3).round(4)
    array([0.3, 0.3, 0.3, 0.3, 0.3], dtype=float32)
    """
    raw = viterbi_viterbi_phase(symbols, order, 1, power=0)
    first = viterbi_viterbi_phase(np.asarray(symbols)[..., :window], order, window)
    damping = math.sqrt(0.5)
    theta = 1 / (2 * window * (damping + 1 / (4 * damping)))
    scale = 4 * theta / (1 + 2 * damping * theta + theta**2)
    kernels.lock(_rows(raw), first.ravel(), int(order), scale * damping, scale * theta)
    return raw if unwrap else fold_phase(raw, order)


def frequency_offset(symbols: ArrayLike, order: int, *, power: int = 2) -> Floats:
    """Return the cycles a symbol that maximise Viterbi and Viterbi's sum over the whole last axis.

    That is the f of greatest |sum of |y[n]|^power exp(j order (arg y[n] - 2 pi f n))|.

    >>> float(frequency_offset(np.exp(2j * np.pi * 0.01 * np.arange(100)), 4).round(4))
    0.01
    """
    if power != order:  # The plain Mth power is exact for any order.
        _check_power(power)
    y = as_complex(symbols)
    rows, out = _prepare(y, order, y.shape[-1] if y.ndim else 1)
    lifted = np.empty_like(rows)
    kernels.lift_all(rows, int(order), int(power), lifted)
    size = fft.next_fast_len(4 * rows.shape[1])
    heights = abs(fft.fft(lifted, size))
    peak = heights.argmax(axis=1)
    early, top, late = (heights[np.arange(len(rows)), (peak + k) % size] for k in (-1, 0, 1))
    cycles = (peak + (late - early) / np.maximum(2 * (2 * top - early - late), 1e-30)) / size
    return ((cycles - np.rint(cycles)) / order).reshape(out.shape[:-1])


def fold_phase(phase: ArrayLike, order: int) -> Real:
    """Bring radians of any shape within +-pi / `order`, by whole steps of 2 pi / `order`.

    >>> fold_phase([0.5, 2], 4).round(3)
    array([0.5  , 0.429], dtype=float32)
    """
    phase = np.asarray(phase)
    phase = phase.astype(np.result_type(phase, np.float32), copy=False)
    sector = 2 * math.pi / order
    return (phase - sector * np.floor(phase / sector + 0.5)).astype(np.float32, copy=False)


def _check_power(power: int) -> None:
    if power not in (0, 1, 2, 4):
        raise ValueError(f"power is 0, 1, 2 or 4, not {power}")


def _rows(phases: Real) -> Real:
    return phases.reshape(-1, phases.shape[-1])


def _prepare(symbols: ArrayLike, order: int, window: int) -> tuple[Complex, Real]:
    y = np.atleast_1d(as_complex(symbols))
    if order < 1 or operator.index(order).bit_count() != 1:
        raise ValueError(f"order is a power of two, not {order}")
    if not 1 <= window <= y.shape[-1]:
        raise ValueError(f"a window of {window} does not fit {y.shape[-1]} symbols")
    return y.reshape(-1, y.shape[-1]), np.empty(
        (*y.shape[:-1], y.shape[-1] - window + 1), np.float32
    )
