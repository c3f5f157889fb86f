"""A one-line text input, and its completion."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from textual.binding import Binding
from textual.suggester import Suggester
from textual.widgets import Input


class Completer(Suggester):
    """Completes a name from `choices`, or with `folder` a path that starts there."""

    def __init__(self, choices: Sequence[str] = (), folder: Path | None = None) -> None:
        super().__init__(use_cache=False, case_sensitive=True)
        self._choices, self._folder = choices, folder

    async def get_suggestion(self, value: str) -> str | None:
        start, names = value, self._choices
        if self._folder:
            head, slash, start = value.rpartition("/")
            with contextlib.suppress(OSError, ValueError, RuntimeError):
                entries = os.scandir(self._folder / Path(head + slash).expanduser())
                names = sorted(entry.name + "/" * entry.is_dir() for entry in entries)
        fitting = (name for name in names if name.startswith(start) and name.isprintable())
        return next((value + name[len(start) :] for name in fitting), None)


class LineInput(Input):
    """Its cursor does not blink, which would keep a remote link busy all night."""

    BINDINGS: ClassVar = [Binding("enter", "submit", "Accept")]

    def on_mount(self) -> None:
        self.cursor_blink = False
