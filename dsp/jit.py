"""The `kernel` decorator: numba with our options and a cache that cannot go stale or race.

numba's own cache misses a change to a callee in another file, fails where the install is
read-only, and races on a first compile. So the cache lives in a writable folder named after a hash
of this package's source, and a file lock lets one process at a time compile or load a kernel.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "nogil": True}


@functools.cache
def cache_folder() -> Path:
    """Return this source's cache: under NUMBA_CACHE_DIR, the user's cache, or a temporary folder."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    roots = [
        Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("linklab")),
        Path(tempfile.gettempdir(), f"linklab-{os.getuid()}"),
    ]
    for root in roots:
        folder = root / f"kernels-{digest.hexdigest()[:16]}"
        with contextlib.suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # A cache holds code, so one that somebody else planted is not used.
            if root.stat().st_uid in (0, os.getuid()):
                folder.mkdir(mode=0o700, exist_ok=True)
                (folder / "lock").touch()
                return folder
    return Path(tempfile.mkdtemp(prefix="linklab-kernels-"))


class _CacheLock:
    """A lock across processes that a kernel's callees may take again."""

    def __init__(self) -> None:
        self._held = False
        self.seconds = 0.0

    @contextlib.contextmanager
    def hold(self, prepare: Callable[[], None]) -> Iterator[None]:
        """Take the lock after `prepare`, which is slow the first time and needs no cache."""
        with global_compiler_lock, contextlib.ExitStack() as stack:
            if not self._held:
                self._held = True
                stack.callback(self._release, time.perf_counter())
                prepare()
                with contextlib.suppress(OSError):  # The cache was cleared, or has no locks.
                    file = stack.enter_context((cache_folder() / "lock").open("a"))
                    fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def _release(self, since: float) -> None:
        self._held = False
        self.seconds += time.perf_counter() - since


_LOCK = _CacheLock()


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, once for each machine."""
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = theirs
    compile_or_load = dispatcher.compile

    def compile_under_lock(signature: Any) -> Any:
        with _LOCK.hold(dispatcher.targetctx.refresh):
            return compile_or_load(signature)

    dispatcher.compile = compile_under_lock
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Mark a helper that only kernels call; it is compiled into each of them."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


def work_clock() -> float:
    """Return seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _LOCK.seconds


def on_compile(callback: Callable[[], None]) -> None:
    """Call `callback` whenever a kernel has to be compiled because the cache lacks it."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: event.Event) -> None:
            callback()

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())
