"""One trace of a run's snapshot. Workers import this, and not the database."""

from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray


class Trace(NamedTuple):
    """Values at `start`, `start` + `step`, ...: hertz for a spectrum, and otherwise seconds."""

    stage: str
    kind: Literal["constellation", "waveform", "spectrum", "phase"]
    start: float
    step: float
    values: NDArray[Any]
