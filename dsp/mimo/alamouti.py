"""Alamouti's code on each subcarrier.

A pair (a, b) takes two OFDM symbols: antenna 0 sends a then -b*, and antenna 1 sends b then a*,
sharing the power. With one antenna only the first is sent. The arrays are:

    symbols   frame x OFDM symbol x subcarrier, a and b in turn
    spectra   antenna x frame x OFDM symbol x subcarrier
    channel   frame x (1, or a value for each pair) x rx x tx x subcarrier
"""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, Floats, Real, aligned, as_complex
from dsp.checks import check_shape
from dsp.mimo import _alamouti_kernels as kernels


def encode(symbols: ArrayLike, tx: int, preamble: ArrayLike | None = None) -> Complex:
    """Return the spectra of `tx` antennas: the first `tx` rows of [[a, -b*], [b, a*]] / sqrt(tx).

    Each frame begins with the `preamble`, which is symbol x subcarrier.

    >>> np.allclose(encode([[[1], [2j]]], 2)[:, 0, :, 0] * 2**0.5, [[1, 2j], [2j, 1]])
    True
    """
    x = as_complex(symbols)
    frames, count, width = check_shape("symbols", x, frame=None, symbol=None, subcarrier=None)
    lead = np.empty((0, width), np.complex64) if preamble is None else as_complex(preamble)
    _check_pairs("symbols", count)
    _check_pairs("preamble", check_shape("preamble", lead, symbol=None, subcarrier=width)[0])
    _check_antennas(tx)
    spectra = aligned((tx, frames, len(lead) + count, width), np.complex64)
    kernels.encode(lead[None], x, spectra)
    return spectra


def fit_channel(spectra: ArrayLike, symbols: ArrayLike, tx: int) -> tuple[Complex, Floats]:
    """Return the channel H of least |spectra - H encode(symbols)|^2, and that sum for each frame.

    `symbols` are the leading ones of each frame, or with one frame, of all.

    >>> x = [[[1], [1j]]]
    >>> fit_channel(np.tensordot([[2, 3]], encode(x, 2), 1), x, 2)[0].real.round(4).ravel()
    array([2., 3.], dtype=float32)
    """
    y, x = as_complex(spectra), as_complex(symbols)
    rx, frames, count, width = _spectra_shape(y)
    known = check_shape("symbols", x, frame=(1, frames), symbol=None, subcarrier=width)[1]
    _check_pairs("symbols", known)
    _check_antennas(tx)
    if not 0 < known <= count:
        raise ValueError(
            f"the fit needs from 2 to the spectra's {count} known symbols, not {known}"
        )
    channel, residual = np.empty((frames, 1, rx, tx, width), np.complex64), np.zeros(frames)
    kernels.fit(y, x, channel, residual)
    return channel, residual


def combine(spectra: ArrayLike, channel: ArrayLike, skip: int) -> Complex:
    """Return the symbols after the first `skip`. With sums over the receive antennas,

        a = sqrt(tx) sum(h0* y0 + h1 y1*) / sum(|h0|^2 + |h1|^2)
        b = sqrt(tx) sum(h1* y0 - h0 y1*) / sum(|h0|^2 + |h1|^2)

    >>> y = np.tensordot([[2, 3j]], encode([[[1], [-1]]], 2), 1)
    >>> combine(y, np.reshape([2, 3j], (1, 1, 1, 2, 1)), 0).real.round(4).ravel()
    array([ 1., -1.], dtype=float32)
    """
    y, h = as_complex(spectra), as_complex(channel)
    _, frames, count, width = check_shapes(y, h)
    if skip % 2 or not 0 <= skip <= count:
        raise ValueError(f"skip is an even number of symbols from 0 to {count}, not {skip}")
    symbols = aligned((frames, count - skip, width), np.complex64)
    kernels.combine(y.view(np.float32), h, symbols.view(np.float32))
    return symbols


def gains(channel: ArrayLike) -> Real:
    """Return sum(|h|^2) / tx, as frame x (1, or pair) x subcarrier. `combine` leaves N0 over it.

    >>> gains(np.reshape([2, 4j], (1, 1, 1, 2, 1))).tolist()
    [[[10.0]]]
    """
    h = as_complex(channel)
    shape = check_shape("channel", h, frame=None, pair=None, rx=None, tx=(1, 2), subcarrier=None)
    out = np.empty((*shape[:2], shape[4]), np.float32)
    kernels.gains(h, out)
    return out


def check_shapes(spectra: Complex, channel: Complex) -> tuple[int, ...]:
    """Return the shape of `spectra`, or raise ValueError if `channel` does not go with them."""
    rx, frames, count, width = _spectra_shape(spectra)
    _check_pairs("spectra", count)
    check_shape(
        "channel", channel, frame=frames, pair=(1, count // 2), rx=rx, tx=(1, 2), subcarrier=width
    )
    return spectra.shape


def _spectra_shape(spectra: Complex) -> tuple[int, ...]:
    return check_shape("spectra", spectra, rx=None, frame=None, symbol=None, subcarrier=None)


def _check_pairs(name: str, count: int) -> None:
    if count % 2:
        raise ValueError(f"{name} must hold whole pairs of OFDM symbols, not {count} symbols")


def _check_antennas(tx: int) -> None:
    if tx not in (1, 2):
        raise ValueError(f"Alamouti's code has 1 or 2 transmit antennas, not {tx}")
