import numpy as np
import pytest

from dsp.coding.interleaver import BitInterleaver


@pytest.mark.parametrize("bits", [1, 3, 8])
def test_llrs_come_back_in_the_order_that_their_bits_went(bits):
    interleaver = BitInterleaver(101, bits)
    data = np.random.default_rng(1).integers(2, size=(19, 101 * bits))
    sent = interleaver.labels(data)[..., None] >> np.arange(bits)[::-1] & 1
    assert not np.array_equal(sent.reshape(19, -1), data)
    assert np.array_equal(interleaver.llrs(sent), data)
    assert np.array_equal(interleaver.llrs(sent, 50), data[:, :50])


def test_the_order_that_recordings_rest_on_is_fixed():
    assert BitInterleaver(8, 1).labels(np.eye(8)).argmax(0).tolist() == [0, 7, 6, 1, 4, 2, 3, 5]


def test_only_bits_are_taken():
    with pytest.raises(ValueError, match="0 or 1"):
        BitInterleaver(2, 1).labels([[0, 1], [2, 0]])
