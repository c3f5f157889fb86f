"""The analyzer contract, for recordings of signals that linklab did not send.

Like an experiment it has two halves. An `Analysis` is an experiment's parameters as they apply to
such a recording, and imports no numba. Its `Analyzer` finds and measures whatever frames there are.

A recording is read in blocks, each with a margin on both sides. A frame belongs to the block in which
it begins, judged on a grid that is fixed to the file, so one that lies across an edge is found once.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from campaigns.experiments.contract import Estimates, Experiment
from campaigns.experiments.probe import Probe
from dsp.arrays import Complex, Floats
from radios.contract import RadioParameters, Unit

if TYPE_CHECKING:
    from dsp.statistics.counting import Energy, LabelErrors


class Analysis(Experiment):
    """Mixed in ahead of the experiment whose keys it takes. Its frame's waveform is one block."""

    @property
    @abstractmethod
    def analyzer(self) -> str:
        """The `Analyzer`, as "module:class"."""

    @property
    @abstractmethod
    def working_rate(self) -> float:
        """The samples a second to which the recording is first brought."""

    @property
    @abstractmethod
    def margin(self) -> int:
        """The file's samples that are read on each side of a block."""

    @property
    @abstractmethod
    def frame_spacing(self) -> int:
        """The file's samples from frame to frame, as a forecast assumes."""

    def unit(self) -> Unit:
        return "frame"

    def theory(self, radio: RadioParameters) -> None:
        return None

    def notices(self, radio: RadioParameters) -> list[str]:
        return []


class Window(NamedTuple):
    """A block and its margins at the working rate. All the places count its samples."""

    samples: Complex  # antenna x sample
    own: tuple[int, int]
    """The block without its margins."""
    recorded: tuple[float, float]
    """What the recording covers. Beyond it there are zeros."""
    first_sample: int
    """The number of its first sample, on the grid that is fixed to the file."""
    step: float
    """The file's samples for each of its own."""

    def in_file(self, places: Floats) -> Floats:
        return (self.first_sample + places) * self.step


class Findings(NamedTuple):
    """The frames that begin in one block. Their `start_sample` counts the file's samples."""

    estimates: Estimates
    energy: "Energy"
    errors: "LabelErrors | None" = None
    """None where nobody knows the data."""
    sums: Mapping[str, float] = {}


class Analyzer(ABC):
    """Set-up may be costly; a block must leave no state behind."""

    @abstractmethod
    def __init__(self, params: Any) -> None: ...

    @abstractmethod
    def analyze(self, window: Window, probe: Probe) -> Findings | None:
        """Return None if no frame begins in the window's own samples."""
