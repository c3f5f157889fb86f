"""A campaign's own code in the runner: its theory, metrics, stop rule and search.

While such code runs, the lock file names the campaign, so the next runner knows under which one
this one died. Code that hangs is interrupted; if it cannot be, the runner is ended.
"""

import contextlib
import os
import signal
import struct
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from campaigns.runner.processes import OwnTime

PATIENCE_SECONDS = 60.0

_LOOKS = 30
_NUMBER, _DEATHS = struct.Struct("<q"), struct.Struct("<qqq")
_SUSPECT_AT = 1 << 14  # In the lock file, well behind the runner's introduction.
_DEATHS_AT = _SUSPECT_AT + _NUMBER.size


class HungError(BaseException):
    """Raised in code that hangs. It is no `Exception`, which that code might swallow."""


@dataclass
class _Now:
    lock: int | None = None
    campaign_id: int = 0
    step: int = 0
    hung_step: int = -1


_now = _Now()


@contextlib.contextmanager
def watched(campaign_id: int) -> Iterator[None]:
    """Run one step of a campaign's own code. A step within it starts the patience afresh."""
    outer = _now.campaign_id
    try:
        _enter(campaign_id)
        yield
    finally:
        _enter(outer)


def _enter(campaign_id: int) -> None:
    _now.campaign_id, _now.step = campaign_id, _now.step + 1
    if _now.lock is not None:
        _write(_NUMBER.pack(campaign_id), _SUSPECT_AT)
        # Compiled code that spins lets no other thread run, so the system must end the process.
        signal.setitimer(signal.ITIMER_PROF, 3 * PATIENCE_SECONDS if campaign_id else 0)


def _write(content: bytes, offset: int) -> None:
    if _now.lock is not None:
        with contextlib.suppress(OSError):
            os.pwrite(_now.lock, content, offset)


def _read(layout: struct.Struct, offset: int) -> tuple[int, ...]:
    content = b"" if _now.lock is None else os.pread(_now.lock, layout.size, offset)
    return layout.unpack(content.ljust(layout.size, b"\0"))


def last_suspect() -> int:
    """Return the campaign in whose code the last runner died, or 0."""
    return _read(_NUMBER, _SUSPECT_AT)[0]


def died_in_a_campaign(database: Path) -> bool:
    """Tell the same to a process without the lock. Such code may even exit with status 0."""
    with contextlib.suppress(OSError), Path(f"{database}.lock").open("rb") as file:
        return any(os.pread(file.fileno(), _NUMBER.size, _SUSPECT_AT))
    return False


def count_death(campaign_id: int, progress: int) -> int:
    """Return how many runners in a row have now died in this campaign's code, at this progress."""
    *place, deaths = _read(_DEATHS, _DEATHS_AT)
    deaths = deaths + 1 if place == [campaign_id, progress] else 1
    _write(_NUMBER.pack(0) + _DEATHS.pack(campaign_id, progress, deaths), _SUSPECT_AT)
    return deaths if campaign_id else 0


@contextlib.contextmanager
def watching(lock: int) -> Iterator[None]:
    """Watch the main thread, whose process holds the runner's lock."""
    ended = threading.Event()
    thread = threading.Thread(target=_watch, args=[ended], daemon=True)
    before, _now.lock = signal.signal(signal.SIGUSR1, _interrupt), lock
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        _now.lock = None
        signal.signal(signal.SIGUSR1, before)


def _interrupt(*_: object) -> None:
    if _now.step == _now.hung_step:
        raise HungError(f"it gave no answer in {PATIENCE_SECONDS:.0f} s")


def _watch(ended: threading.Event) -> None:
    step, time, interval = -1, OwnTime(os.getpid()), PATIENCE_SECONDS / _LOOKS
    while not ended.wait(interval):
        if not _now.campaign_id:
            continue
        if step != _now.step:
            step, time = _now.step, OwnTime(os.getpid())
            continue
        time.look(interval)
        if time.busy + time.asleep > 2 * PATIENCE_SECONDS:
            os._exit(os.EX_SOFTWARE)
        if time.busy + time.asleep > PATIENCE_SECONDS:
            _now.hung_step = step
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR1)
