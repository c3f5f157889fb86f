"""`monitor` at 2 x 2 MS/s on the test radio, in a private network, on a terminal of 80 x 24.

The test radio is simulated inside the agent's `recv`. So a process that only calls `recv` is
measured too, and its share is taken off; UHD's own part of that call goes with it.
"""

import contextlib
import os
import pty
import re
import select
import subprocess
import termios
import time
from pathlib import Path

from radios.usrp.connection import find_python
from tests.benchmark.harness import Figure, cpu_seconds, scratch
from tests.benchmark.radio import PRIVATE, SKIPPED, args_of, build_lab, is_available
from tests.support.commands import PROGRAM, children

SECONDS = 20
BARE = """
import sys, time, numpy, uhd
usrp = uhd.usrp.MultiUSRP(sys.argv[1])
usrp.set_rx_rate(2e6)
for channel in 0, 1:
    usrp.set_rx_gain(30, channel)
arguments = uhd.usrp.StreamArgs("fc32", "sc16")
arguments.channels = [0, 1]
stream, command = usrp.get_rx_stream(arguments), uhd.types.StreamCMD(uhd.types.StreamMode.num_done)
command.num_samps, command.stream_now = 10**8, False
command.time_spec = uhd.types.TimeSpec(usrp.get_time_now().get_real_secs() + 0.1)
stream.issue_stream_cmd(command)
part, metadata, got = numpy.empty((2, 40000), "c8"), uhd.types.RXMetadata(), 0
began = time.process_time()
while got < 1e7:
    got += stream.recv(part, metadata, 1) or sys.exit("nothing arrives")
print((time.process_time() - began) / (got / 2e6))
del stream  # Before its device.
"""


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1000


def read_for(terminal, seconds):
    data, end = b"", time.monotonic() + seconds
    while (left := end - time.monotonic()) > 0:
        if select.select([terminal], [], [], left)[0]:
            data += os.read(terminal, 1 << 16)
    return data


@contextlib.contextmanager
def on_terminal(env, arguments, *steps):
    """Run linklab. Each step is a text to wait for, and the keys to press then."""
    ours, its = pty.openpty()
    termios.tcsetwinsize(its, (24, 80))
    command = [*PRIVATE, PROGRAM, *arguments]
    with subprocess.Popen(command, env=env, stdin=its, stdout=its, stderr=its) as process:
        os.close(its)
        try:
            for text, keys in steps:
                shown, deadline = b"", time.monotonic() + 60
                while text not in shown:
                    assert time.monotonic() < deadline, f"{text} never came"
                    shown += read_for(ours, 0.2)
                os.write(ours, keys)
            read_for(ours, 2)
            yield process.pid, ours
        finally:
            process.terminate()
            os.close(ours)


def watch(name, simulation, pid, terminal):
    processes = [pid, *children(pid)]
    cpu, memory = sum(map(cpu_seconds, processes)), sum(map(resident_mb, processes))
    shown = read_for(terminal, SECONDS)
    cpu = sum(map(cpu_seconds, processes)) - cpu
    times = [float(t) for t in re.findall(rb"dB  ([\d.]+) s", shown)]
    seconds = times[-1] - times[0]
    share = cpu / seconds  # Of signal, so that falling behind does not flatter it.
    yield Figure(f"{name}: signal shown, over real time", seconds / SECONDS, "", 0.9)
    yield Figure(f"{name}: CPU, with the test radio", share, "cores")
    yield Figure(f"{name}: CPU, without it", share - simulation, "cores", at_most=0.5)
    growth = max(0, sum(map(resident_mb, processes)) - memory)
    yield Figure(f"{name}: growth of its {memory:.0f} MB in {SECONDS} s", growth, "MB", at_most=15)
    yield Figure(f"{name}: to the terminal", len(shown) / SECONDS / 1000, "kB/s", at_most=20)


def figures():
    if not is_available():
        yield SKIPPED
        return
    with scratch() as folder:
        env = build_lab(folder) | {"TERM": "xterm"}
        bare = [*PRIVATE, find_python(), "-I", "-c", BARE, args_of(folder)]
        simulation = float(subprocess.run(bare, env=env, capture_output=True, check=True).stdout)
        with on_terminal(env, ["monitor", "bench"], (b"rx1", b"")) as running:
            yield from watch("command", simulation, *running)
        steps = (b"Radios", b"4"), (b"usrp", b"\x1b[Bm"), (b"rx1", b"")
        with on_terminal(env, [], *steps) as running:
            yield from watch("console", simulation, *running)
