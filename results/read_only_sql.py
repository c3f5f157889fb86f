"""Running an operator's SQL query: read-only, and cancellable from another thread."""

import contextlib
import sqlite3
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from results.connection import reading_mode
from results.errors import RefusedError
from results.store import Store

_READING = (
    sqlite3.SQLITE_SELECT,
    sqlite3.SQLITE_READ,
    sqlite3.SQLITE_FUNCTION,
    sqlite3.SQLITE_RECURSIVE,
)
_READING_PRAGMAS = ("table_info", "table_xinfo", "table_list", "index_list", "index_info")
_STEPS_BETWEEN_POLLS = 20_000
_LONGEST_VALUE = 1 << 27


def view_columns(store: Store) -> dict[str, list[str]]:
    """Return the columns of each view."""
    views: dict[str, list[str]] = {}
    for row in store.query(
        """select m.name as view, c.name from sqlite_master m, pragma_table_info(m.name) c
        where m.type = 'view' order by m.rowid, c.cid"""
    ):
        views.setdefault(row["view"], []).append(row["name"])
    return views


@contextlib.contextmanager
def read_only_query(
    path: Path,
    sql: str,
    cancelled: threading.Event,
    parameters: Sequence[Any] | Mapping[str, Any] = (),
) -> Iterator[tuple[list[str], Iterator[tuple[Any, ...]]]]:
    """Yield a query's column names and its rows. Every failure is a `RefusedError`."""
    refused: list[int] = []

    def authorise(action: int, name: str | None, *_: object) -> int:
        # A table-valued function such as json_each declares itself by an update of the schema.
        is_declaration = action == sqlite3.SQLITE_UPDATE and name == "sqlite_master"
        is_listing = action == sqlite3.SQLITE_PRAGMA and name in _READING_PRAGMAS
        if action in _READING or is_declaration or is_listing:
            return sqlite3.SQLITE_OK
        refused.append(action)
        return sqlite3.SQLITE_DENY

    try:
        uri = f"{path.as_uri()}?mode={reading_mode(path)}"
        with contextlib.closing(sqlite3.connect(uri, uri=True, isolation_level=None)) as connection:
            connection.text_factory = lambda data: data.decode(errors="replace")
            connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_VALUE)
            connection.set_authorizer(authorise)
            connection.set_progress_handler(cancelled.is_set, _STEPS_BETWEEN_POLLS)
            cursor = connection.execute(sql, parameters)
            yield [column[0] for column in cursor.description or ()], cursor
    except (sqlite3.Error, UnicodeError, OverflowError) as error:
        if cancelled.is_set():
            raise RefusedError("The query was cancelled.") from None
        if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_INTERRUPT:
            raise KeyboardInterrupt from None  # sqlite3 swallows it, in the progress handler.
        if refused:
            raise RefusedError("Queries here only read. Begin with select or with.") from None
        raise RefusedError(f"{str(error).rstrip('.')}.") from None
