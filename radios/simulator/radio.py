"""The simulated radio's exchange."""

from collections.abc import Mapping
from typing import Any

from dsp.arrays import Samples
from dsp.random import add_noise
from dsp.streams import Stream
from radios.contract import Capture, Radio, Signal
from radios.simulator.parameters import SimulatorParameters


class Simulator(Radio):
    def __init__(self, params: SimulatorParameters, signal: Signal, entry: Mapping[str, Any]):
        self._signal = signal

    def exchange(self, burst: Samples, stream: Stream) -> Capture:
        if self._signal.noise_density is None:
            return Capture(burst)
        return Capture(add_noise(stream.fork("noise"), burst, self._signal.noise_density))

    def settings(self) -> dict[str, Any]:
        return {"sample_rate": self._signal.sample_rate}
