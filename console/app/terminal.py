"""Terminal guards: filtering control characters, and exiting on hang-up."""

import os
import select
import signal
import threading

from rich.segment import Segment
from textual.color import Color
from textual.filter import LineFilter

from console.display.output import without_controls


class ControlFilter(LineFilter):
    """Drops control characters from every line, such as those pasted into an input."""

    def apply(self, segments: list[Segment], background: Color) -> list[Segment]:
        return [
            segment
            if segment.text.isprintable()
            else Segment(without_controls(segment.text), segment.style)
            for segment in segments
        ]


def exit_with_terminal() -> None:
    """End this process when its terminal goes away, with or without SIGHUP.

    There is no terminal left to restore, and each write to the database is one transaction.
    """

    def watch() -> None:
        poller = select.poll()
        poller.register(0, select.POLLHUP)
        poller.poll()
        os._exit(0)

    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()
