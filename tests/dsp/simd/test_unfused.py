import numpy as np

from dsp.simd.jit import kernel
from dsp.simd.lanes import LANES, load, store
from dsp.simd.unfused import exponential, log_ratio, times


@kernel
def apply(x, y, out):
    for i in range(0, x.size, LANES):
        a, b = load(x, i), load(y, i)
        store(out[0], i, times(a, b) + a)
        store(out[1], i, exponential(a))
        store(out[2], i, log_ratio(b, times(a, a)))


def test_products_are_rounded_and_functions_are_accurate():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-40, 40, 4096).astype("f"), np.exp(rng.uniform(-20, 0, 4096)).astype("f")
    out = np.empty((3, x.size), np.float32)
    apply(x, y, out)
    assert np.array_equal(out[0], x * y + x)
    np.testing.assert_allclose(out[1], np.exp(x.astype(float)), rtol=1e-5)
    np.testing.assert_allclose(out[2], np.log(y / x.astype(float) ** 2), atol=2e-5)
