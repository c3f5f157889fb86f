"""Where a run's stored estimates lie, and the delay profile of a few of its frames."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from campaigns.experiments.ofdm.parameters import Ofdm
from campaigns.operations.sounding import ofdm_of
from dsp.arrays import Floats, Indices
from dsp.statistics.sounding import ChannelSounder
from results.attachments import read_attachments
from results.estimates import read_estimates, read_frames
from results.lifecycle import read_campaign
from results.night import Frame
from results.reading import read_run
from results.store import Store

_RANGE_DB = 40


class Grid(NamedTuple):
    domain: str
    k: Indices
    tx: int
    sounder: ChannelSounder | None = None
    """If the subcarriers can show delays."""
    delays_us: Floats | None = None

    @property
    def has_delays(self) -> bool:
        return self.sounder is not None or (self.domain == "tap" and len(self.k) > 1)


class Delays(NamedTuple):
    unit: str
    x: list[float]
    profiles: dict[str, Sequence[float]]
    """In dB, as means over the antenna pairs."""


def grid_of(store: Store, campaign_id: int, run_id: int) -> Grid | None:
    """Return None for a run without estimates."""
    if (first := read_estimates(store, run_id, most=1)) is None:
        return None
    grid = Grid(first.domain, first.k, first.values.shape[3])
    if first.domain == "tap" or read_campaign(store, campaign_id)["experiment"] != Ofdm.name:
        return grid
    ofdm = ofdm_of(read_run(store, campaign_id, run_id), read_attachments(store, campaign_id))
    sounder = ChannelSounder(first.k, ofdm.subcarriers, ofdm.cyclic_prefix)
    if (flat := sounder.profile(np.ones((1, 1, 1, len(first.k))))) is None:
        return grid
    delays_us = 1e6 * flat.delays / (ofdm.subcarriers * ofdm.spacing_hz)
    return grid._replace(sounder=sounder, delays_us=delays_us)


def delay_profiles(store: Store, grid: Grid, frames: list[Frame], one: Frame | None) -> Delays:
    """Return the mean profile of `frames`, and that of `one`."""
    powers = {"Mean of the moments shown": [_profile(store, grid, frame) for frame in frames]}
    powers["This frame"] = [_profile(store, grid, one)] if one else []
    means = {name: np.mean(found, axis=0) for name, found in powers.items() if found}
    least = max((mean.max() for mean in means.values()), default=1) / 10 ** (_RANGE_DB / 10) + 1e-30
    profiles = {name: (10 * np.log10(np.maximum(m, least))).tolist() for name, m in means.items()}
    if grid.delays_us is None:
        return Delays("by tap", grid.k.tolist(), profiles)
    return Delays("µs", grid.delays_us.tolist(), profiles)


def _profile(store: Store, grid: Grid, frame: Frame) -> Floats:
    h = read_frames(store, frame.run_id, [frame.number]).values.transpose(0, 2, 3, 1)
    if grid.sounder and (profile := grid.sounder.profile(h)):
        return profile.power + profile.floor
    return (abs(h) ** 2).mean(axis=(0, 1, 2), dtype=float)
