"""Drives one USRP, in a process of its own, under whichever Python 3.8 or later has UHD.

It imports nothing of linklab: its source arrives on standard input, so a second PC needs only UHD.
Requests and replies follow, each a `HEADER`, some JSON and any samples. A reply may hold "refused"
(this setting cannot work), "spoiled" (repeat the burst) or "broken" (reopen the device).
Replies keep the order of the requests. A burst may be asked for while others are still to come: they
form a series, and one fault spoils all that is left of it.

The limits are enforced here, where the samples leave. When standard input ends, so does the burst.
An alarm, which needs no running interpreter, ends the process if UHD hangs or the link falls silent.
"""

from __future__ import annotations

import json
import os
import queue
import re
import signal
import struct
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

HEADER = struct.Struct("<II")
GREETING = b"linklab agent\n"
PEAK = 0.8
_IDLE_SECONDS = 120
_LOCK_SECONDS = 3.0
_CHUNK_SECONDS = 0.02
_SLACK_SECONDS = 0.5
_LISTEN_LEAD_SECONDS = 0.05
_MOST_TIME_ERROR = 5e-4  # Seconds. Captures lie further apart than this.
_MOST_A_COMMAND = (1 << 28) - 1  # Samples: the width of the counter in a B2xx or N2xx.

uhd: Any = None
ending = threading.Event()


class LimitError(Exception):
    """Transmitting this would break a limit of the lab file, or overdrive the DAC."""


