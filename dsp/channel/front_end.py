"""The faults of amplifiers, mixers and converters."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Complex, Samples, as_complex, as_samples, squared_magnitude


def rapp_amplifier(samples: ArrayLike, saturation: ArrayLike) -> Complex:
    """Return x / (1 + |x / A|^4)^(1/4): Rapp's model with smoothness 2, which saturates at A.

    `saturation` is A, and broadcasts against the samples.

    >>> rapp_amplifier([0.1, 1, 100], 1).real.round(3).tolist() == np.float32([0.1, 0.841, 1]).tolist()
    True
    """
    x = as_complex(samples)
    drive = squared_magnitude(x) / np.square(saturation, dtype=np.float32)
    return x / np.sqrt(np.hypot(np.float32(1), drive))


def unbalance_iq(samples: ArrayLike, gain_db: float, phase_rad: float) -> Complex:
    """Return what a mixer gives whose I is `gain_db` above its Q, and `phase_rad` off quadrature.

    With g the ratio of gains and p the phase, I' is g (I cos(p/2) + Q sin(p/2)) and Q' is
    Q cos(p/2) + I sin(p/2), scaled to keep the power. The image is then at
    (1 - 2 g cos p + g^2) / (1 + 2 g cos p + g^2).

    >>> unbalance_iq([1], 0, np.pi / 3).round(2).tolist() == np.complex64([0.87 + 0.5j]).tolist()
    True
    """
    out, ratio = as_complex(samples).copy(), 10 ** (gain_db / 20)
    if phase_rad:
        crossed = out.conj() * np.complex64(1j * math.sin(phase_rad / 2))
        out = out * np.float32(math.cos(phase_rad / 2)) + crossed
    out.real *= ratio * math.sqrt(2 / (1 + ratio**2))
    out.imag *= math.sqrt(2 / (1 + ratio**2))
    return out


def quantise(samples: ArrayLike, bits: int, full_scale: float) -> tuple[Samples, int]:
    """Return I and Q each at the middle of one of 2^`bits` steps over +-`full_scale`, and how many
    of them lay beyond it.

    >>> values, clipped = quantise([0.1, -0.6, 3], 2, 1)
    >>> values.tolist(), clipped
    ([0.25, -0.75, 0.75], 1)
    """
    samples, half = as_samples(samples), 2 ** (bits - 1)
    steps = np.floor(samples.view(np.float32) / (full_scale / half))
    levels = steps.clip(-half, half - 1)
    values = (levels + 0.5) * (full_scale / half)
    return values.view(samples.dtype), int(np.count_nonzero(levels != steps))
