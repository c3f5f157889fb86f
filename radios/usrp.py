"""A USRP's parameters, known so that one campaign file serves it and the simulator alike."""

from pydantic import Field

from radios.contract import RadioParameters, Waveform
from radios.parameters import Count, Decibels, Hertz, Seconds


class UsrpParameters(RadioParameters):
    """A USRP of the lab file."""

    kind = "usrp"
    driver = None

    frequency_hz: Hertz | None = Field(None, gt=0, le=1e12, description="Centre frequency.")
    tx_gain_db: Decibels = Field(0.0, ge=-50, le=150, description="Transmit gain.")
    rx_gain_db: Decibels = Field(0.0, ge=-50, le=150, description="Receive gain.")
    settle_s: Seconds = Field(0.1, ge=0, le=60, description="Wait after tuning.")
    burst_frames: Count = Field(10, ge=1, le=100_000, description="Frames in one burst.")

    def frames_per_block(self, waveform: Waveform) -> int:
        return self.burst_frames
