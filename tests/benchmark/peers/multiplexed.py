"""python multiplexed.py numpy|sionna SIZE. A step returns its errors and its bits.

The link is linklab's: QPSK streams on 64 subcarriers with a prefix of 16, four Rayleigh taps that hold
for 30 or 28 symbols, a known channel, MMSE, and an Eb/N0 of 4 dB. Neither peer sends a preamble.
"""

import os
import sys

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy import fft

CARRIERS, PREFIX, TAPS = 64, 16, 4
QPSK = (np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j]) / 2**0.5).astype(np.complex64)


def shape_of(size):
    """Return the data symbols of a frame, and N0 for streams of unit energy."""
    return 30 if size == 2 else 28, 1 / (2 * 10**0.4)


def gaussian(chance, shape, variance):
    u = chance.random((2, *shape), np.float32)
    radius, angle = np.sqrt(np.log(1 - u[0]) * np.float32(-variance)), u[1] * np.float32(2 * np.pi)
    z = np.empty(shape, np.complex64)
    z.real, z.imag = radius * np.cos(angle), radius * np.sin(angle)
    return z


def filters(h, noise):
    """Gauss-Jordan over whole arrays of rx x tx x ..., which is several times faster than LAPACK."""
    size, adjoint = len(h), h.conj().swapaxes(0, 1)
    rows = np.concatenate([(adjoint[:, :, None] * h).sum(axis=1), adjoint], axis=1)
    rows[range(size), range(size)] += noise
    for t in range(size):
        pivot = rows[t] * (1 / rows[t, t].real)
        rows -= rows[:, t, None] * pivot
        rows[t] = pivot
    return rows[:, size:]


def numpy(size):
    (symbols, noise), chance = shape_of(size), np.random.Generator(np.random.SFC64(1))
    frames, length = 16 // size, symbols * (CARRIERS + PREFIX)
    dft = np.exp(-2j * np.pi * np.outer(range(TAPS), range(CARRIERS)) / CARRIERS).astype("c8")
    delayed = np.zeros((frames, size, TAPS, length), np.complex64)
    np.empty(30 << 20, np.uint8)  # glibc then reuses its heap for temporaries.

    def step():
        sent = np.frombuffer(chance.bytes(frames * size * symbols * CARRIERS), np.uint8) & 3
        x = fft.ifft(QPSK.take(sent).reshape(frames, size, symbols, -1), norm="ortho")
        x = np.concatenate([x[..., -PREFIX:], x], -1).reshape(frames, size, length)
        for lag in range(TAPS):
            delayed[:, :, lag, lag:] = x[..., : length - lag]
        taps = gaussian(chance, (frames, size, size * TAPS), 1 / TAPS)
        y = taps @ delayed.reshape(frames, -1, length)
        y += gaussian(chance, y.shape, noise)
        y = fft.fft(y.reshape(frames, size, symbols, -1)[..., PREFIX:], norm="ortho")
        h = (taps.reshape(-1, TAPS) @ dft).reshape(frames, size, size, -1)
        w = filters(h.transpose(1, 2, 0, 3), noise).transpose(1, 2, 0, 3)[:, :, :, None].copy()
        z = w[0] * y[:, :1]
        for r in range(1, size):
            z += w[r] * y[:, r : r + 1]
        signs = np.signbit(z.view(np.float32)).view(np.uint16).ravel()
        decided = (signs | signs >> 7).astype(np.uint8)
        return int(np.bitwise_count(sent ^ decided).sum(dtype=np.int32)), 2 * sent.size

    return step


def sionna(size, frames=4):
    """This applies the channel by subcarrier, with no FFT, which favours it."""
    import torch
    from sionna.phy import channel, mapping, mimo, utils

    torch.set_num_threads(1)
    symbols, noise = shape_of(size)
    source, mapper = mapping.BinarySource(), mapping.Mapper("qam", 2)
    through = channel.ApplyFlatFadingChannel()
    detector = mimo.LinearDetector("lmmse", "bit", "maxlog", "qam", 2, hard_out=True)
    covariance = noise * torch.eye(size, dtype=torch.complex64)

    @torch.no_grad()
    def step():
        bits = source([frames * CARRIERS, symbols, size * 2])
        h = utils.complex_normal([frames * CARRIERS, 1, size, size])
        decided = detector(through(mapper(bits), h, noise), h, covariance)
        return int((decided.reshape(bits.shape) != bits).sum()), bits.numel()

    return step


if __name__ == "__main__":
    from in_python import timed  # As a script, it has its folder on the path.

    timed(globals()[sys.argv[1]](int(sys.argv[2])))
