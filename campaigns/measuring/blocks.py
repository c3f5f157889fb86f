"""The one path that every block takes, on every radio: transmit, exchange, receive."""

import dataclasses
import pkgutil
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from campaigns.experiments.contract import Link, Reception, Sent
from campaigns.experiments.probe import Probe
from campaigns.measuring.batch import Batch, BatchResult
from campaigns.measuring.frame_log import log_frames
from campaigns.measuring.iq_log import log_iq
from campaigns.measuring.setup import Setup
from campaigns.measuring.snapshot import Snapshot
from campaigns.measuring.tally import Tally, tally_blocks
from dsp.random.streams import Stream
from dsp.simd.jit import work_clock
from radios.contract import Capture, Radio, RadioError, SettingError
from results.frames import FrameRows
from results.recordings import Recording
from results.trace import Trace

# Freeing one large array teaches glibc to keep a block's temporaries on its heap. It would
# otherwise map, fault in and unmap each of them afresh, which costs more than the kernels.
np.empty(30 << 20, np.uint8)

_NO_PROBE = Probe()


class Bench:
    """A run's link and its open radio."""

    def __init__(self, batch: Batch) -> None:
        setup = self._setup = batch.setup
        self._key, self._log = setup.stream_key(batch.seed), batch.log
        self._link: Link = pkgutil.resolve_name(setup.experiment.link)(
            setup.experiment, setup.block_frames
        )
        self.radio: Radio = pkgutil.resolve_name(setup.radio.driver)(
            setup.radio, setup.signal(), batch.radio_entry
        )
        self.snapshot = Snapshot(setup.experiment.sample_rate)
        self._is_foreign = setup.radio.is_foreign
        self._frames_found = batch.ending[1].frames if batch.ending else 0

    @classmethod
    def of(cls, setup: Setup, seed: int = 0) -> "Bench":
        return cls(Batch(setup=setup, seed=seed, start=0, end=1, expected_seconds=0))

    def send(self, block: int) -> Sent:
        """Return what a block transmits."""
        labels = self.radio.recorded_labels(block)
        if labels is None:
            labels = self._link.draw(Stream(self._key, block).fork("data"))
        return self._link.transmit(labels, _NO_PROBE if block else self.snapshot)

    def exchange(self, block: int) -> tuple[Sent, Capture]:
        sent = self.send(block)
        return sent, self.radio.exchange(sent.burst, Stream(self._key, block).fork("radio"))

    def measure(self, start: int, end: int) -> tuple[Tally, list[FrameRows | Recording]]:
        """Measure a range of blocks. The run's first block also gives its snapshot."""
        setup, log, began = self._setup, self._log, work_clock()
        receptions: list[Reception | None] = []
        kept: list[FrameRows | Recording | None] = []
        sums: Counter[str] = Counter()
        first_frame = self._frames_found if self._is_foreign else start * setup.block_frames
        frame = first_frame
        for index in range(start, end):
            sent, capture = self.exchange(index)
            reception = self._link.receive(sent, capture, self._probe(index))
            if reception and capture.sample_rate:
                reception = _at_rate(reception, capture.sample_rate / setup.experiment.sample_rate)
            receptions.append(reception)
            if capture.sums:
                sums.update(capture.sums)
            if reception and reception.estimates:
                kept.append(log_frames(setup, frame, capture, reception, log.every))
            if log.iq != "none":
                kept.append(log_iq(setup, index, sent, capture, reception, log.iq))
            if not self._is_foreign:
                frame += setup.block_frames
            elif reception:
                frame = self._frames_found = frame + len(reception.errors.bits_by_frame)
        tally = tally_blocks(receptions, frame - first_frame, setup.frame, setup.unit)
        return tally.plus(Tally(seconds=work_clock() - began, sums=sums)), list(filter(None, kept))

    def _probe(self, block: int) -> Probe:
        """In another's recording, the snapshot is of the first block that holds a frame."""
        if self._is_foreign and not self._frames_found:
            self.snapshot = Snapshot(self._setup.experiment.sample_rate)
            return self.snapshot
        return _NO_PROBE if block else self.snapshot

    def traces(self, is_over: bool) -> list[Trace]:
        """Return the run's snapshot, if it was taken since the last call."""
        taken, self.snapshot = self.snapshot, Snapshot(self._setup.experiment.sample_rate)
        return taken.traces() if self._frames_found or is_over or not self._is_foreign else []

    def close(self) -> None:
        self.radio.close()


