"""A wrong signedness, byte order or width is named, and right samples raise no alarm."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from radios.file.formats import format_of, open_source
from radios.file.misread import likely_format, misreading
from radios.file.source import RAW
from tests.support.signals import complex_noise

NOISE = complex_noise(4096).astype(complex)
SYMBOLS = np.sign(NOISE.real) + 1j * np.sign(NOISE.imag)
SHAPED = resample_poly(SYMBOLS[:512], 8, 1)
TONE = np.exp(0.3j * np.arange(4096))
USUAL = {
    "weak noise": 0.03 * NOISE,
    "noise": 0.2 * NOISE,
    "qpsk": 0.2 * SHAPED + 0.01 * NOISE,
    "a burst": 0.9 * TONE * (np.arange(4096) < 1000) + 0.02 * NOISE + 0.01,
}
AWKWARD = {
    "full scale": TONE,
    "clipped": NOISE,
    "symbols": 0.707 * SYMBOLS,
    "at half scale": 0.5 * SYMBOLS + 0.003 * NOISE,
    "real": 0.5 * SHAPED.real + 0j,
    "nearly real": 0.5 * SHAPED.real + 0.005 * NOISE,
    "dc": 0.3 + 0.3j + 0.01 * NOISE,
    "silence": 0 * NOISE,
    "8 bits": np.round(20 * NOISE) / 128,
    "12 bits, low": np.round(300 * NOISE) / 32768,
}


def stored(samples, format):
    kind, bits, _, order, _ = RAW[format]
    parts, top = samples.view(float), 2 ** (bits - 1)
    if kind != "f":
        parts = np.clip(np.rint(parts * top), -top, top - 1) + top * (kind == "u")
    return parts.astype(f"{order}{kind}{bits // 8}").view(np.uint8)


@pytest.mark.parametrize("signal", USUAL)
def test_each_format_read_as_each_other(signal):
    wrong = {
        (true, given, likely)
        for true in ("fc32", "fc64", "fc32_be", "sc16", "cu16", "sc16_be", "sc8", "cu8")
        for given in ("fc32", "fc64", "sc16", "cu16", "sc8", "cu8")
        if (likely := likely_format(stored(USUAL[signal], true), given) or given) != true
    }
    assert not wrong


@pytest.mark.parametrize("signal", USUAL | AWKWARD)
def test_the_right_format_raises_no_alarm(signal):
    samples = (USUAL | AWKWARD)[signal]
    # As sc32, these two have the very bits of ordinary floats.
    names = [name for name in RAW if "sc32" not in name or signal not in ("at half scale", "dc")]
    assert not {
        name: found for name in names if (found := likely_format(stored(samples, name), name))
    }


@pytest.mark.parametrize(("dc", "noise"), [(0.04 - 0.03j, 0.01), (0.37 - 0.22j, 0.1)])
@pytest.mark.parametrize("pair", [("cu8", "sc8"), ("cu16", "sc16")])
def test_a_dc_offset_does_not_hide_the_wrong_signedness(pair, dc, noise):
    samples = dc + noise * NOISE + 0.4 * TONE * (np.arange(4096) < 256)
    for true, other in pair, pair[::-1]:
        assert likely_format(stored(samples, true), other) == true
        assert likely_format(stored(samples, true), true) is None


def test_real_recordings(shared):
    paths = [
        p
        for end in ("sc16", "fc32", "wav", "sigmf-meta")
        for p in shared.glob(f"recordings/*/*.{end}")
    ]
    assert len(paths) >= 7
    for path in paths:
        true = format_of(path)
        assert not misreading(open_source([path], true).tracks[0], true), path
        for given in (
            {"fc32", "sc16", "cu16", "sc16_be", "sc8", "cu8"} - {true} if true in RAW else ()
        ):
            warning = misreading(open_source([path], given).tracks[0], given)
            assert f"look like {true}:" in str(warning), (path, given)
