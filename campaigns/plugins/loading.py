"""Running a plug-in's text, and saying where in it something went wrong."""

import builtins
import contextlib
import importlib
import linecache
import sys
import traceback
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from campaigns.plugins.declarations import DECLARATIONS, Declaration
from campaigns.plugins.sources import Source, read_again

MODULE_PREFIX = "linklab_plugin_"


class PluginError(Exception):
    """A plug-in does not work. The text names its file, the line and the cause."""


_loaded: dict[str, list[Declaration]] = {}
_package_hashes: dict[str, str] = {}


def adopt(source: Source, declarations: list[Declaration]) -> None:
    """Take declarations that this process has already made as those of a source."""
    _loaded[source.key] = declarations


def is_loaded(source: Source) -> bool:
    return source.key in _loaded


def load(source: Source) -> list[Declaration]:
    """Run a source, once, and return what it declares. A file's text is run, and never the file."""
    if source.problem:
        raise PluginError(source.problem)
    if not is_loaded(source):
        with blaming(source, "does not import"):
            prefix = _import_package(source) if source.modules else _run_texts(source)
        found = DECLARATIONS.values()
        adopt(source, [d for d in found if f"{d.module}.".startswith(f"{prefix}.")])
    return _loaded[source.key]


def _run_texts(source: Source) -> str:
    """Each version has modules of its own, which import each other's and no other version's."""
    prefix, files = f"{MODULE_PREFIX}{source.key[:16]}", {Path(f).stem: f for f in source.texts}
    modules: dict[str, types.ModuleType] = {}

    def run(stem: str) -> types.ModuleType:
        if stem not in modules:
            file, name = files[stem], f"{prefix}.{stem.replace('.', '_')}"
            module = modules[stem] = sys.modules[name] = types.ModuleType(name)
            vars(module).update(__file__=file, __builtins__=vars(builtins) | {"__import__": find})
            text = source.texts[file]
            linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
            exec(compile(text, file, "exec", dont_inherit=True), vars(module))
        return modules[stem]

    def find(name: str, *arguments: Any, **keywords: Any) -> Any:
        is_beside = name in files and name != first
        return run(name) if is_beside else builtins.__import__(name, *arguments, **keywords)

    sys.modules[prefix], first = types.ModuleType(prefix), next(iter(files))
    run(first)
    return prefix


def _import_package(source: Source) -> str:
    top = source.modules[0].partition(".")[0]
    if read_again(source).hash != source.hash:  # As on a cluster's worker that lacks it.
        if len(source.texts) > 1:
            raise PluginError(f"the package {top} is not installed here in the runner's version")
        return _run_texts(source)
    if _package_hashes.setdefault(top, source.hash) != source.hash:
        _package_hashes[top] = source.hash
        for name in [name for name in sys.modules if name.partition(".")[0] == top]:
            del sys.modules[name]
        for key in [key for key in DECLARATIONS if key[0].partition(".")[0] == top]:
            del DECLARATIONS[key]
    for module in source.modules:
        importlib.import_module(module)
    return top


@contextlib.contextmanager
def blaming(source: Source, what: str, otherwise: str | None = None) -> Iterator[None]:
    """Raise whatever the block does as a `PluginError`, at the last line of the source that it met."""
    try:
        yield
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        steps = traceback.walk_tb(error.__traceback__)
        places = [(frame.f_code.co_filename, line) for frame, line in steps]
        cause = " ".join(str(error).split())
        if isinstance(error, SyntaxError) and error.filename in source.texts:
            places, cause = [(str(error.filename), error.lineno or 1)], error.msg
        ours = [f"{file}, line {line}" for file, line in places if file in source.texts]
        place = ours[-1] if ours else otherwise or source.path
        raise PluginError(f"{place}: {what}: {type(error).__name__}: {cause[:400]}") from error


def place_in_dump(dump: str, source: Source) -> str | None:
    """Return the source's innermost line in a stack that `faulthandler` wrote."""
    for line in dump.splitlines():
        for file in source.texts:
            shown = file.encode("ascii", "backslashreplace").decode()
            if number := line.partition(f'File "{shown}", line ')[2].partition(" ")[0]:
                return f"{file}, line {number}"
    return None
