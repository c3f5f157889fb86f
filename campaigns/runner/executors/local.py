"""The default executor: worker processes on this machine, started when they are needed."""

import asyncio
import contextlib
import os
import pickle
import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from campaigns.runner.executors import wire
from campaigns.runner.executors.contract import BatchError

if TYPE_CHECKING:
    from campaigns.measuring.batch import Batch, BatchResult

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE_SECONDS = 30.0
_COMPILE_SECONDS = 300.0
_PATIENCE_SECONDS = 30.0
_SLOWDOWN = 10
_LOOK_SECONDS = 1.0


class LocalWorkers:
    """Up to `slots` processes, each measuring one batch at a time. Idle ones end after a while.

    A batch hangs when it takes `patience` seconds longer than ten times its forecast.
    """

    def __init__(
        self,
        slots: int,
        *,
        niceness: int = 0,
        on_compile: Callable[[str], None] = lambda _: None,
        patience: float = _PATIENCE_SECONDS,
    ) -> None:
        self.slots, self.patience = slots, patience
        self._niceness, self._on_compile = niceness, on_compile
        self._idle: dict[asyncio.subprocess.Process, asyncio.TimerHandle] = {}
        self._living: set[asyncio.subprocess.Process] = set()
        self._compiling, self._has_told = 0, False

    async def warm(self) -> None:
        """Start all the workers now, so that they load side by side."""
        while len(self._living) < self.slots:
            self._rest(await self._start())

    async def run(self, batch: "Batch") -> "BatchResult":
        worker = self._wake() or await self._start()
        exchange = asyncio.ensure_future(self._exchange(worker, batch))
        try:
            await self._watch(exchange, self.patience + _SLOWDOWN * batch.expected_seconds)
            reply = exchange.result()
            if isinstance(reply, BatchError):
                raise reply
        except BaseException:  # The worker may be in any state, so the next try gets a new one.
            exchange.cancel()
            await self._end(worker)
            raise
        self._rest(worker)
        return reply

    async def close(self) -> None:
        for timer in self._idle.values():
            timer.cancel()
        self._idle.clear()
        await asyncio.gather(*map(self._end, list(self._living)))

    async def _watch(
        self, exchange: asyncio.Future["BatchResult | BatchError"], limit: float
    ) -> None:
        """Wait by counting short looks, so that a suspended machine does not pass for a hang."""
        look, waited = min(_LOOK_SECONDS, limit), 0.0
        while not (await asyncio.wait([exchange], timeout=look))[0]:
            # A worker that waits for the compiler's lock is as slow as the one that holds it.
            waited += look * (min(1, limit / _COMPILE_SECONDS) if self._compiling else 1)
            if waited >= limit:
                raise BatchError(f"its worker hung, giving no answer in {limit:.0f} s")

    async def _exchange(
        self, worker: asyncio.subprocess.Process, batch: "Batch"
    ) -> "BatchResult | BatchError":
        assert worker.stdin
        assert worker.stdout
        worker.stdin.write(wire.pack(batch))
        compiles = 0
        try:
            while True:
                (size,) = wire.HEADER.unpack(await worker.stdout.readexactly(wire.HEADER.size))
                reply = pickle.loads(await worker.stdout.readexactly(size))
                if not isinstance(reply, str):
                    return reply
                if not self._has_told:
                    self._has_told = True
                    self._on_compile("compiling signal kernels; each is compiled once, and kept")
                compiles += 1
                self._compiling += 1
        except asyncio.IncompleteReadError:
            code = await worker.wait()
            cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            return BatchError(f"its worker died ({cause})")
        finally:
            self._compiling -= compiles

    async def _start(self) -> asyncio.subprocess.Process:
        arguments = (
            "-P",
            "-m",
            "campaigns.runner.executors.process",
            str(os.getpid()),
            str(self._niceness),
        )
        try:
            worker = await asyncio.create_subprocess_exec(
                sys.executable,
                *arguments,
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                process_group=0,  # Ctrl-C is for the runner alone.
                limit=1 << 24,
            )
        except OSError as error:
            raise BatchError(f"no worker could be started: {error.strerror}") from None
        self._living = {other for other in self._living if other.returncode is None} | {worker}
        return worker

    def _rest(self, worker: asyncio.subprocess.Process) -> None:
        def retire() -> None:
            del self._idle[worker]
            assert worker.stdin
            worker.stdin.close()

        self._idle[worker] = asyncio.get_running_loop().call_later(_IDLE_SECONDS, retire)

    def _wake(self) -> asyncio.subprocess.Process | None:
        while self._idle:
            worker, timer = self._idle.popitem()
            timer.cancel()
            if worker.returncode is None:
                return worker
        return None

    async def _end(self, worker: asyncio.subprocess.Process) -> None:
        if worker.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(worker.pid, signal.SIGKILL)
        await worker.wait()
        self._living.discard(worker)
