import numpy as np
import pytest

from dsp.sync.correlator import Correlator, fast_size
from tests.support.signals import complex_noise


@pytest.mark.parametrize(
    ("length", "cells", "unit"), [(64, 27, 1), (48, 5, 96), (3, 2, 1), (9, 3000, 1)]
)
def test_correlations_are_the_plain_sums(length, cells, unit):
    values, size = complex_noise((5, length + cells - 1)), fast_size(length + cells, unit)
    windows, headers = values[:3], values[3:, :length]
    correlator = Correlator(headers, cells=cells, size=size, shifts=True)
    window, header, choice = np.indices((3, 2, 3)).reshape(3, -1)
    bins = np.array([0, 2, size - 1])[choice]
    pairs = np.stack([window, header, bins], axis=1)
    found = np.vstack([x for _, x in correlator.correlate(correlator.spectra(windows), pairs)])
    turned = windows[window] * np.exp(-2j * np.pi * np.outer(bins, range(values.shape[1])) / size)
    wanted = [np.correlate(y, x) for y, x in zip(turned, headers[header], strict=True)]
    np.testing.assert_allclose(found, wanted, atol=1e-4)
