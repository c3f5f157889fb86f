"""The faults of a receiver's analogue front end and converter."""

import math

import numpy as np

from dsp.arrays import Samples
from radios.quantities import read_complex
from radios.simulator.parameters import SimulatorParameters

_HEADROOM = 10 ** (12 / 20)


def distort(
    samples: Samples, params: SimulatorParameters, signal_power: float, noise_power: float
) -> Samples:
    """Add the offset, unbalance I and Q at constant power, and quantise.

    The gain is set for the mean powers of a sample, so it does not follow a fade.
    """
    is_complex = np.iscomplexobj(samples)
    offset = read_complex(params.dc_offset) * math.sqrt(signal_power)
    out = samples + (offset if is_complex else offset.real)
    if is_complex and params.iq_imbalance_db:
        ratio = 10 ** (params.iq_imbalance_db / 20)
        out.real *= ratio * math.sqrt(2 / (1 + ratio**2))
        out.imag *= math.sqrt(2 / (1 + ratio**2))
    if params.adc_bits:
        parts, half = out.view(np.float32), 2 ** (params.adc_bits - 1)
        step = _HEADROOM * math.sqrt((signal_power + noise_power) / (1 + is_complex)) / half
        parts[...] = (np.floor(parts / step).clip(-half, half - 1) + 0.5) * step
    return out
