"""A database of the first release can be read, resumed and replayed."""

import json
import shutil

import pytest

from tests.released.common import (
    LAB,
    WRITTEN_IN,
    counts,
    differences,
    load,
    replay_campaign,
    summarize,
)

PINNED = load("lab.toml")
COLUMNS = load("interface.toml")["views"]


@pytest.fixture
def lab(linklab):
    """The command on a copy of the database, which it has opened, and so migrated."""
    shutil.copytree(LAB, linklab.folder, dirs_exist_ok=True)
    linklab("status")
    return linklab


def id_of(lab, name):
    return lab.value("select campaign_id from campaigns where name = ?", name)


def assert_counts(found, pinned):
    assert [differences(*pair) for pair in zip(found, pinned, strict=True)] == [{}] * len(pinned)


@pytest.mark.parametrize("view", COLUMNS)
def test_a_view_holds_what_it_held(lab, view):
    pinned = PINNED["views"][view]
    rows, digests = summarize(lab.database, view, COLUMNS[view])
    assert rows == pinned["rows"] > 0
    if view == "recordings":  # Their paths follow the database to its new folder.
        for column in "path", "folder":
            digests[column][1] -= rows * (sum(bytes(lab.folder)) - sum(WRITTEN_IN.encode()))
    assert digests == {
        column: pytest.approx(digest, rel=1e-10)
        for column, digest in pinned["count_and_sum"].items()
    }


def test_every_campaign_is_exported_with_its_counts(lab):
    for row in lab.sql("select campaign_id from campaigns"):
        lab("show", row["campaign_id"])
        lab("export", row["campaign_id"], "-o", path := lab.folder / f"{row['campaign_id']}.json")
        stored = counts(lab.database, row["campaign_id"])
        assert [run["bit_errors"] for run in json.loads(path.read_text())] == [
            run["bit_errors"] for run in stored
        ]


def test_paused_campaigns_end_as_if_undisturbed(lab):
    ids = {name: id_of(lab, name) for name in PINNED["resumed"]}
    begun = "select count(*) from results where campaign_id = ? and state = 'paused' and bits > 0"
    assert all(lab.value(begun, campaign_id) for campaign_id in ids.values())
    lab("runner", "start", "--workers", 1)
    for campaign_id in ids.values():
        lab("resume", campaign_id)
    lab("wait")
    lab("runner", "stop")
    for name, pinned in PINNED["resumed"].items():
        assert lab.state(ids[name]) == "done"
        assert_counts(counts(lab.database, ids[name]), pinned["counts"])
        answers = lab.sql("select value, low, high from targets where campaign_id = ?", ids[name])
        assert answers == [pytest.approx(answer, abs=0.01) for answer in pinned["targets"]]


def test_a_recording_replays_to_its_counts(lab):
    folder = lab.value("select folder from recordings")
    lab("run", replay_campaign(lab.folder, folder), "--workers", 1)
    found = counts(lab.database, lab.value("select max(campaign_id) from campaigns"))
    assert_counts(found, PINNED["replayed"]["counts"])
    assert_counts(found[:1], counts(lab.database, id_of(lab, "recorded")))
