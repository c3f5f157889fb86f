"""Two streams through libuhd."""

import numpy as np
import pytest


@pytest.mark.long
def test_two_streams_cross_the_channel_matrix_and_replay_with_each_detector(lab):
    matrix = np.array([[0.4, 0.2j], [-0.15, 0.3 - 0.2j]])
    lab.channel(matrix, delay=2.5, offset_hz=700)
    params = {"mimo": "multiplexing", "modulation": "16qam", "oversampling": 2}
    (air,) = lab.run("ofdm", params, stop={"bits": 2e5}, log={"iq": "all"})["results"]
    assert (air["frames_lost"], air["bit_errors"]) == (0, 0)
    condition_db = 20 * np.log10(np.linalg.cond(matrix))
    assert air["metrics"]["condition_number_db"] == pytest.approx(condition_db, abs=0.1)
    stored = lab.linklab.value("select count(*) from channel_estimates")
    assert stored == air["frames"] * 4 * 49

    folder = lab.linklab.value("select folder from recordings")
    sets = "radio=file", f"path={folder}", "detector=[zf,sic,ml]"
    lab.linklab("run", "campaign.toml", *(f"--set={one}" for one in sets))
    replayed = [(run["bits"], run["bit_errors"]) for run in lab.linklab.counts(2)]
    assert replayed == [(air["bits"], 0)] * 3
