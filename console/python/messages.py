"""What the commands print, as Python has it: exceptions, warnings and a progress bar."""

import contextlib
import html
import inspect
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from campaigns.errors import InputError, WorkError
from campaigns.runner.control import complete_migration, settle
from console.display.progress import progress_text
from results.errors import RefusedError, StoreError
from results.store import Store

_OURS = ("campaigns.", "console.", "results.", "contextlib.")
_QUIET_SECONDS = 0.5
_BAR_SECONDS = 0.25
_BAR_WIDTH = 20


def warn(message: str) -> None:
    """Warn at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and f"{frame.f_globals.get('__name__')}.".startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextlib.contextmanager
def public_errors() -> Iterator[None]:
    """Raise the database's errors as the two that `linklab` exports."""
    try:
        yield
    except RefusedError as error:
        raise InputError(str(error)) from None
    except StoreError as error:
        raise WorkError(str(error)) from error


@contextlib.contextmanager
def opened(database: Path) -> Iterator[Store]:
    """Each call has a connection of its own, so any thread may make it, and none is left open."""
    if not database.exists():
        raise InputError(f"{database} is gone. linklab.open() makes a new database.")
    with public_errors(), Store(database, on_wait=warn) as store:
        complete_migration(store)
        settle(store)
        yield store


class Warnings:
    """Reads a campaign's warnings from its events, each once."""

    def __init__(self) -> None:
        self._seen = 0

    def new(self, store: Store, campaign_id: int) -> list[str]:
        sql = "select * from event where campaign_id = ? and id > ? order by id"
        events = store.query(sql, [campaign_id, self._seen])
        self._seen = events[-1]["id"] if events else self._seen
        return [event["message"] for event in events if event["level"] == "warning"]


class ProgressBar:
    """Shows in a notebook or on a terminal, once the work has taken a moment."""

    def __init__(self) -> None:
        self._next_at = time.monotonic() + _QUIET_SECONDS
        self._is_on_terminal = False
        self._display: Any = None
        self._last: dict[str, Any] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._display:
            self._show_in_notebook()
        elif self._is_on_terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def show(self, summary: dict[str, Any]) -> None:
        self._last = summary
        if time.monotonic() < self._next_at:
            return
        self._next_at = time.monotonic() + _BAR_SECONDS
        if (ipython := sys.modules.get("IPython")) and hasattr(ipython.get_ipython(), "kernel"):
            self._show_in_notebook()
        elif sys.stderr and sys.stderr.isatty():
            self._is_on_terminal = True
            bar = ("━" * round(_BAR_WIDTH * summary["progress"])).ljust(_BAR_WIDTH, "─")
            line = f"{bar} {progress_text(summary)}"
            print(f"\r{line:.79}\x1b[K", end="", file=sys.stderr, flush=True)

    def _show_in_notebook(self) -> None:
        text = progress_text(self._last)
        bar = f'<progress value="{self._last["progress"]}"></progress> {html.escape(text)}'
        forms = {"text/plain": text, "text/html": bar}
        if self._display:
            self._display.update(forms, raw=True)
        else:
            self._display = sys.modules["IPython.display"].display(forms, raw=True, display_id=True)
