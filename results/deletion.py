"""Deleting a campaign and giving its space back, in steps so small that a full disk allows them."""

import functools
import json
import shutil
from collections.abc import Callable

from results.connection import log_bytes
from results.errors import DiskError, DiskFullError, RefusedError, ReplacedError
from results.lifecycle import read_campaign
from results.recordings import campaign_folder, remove_recordings
from results.store import Row, Store

_PARTLY_DELETED = "partly deleted; `linklab delete` removes the rest"
_INCREMENTAL = 2
_RUNS_AT_ONCE = 500
_STEP_BYTES = 500_000  # Of the log. A step may take twice this, which the disk's reserve allows.
_LARGEST_STEP = 4096


def read_whole_campaign(store: Store, campaign_id: int) -> Row:
    """Return a campaign's row, or raise `RefusedError` if some of its results are gone."""
    campaign = read_campaign(store, campaign_id)
    if campaign["reason"] == _PARTLY_DELETED:
        raise RefusedError(f"campaign {campaign_id} is {_PARTLY_DELETED}.")
    return campaign


def delete_campaign(store: Store, campaign_id: int) -> None:
    """Delete a campaign and all its results. It is marked first, and its own row goes last."""
    campaign = read_campaign(store, campaign_id)
    recordings = campaign_folder(store.path, campaign)
    try:
        _mark(store, campaign_id)
    except DiskFullError:  # Its recordings are the only room to be had.
        remove_recordings(recordings)
        _mark(store, campaign_id)
    remove_recordings(recordings)
    sql, parts = "select id from run where campaign_id = ? limit ?", _children(store, "run")
    while runs := [row["id"] for row in store.query(sql, [campaign_id, _RUNS_AT_ONCE])]:
        for table, column in *parts, ("run", "id"):
            _in_steps(store, functools.partial(_delete_rows, store, table, column, runs))
    for table, column in _children(store, "campaign"):
        _in_steps(store, functools.partial(_delete_rows, store, table, column, [campaign_id]))
    with store.transaction():
        store.execute("delete from campaign where id = ?", [campaign_id])
        store.log("info", f"campaign {campaign_id} ({campaign['name']}) deleted")


def unused_bytes(store: Store) -> int:
    return _number(store, "freelist_count") * _number(store, "page_size")


def used_bytes(store: Store) -> int:
    return _number(store, "page_count") * _number(store, "page_size") - unused_bytes(store)


def can_shrink(store: Store) -> bool:
    """Tell whether `shrink` works. In a file of the first release, it does after a `rewrite`."""
    return _number(store, "auto_vacuum") == _INCREMENTAL


def shrink(store: Store) -> None:
    """Move pages from the end of the file into its free ones, and cut it short."""

    def step(pages: int) -> bool:
        store.maintain(f"pragma incremental_vacuum({pages})")
        return unused_bytes(store) > 0

    if can_shrink(store):
        _in_steps(store, step)


def rewrite(store: Store) -> None:
    """Write the file anew, through a temporary copy and the log: that takes twice `used_bytes`."""
    try:
        store.maintain("pragma auto_vacuum = incremental; vacuum")
    except DiskFullError:
        raise DiskFullError(
            f"there is no room to compact {store.path}, which is unchanged. Free some space on its "
            "disk, or name a folder for the temporary copy with SQLITE_TMPDIR."
        ) from None
    finally:
        store.checkpoint()


def _mark(store: Store, campaign_id: int) -> None:
    store.checkpoint()
    with store.transaction():  # The new revision voids what a runner has not yet saved.
        store.execute(
            """update campaign set state = 'cancelled', reason = ?, revision = revision + 1,
            announce = 0, between_rounds = 0 where id = ?""",
            [_PARTLY_DELETED, campaign_id],
        )


def _in_steps(store: Store, step: Callable[[int], bool]) -> None:
    """Call `step` with a number of rows or pages, for as long as it says that more are left.

    The log is emptied in between, and the number follows from how much of it the last step took.
    """
    size, most, has_more = 16, _LARGEST_STEP, True
    while has_more:
        store.checkpoint()
        before, free = log_bytes(store.path), shutil.disk_usage(store.path).free
        try:
            has_more = step(size)
        except DiskError as error:
            if size == 1 or isinstance(error, ReplacedError):
                raise
            size = most = max(size // 4, 1)
            continue
        is_large = log_bytes(store.path) - before > min(_STEP_BYTES, free // 3)
        size = max(size // 2, 1) if is_large else min(size * 2, most)
    store.checkpoint()


def _delete_rows(store: Store, table: str, column: str, ids: list[int], most: int) -> bool:
    with store.transaction(checkpoint=False):
        return most == store.execute(
            f"""delete from "{table}" where rowid in (select rowid from "{table}"
            where "{column}" in (select value from json_each(?)) limit ?)""",
            [json.dumps(ids), most],
        )


def _children(store: Store, parent: str) -> list[tuple[str, str]]:
    """Return the tables whose rows go with a row of `parent`, each with the column that names it."""
    rows = store.query(
        """select m.name, k."from" from sqlite_master m, pragma_foreign_key_list(m.name) k
        where m.type = 'table' and k."table" = ? and k.on_delete = 'CASCADE'""",
        [parent],
    )
    return [(row["name"], row["from"]) for row in rows]


def _number(store: Store, name: str) -> int:
    return int(store.query(f"pragma {name}")[0][name])
