"""The experiment contract, in two halves.

An `Experiment` is a model of parameters and all that follows from them on paper. It imports no
numba, so campaigns are checked quickly. Its `Link` is the transmitter and receiver, which only a
worker loads, and which are the same on every radio.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from pydantic import Field

from campaigns.measuring.probe import Probe
from campaigns.measuring.tally import Tally
from dsp import ErrorRates
from dsp.arrays import Complex, Labels, Samples
from dsp.streams import Stream
from radios.contract import Capture, RadioParameters, Unit
from radios.parameters import Decibels, Hertz, ParameterError, Parameters

if TYPE_CHECKING:
    from dsp.counting import LabelErrors


class FrameFormat(NamedTuple):
    """One frame's size. `bits` and `symbols` are those that are counted."""

    bits: int
    symbols: int
    samples: int  # At each antenna.
    tx: int = 1
    rx: int = 1


class Experiment(Parameters):
    """The parameters of one run. Every method but `resolve` and `unused` needs a resolved model."""

    name: ClassVar[str]
    link: ClassVar[str]
    """The `Link`, as "module:class"."""
    metrics: ClassVar[Mapping[str, str]]
    """The description of each key that `measure` returns."""
    receiver_only: ClassVar[frozenset[str]]
    """Parameters that change neither a block's samples nor its size."""

    ebn0_db: Decibels | None = Field(
        None, ge=-100, le=300, description="Energy of a data bit over N0. Give this or esn0_db."
    )
    esn0_db: Decibels | None = Field(
        None, ge=-100, le=300, description="Energy of a data symbol over N0. Give this or ebn0_db."
    )
    sample_rate: Hertz = Field(1e6, ge=1e-3, le=1e12, description="Samples a second.")

    @abstractmethod
    def resolve(self) -> Self:
        """Check the values against each other, and fill in those that follow from the rest."""

    @abstractmethod
    def frame(self) -> FrameFormat: ...

    @abstractmethod
    def unit(self) -> Unit:
        """Return the independent unit that this receiver leaves, on plain noise."""

    @abstractmethod
    def theory(self, radio: RadioParameters) -> ErrorRates | None:
        """Return the exact error rates on this radio, where they are known."""

    @abstractmethod
    def measure(self, tally: Tally) -> dict[str, float | None]:
        """Return the metrics."""

    def notices(self) -> list[str]:
        """Return what the operator should know about a run that can go ahead."""
        return []

    def _both_snrs(self, gain_db: float) -> dict[str, float | None]:
        """Return Eb/N0 and Es/N0 from the one that was given; Es is `gain_db` above Eb."""
        if self.ebn0_db is not None and self.esn0_db is not None:
            raise ParameterError(
                "esn0_db",
                "ebn0_db is given too, and each follows from the other. Keep one of them "
                "(on the command line, --unset drops a key)",
            )
        if self.ebn0_db is not None:
            return {"esn0_db": self.ebn0_db + gain_db}
        return {} if self.esn0_db is None else {"ebn0_db": self.esn0_db - gain_db}


class Sent(NamedTuple):
    """One block as it left the transmitter."""

    labels: Labels  # frame x symbol
    symbols: Complex  # What the receiver would decide on, were there no noise.
    burst: Samples  # antenna x sample. A data symbol has unit energy, over all antennas.


class Reception(NamedTuple):
    """What the receiver made of one block. All but `frames_lost` covers the frames it found."""

    errors: "LabelErrors"
    error_energy: float
    reference_energy: float
    frames_lost: int = 0
    sums: Mapping[str, float] = {}  # The experiment's own; they add up in `Tally.sums`.


class Link(ABC):
    """A transmitter and a receiver. Set-up may be costly; a block must leave no state behind."""

    @abstractmethod
    def __init__(self, params: Any, frames: int) -> None: ...

    @abstractmethod
    def draw(self, stream: Stream) -> Labels:
        """Return the data of one block."""

    @abstractmethod
    def transmit(self, labels: Labels, probe: Probe) -> Sent: ...

    @abstractmethod
    def receive(self, sent: Sent, capture: Capture, probe: Probe) -> Reception: ...
