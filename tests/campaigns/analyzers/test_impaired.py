"""Recordings as they really are: bursts, Doppler, a DC offset, a bad frame, close tones."""

import numpy as np
import pytest

from campaigns.analyzers.outliers import outlier_sums
from dsp.sync.dc import steady_offset
from dsp.sync.phase import viterbi_viterbi_phase
from tests.campaigns.analyzers.test_analysis import analyse, column, write_signal
from tests.support.signals import complex_noise

RATE, STEP = 1200, 4
FILE = {"path": "x.fc32", "sample_rate": RATE * STEP, "symbol_rate": RATE}
NAMES = {2: "bpsk", 4: "qpsk", 8: "8psk"}
long = pytest.mark.long


def psk(order, count, seed=1):
    return np.exp(2j * np.pi * np.random.default_rng(seed).integers(order, size=count) / order)


def record(symbols, esn0_db, *, hertz=0.0, drift=0.0, dc=0.0):
    """`hertz` is the carrier at the middle. `dc` is against the RMS of symbols of unit energy."""
    write_signal(symbols, STEP, esn0_db, 0)
    x = np.fromfile("x.fc32", np.complex64)
    t = (np.arange(len(x)) - len(x) / 2) / (RATE * STEP)
    x = x * np.exp(2j * np.pi * (hertz * t + drift / 2 * t**2)) + dc * 0.01 / STEP**0.5
    x.astype(np.complex64).tofile("x.fc32")


def assert_evm(run, esn0_db):
    """Four standard deviations of a mean of exponentials, and what fitting takes from the noise."""
    assert run["evm_db"] == pytest.approx(-esn0_db, abs=4 * 4.34 / run["symbols"] ** 0.5 + 0.2)


def warnings(linklab):
    return " ".join(
        column(linklab.sql("select message from events where level = 'warning'"), "message")
    )


@long
@pytest.mark.parametrize(("order", "esn0_db"), [(2, 10), (4, 20), (8, 35)])
def test_bursts_are_found_whole_wherever_they_lie(linklab, order, esn0_db):
    """Blocks are 65,536 symbols apart. The bursts differ in frequency."""
    bursts = [(30, 150), (950, 100), (1990, 420), (2430, 300), (4300, 1400), (7999, 3100)]
    bursts += [(65_400, 272), (131_072, 500), (196_208, 400), (199_700, 280)]
    symbols = np.zeros(200_000, complex)
    for index, (start, length) in enumerate(bursts):
        turns = np.exp(0.02j * np.pi * (index % 3) * np.arange(length))
        symbols[start : start + length] = psk(order, length, index) * turns
    record(symbols, esn0_db, hertz=300)
    run, frames = analyse(linklab, "blind-psk", modulation=NAMES[order], **FILE)
    starts = column(frames, "start_sample") / STEP
    assert all(abs(starts - start).min() < 2.5 for start, _ in bursts)
    assert len(starts) == len(bursts) + 3  # The two longest hold five frames.
    assert run["symbols"] == pytest.approx(np.count_nonzero(symbols), abs=len(bursts))
    assert_evm(run, esn0_db)


@pytest.mark.parametrize(
    ("order", "esn0_db", "drift"),
    [
        (2, 34, 42),
        *(pytest.param(*c, marks=long) for c in [(2, 7, -80), (4, 13, 60), (8, 20, -70)]),
    ],
)
def test_a_pass_is_followed_over_most_of_a_symbol_rate(linklab, order, esn0_db, drift):
    record(psk(order, 24_000), esn0_db, hertz=50, drift=drift)
    run, frames = analyse(linklab, "blind-psk", modulation=NAMES[order], **FILE)
    seconds = (column(frames, "start_sample") / STEP + 500) / RATE - 10
    assert run["frames"] == 24
    assert abs(column(frames, "cfo_hz") - 50 - drift * seconds).max() < 0.5
    assert run["metrics"]["measured_drift_hz_per_s"] == pytest.approx(drift, abs=0.2)
    assert_evm(run, esn0_db)


