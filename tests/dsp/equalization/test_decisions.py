"""Hard decisions against argmin."""

import numpy as np
import pytest

from dsp.equalization.decisions import hard_decisions


@pytest.mark.parametrize("packets", [0, 1, 15, 16, 17, 50])
def test_the_decision_is_the_first_least_metric(packets):
    metrics = np.random.default_rng(1).integers(3, size=(packets, 7, 4))
    np.testing.assert_array_equal(hard_decisions(metrics), metrics.argmin(axis=2))
