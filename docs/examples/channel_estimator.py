"""Try: linklab run alamouti-lab --set 'csi=[ls,wiener]'"""

from typing import Annotated

import numpy as np

import linklab


@linklab.channel_estimator("wiener")
def wiener(
    h,
    k,
    noise,
    context,
    *,
    spread: Annotated[float, "The last path's delay, in samples."] = 4.0,
    margin: Annotated[float, "Samples allowed on each side, for an error in timing."] = 2.0,
):
    """Linear MMSE across subcarriers, for paths that are equally likely at any delay in a span."""
    apart = np.subtract.outer(k, k) / context.fft_size
    correlation = np.sinc(apart * (spread + 2 * margin)) * np.exp(-1j * np.pi * apart * spread)
    strengths, modes = np.linalg.eigh(correlation)

    # Keep each mode by the share of it that is channel, and not noise.
    power = np.mean(abs(h) ** 2, axis=(1, 2, 3))
    signal = np.outer(power, strengths.clip(0))  # frame x mode
    share = signal / (signal + noise[:, None] + 1e-12)
    return (h @ modes.conj() * share[:, None, None]) @ modes.T
