"""What makes our own processes start and end sooner. A program that imports linklab gets none of it."""

import atexit
import contextlib
import gc
import importlib.util
import os
import sys
from collections.abc import Iterator

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_UNUSED = ("f2py", "testing")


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
        _load_numpy()
        yield
    finally:
        gc.freeze()
        gc.enable()


def _load_numpy() -> None:
    """Import numpy so that its parts that we never use load when they are first used.

    scipy asks numpy for every name that it has, which would load a Fortran parser and `unittest`.
    """
    import numpy as np

    for part in _UNUSED:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, part, module)
