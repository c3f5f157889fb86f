"""The phase estimator and the trellis detectors, against the numpy baseline."""

import tomllib

import numpy as np

from campaigns import presets
from dsp import viterbi_viterbi_phase
from dsp.mlse import detect_known
from dsp.modulations import Modulation
from dsp.packets import likeliest
from tests.benchmark.harness import Figure, baseline, kernel_rate, link_rate
from tests.support.signals import complex_noise

POINTS = Modulation("qpsk").points


def against(name, rate, theirs, at_least):
    yield Figure(name, rate / 1e6, "Msym/s")
    if theirs:
        yield Figure(f"{name} over the baseline", rate / theirs["rate"], "x", at_least=at_least)


def figures():
    labels = np.random.default_rng(1).integers(4, size=(256, 1000))
    y = POINTS[labels.ravel()[:16384]] + np.float32(0.05**0.5) * complex_noise(16384)
    rates = [
        kernel_rate(
            lambda w=w: viterbi_viterbi_phase(y, 4, w, power=4, unwrap=True), len(y) - w + 1
        )
        for w in (33, 2049)
    ]
    yield from against("vv kernel", rates[0], baseline("vv"), 8)
    yield Figure("vv kernel, window 2049 over 33", rates[1] / rates[0], "x", at_least=0.6)

    h = np.array([0.6, 0.5 + 0.4j, -0.2 + 0.436j], np.complex64)
    clean = np.array([np.convolve(POINTS[row], h) for row in labels])
    received, taps = (
        clean + np.float32(0.125**0.5) * complex_noise(clean.shape),
        np.tile(h, (256, 1, 1)),
    )

    def detect():
        return likeliest(detect_known(received, taps, POINTS[:0]), 256)

    assert (detect() != labels).mean() < 0.02
    theirs = baseline("mlse")
    yield from against("mlse kernel", kernel_rate(detect, labels.size), theirs, 15)
    params = tomllib.loads(presets.text("psp-fast"))["params"] | {
        "detector": "psp_mlse",
        "ebn0_db": 14,
    }
    yield from against("psp_mlse link", link_rate("equalizer", params)[0] * 228 / 226, theirs, 0.5)
