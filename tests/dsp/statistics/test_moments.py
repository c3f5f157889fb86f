import numpy as np
import pytest

from dsp.statistics.moments import mean_and_variance, part_means
from tests.support.signals import complex_noise


@pytest.mark.parametrize(("count", "parts"), [(1, 1), (37, 5), (100_003, 3)])
def test_moments_are_numpys(count, parts):
    values = complex_noise(count) + np.complex64(3 - 2j)
    exact = values.astype(complex)
    assert mean_and_variance(values) == pytest.approx((exact.mean(), exact.var()), abs=1e-9)
    wanted = exact[: count - count % parts].reshape(parts, -1).mean(axis=1)
    np.testing.assert_allclose(part_means(values, parts), wanted, rtol=1e-5)


def test_a_part_needs_a_value():
    with pytest.raises(ValueError, match="at least 3"):
        part_means([1, 2], 3)
