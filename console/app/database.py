"""The console's way to the database. All of it happens in threads, so no key ever waits for it."""

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from campaigns.errors import InputError, WorkError
from campaigns.runner.control import settle
from campaigns.runner.lock import RunnerInfo, find_runner
from results.errors import BusyError, StoreError
from results.store import Store

P = ParamSpec("P")
T = TypeVar("T")

TROUBLE = (InputError, WorkError, StoreError, OSError)
"""The errors whose text is for the operator."""


class NoDatabaseError(InputError):
    """Nothing has made the file yet."""


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.runner: RunnerInfo | None = None
        self._watcher = ThreadPoolExecutor(1)  # A connection belongs to one thread.
        self._watched: Store | None = None

    async def call(
        self, action: Callable[Concatenate[Store, P], T], *args: P.args, **keywords: P.kwargs
    ) -> T:
        """Do something with the open database."""

        def work() -> T:
            with self.open() as store:
                return action(store, *args, **keywords)

        return await asyncio.to_thread(work)

    def open(self, *, create: bool = False) -> Store:
        if not (create or os.path.lexists(self.path)):
            raise NoDatabaseError(
                f"There is no database at {self.path} yet; the first campaign makes it."
            )
        return Store(self.path, on_wait=self._give_up)

    async def version(self) -> object:
        """Return something that changes whenever the database or its runner does."""
        return await asyncio.wrap_future(self._watcher.submit(self._look))

    def close(self) -> None:
        self._watcher.submit(self._forget)
        self._watcher.shutdown(wait=False)

    def _look(self) -> object:
        try:
            previous, self.runner = self.runner, find_runner(self.path)
            if self._watched and not self._watched.is_in_place():
                self._forget()
            if self._watched is None or (previous and not self.runner):
                self._watched = self._watched or self.open()
                settle(self._watched)
            return self._watched, self._watched.outside_changes(), self.runner
        except TROUBLE as error:
            self._forget()
            return str(error)

    def _forget(self) -> None:
        if self._watched:
            self._watched.close()
        self._watched = None

    def _give_up(self, _: str) -> None:
        raise BusyError(f"{self.path} is locked by another program. Try again when that has ended.")
