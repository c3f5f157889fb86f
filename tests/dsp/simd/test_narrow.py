import numpy as np
import pytest

from dsp.simd.jit import kernel
from dsp.simd.lanes import where
from dsp.simd.narrow import (
    full_narrow,
    load_narrow,
    magnitude,
    mask_bits,
    saturating_add,
    saturating_subtract,
    store_narrow,
)
from dsp.simd.permutations import permute


@kernel
def _operate(a, b, out):
    x, y, count = load_narrow(a, 0), load_narrow(b, 0), len(a)
    store_narrow(out, 0, saturating_add(x, y))
    store_narrow(out, count, saturating_subtract(x, y))
    store_narrow(out, 2 * count, magnitude(max(x, -100)))
    store_narrow(out, 3 * count, where(x < y, x ^ y, 7))
    return mask_bits(x < y), mask_bits(full_narrow(3, np.int8) > 2)


@pytest.mark.parametrize(("dtype", "count"), [(np.int8, 64), (np.int16, 32)])
def test_narrow_values_work_as_numpy_does(dtype, count):
    least, most = np.iinfo(dtype).min, np.iinfo(dtype).max
    a, b = np.random.default_rng(1).integers(least, most + 1, (2, count))
    out = np.zeros((4, count), dtype)
    less, every = _operate(a.astype(dtype), b.astype(dtype), out)
    sums = np.clip([a + b, a - b], least, most)
    assert np.array_equal(out, [*sums, abs(np.maximum(a, -100)), np.where(a < b, a ^ b, 7)])
    assert (less, every) == (sum(1 << int(i) for i in np.flatnonzero(a < b)), 2**64 - 1)


@kernel
def _permute_rows(values, sources, out):
    for at in range(0, out.size, 32):
        store_narrow(out, at, permute(load_narrow(values, at), load_narrow(sources, at)))


def test_any_lane_can_come_from_any_other():
    values = np.random.default_rng(1).integers(-(2**15), 2**15, (32, 32), np.int16)
    sources = (np.add.outer(range(32), range(0, 224, 7)) % 32).astype(np.int16)
    out = np.empty_like(values)
    _permute_rows(values, sources, out)
    assert np.array_equal(out, np.take_along_axis(values, sources, 1))
