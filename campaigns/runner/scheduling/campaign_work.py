"""One campaign while the scheduler holds it: which run is served next, and what is unsaved."""

from collections import deque
from typing import Any

from campaigns.measuring.batch import Batch, BatchResult
from campaigns.runner.scheduling.rounds import follow_up
from campaigns.runner.scheduling.run_work import RunWork
from campaigns.runner.scheduling.settings import CampaignSettings
from results import lifecycle, progress
from results.recordings import discard_uncommitted, run_folder
from results.store import Row, Store

_PAGE = 256
_MOST_DEAF_RUNS = 3
_MOST_HELD = 4096
_MOST_UNSAVED_BYTES = 30e6


class CampaignWork:
    """Only runs with batches out or counts unsaved are in memory, however many there are.

    A simulated campaign goes breadth first: the least worked run is next. On a real radio, where
    changing the set-up costs time, one run is finished before another begins.
    """

    def __init__(self, store: Store, settings: CampaignSettings, revision: int) -> None:
        self.settings, self.revision = settings, revision
        self._store = store
        self._open: dict[int, RunWork] = {}
        self._ended: dict[int, RunWork] = {}
        self._page: deque[Row] = deque()
        self._has_more_pages = True
        self._unsaved_bytes = self._deaf_runs = 0
        self._pause_reason: str | None = None
        self._tidied: set[int] = set()

    def _held(self) -> list[RunWork]:
        return [*self._open.values(), *self._ended.values()]

    @property
    def is_dirty(self) -> bool:
        return any(run.is_dirty for run in self._held())

    @property
    def is_full(self) -> bool:
        """Whether it must be saved before it gives out more work."""
        held = len(self._open) + len(self._ended)
        is_heavy = held >= _MOST_HELD or self._unsaved_bytes >= _MOST_UNSAVED_BYTES
        return is_heavy or self._pause_reason is not None

    @property
    def is_finished(self) -> bool:
        return self._first_stored() is None and not self._open

    def next_run(self) -> RunWork | None:
        """Return the run that most needs a batch now, if any does."""
        if self.is_full:
            return None
        by_work = self.settings.kind.simulated
        idle = (run for run in self._open.values() if not run.batches_out)
        held = min(idle, key=lambda run: run.tally.seconds if by_work else run.id, default=None)
        stored = self._first_stored()
        if stored and not (held and (not by_work or held.tally.seconds <= stored["seconds"])):
            held = self._open[stored["id"]] = RunWork(self.settings, self._page.popleft())
            if held.id not in self._tidied and self.settings.log.iq != "none":
                self._tidied.add(held.id)
                discard_uncommitted(
                    run_folder(self.settings.recordings, held.id), held.tally.blocks
                )
        if held:
            return held
        busy = max(self._open.values(), key=RunWork.blocks_unsent, default=None)
        return busy if busy and busy.blocks_unsent() > 0 else None

    def settle(self, run: RunWork, batch: Batch, result: BatchResult | None) -> None:
        """Give a run its batch back, with None if that was given up."""
        self._unsaved_bytes -= run.unsaved_bytes
        run.settle(batch, result)
        self._unsaved_bytes += run.unsaved_bytes
        if run.state != "open" and run.id in self._open:
            self._ended[run.id] = self._open.pop(run.id)
            # A run that was deaf before its resume does not count, or the sweep could never pass it.
            is_deaf = run.state == "failed" and run.deaf_blocks > 0
            self._deaf_runs = self._deaf_runs + (not run.was_deaf) if is_deaf else 0
        if self._deaf_runs >= _MOST_DEAF_RUNS:
            self._pause_reason = f"the receiver heard nothing in {self._deaf_runs} runs in a row"
        self._pause_reason = run.radio_fault or self._pause_reason

    def _first_stored(self) -> Row | None:
        if not self._page and self._has_more_pages:
            self._page += progress.open_runs(
                self._store,
                self.settings.campaign_id,
                besides=[*self._open, *self._ended],
                by_work=self.settings.kind.simulated,
                limit=_PAGE,
            )
            self._has_more_pages = len(self._page) == _PAGE
        return self._page[0] if self._page else None

    def write(self) -> None:
        """Put what is new into the open transaction, unless the campaign was changed or deleted."""
        if progress.is_current(self._store, self.settings.campaign_id, self.revision):
            for run in self._held():
                if run.is_dirty:
                    run.write(self._store)
            follow_up(self._store, self.settings)
            if reason := self._pause_reason:
                told: dict[str, Any] = {"reason": reason, "level": "error", "announce": True}
                lifecycle.move(self._store, self.settings.campaign_id, "paused", **told)

    def mark_saved(self) -> None:
        """Let go of all that the database now holds."""
        for run in self._held():
            run.mark_saved()
        self._open = {run.id: run for run in self._open.values() if run.batches_out}
        self._ended.clear()
        if self._pause_reason:
            self._pause_reason, self._deaf_runs = None, 0
        self._unsaved_bytes = 0
        self._page.clear()
        self._has_more_pages = True
