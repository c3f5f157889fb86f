"""Splits what a constant channel leaves of OFDM frames by its shape, which tells its cause."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from dsp.arrays import Complex, as_complex, squared_magnitude
from dsp.checks import check_shape


class Interference(NamedTuple):
    """Energies, without the noise. The last three are parts of the first, and may overlap."""

    total: float
    slow: float
    """Is a change of the channel that lasts from one pair of symbols to the next."""
    ends: float
    """Lies in the first and last sixteenth of the FFT's window, as does an echo just too late."""
    neighbours: float
    """Follows the symbols before and after on the same subcarrier, as does a much later echo."""


def interference_parts(
    spectra: ArrayLike,
    sent: ArrayLike,
    channel: ArrayLike,
    used: ArrayLike,
    size: int,
    noise: float,
) -> Interference:
    """`spectra` and `sent` are antenna x frame x symbol x subcarrier, for the signed indices `used`
    of `size`. `channel` is the least-squares fit, frame x rx x tx x subcarrier; `noise` is N0.

    >>> sent = np.ones((1, 1, 8, 4))
    >>> drifting = sent * np.linspace(-1, 1, 8)[:, None]
    >>> parts = interference_parts(drifting, sent, np.zeros((1, 1, 1, 4)), range(4), 4, 0)
    >>> parts.slow > parts.total / 2
    True
    """
    y, x, h = as_complex(spectra), as_complex(sent), as_complex(channel)
    rx, frames, count, width = check_shape(
        "spectra", y, rx=None, frame=None, symbol=None, subcarrier=None
    )
    tx = check_shape("sent", x, tx=None, frame=frames, symbol=count, subcarrier=width)[0]
    check_shape("channel", h, frame=frames, rx=rx, tx=tx, subcarrier=width)
    if count < 4 or count % 2:
        raise ValueError(f"a frame needs an even number of symbols from 4 up, not {count}")
    miss = y - (h.transpose(2, 1, 0, 3)[:, :, :, None] * x[:, None]).sum(axis=0)
    energy = float(squared_magnitude(miss).sum())
    of_noise = noise * miss.size * (1 - tx / count)
    x = x / np.sqrt(squared_magnitude(x).mean())

    # Each pair's error of channel. The fit makes their sum 0, so even white errors correlate a little.
    products = miss[:, None] * x.conj()
    errors, pairs = products[:, :, :, 0::2] + products[:, :, :, 1::2], count // 2
    lasting = np.vdot(errors[:, :, :, 1:], errors[:, :, :, :-1]).real * pairs / (pairs - 1)
    slow = (lasting + squared_magnitude(errors).sum() / (pairs - 1)) / 2

    bins = np.zeros((*miss.shape[:3], size), np.complex64)
    bins[..., np.asarray(used) % size] = miss
    by_time = squared_magnitude(fft.ifft(bins, norm="ortho")).sum(axis=(0, 1, 2)) - of_noise / size
    end = max(size // 16, 1)
    ends = (by_time[:end].sum() + by_time[-end:].sum()) * min(size / 16 / end, 1)

    neighbours = _coherent(miss[:, None, :, 1:] * x[:, :, :-1].conj()) + _coherent(
        miss[:, None, :, :-1] * x[:, :, 1:].conj()
    )
    return Interference(energy - of_noise, float(slow), float(ends), neighbours)


def _coherent(products: Complex) -> float:
    """Return the energy of the mean over symbols, less what chance gives it."""
    chance = squared_magnitude(products).sum()
    return float(squared_magnitude(products.sum(axis=3)).sum() - chance) / (products.shape[3] - 1)
