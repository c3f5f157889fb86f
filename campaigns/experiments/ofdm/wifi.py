"""The training fields and pilots of IEEE 802.11a, on subcarriers -26 to 26 without 0."""

import functools

import numpy as np

from dsp.arrays import Complex

SIZE, PREFIX, SHORT_FIELD = 64, 16, 160
USED = np.r_[-26:0, 1:27]
PILOTS = np.searchsorted(USED, (-21, -7, 7, 21))


def _signs(text: str) -> Complex:
    return np.array([{"+": 1, "-": -1}[sign] for sign in text], np.complex64)


LONG = _signs("++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++")
_SHORT = _signs("+-+--+" + "--++++")  # On every fourth subcarrier.


def short_field() -> Complex:
    """Return the ten short symbols, at the power of the others."""
    tones = np.exp(2j * np.pi * np.outer(np.arange(SHORT_FIELD), USED[USED % 4 == 0]) / SIZE)
    return (tones @ _SHORT * (1 + 1j) * np.sqrt(13 / 6 / SIZE)).astype(np.complex64)


def long_pair() -> Complex:
    """Return the long field as the pair (a, b), of which one antenna sends a and then -b*.

    The field has one double prefix. That is two plain symbols, the first turned by a prefix.
    """
    return np.array([LONG * (-1j) ** (USED % 4), -LONG], np.complex64)


def pilots(symbols: int) -> Complex:
    """Return symbol x pilot, from SIGNAL on. Their polarity is the scrambler's, x^7 + x^4 + 1."""
    return np.outer(np.resize(_polarity(), symbols), _signs("+++-"))


def pilot_pairs(symbols: int) -> Complex:
    """Return the `pilots` as pairs, like `long_pair`."""
    return pilots(symbols) * np.resize(_signs("+-"), symbols)[:, None]


@functools.cache
def _polarity() -> Complex:
    bits = [1] * 7
    for _ in range(127):
        bits.append(bits[-7] ^ bits[-4])
    return 1 - 2 * np.array(bits[7:], np.complex64)
