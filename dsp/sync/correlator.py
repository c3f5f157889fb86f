"""Many correlations with known headers at once, by the FFT."""

import functools

import numpy as np
from scipy import fft

from dsp.arrays import Complex, Indices, Real, aligned
from dsp.filters.fft import Transform
from dsp.sync import _acquisition_kernels as kernels

_MOST_PADDED = 4096  # Up to so many points, a power of two is faster than any shorter size.


def fast_size(least: int, unit: int = 1) -> int:
    """Return a quick size of transform that is a multiple of `unit`.

    >>> fast_size(300), fast_size(5000, 100)
    (512, 5000)
    """
    units = -(-least // unit)
    if least <= _MOST_PADDED and unit.bit_count() == 1:
        return unit << (units - 1).bit_length()
    return unit * int(fft.next_fast_len(units))


class Correlator:
    """Gives the sum over n of y[d + n] conj(header[n]), for each delay d below `cells`.

    `headers` is header x sample. A window y is `cells` - 1 longer than a header, and at most `size`.
    Shifting its spectrum by b bins first turns it by exp(-j 2 pi b n / size).

    >>> correlator = Correlator(np.array([[1, 1j]], np.complex64), cells=3, size=4)
    >>> spectra = correlator.spectra(np.array([[0, 1, 1j, 0]], np.complex64))
    >>> abs(correlator.correlate(spectra, np.array([0]), np.array([0]))).round().tolist()
    [[1.0, 2.0, 1.0]]
    """

    def __init__(self, headers: Complex, *, cells: int, size: int, shifts: bool = False) -> None:
        self.cells, self.size = cells, size
        self._forward, self._back = _transforms(size, headers.shape[1], cells, shifts)
        spectra = fft.fft(headers, size).conj()
        # z h is z (Re h, Re h) + swapped(z) (-Im h, Im h), with I and Q in turn.
        factors = np.stack([spectra.real * (1 + 1j), spectra.imag * (-1 + 1j)], axis=1)
        self._factors: Real = np.ascontiguousarray(factors, np.complex64).view(np.float32)

    def spectra(self, windows: Complex, first: int = 0) -> Complex:
        """Transform window x sample from `first` on. With `shifts`, a spectrum is given twice over."""
        return self._forward(windows, first)

    def correlate(
        self, spectra: Complex, windows: Indices, headers: Indices, bins: Indices | int = 0
    ) -> Complex:
        """Return pair x delay, for pairs of a window and a header. `bins` are from 0 to `size`."""
        products = aligned((len(windows), self.size), np.complex64)
        firsts, floats = 2 * (windows * spectra.shape[1] + bins), spectra.view(np.float32)
        kernels.products(floats, firsts, self._factors, headers, products.view(np.float32))
        return self._back(products)


@functools.lru_cache(maxsize=4)
def _transforms(size: int, length: int, cells: int, twice: bool) -> tuple[Transform, Transform]:
    points = np.arange(size)
    return (
        Transform(size, points[: length + cells - 1], np.tile(points, 1 + twice), inverse=False),
        Transform(size, points, points[:cells], inverse=True),
    )
