"""What the trellis detectors ask of a packet."""

from numpy.typing import ArrayLike

from dsp.arrays import Complex, as_complex
from dsp.checks import check_shape

_MOST_MEMORY = 6  # 4096 states.


def checked_packets(
    received: ArrayLike, training: ArrayLike, taps: int, memory: int
) -> tuple[Complex, Complex, int]:
    """Return the samples, the training, and the number of unknown symbols in a packet."""
    y, known = as_complex(received), as_complex(training)
    length = check_shape("received", y, packet=None, sample=None)[1]
    (lead,) = check_shape("training", known, symbol=None)
    if taps < 1:
        raise ValueError(f"a channel has at least one tap, not {taps}")
    if memory > _MOST_MEMORY:
        raise ValueError(f"a trellis remembers at most {_MOST_MEMORY} symbols, not {memory}")
    if length < lead + taps:
        raise ValueError(
            f"received has {length} samples a packet, but {lead} training symbols, one unknown "
            f"symbol and the tail of {taps} taps need {lead + taps}"
        )
    return y, known, length - lead - (taps - 1)
