"""The trellis detectors and the decoder, against exhaustive search and a plain implementation."""

import itertools

import numpy as np
import pytest

from dsp.coding.convolutional import ConvolutionalCode
from dsp.equalization.mlse import detect_known
from dsp.equalization.survivors import detect_conventionally, detect_per_survivor
from dsp.equalization.trackers import KALMAN, LMS, RLS, Tracker
from dsp.modulation.constellations import Modulation
from dsp.simd.packets import from_lanes, likeliest, to_lanes
from tests.support.signals import complex_noise

POINTS = Modulation("qpsk").points
TRAINING = POINTS[[0, 0, 3, 0, 3, 3, 3, 0]]
PACKETS = 19


def regressors(labels, taps):
    """Return ... x sample x tap."""
    x = np.concatenate(
        [np.broadcast_to(TRAINING, (*labels.shape[:-1], len(TRAINING))), POINTS[labels]], axis=-1
    )
    x = np.pad(x, [(0, 0)] * (x.ndim - 1) + [(taps - 1, taps - 1)])
    return np.lib.stride_tricks.sliding_window_view(x, taps, axis=-1)[..., ::-1]


def packets(count, taps, noise, *, varying=False):
    x = regressors(np.random.default_rng(1).integers(4, size=(PACKETS, count)), taps)
    h = complex_noise((PACKETS, x.shape[1] if varying else 1, taps), seed=2) / np.float32(taps**0.5)
    return ((x * h).sum(axis=2) + noise * complex_noise(x.shape[:2], seed=3)).astype(
        np.complex64
    ), h


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("taps", [2, 3, 4])
def test_known_is_exhaustive_search_and_its_soft_output_is_max_log(taps, varying):
    y, h = packets(6, taps, 0.7, varying=varying)
    every = np.array(list(itertools.product(range(4), repeat=6)))
    distances = (abs(y[:, None] - (regressors(every, taps) * h[:, None]).sum(axis=3)) ** 2).sum(
        axis=2
    )
    soft = detect_known(y, h, TRAINING)
    assert (likeliest(soft, PACKETS) == every[distances.argmin(axis=1)]).all()
    wanted = [
        [distances[:, every[:, t] == v].min(axis=1) - distances.min(axis=1) for v in range(4)]
        for t in range(6)
    ]
    np.testing.assert_allclose(
        from_lanes(soft, PACKETS), np.transpose(wanted, (2, 0, 1)), atol=1e-4
    )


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
        assert tuple(likeliest(hard.soft, PACKETS)[packet]) == labels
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
        np.testing.assert_allclose(
            from_lanes(found.soft, PACKETS)[:, t], wanted, rtol=0.02, atol=0.02
        )


@pytest.mark.parametrize("delay", [0, 2, 7])
@pytest.mark.parametrize("tracker", TRACKERS[1:], ids=str)
def test_the_conventional_detector_learns_a_clean_channel(tracker, delay):
    y, h = packets(40, tracker.taps, 0)
    tracker = tracker._replace(rate=0.0, noise=1e-4) if tracker.kind == KALMAN else tracker
    found = detect_conventionally(y, TRAINING, tracker, delay)
    assert (
        likeliest(found.soft, PACKETS) == np.random.default_rng(1).integers(4, size=(PACKETS, 40))
    ).all()
    np.testing.assert_allclose(found.taps, h[:, 0], atol=2e-3)


@pytest.mark.parametrize("generators", [(5, 7), (1, 3), (0o133, 0o171)])
def test_the_decoder_finds_the_cheapest_codeword(generators):
    code, every = (
        ConvolutionalCode(generators),
        np.array(list(itertools.product((0, 1), repeat=8)), np.uint8),
    )
    words, taps = (
        code.encode(every),
        [[int(bit) for bit in f"{g:0{code.memory + 1}b}"] for g in generators],
    )
    assert (
        words[77] == 2 * (np.convolve(every[77], taps[0]) % 2) + np.convolve(every[77], taps[1]) % 2
    ).all()
    soft = np.random.default_rng(1).random((PACKETS, words.shape[1], 4), np.float32)
    places = np.random.default_rng(2).permutation(words.shape[1])
    assert (
        code.decode(to_lanes(soft), places, PACKETS)
        == every[soft[:, places, words].sum(axis=2).argmin(axis=1)]
    ).all()
