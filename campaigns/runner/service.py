"""A runner's life, once it holds the lock: a scheduler, its workers, signals and the log.

`python -m campaigns.runner.service DATABASE LAB_FILE WORKERS CLUSTER LOCK`
"""

import asyncio
import contextlib
import functools
import logging
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from campaigns.definition.lab import load_lab
from campaigns.runner.control import open_log
from campaigns.runner.executors.local import LocalWorkers
from campaigns.runner.executors.pool import Pool
from campaigns.runner.executors.spares import Spares
from campaigns.runner.installation import UPGRADED, Installation
from campaigns.runner.lock import RunnerInfo, introduce, service_command
from campaigns.runner.scheduling.scheduler import NICENESS, STOPPED, Scheduler
from campaigns.runner.watchdog import watching
from results import progress
from results.errors import StoreError
from results.store import Store

_BEAT_SECONDS = 4.0

_log = logging.getLogger("campaigns")


class Runner:
    """A scheduler with its workers. `since` is as for `Scheduler`."""

    def __init__(
        self,
        store: Store,
        info: RunnerInfo,
        lock: int,
        since: int = 0,
        spares: Spares | None = None,
    ) -> None:
        self._store, self._info, self._lock = store, info, lock
        self.installation = Installation()
        self.workers = LocalWorkers(
            info.workers,
            niceness=NICENESS,
            on_compile=self._tell,
            installation=self.installation,
            spares=spares,
        )
        lab = functools.partial(load_lab, Path(info.lab_file) if info.lab_file else None)
        self.pool = Pool(self.workers, lab, info.cluster, self._tell)
        self.scheduler = Scheduler(
            store, lab, self.pool, since=since, readers=info.workers, installation=self.installation
        )

    def _tell(self, message: str) -> None:
        self.scheduler.tell(message)

    async def serve(self) -> str:
        """Serve until the scheduler is stopped, copying each event to the log. Return the cause."""
        with _logged(self._store.path), watching(self._lock), self._answering():
            _log.info("runner %d started with %d workers", os.getpid(), self.workers.slots)
            self._store.on_event = _log_event
            try:
                cause = await self.scheduler.serve()
            finally:
                self._store.on_event = None
            _log.info("runner %d ended: %s", os.getpid(), cause)
        return cause

    async def wait_for_upgrade(self, stopped: asyncio.Event) -> None:
        """Return when the new code is whole, or the runner is asked to stop."""
        with _logged(self._store.path), self._answering():
            waiting = asyncio.ensure_future(self.installation.wait_until_whole(self._tell_of_wait))
            while not (waiting.done() or stopped.is_set()):
                await asyncio.wait([waiting], timeout=0.1)
                with contextlib.suppress(StoreError):
                    if progress.stop_is_requested(self._store, os.getpid()):
                        stopped.set()
            waiting.cancel()

    def _tell_of_wait(self, problem: str) -> None:
        message = f"the queue waits until linklab is wholly installed: {problem}"
        _log.warning("%s", message)
        if self._store.is_in_place():
            with contextlib.suppress(StoreError), self._store.transaction(wait=False):
                for campaign in progress.active_campaigns(self._store):
                    self._store.log("warning", message, campaign["id"])

    @contextlib.contextmanager
    def _answering(self) -> Iterator[None]:
        async def beat() -> None:
            while True:
                with contextlib.suppress(OSError):
                    introduce(self._lock, self._info)
                await asyncio.sleep(_BEAT_SECONDS)

        beating = asyncio.ensure_future(beat())
        try:
            yield
        finally:
            beating.cancel()


def spare_workers(info: RunnerInfo) -> Spares:
    """Fork the first workers of a runner that is about to start."""
    return Spares(0 if info.cluster else info.workers, NICENESS)


def serve_queue(database: Path, info: RunnerInfo, lock: int) -> None:
    """Serve the whole queue until a signal, or a request through the database, says to stop.

    After an upgrade the process starts afresh on the new code, and keeps its lock.
    """

    async def serve() -> bool:
        with Store(database, on_wait=_log.warning) as store:
            runner, stopped = Runner(store, info, lock), asyncio.Event()

            def stop() -> None:
                stopped.set()
                runner.scheduler.stop(STOPPED)

            for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
                if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:
                    asyncio.get_running_loop().add_signal_handler(number, stop)
            if await runner.serve() != UPGRADED:
                return False
            await runner.wait_for_upgrade(stopped)
            return not stopped.is_set()

    if os.fstat(sys.stderr.fileno()).st_ino != _log_inode(database):
        _log.addHandler(_formatted(logging.StreamHandler()))
    if asyncio.run(serve()):
        os.set_inheritable(lock, True)
        os.execv(sys.executable, service_command(database, info, lock))


def main(database: str, lab_file: str, workers: str, cluster: str, lock: str) -> None:
    os.set_inheritable(int(lock), False)
    info = RunnerInfo(os.getpid(), int(workers), lab_file or None, cluster or None)
    try:
        serve_queue(Path(database), info, int(lock))
    except StoreError as error:
        sys.exit(f"runner {info.pid} cannot go on: {error}")


def _log_inode(database: Path) -> int | None:
    with contextlib.suppress(OSError):
        return Path(f"{database}.log").stat().st_ino
    return None


@contextlib.contextmanager
def _logged(database: Path) -> Iterator[None]:
    logging.raiseExceptions = False  # A full disk may lose a line of the log, and nothing else.
    _log.setLevel(logging.INFO)
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            file = os.fdopen(open_log(database), "w", errors="backslashreplace")
            stack.enter_context(contextlib.suppress(OSError))
            handler = _formatted(logging.StreamHandler(stack.enter_context(file)))
            _log.addHandler(handler)
            stack.callback(_log.removeHandler, handler)
        yield


def _formatted(handler: logging.Handler) -> logging.Handler:
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    return handler


def _log_event(level: str, message: str, campaign_id: int | None) -> None:
    text = "".join(c if c.isprintable() else " " for c in message)
    _log.info("%s: campaign %s: %s", level, campaign_id, text)


if __name__ == "__main__":
    main(*sys.argv[1:])
