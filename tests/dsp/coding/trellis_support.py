"""What the tests of the convolutional and turbo codes share: channels, and published numbers."""

import json

import numpy as np
from scipy import stats


def vectors(shared, name):
    return json.loads((shared / "codes" / "vectors" / f"{name}.json").read_text())


def bits_of(text):
    return np.array([[int(bit) for bit in text]], np.uint8)


def send(code, words, ebn0_db, seed=1, gains=1.0):
    """Return random messages, and their true LLRs after BPSK with these power gains."""
    rng = np.random.default_rng(seed)
    messages = rng.integers(0, 2, (words, code.k), np.uint8)
    mean = np.float32(4 * code.k / code.n * 10 ** (ebn0_db / 10) * gains)
    noise = np.sqrt(2 * mean) * rng.standard_normal((words, code.n), np.float32)
    return messages, np.where(code.encode(messages), -mean, mean) + noise


def lost(bits, messages):
    return int((bits != messages).any(axis=1).sum())


def is_on_curve(shared, curve, ebn0_db, words, errors):
    """Fisher's test against the point's own counts, at a level of 0.001."""
    curves = json.loads((shared / "codes" / "reference_curves.json").read_text())["curves"]
    points = next(entry["points"] for entry in curves if entry["id"] == curve)
    _, frames, _, frame_errors, *_ = next(point for point in points if point[0] == ebn0_db)
    table = [[errors, words - errors], [frame_errors, frames - frame_errors]]
    return stats.fisher_exact(table).pvalue > 0.001


def faded_qam(code, words, esn0_db, seed=1):
    """Return random messages, and their max-log LLRs after Gray 256-QAM in Rayleigh fading.

    Each bit is drawn from a pool of symbols, as behind a perfect interleaver.
    """
    rng, count = np.random.default_rng(seed), 50_000
    levels, labels = np.arange(-15, 16, 2) / np.sqrt(170), np.arange(16) ^ np.arange(16) >> 1
    sent, snr = rng.integers(0, 16, count), 10 ** (esn0_db / 10) * rng.exponential(size=count)
    received = levels[sent] + rng.standard_normal(count) / np.sqrt(2 * snr)
    costs = (received[:, None] - levels) ** 2 * snr[:, None]
    pool = []
    for is_one in (labels >> np.arange(4)[:, None] & 1).astype(bool):
        llr = costs[:, is_one].min(axis=1) - costs[:, ~is_one].min(axis=1)
        pool.append(np.where(is_one[sent], -llr, llr).astype(np.float32))
    messages = rng.integers(0, 2, (words, code.k), np.uint8)
    toward_truth = rng.choice(np.concatenate(pool), (words, code.n))
    return messages, np.where(code.encode(messages), -toward_truth, toward_truth)
