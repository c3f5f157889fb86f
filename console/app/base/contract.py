"""What a screen may ask of the app. Screens reach one another only through this."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from textual.app import App

from console.app.database import Database

DraftOrigin = Literal["experiment", "preset", "file", "campaign"]
STEP = "step"
"""The group of a worker that later keys wait for, as they do for any named `action_*`."""


class ConsoleApp(App[None]):
    database: Database
    lab_file: Path | None
    newly_queued: int | None = None
    """The campaign that the queue is to select when it next loads."""

    @abstractmethod
    async def action_go(self, name: str) -> None:
        """Show a section of the top bar."""

    @abstractmethod
    async def show_campaign(self, campaign_id: int) -> None:
        """Show a campaign, above the queue."""

    @abstractmethod
    def show_run(self, campaign_id: int, run_id: int, keys: Sequence[str]) -> None:
        """Show a run. `keys` are the parameters in its heading."""

    @abstractmethod
    def open_draft(self, origin: DraftOrigin, name: str, values: Mapping[str, str] = {}) -> None:
        """Open the form on an experiment's or a preset's name, a file's path or a campaign's id.

        `values` are typed into it: the radio, and parameters.
        """

    @abstractmethod
    def show_queued(self, campaign_id: int) -> None:
        """Leave the form for the campaign that it has queued, and start a runner if need be."""
