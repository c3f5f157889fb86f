"""Plug-in stages on recordings."""

import numpy as np
import pytest

from tests.support.measure import campaign_text
from tests.support.plugins import FOURTH_POWER, lab_with

SCALED = """
@linklab.channel_estimator("scaled")
def scaled(h, k, noise, *, by: float = 1):
    return by * h
"""


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.setenv("LINKLAB_CONFIG", str(lab_with(tmp_path, FOURTH_POWER, SCALED).path))


def test_a_channel_estimator_on_wifi_packets(linklab, shared):
    path = shared / "recordings/wifi/conducted_11a_6mbps.sc16"
    for sets in ["csi=ls"], ["csi=scaled", "by=2"]:
        linklab("run", "wifi-sounding", *(f"--set={one}" for one in (f"path={path}", *sets)))
    sql = "select re, im from channel_estimates where run_id = {} order by frame, k"
    ls, scaled = (np.array([[*row.values()] for row in linklab.sql(sql.format(k))]) for k in (1, 2))
    assert len(ls) >= 52
    np.testing.assert_allclose(scaled, 2 * ls, atol=1e-3 * abs(ls).max())


def test_a_recording_that_was_made_with_one_replays_with_it_or_without(linklab, tmp_path):
    def run(**tables):
        linklab("run", linklab.write(campaign_text("phase_recovery", **tables)))

    params = {"esn0_db": 5, "estimator": "mine", "reach": 9}
    run(params=params, stop={"bits": 1}, log={"iq": "all"})
    path = {"path": linklab.value("select folder from recordings")}
    run(radio="file", params=path)
    run(radio="file", params=path | {"mine.reach": 2})
    (tmp_path / "mine.py").unlink()
    run(radio="file", params=path | {"estimator": "none"})
    live, same, shorter, none = (r["bit_errors"] for r in linklab.sql("select * from results"))
    assert none < live == same < shorter
    assert linklab.value("select count(*) from plugins where campaign_id = 2") == 1
