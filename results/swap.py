"""Exchanging a database and its recordings for others, so that a kill at any point loses neither.

The new ones are made ready in `DB.staging/new`. Renaming that folder to `DB.restoring` decides the
exchange. Only renames follow, which need no room, and whoever opens the database next finishes them.
"""

import contextlib
import fcntl
import itertools
import os
import shutil
import time
from collections.abc import Iterator
from pathlib import Path

from results.disk import sync
from results.errors import RefusedError

_PARTS = "", "-wal", "-shm", "-journal", ".iq"


@contextlib.contextmanager
def staging(database: Path) -> Iterator[Path]:
    """Yield the path at which to write the new database, with its recordings beside it."""
    folder = Path(f"{database}.staging")
    database.parent.mkdir(parents=True, exist_ok=True)
    with _alone(database):
        _finish(database)
        shutil.rmtree(folder, ignore_errors=True)
        try:
            (folder / "new").mkdir(parents=True)
            yield folder / "new" / database.name
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def swap(database: Path, staged: Path) -> Path | None:
    """Within `staging`, make the exchange. Return the folder of what was replaced, if anything was."""
    Path(f"{staged}.iq").mkdir(exist_ok=True)
    for path in staged, staged.parent, staged.parent.parent:
        sync(path)
    staged.parent.parent.rename(f"{database}.restoring")
    sync(database.parent)
    return _finish(database)


def finish_swap(database: Path) -> None:
    """Finish an exchange that was interrupted, if there is one."""
    if os.path.lexists(f"{database}.restoring"):
        try:
            with _alone(database):
                _finish(database)
        except OSError as error:
            raise RefusedError(
                f"cannot finish the interrupted restore of {database}: {error.strerror}. Any "
                "linklab command finishes it, for a user who may write its folder."
            ) from None


def _finish(database: Path) -> Path | None:
    folder = Path(f"{database}.restoring")
    if not folder.is_dir():
        return None
    staged = folder / "new" / database.name
    if (recordings := Path(f"{staged}.iq")).exists():
        for part in _PARTS:
            with contextlib.suppress(FileNotFoundError):
                Path(f"{database}{part}").rename(folder / f"{database.name}{part}")
        sync(folder)
        recordings.rename(f"{database}.iq")
    if staged.exists():
        staged.rename(database)
    sync(database.parent)
    for empty in Path(f"{database}.iq"), staged.parent, folder:
        with contextlib.suppress(OSError):
            empty.rmdir()
    if not folder.exists():
        return None
    stem = f"{database}.before-{time.strftime('%Y%m%dT%H%M%S')}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return folder.rename(next(name for name in names if not os.path.lexists(name)))


@contextlib.contextmanager
def _alone(database: Path) -> Iterator[None]:
    descriptor = os.open(database.parent, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
