"""The channel estimators, among which `csi` chooses.

    estimator(h, k, noise, *, parameters...) -> h

`h` is frame x rx x tx x subcarrier, by least squares on the preamble, with the first path at delay 0.
`k` holds the subcarriers' signed indices, and `noise` the variance of `h`'s error in each frame.
"""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from campaigns.context import Context
from campaigns.experiments.stages import Registry, Stage
from dsp.arrays import Complex, Floats, Indices

if TYPE_CHECKING:
    from dsp.modulation.ofdm import Multicarrier


@dataclass(frozen=True, kw_only=True)
class ChannelEstimator(Stage):
    is_genie: bool = False
    """Whether `h` is the simulator's true channel."""
    refines: bool = True
    """Whether it changes `h`. If not, the link spares the call."""
    needs_noise: bool = True
    """Whether it reads `noise`, which costs a pass of the receiver. If not, that is None."""
    in_window: bool = False
    """Whether `h` counts delay from the FFT window, so that the channel lies within the prefix."""


CHANNEL_ESTIMATORS = Registry("csi", ChannelEstimator)


@CHANNEL_ESTIMATORS.register("perfect", is_genie=True, refines=False)
def _perfect(h: Complex, k: Indices, noise: Floats) -> Complex:
    """the true channel (simulator only)"""
    return h


@CHANNEL_ESTIMATORS.register("ls", refines=False)
def _least_squares(h: Complex, k: Indices, noise: Floats) -> Complex:
    """least squares on the preamble"""
    return h


@CHANNEL_ESTIMATORS.register("smoothed", needs_noise=False, in_window=True)
def _smoothed(h: Complex, k: Indices, noise: None, context: Context) -> Complex:
    """least squares, smoothed across subcarriers for a channel that fits the prefix"""
    return _multicarrier(context.fft_size, context.cyclic_prefix, tuple(k.tolist())).smooth(h)


@functools.lru_cache(maxsize=4)
def _multicarrier(size: int, prefix: int, used: tuple[int, ...]) -> "Multicarrier":
    from dsp.modulation.ofdm import Multicarrier

    return Multicarrier(size, prefix, np.array(used))
