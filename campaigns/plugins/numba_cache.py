"""Where a plug-in's `@numba.njit(cache=True)` is kept: under the hash of the text that was run.

numba would go by the file, which a cluster's worker lacks, and which may hold another version by now.
"""

import tempfile
from collections.abc import Iterable
from typing import Any, Self

import platformdirs
from numba.core import caching

_keys: dict[str, str] = {}
"""By file."""


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Any, file: str) -> None:
        self._py_file, self._key, self._line = file, _keys[file], function.__code__.co_firstlineno
        self._folder = str(platformdirs.user_cache_path("linklab") / "plugins" / self._key)
        try:
            self.ensure_cache_path()
        except OSError:
            self._folder = tempfile.mkdtemp(prefix="linklab-plugin-")

    def get_cache_path(self) -> str:
        return self._folder

    def get_source_stamp(self) -> str:
        return self._key

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Any, file: str) -> Self | None:
        return cls(function, file) if file in _keys else None


def keep_under(key: str, files: Iterable[str]) -> None:
    _keys.update(dict.fromkeys(files, key))
    if _Locator not in caching.CacheImpl._locator_classes:
        caching.CacheImpl._locator_classes.insert(0, _Locator)
