"""A plug-in's whole waveform through libuhd."""

import math

import pytest

from tests.support.measure import ber_margin
from tests.support.plugins import DBPSK, write_plugin


@pytest.mark.long
def test_dbpsk_comes_within_1_db_of_theory_and_keeps_to_the_limits(lab):
    plugin = write_plugin(lab.linklab.folder, DBPSK)
    lab.describe(f'args = "{lab.args()}"\n[plugins]\npaths = ["{plugin}"]')
    refused = lab("run", lab.campaign("dbpsk", {"tx_gain_db": 41}), status=2)
    assert "max_tx_gain_db" in refused.err
    assert not lab.sent_bytes()

    lab.channel(delay=7.3, offset_hz=900)
    (run,) = lab.run("dbpsk", {"ebn0_db": 5, "burst_frames": 50}, stop={"bits": 6e4})["results"]
    at, worse = (0.5 * math.exp(-(10 ** (db / 10))) for db in (5, 4))
    assert at - ber_margin(at, run["bits"], 2) < run["ber"] < worse
    assert run["frames_lost"] == 0
    for packet, samples in lab.packets():
        assert (packet["frequency"], packet["gain_db"]) == (700e6, 30)
        assert abs(samples).max(initial=0) <= 0.8001