class Device:
    """`ends` describes "tx", "rx" or both, as the lab file does."""

    def __init__(self, ends: dict[str, Any], limits: dict[str, Any]) -> None:
        self.ends, self.limits, self.streams = ends, limits, {}  # type: ignore[var-annotated]
        self.watched: list[tuple[str, int, str]] = []
        self.loaded = np.zeros((0, 0), np.complex64)
        self.settings: dict[str, Any] = {}
        self.series = Series(self)
        first = next(iter(ends.values()))
        self.usrp = uhd.usrp.MultiUSRP(first["args"])
        self.boards = range(self.usrp.get_num_mboards())
        for direction, end in ends.items():
            if end["subdev"]:
                self.call("set_{}_subdev_spec", direction, uhd.usrp.SubdevSpec(end["subdev"]))
        for board in self.boards:
            self._set_references(board, first["clock"], first["time"])
        self.clocks = [self.usrp.get_clock_source(board) for board in self.boards]
        self.times = [self.usrp.get_time_source(board) for board in self.boards]

    def call(self, name: str, direction: str, *arguments: Any) -> Any:
        return getattr(self.usrp, name.format(direction))(*arguments)

    def _set_references(self, board: int, clocks: Any, times: Any) -> None:
        """What the lab file leaves out stays as `args` or the device chose it, except that a
        further board cannot run free."""

        def own(sources: list[str]) -> str:
            rest = "mimo" if sources == ["internal"] else sources[-1]
            return sources[board] if board < len(sources) else rest

        if clocks or (board and self.usrp.get_clock_source(board) == "internal"):
            self.usrp.set_clock_source(own(clocks or ["internal"]), board)
        if times:
            source = own(times)
            if source == "internal" and source not in self.usrp.get_time_sources(board):
                source = "none"  # An N2xx's name for it.
            self.usrp.set_time_source(source, board)
        elif len(self.boards) > 1:
            clock, chosen = self.usrp.get_clock_source(board), self.usrp.get_time_source(board)
            if clock != "internal" and (clocks or chosen in ("none", "internal")):
                self.usrp.set_time_source(clock, board)

    def describe(self) -> dict[str, Any]:
        found = {}
        for direction in self.ends:
            count = self.call("get_{}_num_channels", direction)
            serials = dict.fromkeys(self._serial(direction, channel) for channel in range(count))
            found[direction] = {
                "device": self.usrp.get_mboard_name(0),
                "serials": list(serials),
                "available": count,
                "antennas": list(self.call("get_{}_antennas", direction, 0)) if count else [],
                "top_gain": self.call("get_{}_gain_range", direction, 0).stop() if count else 0,
                "clocks": self.clocks,
                "times": self.times,
                "uhd": getattr(uhd, "get_version_string", lambda: None)(),
            }
        return found

    def _serial(self, direction: str, channel: int) -> str:
        try:
            return self.call("get_usrp_{}_info", direction, channel)["mboard_serial"]
        except (RuntimeError, KeyError):  # It has no EEPROM, as behind the bridge to SoapySDR.
            named = re.search(r"serial=([^,]+)", self.ends[direction]["args"])
            return named[1] if named else "unknown"

    def tune(
        self, rate: float, frequency: float, settle: float, directions: dict[str, Any]
    ) -> dict[str, Any]:
        """Each direction has its channels, their gains and its lo_offset. Return the read-back."""
        self.series.close()
        self.series, self.settings = Series(self), {}
        for direction, asked in directions.items():
            antennas = self.ends[direction]["antenna"]
            for place, channel in enumerate(asked["channels"]):
                self.call("set_{}_rate", direction, rate, channel)
                if antennas:
                    self.call(
                        "set_{}_antenna",
                        direction,
                        antennas[min(place, len(antennas) - 1)],
                        channel,
                    )
        for direction, asked in directions.items():
            for channel, gain in zip(asked["channels"], asked["gains"]):  # noqa: B905
                request = uhd.types.TuneRequest(frequency, asked["lo_offset"])
                self.call("set_{}_freq", direction, request, channel)
                lowest = self.call("get_{}_gain_range", direction, channel).start()
                self.call("set_{}_gain", direction, lowest if gain is None else gain, channel)
            if direction not in self.streams:
                arguments = uhd.usrp.StreamArgs("fc32", "sc16")
                arguments.channels = asked["channels"]
                self.streams[direction] = self.call("get_{}_stream", direction, arguments)
        ending.wait(settle)
        self._await_locks(directions)
        self._set_time()
        self.settings = {
            direction: self._read_back(direction, asked["channels"])
            for direction, asked in directions.items()
        }
        return self.settings

    def _read_back(self, direction: str, channels: list[int]) -> dict[str, Any]:
        names = "rate", "freq", "gain", "antenna"
        read = {
            name: [self.call("get_{}_" + name, direction, c) for c in channels] for name in names
        }
        return {"channels": channels, **read}

    def _set_time(self) -> None:
        if len(self.boards) > 1 and "mimo" not in self.times:
            self.usrp.set_time_unknown_pps(uhd.types.TimeSpec(0.0))
        else:
            self.usrp.set_time_now(uhd.types.TimeSpec(0.0), 0)
        if len(self.boards) > 1:
            time.sleep(0.1)
            if not self.usrp.get_time_synchronized():
                raise RuntimeError(
                    "its boards do not share their time; check the MIMO or PPS cable"
                )

    def _await_locks(self, directions: dict[str, Any]) -> None:
        """Wait for the locks that are needed. Watch those, and any other that holds."""
        needed, others = [], []  # type: ignore[var-annotated]
        for direction, asked in directions.items():
            for channel in asked["channels"]:
                if "lo_locked" in self.call("get_{}_sensor_names", direction, channel):
                    needed.append((direction, channel, "lo_locked"))
        for board in self.boards:
            wanted = {"internal": None, "mimo": "mimo_locked"}.get(self.clocks[board], "ref_locked")
            for name in {"ref_locked", "mimo_locked"} & set(
                self.usrp.get_mboard_sensor_names(board)
            ):
                (needed if name == wanted else others).append(("mboard", board, name))
        deadline = time.monotonic() + _LOCK_SECONDS
        while self._unlocked(needed):
            if time.monotonic() > deadline:
                raise RuntimeError(f"{self._unlocked(needed)[0]} stays false; check its reference")
            time.sleep(0.02)
        self.watched = needed + [sensor for sensor in others if not self._unlocked([sensor])]

    def _unlocked(self, sensors: list[tuple[str, int, str]]) -> list[str]:
        return [
            name
            for direction, index, name in sensors
            if not self.call("get_{}_sensor", direction, name, index).to_bool()
        ]

    def lost_locks(self) -> list[str]:
        return [f"lost lock ({name})" for name in self._unlocked(self.watched)]

    def begin(self) -> dict[str, list[str]]:
        """Begin a series, before it is given its time: an N310's locks take longer than the lead."""
        self.series.close()
        self.series = Series(self)
        return {"spoiled": self.lost_locks()}

    def now(self) -> dict[str, float]:
        return {"now": self.usrp.get_time_now().get_real_secs()}

    def load(self, samples: Any) -> None:
        """Hold the next burst, if the lab file allows it with the settings as they read back now."""
        self.loaded = np.zeros((0, 0), np.complex64)
        actual = self._read_back("tx", self.settings["tx"]["channels"])
        most, bands = self.limits["max_tx_gain_db"], self.limits["bands_hz"]
        if most is None or not bands:
            raise LimitError("the lab file gives no max_tx_gain_db or no bands_hz")
        if not max(actual["gain"]) <= most + 1e-6:
            raise LimitError(
                f"the transmit gain reads back as {max(actual['gain']):g} dB, over the lab file's "
                f"max_tx_gain_db of {most:g}"
            )
        reach = max(actual["rate"]) / 2
        low, high = min(actual["freq"]) - reach, max(actual["freq"]) + reach
        if not any(band[0] <= low and high <= band[1] for band in bands):
            raise LimitError(
                f"as read back, the signal spans {low / 1e6:.9g} to {high / 1e6:.9g} MHz, which is "
                "not inside the lab file's bands_hz"
            )
        if not abs(samples).max() <= PEAK + 1e-4:
            raise LimitError(f"the burst's peak is over {PEAK} of full scale")
        self.loaded = samples.reshape(len(actual["channels"]), -1)

    def receive(self, at: float, count: int, faults: list[str]) -> Any:
        """Return the samples from a time on. Any fault, its own or not, makes them worthless."""
        stream, metadata = self.streams["rx"], uhd.types.RXMetadata()
        channels, rate = len(self.settings["rx"]["channels"]), self.settings["rx"]["rate"][0]
        received = np.empty((channels, count), np.complex64)
        chunk, got = max(stream.get_max_num_samps(), int(rate * _CHUNK_SECONDS)), 0
        wait = max(0.0, at - self.now()["now"])
        while got < count:
            if faults or ending.is_set():
                return None
            # UHD silently fills nothing in a slice that is not contiguous.
            part = np.empty((channels, min(chunk, count - got)), np.complex64)
            size = stream.recv(part, metadata, wait + _SLACK_SECONDS)
            error = metadata.time_spec.get_real_secs() - at - got / rate
            if metadata.error_code.name != "none" or not size:
                name = "out_of_sequence" if metadata.out_of_sequence else metadata.error_code.name
                faults.append(f"receive {'timeout' if name == 'none' else name}")
                return None
            if metadata.has_time_spec and abs(error) > _MOST_TIME_ERROR:
                faults.append("receive at the wrong time")
                return None
            received[:, got : got + size] = part[:, :size]
            got, wait = got + size, 0.0
        if not (received.any(axis=1).any() and np.isfinite(received).all()):
            faults.append("receive all zeros")
        return received

    def drain(self) -> None:
        """Leave nothing of a spoiled capture for the next one."""
        stream, metadata = self.streams["rx"], uhd.types.RXMetadata()
        part = np.empty((len(self.settings["rx"]["channels"]), 4096), np.complex64)
        stream.issue_stream_cmd(uhd.types.StreamCMD(uhd.types.StreamMode.stop_cont))
        empty = "none", "timeout"
        while stream.recv(part, metadata, 0.05) or metadata.error_code.name not in empty:
            pass

    def listen_from(self, at: float, count: int) -> None:
        """The device keeps such commands in a queue, until their times."""
        command = uhd.types.StreamCMD(uhd.types.StreamMode.num_done)
        command.num_samps, command.stream_now = count, False
        command.time_spec = uhd.types.TimeSpec(at)
        self.streams["rx"].issue_stream_cmd(command)


