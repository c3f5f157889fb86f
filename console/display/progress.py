"""Progress on standard error while a command waits: a bar on a terminal, else a line now and then."""

import contextlib
import time
from typing import Any, Self

from rich.live import Live
from rich.text import Text

from campaigns.operations.status import queue_status
from campaigns.words import count_text, duration_text
from console.display.output import printable, tell, terminal
from results.store import Store

_BAR_SECONDS = 0.25
_LINE_SECONDS = 5.0
_BAR_WIDTH = 20
_ROUTINE = ("queued", "running", "done")


class Watcher:
    """Shows one campaign, or with None the whole queue, and passes on its events as they come."""

    def __init__(self, store: Store, campaign_id: int | None) -> None:
        self._store, self._id = store, campaign_id
        self._console = terminal(stderr=True)
        self._live = Live(console=self._console, auto_refresh=False, transient=True)
        self._seen = store.query("select coalesce(max(id), 0) as id from event")[0]["id"]
        self._next_at = 0.0

    def __enter__(self) -> Self:
        if self._console.is_interactive:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):  # The terminal may have gone.
            self._print_events()
            if self._live.is_started:
                self._live.stop()

    def look(self) -> None:
        with contextlib.suppress(OSError):
            self._print_events()
            if time.monotonic() >= self._next_at:
                is_live = self._live.is_started
                self._next_at = time.monotonic() + (_BAR_SECONDS if is_live else _LINE_SECONDS)
                if (line := self._progress(is_live)) and is_live:
                    self._live.update(line, refresh=True)
                elif line:
                    tell(line.plain)

    def _print_events(self) -> None:
        sql = "select * from event where id > ? order by id"
        for event in self._store.query(sql, [self._seen]):
            self._seen = event["id"]
            is_routine = event["level"] == "info" and event["message"].startswith(_ROUTINE)
            if self._id in (None, event["campaign_id"]) and not is_routine:
                tell(event["message"], event["level"])

    def _progress(self, with_bar: bool) -> Text | None:
        campaigns = queue_status(self._store, self._id)["campaigns"]
        active = [c for state in ("running", "queued") for c in campaigns if c["state"] == state]
        if not active:
            return None
        first, line = active[0], Text(no_wrap=True, overflow="ellipsis")
        if with_bar:
            filled = round(_BAR_WIDTH * first["progress"])
            line.append("━" * filled, "cyan").append("─" * (_BAR_WIDTH - filled) + " ", "dim")
        more = f", {len(active) - 1} more" if len(active) > 1 else ""
        return line.append(progress_text(first) + more)


def progress_text(summary: dict[str, Any]) -> str:
    """Say how far a campaign is. One with no id is a simulation outside the queue."""
    subject = f"campaign {summary['id']}" if summary["id"] else "simulation"
    parts = [f"{subject} {summary['state']}: {summary['progress']:.0%}"]
    parts += [
        f"{summary['runs_done']}/{summary['runs']} runs",
        f"{count_text(summary['bits'])} bits",
    ]
    if summary["seconds_left"] and summary["bits"]:
        parts.append(f"{duration_text(summary['seconds_left'])} left")
    return printable(", ".join(parts))
