"""Many short transforms at once, one in each SIMD lane, with OFDM's copying done on the way."""

import numpy as np
from scipy import fft

from dsp.arrays import Complex, Indices, aligned
from dsp.filters import _fft_kernels as kernels


class Transform:
    """A unitary DFT of each row. Column i of the input goes to point `inputs[i]`, and the other
    points are zero. Column i of the output is point `outputs[i]`; they ascend, but may wrap."""

    def __init__(self, size: int, inputs: Indices, outputs: Indices, *, inverse: bool) -> None:
        self._size, self._inputs, self._outputs, self._inverse = size, inputs, outputs, inverse
        self._fits = size.bit_count() == 1 and min(len(inputs), len(outputs)) >= kernels.MIN_COLUMNS
        if self._fits:
            columns = np.full(size, len(inputs))  # One past the last stands for zero.
            columns[inputs] = np.arange(len(inputs))
            self._sources = columns.reshape(
                [2] * (size.bit_length() - 1)
            ).T.ravel()  # Bits reversed.
            turns = np.arange(size) / size * (1 if inverse else -1)
            self._twiddles = np.exp(2j * np.pi * turns).astype(np.complex64)

    def __call__(self, rows: Complex, first: int = 0) -> Complex:
        """Transform row x column, reading from column `first` on."""
        if not self._fits or len(rows) < kernels.MIN_ROWS:
            grid = np.zeros((len(rows), self._size), np.complex64)
            grid[:, self._inputs] = rows[:, first : first + len(self._inputs)]
            transform = fft.ifft if self._inverse else fft.fft
            return transform(grid, norm="ortho", overwrite_x=True).take(self._outputs, axis=1)
        out = aligned((len(rows), len(self._outputs)), np.complex64)
        floats, span = np.ascontiguousarray(rows).view(np.float32), (first, len(self._inputs))
        kernels.transform(
            floats, span, self._sources, self._outputs, self._twiddles, out.view(np.float32)
        )
        return out
