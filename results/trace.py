"""One trace of a run's snapshot. Workers import this, and not the database."""

from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray


class Trace(NamedTuple):
    """Values at `start`, `start` + `step`, ...: seconds for a waveform or a phase, hertz for a spectrum."""

    stage: str
    kind: Literal["constellation", "waveform", "spectrum", "phase"]
    start: float
    step: float
    values: NDArray[Any]
