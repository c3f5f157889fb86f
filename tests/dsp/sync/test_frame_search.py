import numpy as np
import pytest

from dsp.filters.fir import shape_pulses
from dsp.filters.mixers import rotate
from dsp.filters.pulses import rectangular_pulse, rrc_pulse
from dsp.filters.resampling import Interpolator
from dsp.sync.acquisition import FrameSearch
from dsp.sync.pilots import known_symbols
from tests.support.signals import complex_noise

PULSES = {"rrc": (4, rrc_pulse(4, 0.35, 8)), "wide": (2, rrc_pulse(2, 1, 8))}
PULSES["rect"] = 2, rectangular_pulse(2)


@pytest.mark.parametrize(("step", "pulse"), PULSES.values(), ids=PULSES)
@pytest.mark.parametrize("tx", [1, 2])
def test_a_lock_is_certain_only_at_the_true_offset(step, pulse, tx):
    """The offsets, in cycles a step, pass the range's edge, the sidelobes and the alias."""
    symbols = known_symbols("search", (3, tx, 200))
    burst = shape_pulses(symbols, pulse, step)
    echoes = sum(np.pad(burst[:, k].ravel(), (99 + 3 * k, 99 - 3 * k)) for k in range(tx))
    limits = {"step": step, "frame_samples": burst.shape[2], "max_cfo": 0.01, "spread": 4}
    search = FrameSearch(symbols[..., :128], Interpolator(pulse, step), **limits)
    noise, false_locks = 0.01 * complex_noise((1, len(echoes))), 0
    for cfo in (*np.arange(0, 0.05, 0.0005), 0.995, 1):
        found = search.find(rotate(echoes, turns_per_sample=cfo / step) + noise)
        if found and abs(found.cfo * step - cfo) > 1 / 512:
            assert not found.is_certain
            false_locks += 1
        elif cfo <= 0.01 and step > 2:
            assert found.is_certain
    assert false_locks
