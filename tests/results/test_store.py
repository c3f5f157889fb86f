import contextlib
import sqlite3

import pytest

from campaigns.operations.submit import submit
from results import disk, schema
from results.errors import DiskFullError, RefusedError
from results.store import Store
from tests.support.measure import plan_of


def run_sql(path, script):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def newer(path):
    Store(path).close()
    run_sql(path, f"pragma user_version = {schema.VERSION + 1}")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (newer, "newer linklab"),
        (lambda path: run_sql(path, "create table thesis (text)"), "not a linklab database"),
        (
            lambda path: run_sql(path, "pragma journal_mode = wal; create table t (x)"),
            "not a linklab",
        ),
        (lambda path: path.write_text("Dear diary, " * 100), "not a linklab database"),
        (lambda path: path.write_text("x"), "not a linklab database"),
    ],
)
def test_a_file_that_is_not_ours_to_open_is_left_untouched(tmp_path, make, words):
    make(tmp_path / "file.db")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(RefusedError, match=words):
        Store(tmp_path / "file.db")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_new_file_is_migrated_and_in_wal_mode(store):
    assert len(schema.migrations.applied(store.db)) == schema.VERSION
    assert store.query("pragma journal_mode") == [{"journal_mode": "wal"}]


def test_what_was_not_measured_is_null(store):
    submit(store, plan_of(params={"ebn0_db": 1}))
    (run,) = store.query("select * from modem_results")
    assert (run["state"], run["modulation"], run["frame_symbols"]) == ("queued", "qpsk", 1000)
    assert {run[key] for key in ("bits", "ber", "ber_high", "frames_lost", "bits_per_hz")} == {None}


def test_a_network_file_system_is_refused(tmp_path, monkeypatch):
    mounts = tmp_path / "mountinfo"
    mounts.write_text(
        "1 0 8:1 / / rw - ext4 /dev/sda1 rw\n"
        f"2 1 0:5 / {tmp_path}/my\\040home rw shared:1 - nfs4 server:/home rw\n"
    )
    monkeypatch.setattr(disk, "_MOUNTS", mounts)
    with pytest.raises(RefusedError, match=r"nfs4.*local disk"):
        Store(tmp_path / "my home" / "lab.db")
    assert not (tmp_path / "my home").exists()


def test_a_write_that_does_not_fit_leaves_nothing_behind(store):
    store.query("pragma max_page_count = 40")
    with pytest.raises(DiskFullError):
        submit(store, plan_of(sweep={"ebn0_db": "0:0.01:20"}))
    assert store.query("select * from campaigns") == []
    assert store.query("pragma integrity_check") == [{"integrity_check": "ok"}]
