"""What makes our own processes start and end sooner. A program that imports linklab gets none of it."""

import atexit
import contextlib
import gc
import importlib
import os
import sys
import types
from collections.abc import Iterator
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# scipy asks numpy for every name that it has, which would load a Fortran parser and `unittest`.
# Many modules name the FFT, which a link with no filter never calls.
_DEFERRED = ("numpy.f2py", "numpy.testing", "scipy.fft")


def tune_process() -> None:
    """Call this first, in a process that measures nothing itself."""
    for name, value in ONE_THREAD.items():  # An idle BLAS pool would only slow the start.
        os.environ.setdefault(name, value)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # It would search every package.
    gc.set_threshold(50_000)  # By default, collections take a sixth of the time to start.
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)  # The system frees memory faster than a last collection does.


@contextlib.contextmanager
def loading() -> Iterator[None]:
    """Surround the imports of the numerical code. They make no garbage, so none is searched for."""
    if "numba" in sys.modules:  # They are done, and what is frozen now may be garbage.
        yield
        return
    gc.disable()
    try:
        for name in _DEFERRED:
            _defer(name)
        with _without_yaml():
            yield
    finally:
        gc.freeze()
        gc.enable()


@contextlib.contextmanager
def _without_yaml() -> Iterator[None]:
    """numba imports it wherever it is installed, for a file of settings that few have."""
    if "yaml" in sys.modules or Path(".numba_config.yaml").exists():
        yield
        return
    sys.modules["yaml"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules["yaml"]


def _defer(name: str) -> None:
    """Give a package a stand-in for one of its parts, which imports it when it is first used.

    `importlib.util.LazyLoader` would fail if two threads began to use it at once.
    """
    package, part = name.split(".")
    stand_in = types.ModuleType(name)
    vars(stand_in)["__getattr__"] = lambda key: getattr(importlib.import_module(name), key)
    vars(importlib.import_module(package)).setdefault(part, stand_in)
