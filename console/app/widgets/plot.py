"""A plot that fills its widget."""

import asyncio
import itertools
from dataclasses import dataclass

from rich.text import Text
from textual import events, work
from textual.geometry import Region
from textual.message import Message
from textual.strip import Strip
from textual.widget import Widget

from console.app.widgets.rows import strip_of
from console.display.plots import Plot


class PlotView(Widget):
    @dataclass
    class Clicked(Message):
        column: int
        line: int

    def __init__(self, *, id: str | None = None) -> None:
        super().__init__(id=id)
        self._plot: Plot | None = None
        self.lines: list[Text] = []

    def show(self, plot: Plot) -> None:
        self._plot = plot
        self._draw()

    def on_click(self, event: events.Click) -> None:
        if at := event.get_content_offset(self):
            self.post_message(self.Clicked(*at))

    def on_resize(self) -> None:
        self._draw()

    @work(exclusive=True)
    async def _draw(self) -> None:
        if self._plot and self.size.area:
            lines = await asyncio.to_thread(self._plot.draw, *self.size)
            pairs, self.lines = itertools.zip_longest(lines, self.lines), lines
            if changed := [y for y, (new, old) in enumerate(pairs) if new != old]:
                self.refresh(*(Region(0, y, self.size.width, 1) for y in changed))

    def render_line(self, y: int) -> Strip:
        return strip_of(self.lines[y] if y < len(self.lines) else Text(), self)
