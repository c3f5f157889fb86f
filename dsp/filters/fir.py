"""Pulse shaping and matched filtering of complex frames with real taps."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, aligned, as_complex
from dsp.checks import as_count, as_rows, as_taps, shape_error
from dsp.filters import _fir_kernels as kernels


def shape_pulses(
    symbols: ArrayLike, taps: ArrayLike, samples_per_symbol: int, *, lead: ArrayLike | None = None
) -> Complex:
    """Put a pulse on each symbol: x[n] = the sum over k of symbols[k] taps[n - k S].

    ... x symbol -> ... x sample, with S = `samples_per_symbol`. The last pulse's tail is included:
    K symbols give (K + (len(taps) - 1) // S) S samples. Each row of `lead` goes before its row of
    `symbols`, which saves joining them.

    >>> shape_pulses([1, -2], [1, 0.5, 0.25], 2).real.tolist()
    [1.0, 0.5, -1.75, -1.0, -0.5, 0.0]
    """
    symbols, taps = as_complex(symbols), as_taps(taps)
    rows, step = as_rows("symbols", symbols), as_count("samples_per_symbol", samples_per_symbol)
    tail = (len(taps) - 1) // step
    first = (
        np.empty((len(rows), 0), np.complex64)
        if lead is None
        else as_rows("lead", as_complex(lead))
    )
    if len(first) != len(rows):
        raise shape_error("lead", first, f"{len(rows)} rows")
    samples = aligned((len(rows), (first.shape[1] + rows.shape[1] + tail) * step), np.complex64)
    table = kernels.shaping_table(taps.tobytes(), step)
    kernels.shape(
        first.view(np.float32), rows.view(np.float32), table, step, tail, samples.view(np.float32)
    )
    return samples.reshape(*symbols.shape[:-1], samples.shape[1])


def matched_filter(samples: ArrayLike, taps: ArrayLike, samples_per_symbol: int) -> Complex:
    """Correlate with the pulse once a symbol: y[k] = the sum over m of taps[m] samples[k S + m].

    ... x sample -> ... x symbol: the adjoint of `shape_pulses`. N samples give
    N // S - (len(taps) - 1) // S symbols.

    >>> matched_filter([1, 2, 3, 4], [1, 0.5], 2).real.tolist()
    [2.0, 5.0]
    """
    samples, taps = as_complex(samples), as_taps(taps)
    rows, step = as_rows("samples", samples), as_count("samples_per_symbol", samples_per_symbol)
    tail = (len(taps) - 1) // step
    count = rows.shape[1] // step - tail
    if count < 0:
        raise shape_error("samples", samples, f"... x at least {tail * step}, the pulse's tail")
    symbols = np.empty((len(rows), count), np.complex64)
    table = kernels.matching_table(taps.tobytes())
    kernels.match(rows.view(np.float32), table, step, symbols.view(np.float32))
    return symbols.reshape(*samples.shape[:-1], count)
