"""Multipath against the plain sum."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dsp.channel.multipath import Multipath
from tests.support.signals import complex_noise


@given(
    st.integers(1, 3000),
    st.integers(1, 1500),
    st.booleans(),
    st.integers(1, 2),
    st.integers(1, 4),
    st.sampled_from([40, 900]),
)
def test_multipath_is_the_sum_over_its_taps(count, spacing, linear, tx, rx, longest):
    lags, x = np.array([-20, -1, 0, 3, longest]), complex_noise((tx, count))
    gains = complex_noise((count // spacing + 2, rx, tx, 5), seed=2)
    paths = Multipath(
        lags=lags,
        gains=gains,
        mean_power=np.ones(5),
        spacing=spacing,
        start=-(spacing // 2),
        linear=linear,
    )
    delayed = np.pad(x, ((0, 0), (longest, 20)))[:, longest + np.arange(count)[:, None] - lags]
    wanted = np.einsum("nrtl,tnl->rn", paths.at(np.arange(count)), delayed)
    np.testing.assert_allclose(paths.apply(x), wanted, atol=1e-4)
