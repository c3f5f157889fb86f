"""Keeps the faults of one run or campaign from the runner, and from all the others."""

import contextlib
import sqlite3
import traceback
from collections.abc import Callable, Iterator

from campaigns.errors import InputError, WorkError
from campaigns.runner.watchdog import watched
from radios.parameters import ParameterError
from results.errors import BusyError, DiskFullError, StoreError
from results.store import Store

_LONGEST_TEXT = 1000
_OF_THE_FILE = (
    *(sqlite3.SQLITE_BUSY, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR),
    *(sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_READONLY),
)


@contextlib.contextmanager
def guarded(
    campaign_id: int, on_fault: Callable[[BaseException], None], writes: Store | None = None
) -> Iterator[None]:
    """Run a step of a campaign, and give whatever it raises to `on_fault`.

    What it has written to the open transaction of `writes` is then undone. Only trouble with the
    database as a whole passes through.
    """
    if writes:
        writes.execute("savepoint step")
    try:
        with watched(campaign_id):
            yield
    except BaseException as fault:
        if _is_of_the_file(fault):
            raise
        if writes:
            writes.execute("rollback to step")
        on_fault(fault)
    if writes:
        writes.execute("release step")


def _is_of_the_file(fault: BaseException) -> bool:
    code = getattr(fault.__cause__ or fault, "sqlite_errorcode", 0) & 0xFF
    return isinstance(fault, BusyError | DiskFullError) or code in _OF_THE_FILE


def describe(fault: BaseException) -> str:
    """Return a fault in words. One that was not written for the operator is given its place."""
    if isinstance(fault, InputError | WorkError | ParameterError | StoreError):
        return str(fault)
    places = [place.name for place in traceback.extract_tb(fault.__traceback__)]
    place = next(name for name in reversed(places) if name != "_interrupt")
    return f"{type(fault).__name__} in {place}: {fault}"[:_LONGEST_TEXT]
