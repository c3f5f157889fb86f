"""The plug-in file that `linklab new plugin` prints."""

STARTER = '''\
# Plug-ins to start from. Keep those that you need.
#
# Save this as mine.py beside your lab file (~/.config/linklab/lab.toml, or the one that
# --config names), and add these lines to the lab file:
#
#     [plugins]
#     paths = ["mine.py"]
#
# `linklab plugins` then lists them. Each keyword-only argument is a parameter that can be
# swept. Keep no state from frame to frame, and draw no random numbers.

from typing import Annotated

import numpy as np

import linklab


# Try: linklab run phase-estimators --set 'estimator=[vv,my_phase]' --set max_bits=1e5
@linklab.phase_estimator("my_phase")
def my_phase(y, order, *, reach: Annotated[int, "Symbols averaged on each side."] = 16):
    """Raise each symbol to the power that removes its modulation, and average."""
    # y is frame x symbol, with a point of the constellation at phase 0.
    sums = [np.convolve(frame, np.ones(2 * reach + 1), "same") for frame in y**order]
    return np.angle(sums) / order  # frame x symbol, in radians


# Try: linklab run alamouti-lab --set 'csi=[ls,my_channel]' --set max_bits=1e5
@linklab.channel_estimator("my_channel")
def my_channel(h, k, noise, *, width: Annotated[int, "Subcarriers averaged on each side."] = 1):
    """Average neighbouring subcarriers."""
    # h is frame x rx x tx x subcarrier, by least squares. k holds the subcarriers' signed
    # indices, and noise the variance of h's error in each frame.
    is_near = abs(np.subtract.outer(k, k)) <= width
    return h @ (is_near / is_near.sum(axis=0))


# Try: linklab run detectors --set 'detector=[zf,my_detector]' --set max_bits=1e5
@linklab.detector("my_detector")
def my_detector(y, h, noise):
    """Invert the channel."""
    # y is n x rx, h is n x rx x tx, and noise holds n variances.
    inverse = np.linalg.pinv(h)
    x = np.einsum("ntr,nr->nt", inverse, y)
    return x, noise[:, None] * (abs(inverse) ** 2).sum(axis=2)  # Both n x tx.


# Try: linklab run modem --set code=my_code --set ebn0_db=0:2:8 --set max_bits=1e5
@linklab.code("my_code")
class MyCode:
    """Send each bit several times."""

    def __init__(self, *, copies: Annotated[int, "How often each bit is sent."] = 3):
        self.k, self.n = 100, 100 * copies

    def encode(self, bits):
        return np.tile(bits, self.n // self.k)  # word x k -> word x n

    def decode(self, llr):
        # llr is word x n, each ln P(0) / P(1).
        return llr.reshape(len(llr), -1, self.k).sum(axis=1) < 0


# Try: linklab run my_link --set ebn0_db=0:2:8 --set max_bits=1e5
@linklab.experiment("my_link")
class MyLink:
    """Differential BPSK."""

    def __init__(self, *, length: Annotated[int, "Bits a frame."] = 200):
        self.bits = length

    def transmit(self, bits):
        # One frame, at any scale: linklab measures its energy, and sets Eb/N0.
        return np.cumprod(np.r_[1, 1 - 2 * bits])

    def receive(self, samples):
        # The same frame at the same scale, after the channel. The metrics are optional.
        steps = (samples[1:] * samples[:-1].conj()).real
        return steps < 0, {"margin": np.mean(abs(steps))}
'''
