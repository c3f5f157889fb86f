"""Spatial multiplexing on each subcarrier: a stream from each antenna, at 1 / tx of the power.

    streams   frame x OFDM symbol x tx x subcarrier, each of unit energy

`spectra` and `channel` are those of `dsp.mimo.alamouti`.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, Floats, aligned, as_complex, as_labels
from dsp.checks import as_indices, check_shape
from dsp.mimo import _multiplexing_kernels as kernels
from dsp.mimo import alamouti


def encode(streams: ArrayLike) -> Complex:
    """Return the antennas' spectra.

    >>> encode(np.ones((1, 1, 4, 1))).real.ravel().tolist()
    [0.5, 0.5, 0.5, 0.5]
    """
    x = as_complex(streams)
    shape = check_shape("streams", x, frame=None, symbol=None, tx=None, subcarrier=None)
    spectra = aligned((shape[2], shape[0], shape[1], shape[3]), np.complex64)
    kernels.encode(x.view(np.float32), np.empty(0, np.intp), spectra.view(np.float32))
    return spectra


class Framer:
    """Encodes data among known symbols, which are written only once.

    `known` is a frame of streams. The data fills its last symbols, but for the columns `pilots`.

    >>> Framer([[[5, 6]], [[7, 8]]], [0], 1)([[[[1]]]]).real.tolist()
    [[[[5.0, 6.0], [7.0, 1.0]]]]
    """

    def __init__(self, known: ArrayLike, pilots: ArrayLike, frames: int) -> None:
        self._spectra = encode(np.asarray(known)[None].repeat(frames, axis=0))
        self._pilots = np.unique(as_indices("pilots", pilots))
        if ((self._pilots < 0) | (self._pilots >= self._spectra.shape[3])).any():
            raise ValueError(f"pilots must be columns from 0 to {self._spectra.shape[3] - 1}")

    def __call__(self, data: ArrayLike) -> Complex:
        """Return the antennas' spectra, which hold until the next call."""
        x, (tx, frames, symbols, width) = as_complex(data), self._spectra.shape
        check_shape(
            "data", x, frame=frames, symbol=None, tx=tx, subcarrier=width - len(self._pilots)
        )
        if x.shape[1] > symbols:
            raise ValueError(f"a frame holds {symbols} symbols, not {x.shape[1]}")
        kernels.encode(x.view(np.float32), self._pilots, self._spectra.view(np.float32))
        return self._spectra


def stream_errors(sent: ArrayLike, decided: ArrayLike) -> list[int]:
    """Return each stream's wrong bits, from labels as symbol x tx x subcarrier.

    >>> stream_errors([[[0, 1], [2, 3]]], [[[0, 1], [1, 2]]])
    [0, 3]
    """
    sent, decided = as_labels(sent), as_labels(decided)
    count, tx, width = check_shape("sent", sent, symbol=None, tx=None, subcarrier=None)
    check_shape("decided", decided, symbol=count, tx=tx, subcarrier=width)
    errors = kernels.errors_by_column(*(x.reshape(count, tx * width) for x in (sent, decided)))
    return errors.reshape(tx, width).sum(axis=1).tolist()


def known_streams(symbols: ArrayLike, tx: int) -> Complex:
    """Return symbol x tx x subcarrier, from symbol x subcarrier: Alamouti's code on two antennas,
    which antennas 2 and 3 repeat. A receiver sees two antennas, whose channels it can tell apart.

    >>> known_streams([[1], [0]], 3).real[..., 0].round(4) + 0
    array([[1., 0., 1.],
           [0., 1., 0.]], dtype=float32)
    """
    pair = min(tx, 2)
    coded = alamouti.encode(np.asarray(symbols)[None], pair)[:, 0] * np.float32(math.sqrt(pair))
    return as_complex(coded[np.arange(tx) % 2].swapaxes(0, 1))


def preamble(pair: ArrayLike, tx: int) -> Complex:
    """Return orthogonal `known_streams` from 2 x subcarrier. Above two antennas there are four
    symbols: the pair comes twice, the first time with antennas 2 and 3 negated.

    >>> p = preamble([[1], [1j]], 4)[..., 0]
    >>> np.allclose(p.conj().T @ p, 4 * np.eye(4), atol=1e-5)
    True
    """
    last = known_streams(pair, tx)
    if tx <= 2:
        return last
    first = last.copy()
    first[:, 2:] *= -1
    return np.concatenate([first, last])


def fit_channel(spectra: ArrayLike, streams: ArrayLike) -> tuple[Complex, Floats]:
    """Return the channel H of least |spectra - H encode(streams)|^2, and that sum for each frame.

    `streams` are the leading symbols of each frame, or with one frame, of all. They include a preamble.

    >>> x = preamble([[1], [1j]], 3)[None]
    >>> fit_channel(np.tensordot([[2, 3, 4]], encode(x), 1), x)[0].real.round(4).ravel()
    array([2., 3., 4.], dtype=float32)
    """
    y, x = as_complex(spectra), as_complex(streams)
    rx, frames, count, width = check_shape(
        "spectra", y, rx=None, frame=None, symbol=None, subcarrier=None
    )
    known, tx = check_shape(
        "streams", x, frame=(1, frames), symbol=None, tx=None, subcarrier=width
    )[1:3]
    if not 0 < tx <= known <= count:
        raise ValueError(
            f"the fit needs from {max(tx, 1)} to the spectra's {count} known symbols, not {known}"
        )
    channel, residual = np.empty((frames, 1, rx, tx, width), np.complex64), np.zeros(frames)
    kernels.fit(y, x, channel, residual)
    return channel, residual
