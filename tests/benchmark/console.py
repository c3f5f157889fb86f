"""The console on a pseudo-terminal: 1,000 campaigns, 100,000 runs, and every core simulating."""

import contextlib
import fcntl
import os
import pty
import select
import statistics
import struct
import subprocess
import termios
import time

from campaigns.operations.submit import submit
from results.store import Store
from tests.benchmark.harness import Figure, cpu_seconds, environment, scratch
from tests.support.commands import PROGRAM
from tests.support.measure import plan_of

DOWN, UP, HOME = "\x1b[B", "\x1b[A", "\x1b[H"


class Terminal:
    def __init__(self, folder):
        self.line, theirs = pty.openpty()
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        env = environment(folder) | {"TERM": "xterm-256color", "XDG_STATE_HOME": str(folder)}
        self.process = subprocess.Popen(
            [PROGRAM], stdin=theirs, stdout=theirs, stderr=theirs, env=env
        )
        os.close(theirs)

    def seconds_until(self, shown, keys=""):
        began, output = time.perf_counter(), b""
        os.write(self.line, keys.encode())
        while shown.encode() not in output:
            assert select.select([self.line], [], [], 20)[0], f"{keys!r} never showed {shown!r}"
            output += os.read(self.line, 1 << 16)
        return time.perf_counter() - began

    def drain(self, seconds):
        """Return the bytes that come in so long."""
        count, end = 0, time.perf_counter() + seconds
        while select.select([self.line], [], [], max(0, end - time.perf_counter()))[0]:
            count += len(os.read(self.line, 1 << 16))
        return count

    def cursor_times(self):
        """Time keys that move the cursor, until its reversed line is drawn again."""
        times = []
        for key in [DOWN, DOWN, UP, DOWN] * 10:
            self.drain(0.07)
            times.append(self.seconds_until("\x1b[7", key))
        return times

    def close(self):
        os.close(self.line)
        self.process.wait()


def fill(path):
    """The last campaign has 100,000 runs, with made-up counts: only their number matters here."""
    with Store(path) as store, store.transaction():
        small = plan_of(params={"ebn0_db": 3})
        for _ in range(999):
            submit(store, small)
        submit(store, plan_of(sweep={"frame_symbols": "1:1:1000", "ebn0_db": "0:0.1:9.9"}))
        store.execute(
            """update run set state = 'done', stop_reason = 'bits', blocks = 1, bits = 1000,
            bit_errors = 10, ber = 0.01, ber_low = 0.005, ber_high = 0.02, metrics = '{}'"""
        )
        store.execute("update campaign set state = 'done'")


def figures():
    with scratch() as folder, contextlib.ExitStack() as stack:

        def linklab(*arguments):
            subprocess.run(
                [PROGRAM, *arguments], env=environment(folder), check=True, capture_output=True
            )

        fill(folder / "lab.db")
        paints = []
        for _ in range(3):
            with contextlib.closing(Terminal(folder)) as terminal:
                paints.append(terminal.seconds_until("done"))
        yield Figure("first paint, with the queue filled in", min(paints), "s", at_most=1)

        terminal = stack.enter_context(contextlib.closing(Terminal(folder)))
        terminal.drain(8)  # It loads its other screens first.
        before, sent = cpu_seconds(terminal.process.pid), terminal.drain(10)
        yield Figure("idle", 10 * (cpu_seconds(terminal.process.pid) - before), "% core", at_most=2)
        yield Figure("idle, to the terminal", sent / 10, "B/s", at_most=200)

        stack.callback(linklab, "runner", "stop")
        linklab("queue", "orders", "--set", "bits=1e15")
        terminal.drain(4)
        times, openings = terminal.cursor_times(), []
        for keys, shown in (HOME + DOWN + "\r", "runs on sim"), ("l", "Queue it"), ("5", "message"):
            openings.append(terminal.seconds_until(shown, keys))
            terminal.drain(0.3)
            times += terminal.cursor_times()
        yield Figure("a key, median", 1000 * statistics.median(times), "ms", at_most=100)
        yield Figure(
            "a key, 95th percentile",
            1000 * statistics.quantiles(times, n=20)[-1],
            "ms",
            at_most=100,
        )
        yield Figure("a key, slowest", 1000 * max(times), "ms")
        for name, seconds in zip(("100,000 runs", "the form", "the events"), openings, strict=True):
            yield Figure(f"opening {name}, the first time", 1000 * seconds, "ms")
