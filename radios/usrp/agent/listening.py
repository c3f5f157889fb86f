"""Receiving with nothing sent."""

from __future__ import annotations

import queue
import threading
from typing import Any

from radios.usrp.agent.device import Device, ending

_LEAD_SECONDS = 0.05
_MOST_A_COMMAND = (1 << 28) - 1  # Samples: the width of the counter in a B2xx or N2xx.


class Listening(threading.Thread):
    """Receives without a pause, in stretches of `count` samples. What nobody fetches is dropped."""

    def __init__(self, device: Device, count: int) -> None:
        super().__init__(daemon=True)
        self.device, self.count = device, count
        self.stretches: queue.Queue[Any] = queue.Queue(4)
        self.lost: set[str] = set()
        self.error: Exception | None = None
        self.start()

    def run(self) -> None:
        try:
            while not ending.is_set():
                self._until_fault()
        except Exception as error:
            self.error = error

    def _until_fault(self) -> None:
        device, stretches = self.device, _MOST_A_COMMAND // self.count
        at, rate = device.now()["now"] + _LEAD_SECONDS, device.settings["rx"]["rate"][0]
        device.listen_from(at, stretches * self.count)
        for stretch in range(stretches):
            faults: list[str] = []
            samples = device.receive(at + stretch * self.count / rate, self.count, faults)
            faults += device.lost_locks()
            self.lost.update(faults)
            if faults or ending.is_set():
                device.drain()
                return
            if self.stretches.full():
                self.lost.add("this PC or its link is too slow for the sample rate")
            elif stretch:  # In the first, the filters settle, which would look like a burst.
                self.stretches.put(samples)

    def fetch(self, wait: float) -> tuple[Any, Any]:
        if self.error:
            raise self.error
        try:
            samples = self.stretches.get(timeout=wait)
        except queue.Empty:
            samples = None
        return {"lost": sorted(self.lost)}, samples
