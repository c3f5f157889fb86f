"""Keeping a run's samples, and replaying them."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest
import sigmf

from campaigns.runner.lock import find_runner
from radios.file.own import read_block
from tests.support.commands import eventually
from tests.support.measure import campaign_text

FADING = {"channel": "rayleigh", "tap_powers_db": [0, 0, 0], "ebn0_db": 8}
PASSBAND = {"pulse": "rect", "samples_per_symbol": 16, "carrier_cycles": 2, "ebn0_db": 3}
WANDERING = {"esn0_db": 5, "linewidth_hz": 20, "guard_symbols": 40}
COUNTS = (
    "select bits, bit_errors, symbol_errors, frames, frames_lost, ber_high, theory_ber from results"
)


def record(linklab, experiment, params, iq="all", **stop):
    text = campaign_text(experiment, params=params, stop=stop or {"bits": 1e5}, log={"iq": iq})
    linklab("run", linklab.write(text))
    return linklab.value("select folder from recordings")


def replay(linklab, experiment, path, *changes, status=0):
    file = linklab.write(
        campaign_text(experiment, radio="file", params={"path": str(path)}), "replay.toml"
    )
    return linklab("run", file, *(f"--set={change}" for change in changes), status=status)


@pytest.mark.parametrize(
    ("experiment", "params", "key", "values"),
    [
        ("modem", PASSBAND | {"modulation": "4fsk"}, "detection", ["coherent", "noncoherent"]),
        ("ofdm", FADING | {"sync": "preamble", "cfo_hz": 900}, "csi", ["ls", "perfect"]),
        ("phase_recovery", WANDERING, "estimator", ["vv", "lbar"]),
        (
            "equalizer",
            FADING | {"fading": "clarke", "doppler_hz": 900},
            "tracker",
            ["rls", "kalman"],
        ),
    ],
    ids=["modem", "ofdm", "phase_recovery", "equalizer"],
)
def test_a_replay_gives_the_counts_of_each_receiver_on_the_original(
    linklab, experiment, params, key, values
):
    folder = record(linklab, experiment, params)
    replay(linklab, experiment, folder, f"{key}=[{','.join(values)}]")
    linklab("run", "campaign.toml", "--set", f"{key}={values[1]}", "--set", "iq=none")
    original, same, other, direct = linklab.sql(COUNTS)
    assert (same, other) == (original, direct)
    assert 0 < other["bit_errors"] != original["bit_errors"]

    path = linklab.value("select path from recordings")
    theirs = sigmf.fromfile(path)
    theirs.validate()
    assert np.array_equal(
        theirs.read_samples().T.ravel(), read_block(Path(path)).capture.samples.ravel()
    )


def test_the_original_file_replays_with_its_own_filter(linklab):
    taps = linklab.write("1\n3\n4\n3\n1\n", "taps.txt")
    folder = record(
        linklab,
        "ofdm",
        {"oversampling": 2, "filter_file": "taps.txt", "ebn0_db": 4},
        precision=0.05,
    )
    linklab("run", "campaign.toml", "--set", "radio=file", "--set", f"path={folder}")
    taps.unlink()
    replay(linklab, "ofdm", folder)
    original, *replays = linklab.sql(COUNTS)
    assert replays == [original] * 2
    assert (
        "recording was made with 4.0" in replay(linklab, "ofdm", folder, "ebn0_db=9", status=2).err
    )
    assert 'Set experiment = "ofdm"' in replay(linklab, "modem", folder, status=2).err


def test_errors_keeps_the_blocks_in_error_and_delete_removes_them(linklab):
    folder = record(linklab, "modem", {"ebn0_db": 10.2}, "errors", bits=6e6)
    kept = linklab.sql("select * from recordings")
    assert 0 < len(kept) < linklab.value("select blocks from run")
    assert "above the link's" in replay(linklab, "modem", folder).err
    replay(linklab, "modem", kept[-1]["path"])
    original, whole, one = (row["bit_errors"] for row in linklab.sql(COUNTS))
    assert (whole, one) == (original, kept[-1]["bit_errors"])
    linklab("delete", 1)
    assert not Path(f"{linklab.database}.iq").exists()


def test_the_forecast_counts_recordings(linklab):
    folder = record(linklab, "ofdm", FADING, bits=1e6)
    size = sum(file.stat().st_size for file in Path(folder).iterdir())
    with_iq, without = (
        linklab.json("check", "campaign.toml", "--set", f"iq={iq}") for iq in ("all", "none")
    )
    assert with_iq["bytes"] - without["bytes"] == pytest.approx(size, rel=0.1)


@pytest.mark.long
def test_a_crash_leaves_no_broken_recording_in_use(linklab):
    text = campaign_text(params={"ebn0_db": 3}, stop={"bits": 2e7}, log={"iq": "all"})
    linklab("queue", linklab.write(text))
    store = Path(f"{linklab.database}.iq")
    first = eventually(lambda: next(store.glob("*/*/block-*"), None))
    os.kill(find_runner(linklab.database).pid, signal.SIGKILL)
    eventually(lambda: not find_runner(linklab.database))
    for meta in first.parent.glob("*.sigmf-meta"):
        read_block(meta)
    (first.parent / "block-000009999.sigmf-data.partial").write_text("half")
    linklab("runner", "start")
    linklab("wait")
    paths = [Path(row["path"]) for row in linklab.sql("select path from recordings")]
    assert len(paths) * 2 == len(list(first.parent.iterdir()))
    replay(linklab, "modem", first.parent)
    original, again = linklab.sql(COUNTS)
    assert again == original
