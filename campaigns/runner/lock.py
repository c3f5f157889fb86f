"""The runner's lock, a file beside the database. The system frees it however its holder ends.

The runner holds it exclusively. Whoever only asks takes it shared, for a moment. The file's first
line says who the runner is, and its second when that last answered.
"""

import contextlib
import fcntl
import json
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from campaigns.errors import WorkError
from campaigns.machine import available_cores
from campaigns.runner.processes import state_of
from results.disk import open_beside

_SUFFIX = ".lock"
_RETRY_SECONDS = 0.005
_INTRODUCTION_SECONDS = 10
_SILENT_SECONDS = 20


class RunnerInfo(NamedTuple):
    pid: int
    workers: int
    lab_file: str | None
    cluster: str | None = None

    @classmethod
    def of_this_process(
        cls, workers: int | None, lab_file: Path | None, cluster: str | None = None
    ) -> "RunnerInfo":
        """With None, there is a worker for each core, and the lab file is the default one."""
        return cls(
            os.getpid(), workers or available_cores(), str(lab_file) if lab_file else None, cluster
        )


def service_command(database: Path, info: RunnerInfo, lock: int) -> list[str]:
    """Return the command that runs a runner on a lock handed down. Later versions must accept it."""
    arguments = database, info.lab_file or "", info.workers, info.cluster or "", lock
    return [sys.executable, "-P", "-m", "campaigns.runner.service", *map(str, arguments)]


def take_lock(database: Path, left_by: int | None = None) -> int | None:
    """Return the locked descriptor, or None if a runner lives. The taker must `introduce` itself.

    With `left_by`, it is None too if anyone has had the lock since that process.
    """
    try:
        descriptor = open_beside(database, _SUFFIX, os.O_RDWR)
    except OSError as error:
        raise WorkError(
            f"cannot use {database}{_SUFFIX} ({error.strerror}). You need permission to write "
            "the database and its folder."
        ) from None
    while not _try(descriptor, fcntl.LOCK_EX):
        if not _try(descriptor, fcntl.LOCK_SH):
            os.close(descriptor)
            return None
        fcntl.flock(descriptor, fcntl.LOCK_UN)
        time.sleep(_RETRY_SECONDS)
    if left_by and not os.pread(descriptor, 32, 0).startswith(f"[{left_by},".encode()):
        os.close(descriptor)
        return None
    with contextlib.suppress(OSError):
        os.pwrite(descriptor, b"\n", 0)  # Not truncated: a full disk might not give the block back.
    return descriptor


def introduce(descriptor: int, runner: RunnerInfo) -> None:
    """Say who holds the lock, and that it answers now. A runner repeats this as it works."""
    beat = f"{runner.pid} {time.monotonic():.0f}"
    os.pwrite(descriptor, f"{json.dumps(runner)}\n{beat}\n".encode(), 0)


def why_silent(database: Path, runner: RunnerInfo) -> str | None:
    """Return why a live runner does not answer, with the cure; or None if it does."""
    if state_of(runner.pid)[0] == "T":
        return f"it is suspended. `kill -CONT {runner.pid}` lets it go on"
    with contextlib.suppress(OSError, ValueError, IndexError):  # The first release says nothing.
        pid, beat = map(int, Path(f"{database}{_SUFFIX}").read_bytes().split(b"\n")[1].split())
        if pid == runner.pid and (silence := time.monotonic() - beat) > _SILENT_SECONDS:
            return f"it has been silent for {silence:.0f} s. `linklab runner stop` ends it"
    return None


@contextlib.contextmanager
def _probe(database: Path) -> Iterator[int | None]:
    """Yield the descriptor of a live runner's lock, or None while no runner can start."""
    try:
        descriptor = os.open(f"{database}{_SUFFIX}", os.O_RDONLY)
    except OSError:
        yield None
        return
    try:
        yield None if _try(descriptor, fcntl.LOCK_SH) else descriptor
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def runner_is_absent(database: Path) -> Iterator[bool]:
    """Tell whether there is no runner; if so, none starts until the block ends."""
    with _probe(database) as descriptor:
        yield descriptor is None


def find_runner(database: Path) -> RunnerInfo | None:
    """Return the live runner, if there is one."""
    deadline = time.monotonic() + _INTRODUCTION_SECONDS
    while True:
        with _probe(database) as descriptor:
            if descriptor is None:
                return None
            with contextlib.suppress(ValueError, TypeError):
                return RunnerInfo(*json.loads(os.read(descriptor, 8192).partition(b"\n")[0]))
        if time.monotonic() > deadline:
            raise WorkError(f"{database}{_SUFFIX} is locked by a program that is not a runner.")
        time.sleep(_RETRY_SECONDS)


def _try(descriptor: int, operation: int) -> bool:
    try:
        fcntl.flock(descriptor, operation | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
