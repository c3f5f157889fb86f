"""What a block shows of its channel, given all that was sent. None of it reaches the decisions."""

from typing import NamedTuple

import numpy as np

from campaigns.experiments.acquisition import AcquiredFrames, Noise
from campaigns.experiments.contract import summed
from campaigns.experiments.ofdm.antennas import Antennas
from campaigns.experiments.ofdm.parameters import Ofdm
from dsp.arrays import Complex, Floats, Real, mean
from dsp.mimo.capacity import estimated_quality
from dsp.mimo.interference import interference_parts

_EXAMINED_VALUES = 4096  # Of a block's spectra, or one frame, for the kind of its interference.
_HARMFUL = 1e-3  # Of the signal's power; less for a dense constellation.


class Fit(NamedTuple):
    """The one channel that fits each whole frame best."""

    channel: Complex
    signal: Floats
    """Es at a receive antenna."""
    residual: Floats
    """The variance of what the fit leaves."""
    freedom: int
    """From how many values of a frame that is measured."""


class ChannelMeter:
    def __init__(self, params: Ofdm, antennas: Antennas) -> None:
        self._antennas = antennas
        self._tx, self._used, self._size = params.tx, params.used, params.subcarriers
        self._follows_channel = params.channel_estimator.is_genie
        self._distance_squared = params.scheme.least_distance**2
        self._given_noise = None  # Ideal sync has no silence in which to measure it.
        if params.sync == "ideal" and params.esn0_db is not None:
            self._given_noise = 10 ** (-params.esn0_db / 10)

    def fit(self, spectra: Complex, known: Complex) -> Fit:
        rx, frames, symbols, width = spectra.shape
        channel, left = self._antennas.fit(spectra, known)
        freedom = rx * width * (symbols - self._tx)
        residual = left / freedom + 1e-30
        parts = channel.reshape(frames, -1).view(np.float32)
        power = np.einsum("fk,fk->f", parts, parts) / (rx * self._tx * width)
        error = residual * (self._tx / self._antennas.worth(symbols))
        signal = np.maximum(power - error, 1e-9 * residual)
        return Fit(channel, signal, residual, freedom)

    def measure(
        self, spectra: Complex, known: Complex, found: AcquiredFrames, has_errors: bool
    ) -> tuple[dict[str, Floats], dict[str, float]]:
        """Return each frame's `snr_db` and `sinr_db`, and the sums of the other measurements."""
        channel, signal, residual, freedom = self.fit(spectra, known)
        if self._given_noise:
            found = found._replace(noise=Noise(self._given_noise, freedom * len(signal)))
        residual = residual * (freedom / (freedom - 1))  # So that its inverse has no bias.
        snrs, sums = found.snrs(signal, residual), {}
        noise = signal * 10 ** (snrs["snr_db"] / -10)
        if (excess := mean(residual - noise)) > mean(noise):
            if excess > signal.mean() * min(
                _HARMFUL, self._distance_squared / (1000 if has_errors else 100)
            ):
                sums = self._examine(spectra, known, channel, float(noise.mean()))
            # What the fit misses of a channel that moves is signal all the same.
            share = signal / np.maximum(signal + residual - noise, signal)
            snrs["snr_db"], noise = snrs["snr_db"] - 10 * np.log10(share), noise * share
        condition_db, capacity, hidden = estimated_quality(
            channel[:, 0], noise, self._antennas.worth(known.shape[1]), residual
        )
        return snrs, sums | quality_sums(condition_db, capacity) | {"hidden_conditions": hidden}

    def _examine(
        self, spectra: Complex, known: Complex, channel: Complex, noise: float
    ) -> dict[str, float]:
        some = slice(0, max(_EXAMINED_VALUES // spectra[:, 0].size, 1))
        spectra, sent = spectra[:, some], self._antennas.encode(known[some])
        parts = interference_parts(spectra, sent, channel[some, 0], self._used, self._size, noise)
        if self._follows_channel:
            parts = parts._replace(slow=0.0)
        sums = {f"interference/{name}": value for name, value in parts._asdict().items()}
        return sums | {"interference/values": spectra.size}


def quality_sums(condition_db: Real | None, capacity: Real) -> dict[str, float]:
    sums = summed("capacity_bits_per_hz", capacity)
    return sums if condition_db is None else sums | summed("condition_number_db", condition_db)
