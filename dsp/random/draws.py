"""Random labels and Gaussian noise, each a pure function of a `Stream`.

The generator is xoshiro128++ (Blackman and Vigna), an independent one in each SIMD lane.
"""

import math

import numpy as np

from dsp.arrays import Complex, Labels, Samples, aligned
from dsp.random import _draw_kernels as kernels
from dsp.random.streams import Stream


def random_labels(stream: Stream, shape: tuple[int, ...], bits: int) -> Labels:
    """Draw uniform labels of `bits` bits each."""
    count = math.prod(shape)
    words = np.empty(-(-count // 4), np.uint32)
    kernels.fill_words(*stream, ((1 << bits) - 1) * 0x01010101, words)
    return words.view(np.uint8)[:count].reshape(shape)


def add_noise(stream: Stream, samples: Samples, density: float) -> Samples:
    """Return `samples` plus white Gaussian noise of variance `density` / 2 in each real part."""
    noisy = aligned(samples.shape, samples.dtype)
    parts = (array.reshape(-1).view(np.float32) for array in (samples, noisy))
    kernels.add_gaussian(*stream, math.sqrt(density / 2), *parts)
    return noisy


def gaussian(stream: Stream, shape: tuple[int, ...]) -> Complex:
    """Draw complex Gaussian values of unit power."""
    return add_noise(stream, np.zeros(shape, np.complex64), 1.0)
