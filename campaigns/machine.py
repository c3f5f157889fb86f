"""This machine: who uses it, its cores, and the versions that it has."""

import contextlib
import os
import platform
import pwd
import sqlite3
import sys

_PACKAGES = ("linklab", "numpy", "scipy", "numba", "llvmlite", "pydantic", "sqlite-utils")


def operator() -> str:
    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return f"uid {os.getuid()}"


def versions() -> dict[str, str]:
    from importlib import metadata

    found = {"python": platform.python_version(), "sqlite": sqlite3.sqlite_version}
    for name in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
