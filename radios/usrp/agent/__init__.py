"""Drives one USRP, in a process of its own, under whichever Python 3.8 or later has UHD.

Its modules import nothing of linklab but each other. Their source arrives on standard input, as one
`program`, so a second PC needs only UHD. Then `protocol` serves requests.
"""

from importlib import resources

_MODULES = "device", "series", "listening", "protocol"  # Each imports only those before it.
_PROGRAM = """
import sys, types
for name, source in {sources!r}:
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, name, "exec"), vars(module))
module.main()
"""


def program() -> bytes:
    """Return the whole agent as one source text."""
    folder = resources.files(__name__)
    sources = [(f"{__name__}.{name}", (folder / f"{name}.py").read_bytes()) for name in _MODULES]
    return _PROGRAM.format(sources=sources).encode()
