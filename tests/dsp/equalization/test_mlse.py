"""The known-channel detector against exhaustive search."""

import itertools

import numpy as np
import pytest

from dsp.equalization.decisions import hard_decisions
from dsp.equalization.mlse import detect_known
from tests.dsp.equalization.packets import TRAINING, packets, regressors


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("taps", [1, 2, 3, 4])
def test_known_is_exhaustive_search_and_its_soft_output_is_max_log(taps, varying):
    y, h = packets(6, taps, 0.7, varying=varying)
    every = np.array(list(itertools.product(range(4), repeat=6)))
    distances = (abs(y[:, None] - (regressors(every, taps) * h[:, None]).sum(axis=3)) ** 2).sum(
        axis=2
    )
    soft = detect_known(y, h, TRAINING)
    assert (hard_decisions(soft) == every[distances.argmin(axis=1)]).all()
    wanted = [
        [distances[:, every[:, t] == v].min(axis=1) - distances.min(axis=1) for v in range(4)]
        for t in range(6)
    ]
    np.testing.assert_allclose(soft, np.transpose(wanted, (2, 0, 1)), atol=1e-4)
