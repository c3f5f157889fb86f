"""The EVM of equalised symbols, each weighted by its channel's power."""

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import as_complex, as_real
from dsp.checks import check_shape
from dsp.mimo import _evm_kernels as kernels
from dsp.statistics.counting import Energy


def weighted_error_energy(received: ArrayLike, reference: ArrayLike, gains: ArrayLike) -> Energy:
    """Return the sums of gain |received - reference|^2 and of gain |reference|^2.

    The symbols are frame x symbol x subcarrier. `gains` is frame x part x subcarrier, for equal parts
    of a frame. Without weights the mean would not exist on Rayleigh fading, where 1 / gain has none.

    >>> weighted_error_energy([[[1.5, 3]]], [[[1, 1]]], [[[4, 0.25]]])[:2]
    (2.0, 4.25)
    """
    y, x, weights = as_complex(received), as_complex(reference), as_real(gains)
    frames, count, width = check_shape("received", y, frame=None, symbol=None, subcarrier=None)
    check_shape("reference", x, frame=frames, symbol=count, subcarrier=width)
    parts = check_shape("gains", weights, frame=frames, part=None, subcarrier=width)[1]
    if not parts or count % parts:
        raise ValueError(f"{count} symbols cannot be cut into the {parts} equal parts of gains")
    by_frame = np.zeros((frames, 2))
    kernels.weighted_energy(y.view(np.float32), x.view(np.float32), weights, by_frame)
    error, energy = by_frame.sum(axis=0).tolist()
    return Energy(error, energy, by_frame)
