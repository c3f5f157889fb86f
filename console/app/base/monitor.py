"""The monitor, as a dialog that fills the screen. It holds the radio for as long as it is open."""

import asyncio
import contextlib
import shlex
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from rich.text import Text
from textual import getters, work
from textual.app import ComposeResult
from textual.binding import Binding
from textual.message import Message

from campaigns.definition.overrides import Override, read_overrides
from campaigns.errors import InputError
from console.app.base.background import in_background
from console.app.base.contract import ConsoleApp
from console.app.base.dialogs import Dialog, Prompt
from console.app.database import USER_ERRORS
from console.app.widgets.plain_text import PlainText
from console.app.widgets.plot import PlotView
from console.display.monitor import MonitorPlot
from console.display.output import printable

if TYPE_CHECKING:
    from campaigns.operations.monitor import View

_FRAME_SECONDS = 0.5
_CLOSING_SECONDS = 2
_FRAME_CELLS = 3000  # A larger terminal is drawn less often.
_HINT = "As key=value: frequency_hz, sample_rate, rx_gain_db, rx; on sim, its own keys too."


class MonitorDialog(Dialog[None]):
    app = getters.app(ConsoleApp)
    BINDINGS: ClassVar = [
        Binding("escape", "close", "Back"),
        Binding("s", "settings", "Settings"),
        Binding("r", "reset", "Reset the hold"),
        Binding("q", "close", show=False),
    ]

    class Heard(Message):
        def __init__(self, view: "View | None", warnings: list[str]) -> None:
            super().__init__()
            self.view, self.warnings = view, warnings

    def __init__(self, radio: str) -> None:
        super().__init__(f"Monitor of {radio}: nothing is transmitted")
        self._radio, self._settings = radio, ""
        self._plot, self._note = PlotView(), PlainText()
        self._stop, self._reset = threading.Event(), threading.Event()
        self._turn = asyncio.Lock()
        self._frame_seconds, self._is_opening = _FRAME_SECONDS, True
        self._usual = "frequency_hz=700e6 sample_rate=2e6 rx_gain_db=30"

    def contents(self) -> ComposeResult:
        yield from (self._plot, self._note)

    def on_mount(self) -> None:
        self._listen()

    def on_unmount(self) -> None:
        self._stop.set()

    def on_resize(self) -> None:
        self._frame_seconds = _FRAME_SECONDS * max(1, self.size.area / _FRAME_CELLS)

    def _say(self, text: str, style: str = "") -> None:
        self._note.show(Text(printable(text), style), layout=True)
        self._note.display = bool(text)

    @work
    async def _listen(self) -> None:
        self._stop.set()
        self._stop = stop = threading.Event()
        async with self._turn:  # The last listener must first give up the radio.
            self._plot.visible = False
            self._say("Opening…", "dim")
            self._is_opening = True
            overrides = _overrides(self._settings)
            try:
                await in_background(self._follow, self.app.lab_file, overrides, stop)
            except USER_ERRORS as error:
                self._is_opening = self._plot.visible = False
                self._say(f"{error} Press s for the settings.", "bold red")

    def _follow(
        self, lab_file: Path | None, overrides: list[Override], stop: threading.Event
    ) -> None:
        from campaigns.definition.lab import load_lab
        from campaigns.operations.monitor import monitoring

        due = 0.0
        with monitoring(load_lab(lab_file), self._radio, overrides) as monitor:
            while not stop.is_set() and monitor.step():
                if self._reset.is_set():
                    self._reset.clear()
                    monitor.reset()
                if time.monotonic() >= due and not stop.is_set():
                    due = time.monotonic() + self._frame_seconds
                    self.post_message(self.Heard(monitor.view(), monitor.warnings()))

    def on_monitor_dialog_heard(self, heard: Heard) -> None:
        if heard.view:
            if self._is_opening:
                self._is_opening, self._plot.visible = False, True
                self._say("")
            self._plot.show(MonitorPlot(heard.view))
            if not self._settings:
                keys = heard.view.whole._asdict()
                self._usual = (
                    " ".join(
                        f"{key}={keys[key] / 1e6:.9g}e6" for key in ("frequency_hz", "sample_rate")
                    )
                    + f" rx_gain_db={keys['rx_gain_db']:g}"
                )
        if heard.warnings:
            self._say(heard.warnings[-1], "yellow")

    async def action_close(self) -> None:
        """Wait briefly for the radio to be given up, so that the list shows it free."""
        self._stop.set()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_CLOSING_SECONDS), self._turn:
                pass
        if self.is_active:
            self.dismiss(None)

    def action_reset(self) -> None:
        self._reset.set()

    @work
    async def action_settings(self) -> None:
        prompt = Prompt("Settings", _HINT, self._settings or self._usual, check=_overrides)
        if answer := await self.app.push_screen_wait(prompt):
            self._settings = answer
            self._listen()


def _overrides(text: str) -> list[Override]:
    try:
        return read_overrides(shlex.split(text))
    except ValueError:
        raise InputError("a quote is not closed.") from None