@pytest.mark.parametrize("esn0_db", [25, pytest.param(0, marks=long), pytest.param(10, marks=long)])
@pytest.mark.parametrize("order", NAMES)
def test_only_the_right_order_locks(linklab, order, esn0_db):
    """Order 1 is a bare carrier, and the gaps are noise."""
    others = [np.r_[psk(m, 2000, m), np.zeros(500)] for m in (1, 2, 4, 8, 16) if m != order]
    record(np.concatenate(others), esn0_db, hertz=20)
    assert analyse(linklab, "blind-psk", modulation=NAMES[order], **FILE)[0]["frames"] == 0
    assert "modulation" in warnings(linklab)


@long
@pytest.mark.parametrize("order", [2, 4])
def test_a_stronger_neighbour_is_not_taken_for_the_signal(linklab, order):
    record(psk(order, 4000, 2), 200, hertz=1.4 * RATE)
    neighbour = np.fromfile("x.fc32", np.complex64)
    record(np.pad(psk(order, 1400), 1300), 15, hertz=-20)
    (np.fromfile("x.fc32", np.complex64) + 3 * neighbour).tofile("x.fc32")
    run, frames = analyse(linklab, "blind-psk", modulation=NAMES[order], **FILE)
    assert column(frames, "cfo_hz") == pytest.approx(-20, abs=0.5)
    assert run["symbols"] == pytest.approx(1400, abs=4)


@long
def test_a_wrong_symbol_rate_does_not_lock(linklab):
    record(np.tile(np.r_[psk(2, 300), np.zeros(200)], 10), 25)
    assert analyse(linklab, "blind-psk", **FILE | {"symbol_rate": 1.1 * RATE})[0]["frames"] == 0


@long
def test_psk_is_cut_from_another_signal_of_its_power(linklab):
    record(np.r_[psk(64, 1350), psk(4, 1400), psk(64, 1250, 2)], 25, hertz=10)
    run, _ = analyse(linklab, "blind-psk", modulation="qpsk", **FILE)
    assert run["symbols"] == pytest.approx(1400, abs=6)
    assert_evm(run, 25)


@pytest.mark.parametrize("preset", ["blind-psk", "known-symbols"])
@pytest.mark.parametrize(
    ("ones", "gap", "dc", "more"),
    [
        (0.5, 0, 0.7j, {"offset_hz": 200, "invert_spectrum": "true"}),
        (0.8, 0, 0, {}),
        pytest.param(0.5, 0, 0, {}, marks=long),
        pytest.param(0.5, 0, 0.05, {}, marks=long),
        pytest.param(0.7, 0, 0.2j, {}, marks=long),
        pytest.param(0.8, 300, 30j, {}, marks=long),
        pytest.param(0.5, 300, 2, {"offset_hz": -700}, marks=long),
    ],
)
def test_dc_is_removed_and_the_signal_s_own_mean_is_not(linklab, preset, ones, gap, dc, more):
    known = np.where(np.random.default_rng(3).random(400) < ones, 1.0, -1.0)
    np.savetxt("known.txt", known)
    symbols = np.r_[psk(2, 20), np.tile(np.r_[known, np.zeros(gap)], 3), psk(2, 20)]
    record(symbols, 34, hertz=more.get("offset_hz", 0), dc=dc)
    reference = {"reference_file": "known.txt"} if preset == "known-symbols" else {}
    run, _ = analyse(linklab, preset, modulation="bpsk", **FILE, **more, **reference)
    assert run["symbols"] >= 1200
    assert_evm(run, 34)


def test_dc_leaves_wifi_packets_as_they_were(linklab, shared):
    raw = np.fromfile(shared / "recordings/wifi/conducted_11a_24mbps.sc16", np.int16)
    x = raw.astype(np.float32).view(np.complex64)
    runs = []
    for dc in 0, x.std() * (1 - 1j):
        (x + np.complex64(dc)).tofile("x.fc32")
        runs.append(analyse(linklab, "wifi-sounding", path="x.fc32", offset_hz=-1e5)[0])
    assert [(run["frames"], run["frame_errors"]) for run in runs] == [(19, 0)] * 2
    assert runs[1]["evm_db"] == pytest.approx(runs[0]["evm_db"], abs=0.1)