class Series:
    """Bursts that follow each other closely. After a fault, none is sent and none is returned."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self.sender, self.receiver = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self.faults: list[str] = []
        self.bursts = 0
        self.acknowledged: dict[int, int] = {}  # Bursts, by channel.
        self.over = 0.0  # When the device has done all that it was told, on this PC's clock.

    def add(self, send_at: float | None, listen_at: float | None, count: int) -> Any:
        """Send what is loaded and receive `count` samples, each from its time, if it has one.

        Return a function that waits for the reply.
        """
        device, samples = self.device, self.device.loaded
        sending = receiving = None
        offset = -device.now()["now"] + time.monotonic()
        self.bursts += 1
        if listen_at is not None and not self.faults:
            device.listen_from(listen_at, count)
            self.over = offset + listen_at + count / device.settings["rx"]["rate"][0]
            receiving = self.receiver.submit(device.receive, listen_at, count, self.faults)
        if send_at is not None and not self.faults:
            end = offset + send_at + samples.shape[1] / device.settings["tx"]["rate"][0]
            self.over = max(self.over, end)
            sending = self.sender.submit(self._send, samples, send_at, offset + send_at)
        number = self.bursts

        def reply() -> tuple[Any, Any]:
            received = receiving.result() if receiving else None
            if sending:
                sending.result()
                self._await_acknowledgement(number, end)
            self.faults += device.lost_locks()
            faults = list(dict.fromkeys(self.faults))
            return {"spoiled": faults}, None if faults else received

        return reply

    def _send(self, samples: Any, at: float, start: float) -> None:
        stream, rate = self.device.streams["tx"], self.device.settings["tx"]["rate"][0]
        chunk = max(stream.get_max_num_samps(), int(rate * _CHUNK_SECONDS))
        metadata, sent = uhd.types.TXMetadata(), 0
        metadata.start_of_burst = metadata.has_time_spec = True
        metadata.time_spec = uhd.types.TimeSpec(at)
        if self.faults or ending.is_set():
            return
        try:
            while sent < samples.shape[1] and not (self.faults or ending.is_set()):
                part = np.ascontiguousarray(samples[:, sent : sent + chunk])
                wait = max(0.0, start - time.monotonic())
                count = stream.send(part, metadata, wait + _SLACK_SECONDS)
                if not count:
                    self.faults.append("transmit timeout")
                sent += count
                metadata.start_of_burst = metadata.has_time_spec = False
        finally:
            last = uhd.types.TXMetadata()
            last.end_of_burst = True
            wait = max(0.0, start - time.monotonic())
            stream.send(np.zeros((len(samples), 0), np.complex64), last, wait + _SLACK_SECONDS)

    def _await_acknowledgement(self, number: int, end: float) -> None:
        """A late or broken burst is accepted in full; only the device's messages report it."""
        ending.wait(end - time.monotonic())
        while not ending.is_set():
            self._read_messages()
            is_done = min(self.acknowledged.values(), default=0) >= number
            if is_done or self.faults or time.monotonic() > end + _SLACK_SECONDS:
                return

    def _read_messages(self) -> None:
        message = uhd.types.TXAsyncMetadata()
        while self.device.streams["tx"].recv_async_msg(message, 0.001):
            name, channel = message.event_code.name, message.channel
            if name == "burst_ack":
                self.acknowledged[channel] = self.acknowledged.get(channel, 0) + 1
            else:
                self.faults.append(f"transmit {name}".replace("time_error", "late"))

    def close(self) -> None:
        """Leave no sample and no message of this series for the next."""
        self.sender.shutdown()
        self.receiver.shutdown()
        if ending.is_set():
            return
        if self.faults:
            ending.wait(self.over + _CHUNK_SECONDS - time.monotonic())
            if "rx" in self.device.streams:
                self.device.drain()
        if "tx" in self.device.streams:
            self._read_messages()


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
        at, rate = device.now()["now"] + _LISTEN_LEAD_SECONDS, device.settings["rx"]["rate"][0]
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


