"""The executor for a Dask cluster. Each batch goes to one named worker, whose version is known."""

import asyncio
import contextlib
import logging
import pickle
import warnings
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from campaigns.definition.lab import Cluster
from campaigns.runner.executors import remote
from campaigns.runner.executors.contract import BatchError, ExecutorLostError
from campaigns.words import plural

if TYPE_CHECKING:
    from campaigns.measuring.batch import Batch, BatchResult

_ANSWER_SECONDS = 10
_LOOK_SECONDS = 1.0
_CLOSE_SECONDS = 2
_DEPTH = 2  # Batches for each thread, so that the next is there when one ends.
_PATIENCE_SECONDS = 600  # A new worker compiles its kernels first.
_MOVES = 3


class ClusterWorkers:
    """It connects at the first batch. `tell` is given what the operator should know."""

    def __init__(self, settings: Cluster, tell: Callable[[str], None]) -> None:
        self.settings, self._tell = settings, tell
        self._client: Any = None
        self._watcher: asyncio.Task[None] | None = None
        self._threads: dict[str, int] = {}
        self._refused: dict[str, str] = {}
        self._load: Counter[str] = Counter()
        self._loss: str | None = None
        self._looked = asyncio.Event()

    @property
    def slots(self) -> int:
        return max(1, _DEPTH * sum(self._threads.values()))

    @property
    def is_lost(self) -> bool:
        return self._loss is not None

    async def run(self, batch: "Batch") -> "BatchResult":
        self._watcher = self._watcher or asyncio.ensure_future(self._watch())
        payload = pickle.dumps(batch, pickle.HIGHEST_PROTOCOL)
        for _ in range(_MOVES):
            worker = await self._least_busy()
            self._load[worker] += 1
            try:
                reply = await self._ask(
                    worker, payload, _PATIENCE_SECONDS + 10 * batch.expected_seconds
                )
            finally:
                self._load[worker] -= 1
            if isinstance(reply, BatchError):
                raise reply
            if reply:
                return reply
        raise BatchError(f"{_MOVES} workers in a row were lost with it")

    async def close(self) -> None:
        """Each wait is bounded, since a cancellation can be lost inside Dask."""
        self._loss = self._loss or "the runner has let go of the cluster"
        if self._watcher:
            self._watcher.cancel()
            await asyncio.wait([self._watcher], timeout=_CLOSE_SECONDS)
        await asyncio.wait([asyncio.ensure_future(self._disconnect())], timeout=_CLOSE_SECONDS)

    async def _disconnect(self) -> None:
        if self._client is not None:
            with contextlib.suppress(Exception):
                await self._client.close(timeout=_CLOSE_SECONDS)

    async def _least_busy(self) -> str:
        while self._loss or not self._threads:
            await self._next_look()
        return min(self._threads, key=lambda worker: self._load[worker] / self._threads[worker])

    async def _next_look(self) -> None:
        if not self._loss:
            await self._looked.wait()
        if self._loss:
            raise ExecutorLostError(self._loss)

    async def _ask(
        self, worker: str, payload: bytes, patience: float
    ) -> "BatchResult | BatchError | None":
        """Return None if the worker is lost."""

        async def fetch() -> bytes | None:
            with contextlib.suppress(Exception):  # Dask has many errors for a peer that has gone.
                return await self._client.submit(
                    remote.measure, payload, workers=[worker], pure=False
                )
            return None

        answer = asyncio.ensure_future(fetch())
        try:
            for _ in range(int(patience / _LOOK_SECONDS)):
                if (await asyncio.wait([answer], timeout=_LOOK_SECONDS))[0]:
                    if not answer.cancelled() and (reply := answer.result()):
                        return pickle.loads(reply)
                elif worker in self._threads and not self._loss:
                    continue
                await self._next_look()
                return None
        finally:
            answer.cancel()
        self._threads.pop(worker, None)
        self._refused[worker] = "it hung"
        return BatchError(f"worker {worker} hung, and is given no more work")

    async def _watch(self) -> None:
        address, state = self.settings.address, "cannot be reached"
        try:
            self._client = self._new_client()
            await asyncio.wait_for(self._client, 2 * _ANSWER_SECONDS)
            state = "was lost"
            await self._look(is_first=True)
            while not self._loss and (self._threads or not self._refused):
                self._announce_look()
                await asyncio.sleep(_LOOK_SECONDS)
                await self._look()
            why = next(iter(self._refused.values()), "")
            self._loss = self._loss or f"every worker of {address} is refused: {why}"
        except ImportError:
            self._loss = "a cluster needs Dask. Install it: pip install 'linklab[cluster]'"
        except Exception as error:
            cause = " ".join(str(error).split())[:200] or "no answer"
            self._loss = f"the Dask scheduler {address} {state} ({cause}). See to it, and resume"
        self._threads = {}
        self._announce_look()

    def _announce_look(self) -> None:
        self._looked.set()
        self._looked = asyncio.Event()

    def _new_client(self) -> Any:
        import distributed

        for name in list(logging.root.manager.loggerDict):
            if name.startswith(("distributed", "tornado")):  # What matters becomes an event.
                logging.getLogger(name).disabled = True
        warnings.filterwarnings("ignore", module="distributed")
        settings, security = self.settings, None
        if settings.tls_ca_file or settings.tls_cert:
            files = {"tls_client_cert": settings.tls_cert, "tls_client_key": settings.tls_key}
            security = distributed.Security(True, tls_ca_file=settings.tls_ca_file, **files)
        return distributed.Client(
            settings.address,
            asynchronous=True,
            security=security,
            timeout=_ANSWER_SECONDS,
            set_as_default=False,
        )

    async def _look(self, *, is_first: bool = False) -> None:
        if self._client.scheduler is None or self._client.status != "running":
            raise ConnectionError("the connection closed")
        present = await asyncio.wait_for(self._client.nthreads(), 3 * _ANSWER_SECONDS)
        for worker in self._threads.keys() - present:
            self._tell(f"worker {worker} was lost; its batches go to the others")
        self._threads = {
            worker: count for worker, count in self._threads.items() if worker in present
        }
        self._refused = {worker: why for worker, why in self._refused.items() if worker in present}
        new = [
            worker
            for worker in present
            if worker not in self._threads and worker not in self._refused
        ]
        for worker, theirs in zip(
            new, await asyncio.gather(*map(self._identify, new)), strict=True
        ):
            if theirs == remote.identity():
                self._threads[worker] = present[worker]
            elif theirs:
                self._refused[worker] = (
                    f"it has {theirs}, and the runner another version, {remote.identity()}"
                )
                self._tell(f"worker {worker} is refused: {self._refused[worker]}")
        if is_first:
            workers = plural(len(self._threads), "worker")
            waits = "" if present else "; the work waits for some to join"
            self._tell(f"simulating on {self.settings.address}, with {workers}{waits}")

    async def _identify(self, worker: str) -> str | None:
        """Return None if it does not answer yet."""
        try:
            replies = self._client.run(remote.identity, workers=[worker])
            return str((await asyncio.wait_for(replies, _ANSWER_SECONDS))[worker])
        except (OSError, TimeoutError):
            return None
        except Exception as error:
            return f"no linklab that loads ({type(error).__name__})"
