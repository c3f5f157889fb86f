"""Database access for the console. It all runs in threads, so no key ever waits for it."""

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from campaigns.errors import InputError, WorkError
from campaigns.runner.control import open_store, settle
from campaigns.runner.lock import RunnerInfo, find_runner
from results.errors import BusyError, StoreError
from results.store import Store

P = ParamSpec("P")
T = TypeVar("T")

USER_ERRORS = (InputError, WorkError, StoreError, OSError)
"""The errors whose text is for the operator."""


class NoDatabaseError(InputError):
    """The database file does not exist yet."""


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.runner: RunnerInfo | None = None
        self._watcher = ThreadPoolExecutor(1)  # A connection belongs to one thread.
        self._watched: Store | None = None

    async def call(
        self, action: Callable[Concatenate[Store, P], T], *args: P.args, **keywords: P.kwargs
    ) -> T:
        """Call `action` in a thread, with the open store as its first argument."""

        def work() -> T:
            with self.open() as store:
                return action(store, *args, **keywords)

        return await asyncio.to_thread(work)

    def open(self, *, create: bool = False) -> Store:
        if not (create or os.path.lexists(self.path)):
            raise NoDatabaseError(
                f"There is no database at {self.path} yet; the first campaign makes it."
            )
        return open_store(self.path, on_wait=self._raise_busy)

    async def version(self) -> object:
        """Return something that changes whenever the database or its runner does."""
        return await asyncio.wrap_future(self._watcher.submit(self._poll))

    def close(self) -> None:
        self._watcher.submit(self._disconnect)
        self._watcher.shutdown(wait=False)

    def _poll(self) -> object:
        try:
            previous, self.runner = self.runner, find_runner(self.path)
            if self._watched and not self._watched.is_in_place():
                self._disconnect()
            if self._watched is None or (previous and not self.runner):
                self._watched = self._watched or self.open()
                settle(self._watched)
            return self._watched, self._watched.outside_changes(), self.runner
        except USER_ERRORS as error:
            self._disconnect()
            return str(error)

    def _disconnect(self) -> None:
        if self._watched:
            self._watched.close()
        self._watched = None

    def _raise_busy(self, _: str) -> None:
        raise BusyError(f"{self.path} is locked by another program. Try again when that has ended.")
