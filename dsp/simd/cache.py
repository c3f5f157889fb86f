"""Where compiled kernels are kept.

numba's own cache misses a change to a callee in another file, and fails where the install is
read-only. Here each module's kernels lie in a writable folder that is named after a hash of that
module and all that it imports from `dsp`. So nothing goes stale, and an edit recompiles only what
depends on it.
"""

import contextlib
import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import numba
import platformdirs
from numba.core import caching

_TOP = Path(__file__).parents[2]
_IMPORT = re.compile(r"^ *from (dsp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def cache_root() -> Path:
    """Return a folder under NUMBA_CACHE_DIR, the user's cache, or the temporary folder."""
    roots = [
        Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("linklab")),
        Path(tempfile.gettempdir(), f"linklab-{os.getuid()}"),
    ]
    for root in roots:
        folder = root / f"kernels-numba-{numba.__version__}"
        with contextlib.suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # A cache holds code, so one that somebody else planted is not used.
            if root.stat().st_uid in (0, os.getuid()):
                folder.mkdir(mode=0o700, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return Path(tempfile.mkdtemp(prefix="linklab-kernels-"))


@functools.cache
def folder_of(source: Path) -> Path:
    """Return the folder of the kernels that a source file defines."""
    digest = hashlib.sha256()
    for text in sorted(map(_text, _sources(source, set()))):
        digest.update(text.encode())
    return cache_root() / f"{source.parent.name}.{source.stem}-{digest.hexdigest()[:16]}"


@functools.cache
def _text(source: Path) -> str:
    return source.read_text(encoding="utf-8")


def _sources(source: Path, found: set[Path]) -> set[Path]:
    """Add a file, and the files of `dsp` that it imports, directly or not."""
    found.add(source)
    for imported in _imports(source) - found:
        _sources(imported, found)
    return found


@functools.cache
def _imports(source: Path) -> set[Path]:
    files = set()
    for module, names in _IMPORT.findall(_text(source)):
        place = _TOP.joinpath(*module.split("."))
        if place.is_dir():
            files |= {place / f"{name}.py" for name in re.findall(r"\w+", names)}
        else:
            files.add(place.with_suffix(".py"))
    return set(filter(Path.is_file, files))


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any], source: str) -> None:
        self._py_file, self._line = source, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        return cls(function, source)

    def get_cache_path(self) -> str:
        return str(folder_of(Path(self._py_file)))

    def get_source_stamp(self) -> int:
        return 0  # The folder's name is the stamp.

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Implementation(caching.CompileResultCacheImpl):
    _locator_classes: ClassVar = [_Locator]


class KernelCache(caching.FunctionCache):
    """One kernel's cache."""

    _impl_class = _Implementation
