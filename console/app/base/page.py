"""What all the full screens share: their bars, their message line, and following the database."""

import asyncio
import contextlib
import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import ClassVar, cast

from rich.text import Text
from textual import getters, work
from textual.app import ComposeResult, SystemCommand
from textual.binding import Binding
from textual.containers import Vertical
from textual.dom import DOMNode
from textual.screen import Screen

from console.app.base.contract import ConsoleApp
from console.app.base.dialogs import Confirm, Prompt
from console.app.database import USER_ERRORS, Database
from console.app.widgets.bars import KeyBar, TopBar
from console.app.widgets.plain_text import PlainText
from console.app.widgets.rows import Rows
from console.display.output import printable

_MESSAGE_SECONDS = 8
_STYLES = {"info": "green", "warning": "yellow", "error": "bold red"}


class Page(Screen[None]):
    HELP: ClassVar[str]
    app = getters.app(ConsoleApp)

    @property
    def is_edited(self) -> bool:
        """Whether quitting now would lose something that was typed."""
        return False

    def __init__(self) -> None:
        super().__init__()
        self.message = ""
        self._message_line = PlainText(id="message")
        self._is_stale, self._fault = asyncio.Event(), ""
        self.is_ready = False
        """Whether it has loaded since it came into view or acted. Keys typed ahead wait for that."""
        self._is_awaited = False

    @property
    def database(self) -> Database:
        return self.app.database

    def compose(self) -> ComposeResult:
        yield TopBar(self.database)
        with Vertical(id="body"):
            yield from self.contents()
        yield self._message_line
        yield KeyBar()

    def contents(self) -> ComposeResult:
        return ()

    async def load(self) -> None:
        """Bring the screen up to date. No two calls overlap."""

    def reload(self) -> None:
        self._is_stale.set()

    def reload_before_keys(self) -> None:
        self.is_ready, self._is_awaited = False, True
        self.reload()

    def on_mount(self) -> None:
        self._keep_loaded()

    def on_screen_resume(self) -> None:
        self.query(TopBar).refresh()
        self.reload_before_keys()

    @work
    async def _keep_loaded(self) -> None:
        while await self._is_stale.wait():
            self._is_stale.clear()
            self._is_awaited = False
            try:
                await self.load()
            except USER_ERRORS as error:
                self._fault = str(error)
                self._show_message(self._fault, "error")
            else:
                self._clear_message(self._fault)
            self.is_ready = not self._is_awaited

    def flash(self, message: str, level: str = "info") -> None:
        """Show a message for a while."""
        self._show_message(message, level)
        seconds = _MESSAGE_SECONDS * (1 if level == "info" else 3)
        self.set_timer(seconds, lambda: self._clear_message(message))

    def _clear_message(self, message: str) -> None:
        if message and self.message == message:
            self._show_message("")

    def _show_message(self, message: str, level: str = "info") -> None:
        self.message = message
        self._message_line.show(
            Text(printable(message.replace("\n", " ")), _STYLES[level]), layout=True
        )
        self._message_line.display = bool(message)

    @contextlib.contextmanager
    def reporting_errors(self) -> Iterator[None]:
        """Show an action's error as a message. Reload afterwards, whether or not it failed."""
        try:
            yield
        except USER_ERRORS as error:
            self.flash(str(error), "error")
        self.reload_before_keys()

    def keys(self) -> list[tuple[DOMNode, Binding]]:
        """Return the keys of the screen, its list and the app, each with where its action is."""
        lists = [rows for rows in self.query(Rows) if rows.sifts][:1]
        return [
            (node, binding)
            for node in (self, *lists, self.app)
            for binding in cast("list[Binding]", node.BINDINGS)
            if binding.description
        ]

    def commands(self) -> Iterable[SystemCommand]:
        """Return what the palette offers besides the keys."""
        return ()

    async def ask_where_to_write(
        self, title: str, suggestion: str, extensions: Collection[str]
    ) -> Path | None:
        from console.export.files import extension_of

        hint = f"A file in {Path.cwd()}, ending in {', '.join(extensions)}."
        prompt = Prompt(
            title, hint, suggestion, check=lambda t: extension_of(Path(t), extensions), is_path=True
        )
        if not (answer := await self.app.push_screen_wait(prompt)):
            return None
        path = Path(os.path.expanduser(answer))  # noqa: PTH111
        is_free = not os.path.lexists(path)
        return (
            path
            if is_free or await self.app.push_screen_wait(Confirm(f"Replace {path}?"))
            else None
        )
