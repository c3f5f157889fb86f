"""What a receiver knows beforehand: headers and pilots, and their places in a frame.

Recordings hold these sequences, so they never change.
"""

import hashlib
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, Indices, as_complex
from dsp.checks import check_shape

CELL_SYMBOLS = 16
_HEADER_CELLS = 8
_DATA_CELLS = 8  # Between pilots.
MOST_DRIFT = 1e-4
"""The clock offset up to which frames are looked for: 100 ppm."""

HEADER_SYMBOLS = _HEADER_CELLS * CELL_SYMBOLS
PILOT_PERIOD_SYMBOLS = (_DATA_CELLS + 1) * CELL_SYMBOLS


def known_symbols(name: str, shape: tuple[int, ...]) -> Complex:
    """Return QPSK symbols of unit energy: the bits of SHAKE-128 of `name`.

    >>> np.sign(known_symbols("", (2,)).view(np.float32)).tolist()
    [-1.0, 1.0, 1.0, 1.0]
    """
    count = math.prod(shape)
    digest = np.frombuffer(hashlib.shake_128(name.encode()).digest(-(-count // 4)), np.uint8)
    levels = (2 * np.unpackbits(digest)[: 2 * count].astype(np.float32) - 1) * math.sqrt(0.5)
    return levels.view(np.complex64).reshape(shape)


def framed_symbols(payload_symbols: int, header_symbols: int = HEADER_SYMBOLS) -> int:
    """Return the length of a `PilotFrames` frame: the header + n + 16 ceil(n / 128).

    >>> framed_symbols(200)
    360
    """
    runs = -(-payload_symbols // (_DATA_CELLS * CELL_SYMBOLS))
    return header_symbols + payload_symbols + runs * CELL_SYMBOLS


def framed_place(symbol: int) -> int:
    """Return where a symbol of the payload lies in a `PilotFrames` frame: 128 + i + 16 (i // 128).

    >>> framed_place(128)
    272
    """
    return HEADER_SYMBOLS + symbol + symbol // (_DATA_CELLS * CELL_SYMBOLS) * CELL_SYMBOLS


class PilotFrames:
    """A header of whole cells of 16 symbols, then 16 pilots after every 128 of data, and after the last.

    A symbol is `chips` values of unit energy in all. Each frame of a burst has its own header, so
    a frame is never taken for its neighbour.

    >>> PilotFrames(frames=3, payload_symbols=200, chips=1).fill(np.ones((3, 200))).shape
    (3, 360)
    """

    def __init__(
        self, frames: int, payload_symbols: int, chips: int, header_symbols: int = HEADER_SYMBOLS
    ) -> None:
        if header_symbols < CELL_SYMBOLS or header_symbols % CELL_SYMBOLS:
            raise ValueError(
                f"a header is a multiple of {CELL_SYMBOLS} symbols, not {header_symbols}"
            )
        self.header_symbols, self.header_cells = header_symbols, header_symbols // CELL_SYMBOLS
        symbols = framed_symbols(payload_symbols, header_symbols)
        self.chips, self.length, last = chips, symbols * chips, symbols - CELL_SYMBOLS
        pilots = range(header_symbols + _DATA_CELLS * CELL_SYMBOLS, last, PILOT_PERIOD_SYMBOLS)
        starts = [*range(0, header_symbols, CELL_SYMBOLS), *pilots, last]
        self.known_at: Indices = np.add.outer(  # cell x chip
            np.array(starts) * chips, np.arange(CELL_SYMBOLS * chips)
        )
        self.data_at: Indices = np.delete(np.arange(self.length), self.known_at.ravel())
        self.known = known_symbols("linklab pilots", (frames, *self.known_at.shape)) * chips**-0.5
        self._blank = np.zeros((frames, self.length), np.complex64)
        self._blank[:, self.known_at] = self.known

    @property
    def headers(self) -> Complex:
        """frame x 1 x chip"""
        return self.known[:, : self.header_cells].reshape(len(self.known), 1, -1)

    def known_in(self, frames: Indices) -> Complex:
        """Return frame x cell x chip, for frames that ascend."""
        return self.known if len(frames) == len(self.known) else self.known[frames]

    def fill(self, payload: ArrayLike) -> Complex:
        """Put frame x chip of data among the known chips."""
        payload = as_complex(payload)
        check_shape("payload", payload, frame=len(self.known), chip=len(self.data_at))
        chips = self._blank.copy()
        for framed, plain in self._runs(chips, payload):
            framed[...] = plain
        return chips

    def payload(self, chips: Complex) -> Complex:
        """Undo `fill`, for any number of frames."""
        check_shape("chips", chips, frame=None, chip=self.length)
        payload = np.empty((len(chips), len(self.data_at)), np.complex64)
        for framed, plain in self._runs(chips, payload):
            plain[...] = framed
        return payload

    def _runs(self, chips: Complex, payload: Complex) -> Iterator[tuple[Complex, Complex]]:
        """Yield views of the same data in both: of the whole runs between pilots, and of the rest."""
        run, period = _DATA_CELLS * CELL_SYMBOLS * self.chips, PILOT_PERIOD_SYMBOLS * self.chips
        (whole, rest), frames = divmod(payload.shape[1], run), len(chips)
        body = chips[:, self.header_symbols * self.chips :]
        yield (
            body[:, : whole * period].reshape(frames, whole, period)[..., :run],
            payload[:, : whole * run].reshape(frames, whole, run),
        )
        yield body[:, whole * period : whole * period + rest], payload[:, whole * run :]