def test_each_antenna_has_its_own_offset_and_noise_has_none():
    offsets = np.array([0, 0.3j, -5])
    found = steady_offset(complex_noise((3, 40_000)) + offsets[:, None], 128)
    assert found[0] == 0
    assert abs(found - offsets).max() < 4 / 40_000**0.5


@pytest.mark.parametrize("preset", ["blind-psk", "known-symbols"])
def test_one_bad_frame_does_not_decide_the_run(linklab, preset):
    known = psk(4, 500)
    np.savetxt("known.txt", known)
    frames = np.tile(known, (6, 1))
    frames[2] = (known + 0.3 * complex_noise(500)) * np.exp(0.08j * np.pi * np.arange(500))
    record(np.pad(frames, ((0, 0), (150, 150))).ravel(), 30, hertz=10)
    reference = {"reference_file": "known.txt"} if preset == "known-symbols" else {}
    run, rows = analyse(linklab, preset, modulation="qpsk", **FILE, **reference)
    assert (len(rows), round(rows[2]["cfo_hz"])) == (6, 58)
    assert run["metrics"]["measured_cfo_hz"] == pytest.approx(10, abs=0.05)
    assert_evm(run, 30)
    assert "leave out 1 of 6 frames" in warnings(linklab)


@pytest.mark.parametrize(
    ("frames", "left_out"),
    [({-30: 9, -5: 1}, 1), ({-30: 1, -5: 1}, 0), ({-30: 6, -15: 4}, 0), ({-30: 9, -25: 1}, 0)],
)
def test_only_a_few_far_worse_frames_are_outliers(frames, left_out):
    sums = {f"by_evm/{db}/frames": count for db, count in frames.items()}
    assert outlier_sums(sums).get("frames", 0) == left_out


@pytest.mark.parametrize(
    ("order", "spacing", "length", "esn0_db", "cfo"),
    [
        (4, 0.27, 24, 35, 0.0),
        pytest.param(4, 0.27, 200, 18, -0.62, marks=long),
        pytest.param(2, 0.5, 64, 14, 0.3, marks=long),
        pytest.param(2, 0.32, 40, 25, 0.8, marks=long),
        pytest.param(8, 0.7, 32, 18, 0.2, marks=long),
        pytest.param(2, 1.0, 64, 25, 0.5, marks=long),  # Its lower tone is a line at 0 Hz.
    ],
)
def test_known_tones_at_any_spacing(linklab, order, spacing, length, esn0_db, cfo):
    chance, places = np.random.default_rng(5), [200, 900, 1500]
    word, tones = chance.integers(order, size=length), chance.integers(order, size=3000)
    for place in places:
        tones[place : place + length] = word
    cycles = np.repeat((tones - (order - 1) / 2) * spacing + cfo, 10) / 10
    x = np.exp(2j * np.pi * cycles.cumsum()) + complex_noise(30_000) * 10 ** (0.5 - esn0_db / 20)
    x.astype(np.complex64).tofile("x.fc32")
    np.savetxt("word.txt", word, "%d")
    keys = {"modulation": f"{order}fsk", "tone_spacing": spacing, "reference_file": "word.txt"}
    run, frames = analyse(linklab, "known-symbols", **FILE | {"sample_rate": 10 * RATE}, **keys)
    assert column(frames, "start_sample") / 10 - 0.5 == pytest.approx(places, abs=0.3)
    assert run["metrics"]["measured_cfo_hz"] == pytest.approx(cfo * RATE, abs=0.03 * RATE)
    assert run["evm_db"] < -min(esn0_db, 25) + 3


def test_a_symbol_too_small_to_square_spoils_no_phase():
    symbols = np.r_[np.full(5, 1e-24), np.ones(40)] * np.exp(0.1j)
    assert viterbi_viterbi_phase(symbols, 8, 33) == pytest.approx(0.1, abs=1e-4)
