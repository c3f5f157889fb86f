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
