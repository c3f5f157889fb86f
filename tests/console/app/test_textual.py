import importlib
import inspect
import pkgutil
import re

from textual.message_pump import MessagePump

import console.app


def private_names(cls):
    return set(re.findall(r"(?:def |self\.)(_[a-z]\w*)", inspect.getsource(cls)))


def test_no_class_uses_or_overrides_a_private_name_of_textual():
    """Any release of Textual may change those."""
    found = pkgutil.walk_packages(console.app.__path__, "console.app.")
    ours = [
        cls
        for module in found
        for _, cls in inspect.getmembers(importlib.import_module(module.name), inspect.isclass)
        if cls.__module__ == module.name and issubclass(cls, MessagePump)
    ]
    bases = {base for cls in ours for base in cls.__mro__ if base.__module__.startswith("textual")}
    theirs = {base: private_names(base) for base in bases}
    assert ours
    for cls in ours:
        inherited = set().union(*(theirs.get(base, ()) for base in cls.__mro__))
        assert not private_names(cls) & inherited, cls