class BusyBench(Bench):
    """Keeps a real radio busy: a thread makes the next exchange while this one is received.

    It lasts from one batch of its run to the next, so that the radio does not wait for those either.
    """

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self.identity, self.next_block = _identity(batch), batch.start
        self.last_block = batch.last_block
        self._thread = ThreadPoolExecutor(1)
        self._ahead: tuple[Sent, Future[Capture]] | None = None

    def exchange(self, block: int) -> tuple[Sent, Capture]:
        current = self._ahead or self._begin(block)
        self.next_block = block + 1
        self._ahead = (
            self._begin(self.next_block, current[1]) if self.next_block < self.last_block else None
        )
        return current[0], current[1].result()

    def _begin(
        self, block: int, previous: Future[Capture] | None = None
    ) -> tuple[Sent, Future[Capture]]:
        """Only the radio works in the thread, since a link's two halves may share their buffers."""
        sent = self.send(block)

        def exchange() -> Capture:
            if previous:
                previous.result()  # After a failure, nothing more is sent.
            return self.radio.exchange(sent.burst, Stream(self._key, block).fork("radio"))

        return sent, self._thread.submit(exchange)

    def close(self) -> None:
        self._thread.shutdown()
        super().close()


_busy: dict[str, BusyBench] = {}


def _identity(batch: Batch) -> str:
    return repr((batch.setup.params(), batch.seed, batch.radio_entry, batch.last_block))


def _bench_for(batch: Batch) -> Bench:
    if not batch.setup.radio.transmits:
        return Bench(batch)
    place = repr(batch.radio_entry)
    if bench := _busy.pop(place, None):
        if (bench.identity, bench.next_block) == (_identity(batch), batch.start):
            return bench
        bench.close()
    return BusyBench(batch)


def run_batch(batch: Batch) -> BatchResult:
    """Measure a batch, from checkpoint to checkpoint."""
    rule, total = batch.ending or (None, Tally())
    result, bench = BatchResult([], []), None
    start, seconds, goes_on = batch.start, 0.0, False
    try:
        bench = _bench_for(batch)
        bench.radio.prepare()
        while start < batch.end:
            end = min(batch.setup.next_checkpoint(start), batch.end)
            tally, rows = bench.measure(start, end)
            result.tallies.append(tally)
            result.kept.append(rows)
            start, seconds, total = end, seconds + tally.seconds, total.plus(tally)
            goes_on = not (rule and rule.reason(total))
            if seconds >= batch.time_box_seconds or not goes_on:
                break
    except (RadioError, SettingError) as error:
        result, goes_on = dataclasses.replace(result, trouble=error), False
    except BaseException:
        goes_on = False
        raise
    finally:
        if isinstance(bench, BusyBench) and goes_on:
            _busy[repr(batch.radio_entry)] = bench
        elif bench:
            bench.close()
    if bench is None:
        return result
    return dataclasses.replace(
        result,
        snapshot=bench.traces(start >= batch.setup.blocks) if result.tallies else [],
        radio_settings=bench.radio.settings(),
        warnings=bench.radio.warnings(),
    )


def _at_rate(reception: Reception, ratio: float) -> Reception:
    """Correct the hertz of a receiver whose samples came `ratio` times as fast as it was told."""
    estimates = reception.estimates
    if estimates is None or estimates.cfo_hz is None:
        return reception
    return reception._replace(estimates=estimates._replace(cfo_hz=estimates.cfo_hz * ratio))
