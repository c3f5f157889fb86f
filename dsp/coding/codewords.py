"""The checks of what an encoder and a decoder are given: one word in each row."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Labels, Real, as_labels, as_real
from dsp.checks import check_shape


def as_messages(bits: ArrayLike, k: int) -> Labels:
    """Return word x k bits."""
    messages = as_labels(bits)
    check_shape("bits", messages, word=None, bit=k)
    if messages.max(initial=0) > 1:
        raise ValueError("bits must be 0 or 1")
    return messages


def as_llrs(llr: ArrayLike, n: int) -> Real:
    """Return word x n float32. A value beyond its range becomes infinite."""
    with np.errstate(over="ignore"):
        values = as_real(llr)
    check_shape("llr", values, word=None, bit=n)
    return values