def _read_requests(requests: queue.Queue[Any]) -> None:
    source = sys.stdin.buffer
    while True:
        header = source.read(HEADER.size)
        sizes = HEADER.unpack(header) if len(header) == HEADER.size else (1, 0)
        text, data = source.read(sizes[0]), source.read(sizes[1])
        if (len(text), len(data)) != sizes:
            signal.alarm(2)
            ending.set()
            return requests.put(None)
        requests.put((json.loads(text), data))


class Agent:
    """Begins each request as it comes. Others wait for its end, and for the pipe to take the reply."""

    def __init__(self, replies: Any) -> None:
        self.replies = replies
        self.device: Any = None
        self.listening: Listening | None = None
        self.finisher, self.writer = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self.unanswered, self.lock = 0, threading.Lock()

    def take(self, request: dict[str, Any], data: bytes) -> None:
        self._watch(1, int(request.pop("seconds")) + 2)
        outcome = self._attempt(self._begin, request.pop("action"), request, data)
        self.finisher.submit(self._finish, outcome)

    def _begin(self, action: str, request: dict[str, Any], data: bytes) -> Any:
        """Return the reply and its samples, or a function that waits for them."""
        if action == "open":
            self.device = Device(**request)
            return self.device.describe(), None
        device = self.device
        if action == "load":
            return device.load(np.frombuffer(data, np.complex64).copy()) or {}, None
        if action == "listen":
            self.listening = self.listening or Listening(device, request["count"])
            return self.listening.fetch(request["wait"])
        if action == "burst":
            return device.series.add(**request)
        actions = {"tune": device.tune, "now": device.now, "begin": device.begin}
        return actions[action](**request), None

    def _attempt(self, work: Any, *arguments: Any) -> Any:
        try:
            return work(*arguments)
        except Exception as error:
            kind = "refused" if isinstance(error, LimitError) else "broken"
            if self.device:
                self.device.series.faults.append(kind)
            return {kind: " ".join(str(error).split()) or type(error).__name__}, None

    def _finish(self, outcome: Any) -> None:
        reply, samples = self._attempt(outcome) if callable(outcome) else outcome
        self._watch(-1, _IDLE_SECONDS)
        self.writer.submit(self._write, reply, samples)

    def _watch(self, change: int, seconds: int) -> None:
        """The alarm is that of the latest request, until all are answered."""
        with self.lock:
            self.unanswered += change
            if (change > 0 or not self.unanswered) and not ending.is_set():
                signal.alarm(seconds)

    def _write(self, reply: Any, samples: Any) -> None:
        text, data = json.dumps(reply).encode(), b"" if samples is None else samples.tobytes()
        if not ending.is_set():
            self.replies.write(HEADER.pack(len(text), len(data)) + text)
            self.replies.write(data)
            self.replies.flush()

    def close(self) -> None:
        self.finisher.shutdown()
        if self.listening:
            self.listening.join()
        if self.device:
            self.device.series.close()
            self.device.streams.clear()  # Streamers must go before their device.
            del self.device.usrp


def main() -> None:
    global uhd
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # UHD prints.
    os.environ["UHD_LOG_FASTPATH_DISABLE"] = "1"
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(_IDLE_SECONDS)
    import uhd

    replies.write(GREETING)
    replies.flush()
    requests: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_read_requests, args=(requests,), daemon=True).start()
    agent = Agent(replies)
    for request, data in iter(requests.get, None):
        if ending.is_set():
            break
        agent.take(request, data)
    agent.close()
    os._exit(0)


if __name__ == "__main__":
    main()
