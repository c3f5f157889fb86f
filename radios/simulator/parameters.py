"""The simulated radio's parameters."""

from typing import Annotated, Literal

from pydantic import Field

from radios.contract import RadioParameters, Unit
from radios.parameters import spelled

Channel = Literal["awgn"]

_BLOCK_SAMPLES = 1 << 15  # Few enough to stay in cache, enough to hide the interpreter's share.


class SimulatorParameters(RadioParameters):
    """A channel simulated from the campaign's seed."""

    kind = "sim"
    driver = "radios.simulator.radio:Simulator"
    simulated = True

    channel: Annotated[Channel, spelled(Channel)] = Field(
        "awgn", description="The channel: white Gaussian noise alone."
    )

    def frames_per_block(self, frame_samples: int) -> int:
        return max(1, _BLOCK_SAMPLES // frame_samples)

    def unit(self) -> Unit:
        return "symbol"

    def is_plain_noise(self) -> bool:
        return True
