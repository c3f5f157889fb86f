"""The adaptive detectors against a plain implementation and exhaustive search."""

import itertools

import numpy as np
import pytest

from dsp.equalization.decisions import hard_decisions
from dsp.equalization.survivors import detect_conventionally, detect_per_survivor
from dsp.equalization.trackers import KALMAN, LMS, RLS, Tracker
from tests.dsp.equalization.packets import PACKETS, TRAINING, packets, regressors


def start(tracker):
    n, w = tracker.taps, tracker.rate
    if tracker.kind == KALMAN:
        return np.zeros(2 * n), np.diag([1 / n] * n + [w * w / 2 / n] * n)
    return np.zeros(n), 1000 * np.eye(n)


def step(tracker, estimate, x, y):
    """Return a branch's cost and the estimate after it, in doubles."""
    (h, p), w, n = estimate, tracker.rate, tracker.taps
    x = np.pad(x.astype(complex), (0, len(h) - n))
    error, spread = (
        y - x @ h,
        (x @ p @ x.conj()).real + (tracker.noise if tracker.kind == KALMAN else w),
    )
    if tracker.kind == LMS:
        return abs(error) ** 2, (h + w * error * x.conj(), p)
    gain = p @ x.conj() / spread
    h, p = h + gain * error, p - np.outer(gain, x @ p)
    if tracker.kind == RLS:
        return abs(error) ** 2, (h, p / w)
    move = np.kron([[1 - w * w / 4, 1], [-w * w / 2, 1 - w * w / 4]], np.eye(n))
    cost = abs(error) ** 2 / spread + np.log(spread / tracker.noise)
    return cost, (move @ h, move @ p @ move.T + np.diag([0] * n + [0.1 * w**3 / n] * n))


def plain_psp(y, tracker, memory):
    """Return the best survivor's cost, taps and labels."""
    count, estimate = len(y) - len(TRAINING) - tracker.taps + 1, start(tracker)
    for x, sample in zip(
        regressors(np.zeros(0, int), tracker.taps), y[: len(TRAINING)], strict=False
    ):
        estimate = step(tracker, estimate, x, sample)[1]
    survivors = [(0.0, estimate, ())]
    for t, sample in enumerate(np.pad(y, (0, memory - tracker.taps + 1))[len(TRAINING) :]):
        best = {}
        for (cost, estimate, path), label in itertools.product(
            survivors, range(4 if t < count else 1)
        ):
            longer = (*path, label)
            x = regressors(np.array(longer[:count]), tracker.taps)
            x = x[len(TRAINING) + t] if len(TRAINING) + t < len(x) else 0 * x[0]
            more, after = step(tracker, estimate, x, sample)
            if cost + more < best.get(longer[-memory:], [np.inf])[0]:
                best[longer[-memory:]] = cost + more, after, longer
        survivors = best.values()
    ((cost, estimate, path),) = survivors
    return cost, estimate[0][: tracker.taps], path[:count]


TRACKERS = [
    Tracker(LMS, 2, 0.3),
    Tracker(RLS, 3, 0.8),
    Tracker(RLS, 4, 0.95),
    Tracker(KALMAN, 3, 0.03, 0.09),
]


@pytest.mark.parametrize(
    ("tracker", "spare"),
    [*((t, 0) for t in TRACKERS), (Tracker(KALMAN, 2, 0.03, 0.09), 1)],
    ids=str,
)
def test_per_survivor_processing_is_the_plain_recursion(tracker, spare):
    y, memory = packets(9, tracker.taps, 0.3)[0], tracker.taps - 1 + spare
    hard, soft = (
        detect_per_survivor(y, TRAINING, tracker, delay, spare=spare) for delay in (None, memory)
    )
    for packet in 0, 7, 18:
        cost, taps, labels = plain_psp(y[packet], tracker, memory)
        assert hard.metric[packet] == pytest.approx(cost, rel=5e-3)
        np.testing.assert_allclose(hard.taps[packet], taps, atol=5e-3)
        assert tuple(hard_decisions(hard.soft_metrics)[packet]) == labels
    assert (soft.metric == hard.metric).all()
    assert (soft.taps == hard.taps).all()


@pytest.mark.parametrize("delay", [2, 3, 5, 40])
def test_soft_survivors_are_max_log_over_the_samples_up_to_their_delay(delay):
    y, h = packets(6, 3, 0.5)
    # LMS with a tiny step, after a long and clean training, all but knows the channel.
    y[:, : len(TRAINING)] = (regressors(np.zeros(0, int), 3)[: len(TRAINING)] * h).sum(axis=2)
    lead = np.tile(np.r_[TRAINING, 0, 0], 3000).astype(np.complex64)
    taught = np.array([np.convolve(lead, taps[0])[: len(lead)] for taps in h])
    found = detect_per_survivor(
        np.c_[taught, y], np.r_[lead, TRAINING], Tracker(LMS, 3, 1e-3), delay
    )
    every = np.array(list(itertools.product(range(4), repeat=6)))
    distances = (abs(y[:, None] - (regressors(every, 3) * h[:, None]).sum(axis=3)) ** 2).cumsum(
        axis=2
    )
    for t in range(6):
        seen = distances[:, :, min(len(TRAINING) + t + delay, y.shape[1] - 1)]
        wanted = np.transpose(
            [seen[:, every[:, t] == v].min(axis=1) - seen.min(axis=1) for v in range(4)]
        )
        np.testing.assert_allclose(found.soft_metrics[:, t], wanted, rtol=0.02, atol=0.02)


@pytest.mark.parametrize("delay", [0, 2, 7])
@pytest.mark.parametrize("tracker", TRACKERS[1:], ids=str)
def test_the_conventional_detector_learns_a_clean_channel(tracker, delay):
    y, h = packets(40, tracker.taps, 0)
    tracker = tracker._replace(rate=0.0, noise=1e-4) if tracker.kind == KALMAN else tracker
    found = detect_conventionally(y, TRAINING, tracker, delay)
    assert (
        hard_decisions(found.soft_metrics)
        == np.random.default_rng(1).integers(4, size=(PACKETS, 40))
    ).all()
    np.testing.assert_allclose(found.taps, h[:, 0], atol=2e-3)


def test_a_flat_channel_is_learnt_too():
    (y, h), tracker = packets(40, 1, 0), Tracker(RLS, 1, 0.9)
    sent = np.random.default_rng(1).integers(4, size=(PACKETS, 40))
    for found in (
        detect_per_survivor(y, TRAINING, tracker),
        detect_conventionally(y, TRAINING, tracker, 2),
    ):
        assert (hard_decisions(found.soft_metrics) == sent).all()
        np.testing.assert_allclose(found.taps, h[:, 0], atol=2e-3)
