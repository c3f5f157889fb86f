import numpy as np
import pytest

from dsp.channel.phase_noise import wiener_phase
from dsp.random.streams import Stream
from tests.support.measure import SIGMAS


@pytest.mark.parametrize("lag", [1, 25])
def test_the_variance_of_a_wiener_phase_grows_with_the_linewidth_and_the_lag(lag):
    steps = np.diff(wiener_phase(Stream(1, 0), (400, 501), 1e-3)[:, ::lag])
    assert np.mean(steps**2) == pytest.approx(
        2 * np.pi * 1e-3 * lag, rel=SIGMAS * np.sqrt(2 / steps.size)
    )
