"""Where compiled kernels are kept.

numba's own cache misses a change to a callee in another file, and fails where the install is
read-only. Here each module's kernels lie in a writable folder that is named after a hash of that
module and all that it imports from `dsp`. So nothing goes stale, and an edit recompiles only what
depends on it. Each file ends in a checksum: a damaged one counts as missing, and is written anew.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import numba
import platformdirs
from llvmlite import binding
from numba.core import caching
from numba.core.runtime import _nrt_python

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
    return set(filter(Path.is_file, files)) - {Path(__file__)}  # No kernel's code depends on it.


def damaged_files() -> list[Path]:
    """Return the files of this version's kernels that will have to be compiled again."""
    folders = map(folder_of, (_TOP / "dsp").rglob("*.py"))
    return [path for folder in folders for path in folder.glob("*.nb[ci]") if not _read(path)]


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4)


def _read(path: Path) -> bytes | None:
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if content[:-4] and _checksum(content[:-4]) == content[-4:]:
            return content[:-4]
    return None


class _Files(caching.IndexDataCacheFile):
    """A kernel's index, and the machine code of each signature.

    The code carries its key, since an index that was begun again may name an older file.
    """

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        stored_key, data = super().load(key) or (None, None)
        return data if stored_key == key else None

    def _load_index(self) -> Any:
        return self._load_data(self._index_name) or {}

    def _save_index(self, overloads: Any) -> None:
        self._save_data(self._index_name, overloads)

    def _load_data(self, name: str) -> Any:
        content = _read(Path(self._data_path(name)))
        return content and pickle.loads(content)

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content + _checksum(content))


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

    def reduce(self, result: Any) -> Any:
        """Leave out the empty environments of numba's own functions: each would cost an import."""
        *rest, environments = super().reduce(result)
        needed = [
            e for e in environments if e.consts or not e.globals["__name__"].startswith("numba.")
        ]
        return *rest, tuple(needed)


@functools.cache
def _name_runtime() -> None:
    """Tell the linker where the runtime's functions in C are."""
    for name, address in _nrt_python.c_helpers.items():
        binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


class KernelCache(caching.FunctionCache):
    """One kernel's cache. Where it cannot be written, each process compiles for itself."""

    _impl_class = _Implementation

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, 0)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first import all that it can compile, and compile its runtime.

        That takes longer than any loading, and a kernel holds what it needs of the runtime.
        """
        _name_runtime()
        return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)
