"""Try: linklab run detectors --set 'detector=[mmse,pic]'"""

from typing import Annotated

import numpy as np

import linklab


@linklab.detector("pic")
def pic(y, h, noise, context, *, rounds: Annotated[int, "Of cancellation. 0 is plain MMSE."] = 2):
    """Parallel interference cancellation: MMSE, with the other streams' soft decisions taken away."""
    n, rx, tx = h.shape
    mean, doubt = np.zeros((n, tx), complex), np.ones((n, tx))
    for _ in range(rounds + 1):
        covariance = (h * doubt[:, None]) @ h.conj().swapaxes(1, 2)
        w = np.linalg.solve(covariance + noise[:, None, None] * np.eye(rx), h).conj()
        gain = np.einsum("nrt,nrt->nt", w, h).real + 1e-30
        x = mean + np.einsum("nrt,nr->nt", w, y - np.einsum("nrt,nt->nr", h, mean)) / gain
        variance = np.maximum(1 / gain - doubt, 1e-12)

        distance = abs(x[..., None] - context.points) ** 2 / variance[..., None]
        chance = np.exp(distance.min(axis=2, keepdims=True) - distance)
        chance /= chance.sum(axis=2, keepdims=True)
        mean = chance @ context.points
        doubt = (chance @ abs(context.points) ** 2 - abs(mean) ** 2).clip(0)
    return x, variance
