"""A meter is one run, open in a worker. It turns a range of blocks into a tally and rows."""

from abc import ABC, abstractmethod
from typing import Any

from campaigns.measuring.batch import Batch
from campaigns.measuring.snapshot import Snapshot
from campaigns.measuring.tally import Tally
from results.frames import FrameRows
from results.recordings import Recording
from results.trace import Trace


class Meter(ABC):
    def __init__(self, batch: Batch) -> None:
        self._log, self._sample_rate = batch.log, batch.setup.experiment.sample_rate
        self.wants_snapshot = batch.start == 0
        """Whether to take one of the next block that can give it."""
        self._snapshot: Snapshot | None = None

    def prepare(self) -> None:  # noqa: B027
        """Do what is slow, such as tuning, so that it does not count as the work of a block."""

    @abstractmethod
    def measure(self, start: int, end: int) -> tuple[Tally, list[FrameRows | Recording]]:
        """Measure a range of blocks."""

    def traces(self) -> list[Trace]:
        """Return the run's snapshot, if it was taken since the last call."""
        taken, self._snapshot = self._snapshot, None
        return taken.traces() if taken else []

    @abstractmethod
    def radio_settings(self) -> dict[str, Any]:
        """Return the settings as the radio read them back."""

    def warnings(self) -> list[str]:
        """Return what the operator should know, and has not yet been told."""
        return []

    def time_spent(self) -> dict[str, float]:
        """Return sums that tell how a real radio's time was used, since the last call."""
        return {}

    def continues_with(self, batch: Batch) -> bool:
        """Tell whether it can go straight on with this batch."""
        return False

    def close(self) -> None:  # noqa: B027
        """End the run."""
