import numpy as np

import linklab


@linklab.phase_estimator("tapered")
def tapered(y, order, *, reach: int = 16):
    """Viterbi and Viterbi under a Hann window, so that near symbols count most."""
    weights = np.hanning(2 * reach + 3)[1:-1]
    unmodulated = abs(y) ** 2 * np.exp(1j * order * np.angle(y))
    sums = [np.convolve(frame, weights, "same") for frame in unmodulated]
    return np.angle(sums) / order
