"""The runs of the first release get the newer rates, also for whoever may only read them."""

import json
import shutil

import pytest

from campaigns.runner.control import open_store
from results import disk
from results.errors import RefusedError
from tests.released.common import LAB


@pytest.mark.parametrize("may_write", [True, False])
def test_old_runs_get_their_rates_and_loss(tmp_path, monkeypatch, may_write):
    path = shutil.copytree(LAB, tmp_path / "lab") / "lab.db"
    before = path.read_bytes()
    monkeypatch.setattr(disk, "may_write", lambda _: may_write)
    with open_store(path) as store:
        runs = store.query("select * from results where bits > 0")
        if not may_write:
            with pytest.raises(RefusedError):
                store.log("info", "a reader still writes nothing")
    assert (path.read_bytes() == before) != may_write
    assert any(run["loss_db"] is not None for run in runs)
    assert any(run["bler"] is not None for run in runs)
    for run in runs:
        assert run["ber_all_low"] <= run["ber_all"] <= run["ber_all_high"]
        assert (run["ber_all"] == run["ber"]) == (not run["frames_lost"])
        if '"importance"' in run["params"]:
            assert run["fer"] is None
        else:
            assert run["fer_low"] <= run["fer"] == run["frame_errors"] / run["frames"]
        is_coded = json.loads(run["params"]).get("code", "none") != "none"
        for end in "", "_low", "_high":
            assert run[f"bler{end}"] == (run[f"fer{end}"] if is_coded else None)
        if run["theory_ber"] and 0 < run["ber_all"] < 0.3:
            assert run["loss_db"] * (run["ber_all"] - run["theory_ber"]) > -1e-5
        elif run["theory_ber"] is None or not run["ber_all"]:
            assert run["loss_db"] is None
