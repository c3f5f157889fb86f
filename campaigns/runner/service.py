"""A runner's life, once it holds the lock: a scheduler, its workers, signals and the log."""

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
from campaigns.runner.lock import RunnerInfo
from campaigns.runner.scheduling.scheduler import STOPPED, Scheduler
from results.store import Store

_SIMULATION_NICENESS = 5

_log = logging.getLogger("campaigns")


class Runner:
    """A scheduler with its workers. `since` is as for `Scheduler`."""

    def __init__(self, store: Store, info: RunnerInfo, since: int = 0) -> None:
        self._store = store
        self.workers = LocalWorkers(
            info.workers, niceness=_SIMULATION_NICENESS, on_compile=self._tell
        )
        lab = functools.partial(load_lab, Path(info.lab_file) if info.lab_file else None)
        self.pool = Pool(self.workers, lab, info.cluster, self._tell)
        self.scheduler = Scheduler(store, lab, self.pool, since=since)

    def _tell(self, message: str) -> None:
        self.scheduler.tell(message)

    async def serve(self) -> None:
        """Serve until the scheduler is stopped, copying each event to the log."""
        with _logged(self._store.path):
            _log.info("runner %d started with %d workers", os.getpid(), self.workers.slots)
            self._store.on_event = _log_event
            try:
                cause = await self.scheduler.serve()
            finally:
                self._store.on_event = None
            _log.info("runner %d ended: %s", os.getpid(), cause)


def serve_queue(database: Path, info: RunnerInfo) -> None:
    """Serve the whole queue until a signal, or a request through the database, says to stop."""

    async def main() -> None:
        with Store(database, on_wait=_log.warning) as store:
            runner = Runner(store, info)
            for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
                if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:
                    stop = runner.scheduler.stop
                    asyncio.get_running_loop().add_signal_handler(number, stop, STOPPED)
            await runner.serve()

    if os.fstat(sys.stderr.fileno()).st_ino != _log_inode(database):
        _log.addHandler(_formatted(logging.StreamHandler()))
    asyncio.run(main())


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
