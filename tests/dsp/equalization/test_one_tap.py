import numpy as np
import pytest

from dsp.equalization.one_tap import divide_by_gains, faded_error_energy
from tests.support.signals import complex_noise


@pytest.mark.parametrize("count", [1, 21, 5000])
def test_division_and_energy_are_numpys(count):
    y, x, h = complex_noise((3, 4, count))
    np.testing.assert_allclose(divide_by_gains(y, h), y / h, rtol=1e-5)
    assert np.isfinite(divide_by_gains(y, 0 * h)).all()
    wanted = np.stack([(abs(h * part) ** 2).sum(axis=1) for part in (y - x, x)], axis=1)
    energy = faded_error_energy(y, x, h)
    np.testing.assert_allclose(energy.by_frame, wanted, rtol=1e-5)
    assert energy[:2] == pytest.approx(wanted.sum(axis=0), rel=1e-5)
