import numpy as np
import pytest

from dsp.modulation.constellations import MODULATIONS, Modulation
from dsp.modulation.mapping import decide_symbols, map_symbols
from tests.support.signals import complex_noise


@pytest.mark.parametrize("gray", [True, False])
@pytest.mark.parametrize("name", [name for name in MODULATIONS if "fsk" not in name])
def test_decisions_are_the_nearest_point(name, gray):
    scheme, received = Modulation(name, gray), complex_noise((3, 1001))
    nearest = abs(received[..., None] - scheme.points).argmin(axis=-1)
    assert np.array_equal(decide_symbols(received, scheme), nearest)
    assert np.array_equal(map_symbols(nearest.astype(np.uint8), scheme), scheme.points[nearest])
    assert np.mean(abs(scheme.points) ** 2) == pytest.approx(1)
