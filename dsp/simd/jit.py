"""The `kernel` decorator: numba with our options, and a cache that cannot go stale or race.

numba's cache races on a first compile, so a file lock lets one process at a time compile or load a
module's kernels.
"""

import contextlib
import fcntl
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from dsp.simd.cache import KernelCache
from dsp.simd.compiler import lean
from dsp.simd.pipeline import Pipeline

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "nogil": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": Pipeline,
}


class _CacheLock:
    """Locks across processes, one for each folder of the cache, which a callee may take again.

    A kernel's callees lie in modules that its own imports, so the locks are taken in one order.
    """

    def __init__(self) -> None:
        self._held: set[Path] = set()
        self.seconds = 0.0

    @contextlib.contextmanager
    def hold(self, folder: Path) -> Iterator[None]:
        with global_compiler_lock, contextlib.ExitStack() as stack:
            if not self._held:
                stack.callback(self._count, time.perf_counter())
            if folder not in self._held:
                self._held.add(folder)
                stack.callback(self._held.remove, folder)
                with contextlib.suppress(OSError):  # The disk is full, or has no locks.
                    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
                    fcntl.flock(stack.enter_context((folder / "lock").open("a")), fcntl.LOCK_EX)
            yield

    def _count(self, since: float) -> None:
        self.seconds += time.perf_counter() - since


_LOCK = _CacheLock()


def _dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    dispatcher._compiler.compile = lean()(dispatcher._compiler.compile)
    return dispatcher


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, once for each machine."""
    dispatcher = _dispatcher(function)
    dispatcher._cache = cache = KernelCache(function)
    dispatcher._compilation_chain_init_hook = lambda: None  # It searches every package's plug-ins.
    compile_or_load = dispatcher.compile

    def compile_under_lock(signature: Any) -> Any:
        with _LOCK.hold(Path(cache.cache_path)):
            return compile_or_load(signature)

    dispatcher.compile = compile_under_lock
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Mark a helper that only kernels call; it is compiled into each of them."""
    dispatcher = _dispatcher(function, forceinline=True, no_cpython_wrapper=True)
    template = dispatcher.get_call_template

    def template_for_any_value(args: Any, keywords: Any) -> Any:
        """numba would compile it again for each constant, and for the first value of a counter."""
        return template(tuple(map(numba.types.unliteral, args)), keywords)

    dispatcher.get_call_template = template_for_any_value
    return cast(Function, dispatcher)


def work_clock() -> float:
    """Return seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _LOCK.seconds


def on_compile(callback: Callable[[], None]) -> None:
    """Call `callback` whenever a kernel has to be compiled because the cache lacks it."""

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            callback()

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())
