"""The one path that every block takes, on every radio: transmit, exchange, receive."""

import contextlib
import pkgutil

import numpy as np

from campaigns.experiments.contract import Link, Reception
from campaigns.measuring.batch import Batch, BatchResult
from campaigns.measuring.probe import Probe, Snapshot
from campaigns.measuring.tally import Tally, tally_blocks
from dsp.jit import work_clock
from dsp.streams import Stream
from radios.contract import Radio

# Freeing one large array teaches glibc to keep a block's temporaries on its heap. It would
# otherwise map, fault in and unmap each of them afresh, which costs more than the kernels.
np.empty(30 << 20, np.uint8)

_NO_PROBE = Probe()


def run_block(link: Link, radio: Radio, stream: Stream, probe: Probe = _NO_PROBE) -> Reception:
    """Measure one block."""
    sent = link.transmit(link.draw(stream.fork("data")), probe)
    capture = radio.exchange(sent.burst, stream.fork("radio"))
    return link.receive(sent, capture, probe)


def run_batch(batch: Batch) -> BatchResult:
    """Measure a batch. The run's first block also gives its snapshot."""
    setup = batch.setup
    assert setup.radio.driver is not None
    link = pkgutil.resolve_name(setup.experiment.link)(setup.experiment, setup.block_frames)
    radio = pkgutil.resolve_name(setup.radio.driver)(setup.radio, setup.signal(), batch.radio_entry)
    key, snapshot = setup.stream_key(batch.seed), Snapshot(setup.experiment.sample_rate)
    rule, total = batch.ending or (None, Tally())
    tallies, start, seconds = [], batch.start, 0.0
    with contextlib.closing(radio):
        while start < batch.end:
            end, began = min(setup.next_checkpoint(start), batch.end), work_clock()
            blocks = [
                run_block(link, radio, Stream(key, index), _NO_PROBE if index else snapshot)
                for index in range(start, end)
            ]
            tally = tally_blocks(blocks, setup.frame, setup.unit, work_clock() - began)
            tallies.append(tally)
            start, seconds, total = end, seconds + tally.seconds, total.plus(tally)
            if seconds >= batch.time_box_seconds or (rule and rule.reason(total)):
                break
        return BatchResult(tallies, snapshot.traces(), radio.settings())
