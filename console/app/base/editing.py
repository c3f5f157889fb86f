"""Renaming, annotating and rescheduling a campaign in the console."""

import functools
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from campaigns.operations.edit import NEVER, edit, goes_first, read_name, read_schedule, read_tags
from campaigns.operations.status import queue_status
from campaigns.words import duration_text
from console.app.base.dialogs import Confirm, Pick, Prompt
from console.app.base.page import Page
from console.app.base.steering import ensure_runner
from console.display.extension import transmission_text
from console.display.queue import describe_window
from results.lifecycle import ENDED, read_campaign
from results.times import stamp

Summary = Mapping[str, Any]

_TIMES = "22:00, 10pm, +2h or an ISO date"
_HINTS = {
    "name": "A few words.",
    "notes": "Any text. The filter finds it.",
    "tags": "With commas between them.",
    "start": f"Write now, {_TIMES}.",
    "end": f"It pauses then. Write {NEVER}, {_TIMES}.",
}


def _present_values(campaign: Summary) -> dict[str, str]:
    def clock(time: str) -> str:
        return f"{datetime.fromisoformat(time).astimezone():%Y-%m-%d %H:%M}"

    values = {
        "name": campaign["name"],
        "notes": " ".join((campaign["notes"] or "").split()),
        "tags": ", ".join(campaign["tags"]),
    }
    if campaign["state"] in ENDED:
        return values
    start, end = campaign["start_at"] or "", campaign["until"]
    return values | {
        "start": clock(start) if start > stamp() else "now",
        "end": clock(end) if end else NEVER,
    }


async def ask_and_edit(page: Page, campaign: Summary, part: str | None = None) -> None:
    """Ask for a part's new value, and first for the part if none is given."""
    values, number = _present_values(campaign), campaign["id"]
    pick = Pick(f"Edit campaign {number}", values.items())
    if not (part := part or await page.app.push_screen_wait(pick)):
        return
    if part not in values:
        return page.flash(f"Campaign {number} has ended, and cannot be rescheduled.", "error")
    prompt = Prompt(
        f"{part.capitalize()} of campaign {number}",
        _HINTS[part],
        values[part],
        check=functools.partial(_changes, campaign, part),
        may_be_empty=part in ("notes", "tags"),
    )
    answer = await page.app.push_screen_wait(prompt)
    if answer is not None and (answer != values[part] or answer == "now"):
        with page.reporting_errors():
            await apply_edit(page, number, **_changes(campaign, part, answer))


def _changes(campaign: Summary, part: str, text: str) -> dict[str, Any]:
    """Return the arguments of `edit`, or raise `InputError`."""
    if part == "name":
        return {"name": read_name(text)}
    if part == "notes":
        return {"note": text}
    if part == "tags":
        return {"tags": read_tags([text]), "untags": campaign["tags"]}
    at, until = (text, None) if part == "start" else (None, text)
    read_schedule(campaign["start_at"], campaign["until"], at, until)
    return {"at": at, "until": until}


async def apply_edit(page: Page, campaign_id: int, **changes: Any) -> None:
    """Edit a campaign. Before a real radio gets a new start, ask."""
    call, at = page.database.call, changes.get("at")
    row = await call(read_campaign, campaign_id)
    if at and row["transmits"] and row["state"] != "paused":
        sends = await call(transmission_text, campaign_id)
        if left := (await call(queue_status, campaign_id))["campaigns"][0]["seconds_left"]:
            sends += f"\nIt takes about {duration_text(left)}."
        question = f"Start campaign {campaign_id} {at if at == 'now' else f'at {at}'}?"
        if not await page.app.push_screen_wait(Confirm(question, sends)):
            return
    await call(edit, campaign_id, **changes)
    if not (at or changes.get("until")):
        return
    (summary,) = (await call(queue_status, campaign_id))["campaigns"]
    facts = ", ".join([f"Campaign {campaign_id} is {summary['state']}", *describe_window(summary)])
    if summary["state"] == "paused":
        page.flash(f"{facts}. Press r to resume it.")
    elif first := await call(goes_first, campaign_id):
        await ensure_runner(page, f"{facts}. Campaign {first} goes first; + moves this one up.")
    else:
        await ensure_runner(page, f"{facts}.")
