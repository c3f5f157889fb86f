import numpy as np

from campaigns.experiments.contract import Estimates, Reception
from campaigns.measuring.frame_log import log_frames
from dsp.statistics.counting import count_errors, error_energy
from tests.support.measure import setup_of


def test_what_is_not_finite_is_null_and_never_zero():
    gains = np.array([1, np.nan, np.inf], np.complex64).reshape(3, 1, 1, 1)
    estimates = Estimates(np.arange(3), np.zeros(3), np.inf, np.array([5, np.inf, np.nan]), gains)
    ones = np.ones((3, 4), np.uint8)
    reception = Reception(count_errors(ones, ones), error_energy(ones, ones), {}, estimates)
    place = {"first_frame": 0, "first_sample": 0, "began": 1.0, "sample_rate": 1.0, "every": 1}
    rows = log_frames(setup_of(ebn0_db=5), reception, **place)
    assert [row[3:5] for row in rows.frames] == [(None, 5), (None, None), (None, None)]
    assert [row[0] for row in rows.coefficients] == [0]
