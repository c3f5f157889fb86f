"""From a block's estimates to the rows that are kept of them."""

import math
import time
from typing import Any

import numpy as np

from campaigns.analyzers.contract import Packets
from campaigns.experiments.contract import Reception
from campaigns.measuring.setup import Setup
from results.frames import FrameRows, coefficient_rows, stored_bytes


def log_frames(
    setup: Setup,
    reception: Reception,
    *,
    first_frame: int,
    first_sample: float,
    began: float | None,
    sample_rate: float,
    every: int,
    packets: Packets | None = None,
) -> FrameRows | None:
    """Return the rows of every `every`th frame, or None if the block has none.

    The estimates count from `first_frame`, and from `first_sample`, which came at the time `began`.
    """
    estimates = reception.estimates
    if estimates is None:
        return None
    numbers = first_frame + estimates.frames
    kept = (numbers % every == 0).nonzero()[0]
    if not len(kept):
        return None

    def column(values: Any) -> list[Any]:
        if not isinstance(values, np.ndarray):
            return [values if values is not None and math.isfinite(values) else None] * len(kept)
        chosen = values[kept].tolist()
        if values.dtype.kind == "f" and not math.isfinite(sum(chosen)):
            return [value if math.isfinite(value) else None for value in chosen]
        return chosen

    seconds = (began or time.time()) + estimates.start_sample / sample_rate
    error, reference = reception.energy.by_frame.T
    bits = setup.frame.bits or None
    counts: tuple[Any, ...] = bits, bits and reception.errors.bits_by_frame
    payloads = 0
    if packets:
        counts = packets.raw_bits, packets.raw_errors, *packets[1:4]
        payloads = sum(map(len, filter(None, packets.payload[kept])))
    columns = (
        numbers,
        np.rint(1000 * seconds).astype(np.int64),
        (first_sample + estimates.start_sample).round(3),
        estimates.cfo_hz,
        estimates.snr_db,
        10 * np.log10((error + 1e-30) / reference) if reference.all() else None,
        *counts,
    )
    frames = list(zip(*map(column, columns), strict=True))
    if estimates.coefficients is None:
        return FrameRows(frames, [], stored_bytes(len(kept), 1, 0))
    values = np.ascontiguousarray(estimates.coefficients[kept])
    if not np.isfinite(values.view(values.real.dtype)).all():  # Such a frame then has none.
        is_finite = np.isfinite(values).all(axis=(1, 2, 3))
        kept, values = kept[is_finite], values[is_finite]
    if not len(kept):
        return FrameRows(frames, [], stored_bytes(len(frames), 1, 0))
    k = np.arange(values.shape[3]) if estimates.k is None else estimates.k
    size = payloads + stored_bytes(len(kept), values[0, ..., 0].size, values[0].size)
    return FrameRows(frames, coefficient_rows(numbers[kept], values, k, estimates.domain), size)
