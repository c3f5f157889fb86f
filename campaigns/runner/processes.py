"""What a process is doing, as Linux tells it. Elsewhere, each process seems to be asleep."""

import contextlib
import os
from pathlib import Path

_WAITING_SHARE = 0.02


def state_of(pid: int) -> tuple[str, float]:
    """Return its state's letter, as `ps` shows it, and the CPU seconds that it has used."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        return fields[0].decode(), (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    except (OSError, IndexError):
        return "S", 0.0


def _waits_for_lock(pid: int) -> bool:
    with contextlib.suppress(OSError):
        locks = map(str.split, Path("/proc/locks").read_text().splitlines())
        return any(words[1] == "->" and words[5] == str(pid) for words in locks)
    return False


class OwnTime:
    """The time for which a process has itself to answer: what it computed, and what it slept.

    A wait for a core counts nothing, and one for the disk or a file lock little. Sleep is counted
    in looks, not by the clock, so a machine that was stopped counts nothing either.
    """

    def __init__(self, pid: int) -> None:
        self._pid, self._cpu = pid, state_of(pid)[1]
        self.busy = self.asleep = 0.0

    def look(self, interval: float) -> None:
        """Account for the `interval` seconds since the last look."""
        state, cpu = state_of(self._pid)
        used, self._cpu = min(max(cpu - self._cpu, 0), interval), cpu
        self.busy += used
        if state != "R":
            is_waiting = state == "D" or _waits_for_lock(self._pid)
            self.asleep += (interval - used) * (_WAITING_SHARE if is_waiting else 1)
