"""Pause, resume, extend, cancel and clone: the keys of the queue and campaign screens."""

import asyncio
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from textual import work
from textual.binding import Binding

from campaigns.definition.overrides import Override, read_overrides
from campaigns.errors import EndTimeNeededError
from campaigns.operations import steering
from campaigns.operations.clock import read_window
from campaigns.runner.control import start_runner
from campaigns.runner.logout import logout_danger
from campaigns.words import plural
from console.app.base.dialogs import Confirm, Prompt
from console.app.base.page import Page
from results.lifecycle import ACTIVE, ENDED
from results.store import Store

STEERING = [
    Binding("p", "pause", "Pause", tooltip="Its counts are kept"),
    Binding("r", "resume", "Resume", tooltip="Also retries failed runs"),
    Binding("e", "extend", "Extend", tooltip="Tighten the stop rule, and continue"),
    Binding("c", "cancel", "Cancel", tooltip="End it permanently; its results are kept"),
    Binding("l", "clone", "Clone", tooltip="Open a copy in the form"),
]
_STATES = {
    "pause": ACTIVE,
    "resume": ("paused", "failed"),
    "extend": (*ACTIVE, "paused", "done", "failed"),
    "cancel": (*ACTIVE, "paused"),
    "reorder": (*ACTIVE, "paused"),
    **dict.fromkeys(("open", "clone", "delete", "write"), (*ACTIVE, "paused", *ENDED)),
}


async def ensure_runner(page: Page, message: str) -> None:
    """Start a runner if there is none. Show the message, or warn that logout would kill it."""
    runner, _ = await asyncio.to_thread(start_runner, page.database.path, page.app.lab_file)
    danger = await asyncio.to_thread(logout_danger, runner.pid)
    page.flash(danger or message, "warning" if danger else "info")


class SteeringPage(Page):
    """Each key shows only in the states in which it works."""

    campaign: Mapping[str, Any] = {}
    """The summary of the selected campaign."""

    def set_campaign(self, campaign: Mapping[str, Any]) -> None:
        previous, self.campaign = self.campaign, campaign
        if previous.get("state") != campaign.get("state"):
            self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action not in _STATES or self.campaign.get("state") in _STATES[action]

    @work
    async def action_pause(self) -> None:
        with self.reporting_errors():
            await self.database.call(steering.pause, self.campaign["id"])

    @work
    async def action_resume(self) -> None:
        with self.reporting_errors():
            campaign_id = self.campaign["id"]
            if await self._with_end_time(steering.resume, campaign_id):
                await ensure_runner(self, f"Campaign {campaign_id} is resumed.")

    async def _with_end_time(self, operation: Callable[..., Any], *arguments: Any) -> list[Any]:
        """Do an operation, asking for an end time if it needs one. Return its result, or nothing."""
        try:
            return [await self.database.call(operation, *arguments, None)]
        except EndTimeNeededError:
            hint = "Its end time has passed. Write 7am, +2h or an ISO date."
            prompt = Prompt("Repeat until when?", hint, check=_end_time)
            answer = await self.app.push_screen_wait(prompt)
        return (
            [await self.database.call(operation, *arguments, _end_time(answer))] if answer else []
        )

    @work
    async def action_cancel(self) -> None:
        if campaign_id := await self.confirmed("Cancel", "It cannot be resumed."):
            with self.reporting_errors():
                await self.database.call(steering.cancel, campaign_id)

    @work
    async def action_extend(self) -> None:
        campaign_id = self.campaign["id"]
        hint = "As key=value: precision, min_errors, min_frame_errors, max_bits, max_seconds, bits."
        prompt = Prompt(
            f"Extend campaign {campaign_id}", hint, "precision=0.03 max_bits=1e10", check=_overrides
        )
        if answer := await self.app.push_screen_wait(prompt):
            with self.reporting_errors():
                for opened, holding, is_paused, _ in await self._with_end_time(
                    _extend, campaign_id, answer
                ):
                    if not opened:
                        reached = " or ".join(holding)
                        self.flash(f"No run continues: each has reached {reached}.", "warning")
                    elif is_paused:
                        self.flash(f"{plural(opened, 'run')} to continue, once it is resumed.")
                    else:
                        await ensure_runner(self, f"{plural(opened, 'run')} to continue.")

    def action_clone(self) -> None:
        self.app.open_draft("campaign", str(self.campaign["id"]))

    async def confirmed(self, verb: str, consequence: str) -> int | None:
        """Return the campaign's id as it was when the question was put, if the answer is yes."""
        campaign = self.campaign
        question = f"{verb} campaign {campaign['id']}, {campaign['name']}? {consequence}"
        return campaign["id"] if await self.app.push_screen_wait(Confirm(question)) else None


def _overrides(text: str) -> list[Override]:
    return read_overrides(
        "=".join(part.strip() for part in text.split("=")).replace(",", " ").split()
    )


def _end_time(text: str) -> datetime | None:
    return read_window(None, text)[1]


def _extend(
    store: Store, campaign_id: int, text: str, until: datetime | None
) -> tuple[int, list[str], bool, int]:
    from campaigns.operations.extend import extend

    return extend(store, campaign_id, _overrides(text), until)
