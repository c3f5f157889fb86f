"""A runner that lives only while a Python program waits for its campaigns.

It is a process of its own, since a runner takes signals, and ends its process when it hangs. It
serves until its standard input speaks or closes, and hands what is still queued to a detached runner.

`python -m campaigns.runner.attached DATABASE LAB_FILE WORKERS LOCK SINCE`
"""

import asyncio
import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from campaigns.errors import WorkError
from campaigns.runner.control import hand_over, open_log, settle
from campaigns.runner.installation import UPGRADED
from campaigns.runner.lock import RunnerInfo, find_runner, introduce, take_lock
from campaigns.startup import ONE_THREAD, loading, tune_process
from results.store import Store

if TYPE_CHECKING:
    from campaigns.runner.executors.spares import Spares


class _Attached:
    """One database's runner, which all of this program's waiting calls share."""

    def __init__(self, store: Store, info: RunnerInfo) -> None:
        self.users, self._database, self._info = 0, store.path, info
        self._since = store.query("select coalesce(max(id), 0) + 1 as id from event")[0]["id"]
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def has_ended(self) -> bool:
        return self._process is not None and self._process.poll() is not None

    def start_if_needed(self) -> None:
        if self._process or (lock := take_lock(self._database)) is None:
            return
        arguments = self._database, self._info.lab_file or "", self._info.workers, lock, self._since
        try:
            with os.fdopen(open_log(self._database), "wb") as log:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, *map(str, arguments)],
                    bufsize=0,
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    pass_fds=[lock],
                    cwd="/",
                    env=os.environ | ONE_THREAD,
                    start_new_session=True,  # An interrupt is for the program alone.
                )
            introduce(lock, self._info._replace(pid=self._process.pid))
        finally:
            os.close(lock)

    def end(self) -> None:
        if self._process:  # Closing would not do: a fork of the program may hold the pipe too.
            self._process.communicate(b"\n")


_guard = threading.Lock()
_attached: dict[Path, _Attached] = {}


@contextlib.contextmanager
def attached_runner(store: Store, info: RunnerInfo) -> Iterator[Callable[[], None]]:
    """Yield a call, to be repeated, that sees to a runner for all that is queued from now on.

    It starts none while another lives, and raises `WorkError` once its own was stopped or killed.
    """
    with _guard:
        if store.path not in _attached or _attached[store.path].has_ended:
            _attached[store.path] = _Attached(store, info)
        runner = _attached[store.path]
        runner.users += 1

    def keep_served() -> None:
        with _guard:
            runner.start_if_needed()
        if runner.has_ended and not find_runner(store.path):
            settle(store)
            raise WorkError(f"its runner was stopped, or died; {store.path}.log says which")

    try:
        yield keep_served
    finally:
        with _guard:
            runner.users -= 1
            if not runner.users:
                if _attached.get(store.path) is runner:
                    del _attached[store.path]
                runner.end()


async def _serve(store: Store, info: RunnerInfo, lock: int, since: int, spares: "Spares") -> bool:
    """Return whether the work may go on in another runner."""
    from campaigns.runner.scheduling.scheduler import STOPPED
    from campaigns.runner.service import Runner

    runner, loop = Runner(store, info, lock, since, spares), asyncio.get_running_loop()
    released = "the program that it served has its results"

    def release() -> None:
        loop.remove_reader(0)
        runner.scheduler.stop(released)

    loop.add_reader(0, release)
    for number in signal.SIGTERM, signal.SIGINT:
        loop.add_signal_handler(number, runner.scheduler.stop, STOPPED)
    return await runner.serve() in (released, UPGRADED)


def main(database: str, lab_file: str, workers: str, lock: str, since: str) -> None:
    tune_process()
    with loading():
        from campaigns.runner.service import spare_workers

    os.set_inheritable(int(lock), False)
    info = RunnerInfo(os.getpid(), int(workers), lab_file or None)
    with spare_workers(info) as spares, Store(Path(database)) as store:
        goes_on = asyncio.run(_serve(store, info, int(lock), int(since), spares))
        os.close(int(lock))
        if goes_on:
            hand_over(store, int(since), info)


if __name__ == "__main__":
    main(*sys.argv[1:])
