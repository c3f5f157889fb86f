import numpy as np
import pytest

from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, load_until, load_whole, store_until, store_whole


@kernel
def _up_to(source, count, loaded, stored):
    store_whole(loaded, 0, load_until(source, 1, 1 + count))
    store_until(stored, 1, 1 + count, load_whole(source, 1))


@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.complex64])
def test_loads_and_stores_stop_at_any_end(dtype):
    source = np.arange(1, 2 * LANES + 1).astype(dtype) * (1 + 2j if dtype == np.complex64 else 1)
    for count in range(-2, LANES + 2):
        loaded, stored = np.ones(LANES, dtype), np.zeros_like(source)
        _up_to(source, count, loaded, stored)
        wanted = np.where(np.arange(LANES) < count, source[1 : LANES + 1], 0)
        assert np.array_equal(loaded, wanted)
        assert np.array_equal(stored, np.pad(wanted, (1, LANES - 1)))
