"""Seeing one campaign through, as `linklab run` does: behind a live runner, or as the runner."""

import asyncio
import contextlib
import os
import signal
from collections.abc import Callable

from campaigns.runner.control import hand_over
from campaigns.runner.executors.contract import BatchError
from campaigns.runner.executors.spares import Spares
from campaigns.runner.installation import UPGRADED
from campaigns.runner.lock import RunnerInfo, introduce, take_lock
from campaigns.runner.scheduling.scheduler import STOPPED
from campaigns.runner.service import Runner
from results import lifecycle
from results.store import Store

_LOOK_SECONDS = 0.05


class Foreground:
    """Follows a campaign until it is no longer active, calling `look` as it goes.

    With no runner it serves this campaign, and any that is queued meanwhile, since their operators
    see a live runner and start none. What is left of those goes to a detached runner at the end.
    Ctrl-C pauses the campaign, and a hang-up hands it over too.
    """

    def __init__(
        self,
        store: Store,
        campaign_id: int,
        info: RunnerInfo,
        look: Callable[[], None],
        spares: Spares | None = None,
    ) -> None:
        self._store, self._id, self._info, self._look = store, campaign_id, info, look
        self._since: int = lifecycle.read_campaign(store, campaign_id)["request"]
        self._spares = spares or Spares()
        self._signal: int | None = None
        self._was_stopped = False

    async def follow(self) -> RunnerInfo | None:
        """Return the detached runner that this started, if any."""
        for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:
                asyncio.get_running_loop().add_signal_handler(number, self._on_signal, number)
        lock = take_lock(self._store.path)
        if lock is None:
            self._spares.dismiss()  # By the time that they are needed, their code may be old.
        while lock is None and await self._goes_on():
            lock = take_lock(self._store.path)
        if lock is not None:
            try:
                await self._serve(lock)
            finally:
                os.close(lock)
        if self._signal == signal.SIGINT:
            signal.signal(signal.SIGINT, signal.default_int_handler)  # The lock may be held.
            lifecycle.move(self._store, self._id, "paused", reason="interrupted")
        if lock is not None and not self._was_stopped:
            return hand_over(self._store, self._since, self._info)
        return None

    def _on_signal(self, number: int) -> None:
        self._signal = self._signal or number

    async def _goes_on(self) -> bool:
        await asyncio.sleep(_LOOK_SECONDS)
        if self._signal:
            return False
        self._look()
        rows = self._store.query("select state from campaign where id = ?", [self._id])
        return bool(rows) and rows[0]["state"] in lifecycle.ACTIVE

    async def _serve(self, lock: int) -> None:
        introduce(lock, self._info)
        runner = Runner(self._store, self._info, lock, self._since, self._spares)
        with contextlib.suppress(BatchError):  # The first batch meets the same fault, and tells.
            if not runner.pool.wanted():
                await runner.workers.warm()
        serving = asyncio.ensure_future(runner.serve())
        try:
            while not serving.done() and await self._goes_on():
                pass
            self._was_stopped = serving.done() or self._signal == signal.SIGTERM
        finally:
            runner.scheduler.stop(STOPPED)
            cause = await serving
        if cause == UPGRADED and self._store.is_in_place():
            lifecycle.move(self._store, self._id, "paused", reason=UPGRADED, level="warning")
            self._was_stopped = False
