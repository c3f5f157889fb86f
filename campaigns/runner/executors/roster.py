"""Which of a Dask cluster's workers are given work. Each new one must pass a handshake."""

import asyncio
from collections.abc import Callable
from typing import Any

from campaigns.runner.executors import dask_client, remote

_LOAD_SECONDS = 120  # For importing linklab, perhaps from a busy network disk.


class Roster:
    """`tell` is given what the operator should know."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self.threads: dict[str, int] = {}  # Of the workers that take work now.
        self.paused: set[str] = set()
        self._present: set[str] = set()
        self._accepted: set[str] = set()
        self._silent: set[str] = set()
        self._refused: dict[str, str] = {}
        self._handshakes: dict[str, asyncio.Task[str | OSError | None]] = {}

    @property
    def is_empty(self) -> bool:
        return not self._present

    @property
    def refusal(self) -> str | None:
        """One worker's reason, if every worker is refused."""
        if self._present - self._refused.keys():
            return None
        return next(iter(self._refused.values()), None)

    def refuse(self, worker: str, why: str) -> None:
        self._accepted.discard(worker)
        self.threads.pop(worker, None)
        self._refused[worker] = why

    def close(self) -> None:
        self.threads, self.paused = {}, set()
        for handshake in self._handshakes.values():
            handshake.cancel()

    async def await_handshakes(self) -> None:
        if self._handshakes:
            await asyncio.wait(self._handshakes.values(), timeout=3 * dask_client.ANSWER_SECONDS)

    async def update(self, client: Any) -> None:
        """Handshakes go on between updates, so that a silent worker holds up no other."""
        if client.scheduler is None or client.status != "running":
            raise ConnectionError("the connection closed")
        async with asyncio.timeout(3 * dask_client.ANSWER_SECONDS):
            running = await client.scheduler.ncores_running()
            self._present = set(await client.nthreads())
        self._forget_the_absent()
        for worker in sorted(self._present - self._accepted - self._refused.keys()):
            if worker not in self._handshakes:
                self._handshakes[worker] = asyncio.create_task(_handshake(client, worker))
            elif self._handshakes[worker].done():
                self._conclude(worker, self._handshakes.pop(worker))
        paused = self._accepted - running.keys()
        for worker in sorted(paused - self.paused):
            self._tell(
                f"worker {worker} is paused by Dask, most likely for memory (see its --memory-limit); "
                "its batches go to the others, or wait for it"
            )
        self.paused = paused
        self.threads = {worker: running[worker] for worker in sorted(self._accepted - paused)}

    def _forget_the_absent(self) -> None:
        for worker in sorted(self._accepted - self._present):
            self._tell(f"worker {worker} was lost; its batches go to the others")
        for worker in self._handshakes.keys() - self._present:
            self._handshakes.pop(worker).cancel()
        self._accepted &= self._present
        self._silent &= self._present
        self._refused = {w: why for w, why in self._refused.items() if w in self._present}

    def _conclude(self, worker: str, handshake: asyncio.Task[str | OSError | None]) -> None:
        outcome = TimeoutError() if handshake.cancelled() else handshake.result()
        if outcome is None:
            self._accepted.add(worker)
        elif isinstance(outcome, str):
            self.refuse(worker, outcome)
            self._tell(f"worker {worker} is refused: {outcome}")
        elif worker not in self._silent:
            self._silent.add(worker)
            self._tell(
                f"worker {worker} does not answer the scheduler, and gets no work until it does. "
                "Behind a firewall, start it with a --worker-port that is open to the scheduler"
            )


async def _handshake(client: Any, worker: str) -> str | OSError | None:
    """Return why the worker is refused, or the error if it does not answer, or None if it is fit."""
    try:
        async with asyncio.timeout(dask_client.ANSWER_SECONDS):
            versions = await client.scheduler.broadcast(msg={"op": "versions"}, workers=[worker])
        if mismatch := dask_client.dask_mismatch(versions[worker]):
            return mismatch
        async with asyncio.timeout(_LOAD_SECONDS):
            theirs = (await client.run(remote.identity, workers=[worker]))[worker]
            if theirs != remote.identity():
                return f"it has {theirs}, and the runner another version, {remote.identity()}"
            error = (await client.run(remote.load_error, workers=[worker]))[worker]
    except OSError as silence:
        return silence
    except Exception as failure:
        error = remote.one_line(failure)
    return error and f"it has no linklab that loads ({error})"
