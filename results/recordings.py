"""SigMF recordings, in a folder beside the database: one pair of files for each block that is kept.

A pair is written under other names, flushed and renamed, all before the commit of its row. So no row
and no `.sigmf-meta` ever stands for a half-written recording.
"""

import contextlib
import json
import os
import re
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from results.errors import DiskFullError

if TYPE_CHECKING:
    from results.store import Row, Store


class Recording(NamedTuple):
    block: int
    meta: dict[str, Any]
    data: bytes
    bit_errors: int
    frames_lost: int
    bytes: int


def campaign_folder(database: Path, campaign: "Row") -> Path:
    """Its name has the time in it, so that a new database cannot claim an old one's recordings."""
    made = re.sub(r"[-:]|\..*", "", campaign["created_at"])
    return Path(f"{database}.iq", f"campaign-{campaign['id']}-{made}")


def run_folder(campaigns: Path, run_id: int) -> Path:
    return campaigns / f"run-{run_id}"


def save_recordings(store: "Store", folder: Path, run_id: int, recordings: list[Recording]) -> None:
    """Write the files, and add their rows to the open transaction."""
    mode = store.path.stat().st_mode & 0o666
    try:
        for place in folder.parent.parent, folder.parent, folder:
            with contextlib.suppress(FileExistsError):
                place.mkdir()
                place.chmod(place.stat().st_mode & 0o2000 | mode | mode >> 2 & 0o111)
        for recording in recordings:
            stem = folder / f"block-{recording.block:09}"
            meta = recording.meta | {
                "global": recording.meta["global"] | {"linklab:run_id": run_id}
            }
            _write(stem.with_suffix(".sigmf-data"), recording.data, mode)
            _write(path := stem.with_suffix(".sigmf-meta"), json.dumps(meta).encode(), mode)
            row = run_id, recording.block, str(path), recording.bytes, *recording[3:5]
            store.execute("insert or replace into recording values (?, ?, ?, ?, ?, ?)", row)
        descriptor = os.open(folder, os.O_RDONLY)
        os.fsync(descriptor)
        os.close(descriptor)
    except OSError as error:
        raise DiskFullError(f"cannot write recordings in {folder}: {error.strerror}.") from None


def _write(path: Path, content: bytes, mode: int) -> None:
    partial = path.with_name(f"{path.name}.partial")
    with partial.open("wb") as file:
        os.fchmod(file.fileno(), mode)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.rename(path)


def discard_uncommitted(folder: Path, blocks: int) -> None:
    """Remove what a crash left of the blocks from this count on."""
    with contextlib.suppress(OSError):
        for path in sorted(folder.glob("block-*.sigmf-*"), reverse=True):
            if path.name >= f"block-{blocks:09}" or path.suffix == ".partial":
                path.unlink()


def remove_recordings(folder: Path) -> None:
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        shutil.rmtree(folder)
    with contextlib.suppress(OSError):
        folder.parent.rmdir()
