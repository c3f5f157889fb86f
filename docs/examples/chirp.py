"""In a campaign file: experiment = "chirp", and under [sweep], spreading = [5, 7, 9]."""

from typing import Annotated

import numpy as np

import linklab


@linklab.experiment("chirp")
class Chirp:
    """Chirp spread spectrum: each symbol is one of the cyclic frequency shifts of a chirp."""

    def __init__(
        self,
        *,
        spreading: Annotated[int, "Bits a symbol, which lasts 2^spreading samples."] = 7,
        length: Annotated[int, "Symbols a frame."] = 8,
    ):
        self.bits = length * spreading
        self.places = np.arange(spreading)
        self.size = 2**spreading
        self.time = np.arange(self.size)
        self.chirp = np.exp(1j * np.pi * self.time**2 / self.size)

    def transmit(self, bits):
        shifts = bits.reshape(-1, len(self.places)) @ 2**self.places
        tones = np.exp(2j * np.pi * np.outer(shifts, self.time) / self.size)
        return (tones * self.chirp).ravel()

    def receive(self, samples):
        # Without the chirp a symbol is a tone. The strongest bin wins, whatever its phase.
        tones = samples.reshape(-1, self.size) * self.chirp.conj()
        power = abs(np.fft.fft(tones)) ** 2
        bits = power.argmax(axis=1)[:, None] >> self.places & 1
        return bits.ravel(), {"peak_share": power.max(axis=1).sum() / power.sum()}
