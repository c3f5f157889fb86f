"""Each phase estimator against its direct formula."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

import dsp
from tests.support.signals import complex_noise

orders = st.sampled_from([2, 4, 8])


def fold(phase, order):
    return (phase + np.pi / order) % (2 * np.pi / order) - np.pi / order


def psk(order, shape, phase=0.2, noise=0.1):
    places = np.random.default_rng(3).integers(order, size=shape)
    return np.exp(1j * (2 * np.pi * places / order + phase)) + noise * complex_noise(shape)


def direct_vv(y, order, window, power):
    lifted = abs(y) ** power * np.exp(1j * order * np.angle(y.astype(complex)))
    return sliding_window_view(lifted, window, axis=-1).sum(axis=-1)


def direct_tree(phases, order, rule):
    nodes = [(fold(phase, order), 1) for phase in phases]
    while len(nodes) > 1:
        merged = []
        for (p1, f1), (p2, f2) in zip(nodes[::2], nodes[1::2], strict=True):
            d = fold(p2 - p1, order)
            x = abs(d) / (np.pi / order)
            share, trust = {
                "bar": (0.5, 1),
                "ebar": (0.5 if f1 == f2 else f2, 0 if f1 == f2 == 0 or x > 0.75 else 1),
                "lbar": (f2 / (f1 + f2) if f1 + f2 else 0.5, 1 - x),
                "qlbar": (
                    0 if f2 == 0 else 1 if f1 == 0 else 0.25 if f2 < f1 else 0.5,
                    (1, 0.5, 0.25, 0)[int(4 * x)],
                ),
            }[rule]
            merged.append((fold(p1 + share * d, order), trust))
        nodes = merged
    return nodes[0][0]


@given(orders, st.sampled_from([0, 1, 2, 4]), st.integers(1, 700), st.integers(0, 3000))
def test_viterbi_and_viterbi(order, power, window, extra):
    y = complex_noise((2, window + extra))
    sums, got = (
        direct_vv(y, order, window, power),
        dsp.viterbi_viterbi_phase(y, order, window, power=power),
    )
    assert abs(got).max() <= np.pi / order + 1e-6
    # An angle is as exact as its sum is large beside the terms that have passed through it.
    assert (abs(fold(got - np.angle(sums) / order, order)) * abs(sums)).max() < 1e-5 * abs(
        sums
    ).max() + 1e-4


def test_a_long_sum_does_not_drift():
    y = psk(4, 3_000_000)
    y[:1000] *= 30
    wanted = np.angle(direct_vv(y[-1000:], 4, 33, 4)) / 4
    np.testing.assert_allclose(
        dsp.viterbi_viterbi_phase(y, 4, power=4)[-len(wanted) :], wanted, atol=1e-5
    )


@pytest.mark.parametrize("rule", ["bar", "ebar", "lbar", "qlbar"])
@pytest.mark.parametrize(("order", "window"), [(2, 1), (2, 4), (4, 32), (8, 64)])
def test_barycenters(rule, order, window):
    y = complex_noise((2, window + 50))
    wanted = [
        [direct_tree(part, order, rule) for part in sliding_window_view(row, window)]
        for row in np.angle(y.astype(complex))
    ]
    assert abs(fold(dsp.barycenter_phase(y, order, window, rule=rule) - wanted, order)).max() < 1e-3


@given(orders, st.integers(1, 3))
def test_data_aided_and_multipass(order, passes):
    y = kept = psk(order, 400, noise=1.5 / order)
    phase = np.angle(direct_vv(y, order, 21, 2)) / order
    for _ in range(passes):
        kept = kept[10:-10]
        decided = np.exp(1j * (np.angle(kept) - phase - fold(np.angle(kept) - phase, order)))
        phase = np.angle(direct_vv(kept * decided.conj(), 1, 21, 1))
        np.testing.assert_allclose(dsp.data_aided_phase(kept, decided, 21), phase, atol=1e-5)
    np.testing.assert_allclose(
        dsp.multipass_phase(y, order, 21, passes=passes), fold(phase, order), atol=1e-5
    )


@pytest.mark.parametrize(
    ("estimator", "first"),
    [
        ("viterbi_viterbi_phase", 16),
        ("multipass_phase", 32),
        ("barycenter_phase", 15.5),
        ("pll_phase", 0),
    ],
)
def test_unwrapped_estimates_follow_a_ramp(estimator, first):
    got = getattr(dsp, estimator)(psk(4, 5000, 0.004 * np.arange(5000), 0), 4, unwrap=True)
    np.testing.assert_allclose(got[1000:], 0.004 * (first + np.arange(1000, len(got))), atol=1e-3)


def test_the_loop_is_the_textbook_one():
    y, window, zeta = psk(4, 300, noise=0.3), 25, 0.5**0.5
    theta = 1 / (2 * window) / (zeta + 1 / (4 * zeta))
    gains = np.array([4 * zeta * theta, 4 * theta**2]) / (1 + 2 * zeta * theta + theta**2)
    phase, rate, wanted = np.angle(direct_vv(y[:window], 4, window, 2)[0]) / 4, 0, []
    for symbol in y:
        wanted.append(phase)
        error = fold(np.angle(symbol) - phase, 4)
        rate += gains[1] * error
        phase += rate + gains[0] * error
    np.testing.assert_allclose(dsp.pll_phase(y, 4, window), wanted, atol=1e-5)


@given(st.floats(-0.12, 0.12))
def test_the_frequency_is_the_peak_of_the_sum(cycles):
    y = psk(4, 1000, 2 * np.pi * cycles * np.arange(1000), 0)
    assert dsp.frequency_offset(y, 4) == pytest.approx(cycles, abs=1e-6)
