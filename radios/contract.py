"""The radio contract: what every radio is told, and what it must do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

from dsp.arrays import Samples
from dsp.streams import Stream
from radios.parameters import Parameters

Unit = Literal["symbol", "frame", "block"]
"""The shortest stretch of signal whose errors are independent of the next one's."""


@dataclass(frozen=True, kw_only=True)
class Signal:
    """All that a radio knows of an experiment's signal. A burst is `frames` frames, end to end."""

    sample_rate: float
    frames: int
    frame_samples: int
    noise_density: float | None
    """The N0 to reach, where a received data symbol has unit energy. None adds no noise."""
    tx: int = 1
    rx: int = 1


class Capture(NamedTuple):
    """What came back: antenna x sample, of the burst's type."""

    samples: Samples


class RadioParameters(Parameters):
    """One kind of radio: the parameters that a campaign may give it, and how to open it."""

    kind: ClassVar[str]
    driver: ClassVar[str | None]
    """The `Radio`, as "module:class", so that only a worker pays for importing it."""
    simulated: ClassVar[bool] = False
    """Whether an exchange is a pure function of its arguments, and may run anywhere, in any order."""

    @abstractmethod
    def frames_per_block(self, frame_samples: int) -> int:
        """Return how many frames, of so many samples over all antennas, make one exchange."""

    @classmethod
    def devices(cls, entry: Mapping[str, Any]) -> list[str]:
        """Return a name for each device of a lab file's entry, the same in every lab file."""
        return []

    def unit(self) -> Unit:
        """Return the independent unit on this radio."""
        return "block"

    def is_plain_noise(self) -> bool:
        """Tell whether the radio only adds white Gaussian noise, so that theory for it applies."""
        return False


class Radio(ABC):
    """An open radio, set up for one run. `entry` is its table in the lab file, if it has one."""

    @abstractmethod
    def __init__(self, params: Any, signal: Signal, entry: Mapping[str, Any]) -> None: ...

    @abstractmethod
    def exchange(self, burst: Samples, stream: Stream) -> Capture:
        """Send a burst of antenna x sample, and leave it unchanged. All chance is from `stream`."""

    def settings(self) -> dict[str, Any]:
        """Return the settings as the device read them back."""
        return {}

    def close(self) -> None:  # noqa: B027
        """End any transmission and release the device."""
