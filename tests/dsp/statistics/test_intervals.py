import numpy as np
import pytest
from scipy import stats

from dsp import ErrorCounts, error_rate_interval
from tests.support.measure import SIGMAS


def counts_of(errors, size):
    e, n = np.asarray(errors), len(errors)
    sums = n, np.count_nonzero(e), n * size, e.sum(), n * size**2, e.sum() * size, e @ e
    return ErrorCounts(*map(int, sums))


@pytest.mark.parametrize(("errors", "bits"), [(0, 50), (1, 50), (30, 1000), (50, 50)])
def test_with_a_bit_to_a_unit_it_is_clopper_pearson(errors, bits):
    exact = stats.binomtest(errors, bits).proportion_ci()
    counts = counts_of([1] * errors + [0] * (bits - errors), 1)
    assert error_rate_interval(counts) == pytest.approx(tuple(exact))


def test_no_errors_give_a_bound_that_counts_units_and_not_bits():
    assert error_rate_interval(counts_of([0] * 1000, 500)) == pytest.approx((0, 3.68e-3), rel=0.01)


def test_whole_packet_losses_are_covered_where_a_binomial_interval_fails():
    rng, trials, truth = np.random.default_rng(1), 1000, 0.02 * 0.3
    ours = binomial = 0
    for _ in range(trials):
        errors = rng.binomial(200, rng.uniform(0.1, 0.5, 2000)) * (rng.random(2000) < 0.02)
        low, high = error_rate_interval(counts_of(errors, 200))
        ours += low <= truth <= high
        binomial += abs(errors.mean() / 200 - truth) < 1.96 * np.sqrt(truth / 400_000)
    assert ours / trials > 0.95 - SIGMAS * np.sqrt(0.95 * 0.05 / trials)
    assert binomial / trials < 0.5
