"""An open database: recognising the file, migrating it, and transactions."""

import contextlib
import os
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

from sqlite_utils import Database

from results import disk, schema
from results.errors import BusyError, DiskFullError, RefusedError, StoreError
from results.times import stamp

Row = dict[str, Any]
Level = Literal["info", "warning", "error"]
_Arguments = Sequence[Any] | Mapping[str, Any]

_TRY_SECONDS = 0.05
_QUIET_WAIT_SECONDS = 2.0
_ELSEWHERE = "It was left untouched; name another file with --db or LINKLAB_DB."


class Store:
    """A connection to a linklab database, which is made if the file is missing or empty.

    A lock held by another program delays it for as long as that lasts; `on_wait` is then called once.
    """

    def __init__(self, path: Path, on_wait: Callable[[str], None] = lambda _: None) -> None:
        self.path = path.resolve()
        self.on_event: Callable[[str, str, int | None], None] | None = None
        """Called with the level, message and campaign of each event that this connection adds."""
        self._on_wait = on_wait
        disk.refuse_network_disk(self.path)
        try:
            disk.create_database_file(self.path)
        except OSError as error:
            cure = "Name another file with --db or LINKLAB_DB."
            raise RefusedError(f"cannot create {self.path}: {error.strerror}. {cure}") from None
        if not self.path.is_file():
            raise RefusedError(f"{self.path} is not a file. {_ELSEWHERE}")
        self._inode = self.path.stat().st_ino
        self._retry_while_locked(self._check_file)
        with self._translating_errors():
            self._connection = self._connect("rw")
            self.db = Database(self._connection, execute_plugins=False)
        try:
            self._retry_while_locked(self._prepare)
        except BaseException:
            self.close()
            raise
        disk.share_sidecars(self.path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def query(self, sql: str, arguments: _Arguments = ()) -> list[Row]:
        """Return the rows of a query."""
        rows: list[Row] = self._retry_while_locked(lambda: list(self.db.query(sql, arguments)))  # type: ignore[arg-type]
        return rows

    def execute(self, sql: str, arguments: _Arguments = ()) -> int:
        """Run one statement of a transaction, and return the number of rows that it changed."""
        assert self._connection.in_transaction
        return self._connection.execute(sql, arguments).rowcount

    @contextlib.contextmanager
    def transaction(self, *, wait: bool = True) -> Iterator[None]:
        """Hold the write lock, and commit all or nothing. Without `wait`, raise `BusyError`.

        A deferred transaction would fail at its first write if anyone had committed since its read.
        """
        if self._connection.in_transaction:
            yield
            return
        self._retry_while_locked(lambda: self._connection.execute("begin immediate"), wait=wait)
        with self._translating_errors():
            try:
                yield
                self._connection.execute("commit")
            finally:
                self._connection.rollback()

    def log(
        self, level: Level, message: str, campaign_id: int | None = None, run_id: int | None = None
    ) -> None:
        """Add an event, unless its campaign has been deleted."""
        with self.transaction():
            self.execute(
                """insert into event (time, campaign_id, run_id, level, message)
                select :time, :campaign, :run, :level, :message
                where :campaign is null or :campaign in (select id from campaign)""",
                {
                    "time": stamp(),
                    "campaign": campaign_id,
                    "run": run_id,
                    "level": level,
                    "message": message.encode(errors="backslashreplace").decode(),
                },
            )
        if self.on_event:
            self.on_event(level, message, campaign_id)

    def outside_changes(self) -> int:
        """Return a number that changes whenever another connection commits."""
        return int(self._retry_while_locked(lambda: _pragma(self._connection, "data_version")))

    def is_in_place(self) -> bool:
        """Tell whether the path still names the file that was opened, in the same format."""
        try:
            is_same = self.path.stat().st_ino == self._inode
        except OSError:
            return False
        return is_same and self.query("pragma user_version")[0]["user_version"] == schema.VERSION

    def backup(self, target: Path) -> None:
        """Write a whole, consistent copy to a new file, even while campaigns run."""
        if os.path.lexists(target):
            raise RefusedError(f"{target} exists already; name a new file, or remove it first.")
        try:
            with tempfile.TemporaryDirectory(dir=target.parent, prefix=".linklab-") as folder:
                partial = Path(folder, "backup")
                self._retry_while_locked(
                    lambda: self._connection.execute("vacuum into ?", [str(partial)])
                )
                with partial.open("rb") as file:
                    os.fsync(file.fileno())
                partial.rename(target)
        except OSError as error:
            raise RefusedError(f"cannot write {target}: {error.strerror}.") from None
        except DiskFullError:
            raise DiskFullError(f"the disk of {target} is too full for the copy.") from None

    def _connect(self, mode: str) -> sqlite3.Connection:
        uri = f"{self.path.as_uri()}?mode={mode}"
        return sqlite3.connect(uri, uri=True, timeout=_TRY_SECONDS, isolation_level=None)

    def _check_file(self) -> None:
        # A writer that closes last folds a log into the file; a reader leaves a new, empty log
        # behind. Choosing by whether there is a log changes nothing either way.
        mode = "ro" if Path(f"{self.path}-wal").exists() else "rw"
        with contextlib.closing(self._connect(mode)) as connection:
            connection.execute("begin")
            self._check_identity(connection)

    def _check_identity(self, connection: sqlite3.Connection) -> None:
        owner, version = _pragma(connection, "application_id"), _pragma(connection, "user_version")
        if owner == schema.APPLICATION_ID:
            applied = schema.migrations.applied(Database(connection, execute_plugins=False))
            if max(version, len(applied)) > schema.VERSION:
                raise RefusedError(
                    f"{self.path} was written by a newer linklab (format "
                    f"{max(version, len(applied))}; this one reads up to {schema.VERSION}). "
                    "It was left untouched; upgrade linklab."
                )
        elif owner or version or _pragma(connection, "schema_version") or self._is_stray_byte():
            raise RefusedError(f"{self.path} is not a linklab database. {_ELSEWHERE}")

    def _is_stray_byte(self) -> bool:
        return self.path.stat().st_size == 1  # SQLite takes such a file for an empty one.

    def _prepare(self) -> None:
        for setting in "foreign_keys = on", "synchronous = full", "journal_size_limit = 16777216":
            self._connection.execute(f"pragma {setting}")
        if _pragma(self._connection, "user_version") < schema.VERSION:
            with self.transaction():
                self._check_identity(self._connection)
                schema.migrations.apply(self.db)
                self.execute(f"pragma application_id = {schema.APPLICATION_ID}")
                self.execute(f"pragma user_version = {schema.VERSION}")
        if _pragma(self._connection, "journal_mode") != "wal" and os.access(self.path, os.W_OK):
            self._connection.execute("pragma journal_mode = wal")

    def _retry_while_locked(self, action: Callable[[], Any], *, wait: bool = True) -> Any:
        """Repeat `action` while the database is locked. Short tries keep Ctrl-C working."""
        tell_at = time.monotonic() + _QUIET_WAIT_SECONDS
        while True:
            try:
                with self._translating_errors():
                    return action()
            except BusyError as error:
                if not wait:
                    raise
                if time.monotonic() > tell_at:
                    self._on_wait(f"{error} Waiting for it.")
                    tell_at = float("inf")
                time.sleep(_TRY_SECONDS / 5)

    @contextlib.contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise _translate(self.path, error) from error


def _pragma(connection: sqlite3.Connection, name: str) -> Any:
    return connection.execute(f"pragma {name}").fetchone()[0]


def _translate(path: Path, error: sqlite3.DatabaseError) -> StoreError:
    match getattr(error, "sqlite_errorcode", 0) & 0xFF:
        case sqlite3.SQLITE_BUSY | sqlite3.SQLITE_PROTOCOL:
            return BusyError(f"{path} is locked by another program.")
        case sqlite3.SQLITE_FULL | sqlite3.SQLITE_IOERR:
            return DiskFullError(f"cannot write {path} ({error}). Free some space on its disk.")
        case sqlite3.SQLITE_NOTADB:
            return RefusedError(f"{path} is not a linklab database. {_ELSEWHERE}")
        case sqlite3.SQLITE_CORRUPT:
            return RefusedError(
                f"{path} is damaged. Restore a backup, or salvage it with sqlite3's .recover."
            )
        case sqlite3.SQLITE_READONLY | sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_PERM:
            return RefusedError(
                f"cannot use {path} ({error}). You need permission to write it and its folder."
            )
    return StoreError(f"{path}: {error}")
