"""Starting and stopping the runner from another process."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from campaigns.errors import WorkError
from campaigns.runner.lock import RunnerInfo, find_runner, runner_is_absent, take_lock
from results import lifecycle, progress
from results.disk import open_beside
from results.errors import StoreError
from results.store import Store

_STOP_SECONDS = 45  # A last notification may take 30.
_HANDOVER_SECONDS = 10
_LOG_BYTES = 10_000_000


def open_store(database: Path, on_wait: Callable[[str], None] = lambda _: None) -> Store:
    """Open a database. If that migrates it under an older runner, which then ends, start another."""
    older = None
    with contextlib.suppress(WorkError):
        if os.access(database, os.W_OK):
            older = find_runner(database.resolve())
    store = Store(database, on_wait)
    if older and store.has_migrated:
        with contextlib.suppress(WorkError):  # `status` then says that the queue waits.
            deadline = time.monotonic() + _HANDOVER_SECONDS
            while find_runner(store.path) == older and time.monotonic() < deadline:
                time.sleep(0.02)
            lab_file = Path(older.lab_file) if older.lab_file else None
            start_runner(store.path, lab_file, older.workers, older.cluster)
    complete_migration(store)
    return store


def complete_migration(store: Store) -> None:
    """Work out what old runs lack. If the disk is full, the next to open it tries again."""
    if store.may_amend and progress.runs_without_rates(store, 1):
        from campaigns.runner.old_runs import fill_in_rates

        with contextlib.suppress(StoreError):
            fill_in_rates(store)


def settle(store: Store) -> None:
    """Take back the work of a runner that died, if that can be done without waiting."""
    if store.query("select 1 from campaign where state = 'running'"):
        with runner_is_absent(store.path) as absent, contextlib.suppress(StoreError):
            if absent:
                with store.transaction(wait=False):
                    lifecycle.release_running(store, "its runner died", "warning")


def start_runner(
    database: Path, lab_file: Path | None, workers: int | None = None, cluster: str | None = None
) -> tuple[RunnerInfo, bool]:
    """See that a detached runner lives. Return it, and whether this call started it.

    The lock is taken here and handed down, so of many callers exactly one starts a process.
    """
    while (lock := take_lock(database)) is None:
        if runner := find_runner(database):
            return runner, False
    try:
        log = open_log(database)
        arguments = [
            database,
            lab_file.absolute() if lab_file else "",
            workers or 0,
            cluster or "",
            lock,
        ]
        try:
            subprocess.run(
                [sys.executable, "-P", "-m", "campaigns.runner.daemon", *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[lock],
                start_new_session=True,
                check=False,
            )
        finally:
            os.close(log)
    except OSError as error:
        raise WorkError(f"cannot start a runner for {database}: {error}.") from None
    finally:
        os.close(lock)
    if runner := find_runner(database):
        return runner, True
    raise WorkError(f"the runner did not start; {database}.log says why.")


def hand_over(store: Store, since: int, ended: RunnerInfo) -> RunnerInfo | None:
    """Start a detached runner like one that has `ended`, if it leaves work that it was to serve.

    Its lock must be free by now, so that whoever queues after this look starts a runner.
    Return the runner if this call started it.
    """
    if store.query("select 1 from campaign where state = 'queued' and request >= ?", [since]):
        lab_file = Path(ended.lab_file) if ended.lab_file else None
        runner, is_new = start_runner(store.path, lab_file, ended.workers, ended.cluster)
        return runner if is_new else None
    return None


def open_log(database: Path) -> int:
    """Open the runner's log for appending. A long one is first set aside as `.log.old`."""
    with contextlib.suppress(OSError):
        if (log := Path(f"{database}.log")).stat().st_size > _LOG_BYTES:
            log.replace(f"{log}.old")
    return open_beside(database, ".log", os.O_WRONLY | os.O_APPEND)


def stop_runner(database: Path) -> RunnerInfo | None:
    """Ask the runner to save its work and end, and wait until it has. Return it, if one lived.

    One that does not answer is killed. Only another operator's needs a readable database.
    """
    stopped = None
    while Path(f"{database}.lock").exists():
        if runner := find_runner(database):
            _end(database, stopped := runner)
        elif not (database.exists() and os.access(f"{database}.lock", os.W_OK)):
            break
        elif (lock := take_lock(database)) is not None:
            os.close(lock)  # The parent of a runner that died now starts no other.
            break
    return stopped


def _end(database: Path, runner: RunnerInfo) -> None:
    for numbers in (signal.SIGTERM, signal.SIGCONT), (signal.SIGKILL,):
        try:
            for number in numbers:
                os.kill(runner.pid, number)
        except (PermissionError, ProcessLookupError):  # It is another operator's, or just gone.
            if find_runner(database) == runner:
                with Store(database) as store, store.transaction():
                    store.execute("insert into stop_request values (?)", [runner.pid])
        deadline = time.monotonic() + _STOP_SECONDS
        while time.monotonic() < deadline:
            if find_runner(database) != runner:
                return
            time.sleep(0.02)
    raise WorkError(
        f"the runner does not stop. Its owner can end it with `kill -KILL {runner.pid}`, which "
        "loses at most a second of work."
    )
