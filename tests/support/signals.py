import numpy as np


def complex_noise(shape, seed=1):
    """Unit-power noise from numpy's generator, independent of our own."""
    parts = np.random.default_rng(seed).standard_normal((2, *np.atleast_1d(shape))) / np.sqrt(2)
    return (parts[0] + 1j * parts[1]).astype(np.complex64)
