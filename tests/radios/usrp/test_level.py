"""`level`, through the real libuhd."""

import json
import math
import signal
import subprocess
import time

import pytest

from tests.support.commands import PROGRAM, eventually

pytestmark = pytest.mark.long
ON_BENCH = "level", "alamouti-lab", "--set", "radio=bench"
BUSY_HOST = "discarded and repeated"  # A burst can be late on a loaded machine, whatever the gains.


def level(lab, *more):
    return json.loads(lab(*ON_BENCH, "--json", *more).out)


@pytest.mark.parametrize("loss_db", [20, 45, 70])
def test_it_ends_within_3_db_of_the_best_snr(lab, loss_db):
    lab.describe(f'args = "{lab.args()},loss_db={loss_db},floor_dbfs=-85,max_rx_gain=55"')
    lab.channel(((1, 0), (0, 1)), noise=1e-9)
    found = level(lab)
    # Each antenna sends -14 dBFS at 30 dB, and a subcarrier gains by those that are not used.
    best = -14 + (40 - 30) - loss_db + 90 + 10 * math.log10(2 * 64 / 52)
    noise = 1e-9 + 10 ** ((-85 + 30 - found["rx_gain_db"]) / 10)
    assert 40 - found["tx_gain_db"] + 10 * math.log10(noise / 1e-9) < 3
    assert found["snr_db"] == pytest.approx(best, abs=3)
    assert found["peak_dbfs"] < -5
    assert [warning for warning in found["warnings"] if BUSY_HOST not in warning] == []
    gain_db = found["tx_gain_db"] + found["rx_gain_db"] - 60 - loss_db
    assert found["pair_power_db"][1][1] == pytest.approx(gain_db, abs=1)
    gains = [packet["gain_db"] for packet, _ in lab.packets()]
    assert (gains[0], max(gains)) == (0, 40)


@pytest.mark.parametrize(
    ("matrix", "offset_hz", "warnings"),
    [
        (((0.01, 0.01j), (0, 0)), 0, ["rx 1 is dead"]),
        (((0, 0.01), (0.01, 0)), 90e3, ["Set max_cfo_hz = 110000", "the cables are swapped"]),
    ],
)
def test_it_names_faults_and_still_gives_gains(lab, matrix, offset_hz, warnings):
    lab.channel(matrix, offset_hz=offset_hz)
    done = lab(*ON_BENCH)
    assert [warning for warning in warnings if warning not in done.err] == []
    assert done.err.count("warning:") - done.err.count(BUSY_HOST) == len(warnings)
    assert done.out.splitlines()[-1].startswith("--set tx_gain_db=40 --set rx_gain_db=")


def test_it_holds_the_lock_and_stops_on_ctrl_c(lab):
    command = [*lab.inside, PROGRAM, *ON_BENCH, "--set", "burst_frames=100"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as first:
        eventually(lab.sent_bytes)
        first.send_signal(signal.SIGSTOP)
        try:
            assert f"(level, process {first.pid})" in lab(*ON_BENCH, status=1).err
        finally:
            first.send_signal(signal.SIGINT)
            first.send_signal(signal.SIGCONT)
        assert "Nothing more is sent" in first.communicate()[1]
    sent = lab.sent_bytes()
    time.sleep(0.5)
    assert (first.returncode, lab.sent_bytes()) == (1, sent)
