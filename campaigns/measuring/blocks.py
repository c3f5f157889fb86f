"""The one path that every block takes, on every radio: transmit, exchange, receive."""

import contextlib
import pkgutil

import numpy as np

from campaigns.experiments.contract import Link, Sent
from campaigns.measuring.batch import Batch, BatchResult
from campaigns.measuring.frame_log import log_frames
from campaigns.measuring.probe import Probe, Snapshot
from campaigns.measuring.setup import Setup
from campaigns.measuring.tally import Tally, tally_blocks
from dsp.jit import work_clock
from dsp.streams import Stream
from radios.contract import Radio
from results.frames import FrameRows

# Freeing one large array teaches glibc to keep a block's temporaries on its heap. It would
# otherwise map, fault in and unmap each of them afresh, which costs more than the kernels.
np.empty(30 << 20, np.uint8)

_NO_PROBE = Probe()


class Bench:
    """A run's link and its open radio."""

    def __init__(self, batch: Batch) -> None:
        setup = self._setup = batch.setup
        assert setup.radio.driver is not None
        self._key, self._log = setup.stream_key(batch.seed), batch.log
        self._link: Link = pkgutil.resolve_name(setup.experiment.link)(
            setup.experiment, setup.block_frames
        )
        self.radio: Radio = pkgutil.resolve_name(setup.radio.driver)(
            setup.radio, setup.signal(), batch.radio_entry
        )
        self.snapshot = Snapshot(setup.experiment.sample_rate)

    @classmethod
    def of(cls, setup: Setup, seed: int = 0) -> "Bench":
        return cls(Batch(setup=setup, seed=seed, start=0, end=1, expected_seconds=0))

    def send(self, block: int) -> Sent:
        """Return what a block transmits."""
        labels = self._link.draw(Stream(self._key, block).fork("data"))
        return self._link.transmit(labels, _NO_PROBE if block else self.snapshot)

    def measure(self, start: int, end: int) -> tuple[Tally, list[FrameRows]]:
        """Measure a range of blocks. The run's first block also gives its snapshot."""
        setup, link, began = self._setup, self._link, work_clock()
        receptions, kept = [], []
        for index in range(start, end):
            stream, probe = Stream(self._key, index), _NO_PROBE if index else self.snapshot
            sent = self.send(index)
            capture = self.radio.exchange(sent.burst, stream.fork("radio"))
            reception = link.receive(sent, capture, probe)
            receptions.append(reception)
            if reception and (
                rows := log_frames(setup, index, capture, reception, self._log.every)
            ):
                kept.append(rows)
        tally = tally_blocks(
            receptions, (end - start) * setup.block_frames, setup.frame, setup.unit
        )
        return tally._replace(seconds=work_clock() - began), kept


def run_batch(batch: Batch) -> BatchResult:
    """Measure a batch, from checkpoint to checkpoint."""
    bench = Bench(batch)
    rule, total = batch.ending or (None, Tally())
    tallies, kept, start, seconds = [], [], batch.start, 0.0
    with contextlib.closing(bench.radio):
        while start < batch.end:
            end = min(batch.setup.next_checkpoint(start), batch.end)
            tally, rows = bench.measure(start, end)
            tallies.append(tally)
            kept.append(rows)
            start, seconds, total = end, seconds + tally.seconds, total.plus(tally)
            if seconds >= batch.time_box_seconds or (rule and rule.reason(total)):
                break
        return BatchResult(tallies, kept, bench.snapshot.traces(), bench.radio.settings())
