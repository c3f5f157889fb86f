"""The channel and the levels that a run shows, through libuhd."""

import numpy as np
import pytest

from campaigns.operations.sounding import sound_run
from results.snapshots import read_traces
from results.store import Store
from tests.support.commands import eventually

WIDE = {"sample_rate": 2e6, "subcarriers": 256, "cyclic_prefix": 64, "frame_symbols": 4}


@pytest.mark.long
def test_two_echoes_appear_at_their_delays_and_powers(lab):
    lab.describe(f'args = "{lab.args()},echoes=12:-6/30:-12"')
    lab.channel([[0.3, 0], [0, 0.3]])
    (run,) = lab.run("ofdm", WIDE | {"tx": 1, "rx": 1}, stop={"bits": 3e4})["results"]
    with Store(lab.linklab.database) as store:
        found = sound_run(store, 1, 1)
    profile = np.nan_to_num(found.profile_db, nan=-200)
    peaks = np.flatnonzero((profile > np.roll(profile, 1)) & (profile > np.roll(profile, -1)))
    delays, powers_db = np.array([0, 12, 30]) / 2e6, np.array([0, -6, -12])
    assert found.delays_s[peaks] == pytest.approx(delays, abs=0.25 / 2e6)
    # The missing DC subcarrier leaks 1% of each path's amplitude into the others.
    assert profile[peaks] == pytest.approx(20 * np.log10(0.3) + powers_db, abs=0.7)
    spread = np.sqrt(np.cov(delays, aweights=10 ** (powers_db / 10), ddof=0))
    assert found.stretches[0]["rms_delay_spread_s"] == pytest.approx(spread, rel=0.05)
    assert run["metrics"]["rms_delay_spread_s"] == pytest.approx(spread, rel=0.05)


@pytest.mark.long
def test_the_snapshot_tells_which_antenna_clips(lab):
    lab.channel([[0.1, 0], [0, 8]])
    lab.run("ofdm", stop={"bits": 1e4})
    with Store(lab.linklab.database) as store:
        (level,) = (trace for trace in read_traces(store, 1) if trace.kind == "level")
    quiet, loud = level.values.reshape(2, 3)
    assert level.stage == "dBFS"
    assert quiet[1] < -20
    assert quiet[2] == 0
    assert loud[1] == pytest.approx(0, abs=0.1)
    assert loud[2] > 1


@pytest.mark.long
def test_the_level_of_a_running_run_follows_the_channel(lab):
    def level_db():
        with Store(lab.linklab.database) as store:
            return next((t.values[0] for t in read_traces(store, 1) if t.kind == "level"), None)

    lab.channel()
    lab.start()
    eventually(level_db)
    before = level_db()
    lab.channel([[0.05, 0], [0, 0.05]])
    eventually(lambda: abs(level_db() - (before - 20)) < 1)
