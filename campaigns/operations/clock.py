"""Times as operators type them, in the machine's own time zone."""

import re
from datetime import UTC, datetime, time, timedelta

from campaigns.errors import InputError

_FORMS = "Write 22:00, 10pm, +2h, +1h30m or 2031-03-05T22:00."
_GRACE = timedelta(minutes=1)  # "22:00", typed at 22:00:20, means now and not tomorrow.
_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_PART = r"(\d+(?:\.\d+)?) ?(d(?:ays?)?|h(?:ours?|rs?)?|m(?:in(?:ute)?s?)?|s(?:ec(?:ond)?s?)?) ?"
_CLOCK = re.compile(r"(\d{1,2})(?:[:.](\d\d)(?::(\d\d))?)? ?(?:([ap])\.?m\.?)?")
_WORDS = {"noon": "12:00", "midnight": "00:00", "24:00": "00:00", "now": "+0s"}


def read_window(
    at: str | None, until: str | None, now: datetime | None = None
) -> tuple[datetime | None, datetime | None]:
    """Return a campaign's start and end in UTC.

    A time of day is its next occurrence: for the end, the next after the start. `+2h` counts real
    hours from now, whatever the clocks do meanwhile.
    """
    now = now or datetime.now(UTC)
    start = None if at is None else _read("--at", at, now, now - _GRACE)
    if start and start < now - _GRACE:
        raise InputError(f"--at {at}: is in the past. Leave it out to start now.")
    begins = max(start or now, now)
    end = None if until is None else _read("--until", until, now, begins)
    if end and end <= begins:
        raise InputError(
            f"--until {until}: is not after the start, {begins.astimezone():%Y-%m-%d %H:%M}. "
            "Give a later time; a time such as +2h counts from now."
        )
    return start, end


def _read(flag: str, text: str, now: datetime, after: datetime) -> datetime:
    plain = " ".join(text.casefold().split())
    plain = _WORDS.get(plain, plain)
    try:
        if re.fullmatch(rf"\+ ?({_PART})+", plain):
            parts = re.findall(_PART, plain)
            return now + timedelta(seconds=sum(float(n) * _UNITS[unit[0]] for n, unit in parts))
        if (clock := _CLOCK.fullmatch(plain)) and (clock[2] or clock[4]):
            return _next_occurrence(_time_of_day(clock), after)
        given = datetime.fromisoformat(plain.upper())
        return given.astimezone(UTC) if given.tzinfo else _first_after(_moments(given), after)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{flag} {text}: is not a time. {_FORMS}") from None


def _time_of_day(clock: re.Match[str]) -> time:
    hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
    if clock[4]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + (12 if clock[4] == "p" else 0)
    return time(hour, minute, second)


def _next_occurrence(clock: time, after: datetime) -> datetime:
    days = (after.astimezone().date() + timedelta(days) for days in range(3))
    return _first_after([m for day in days for m in _moments(datetime.combine(day, clock))], after)


def _moments(local: datetime) -> list[float]:
    """A time that the clocks repeat comes twice, and one that they skip comes an hour on."""
    first, second = local.timestamp(), local.replace(fold=1).timestamp()
    return [first, second] if second > first else [first]


def _first_after(moments: list[float], after: datetime) -> datetime:
    """Return the first that is still to come, or else the last."""
    coming = (moment for moment in moments if moment > after.timestamp())
    return datetime.fromtimestamp(min(coming, default=moments[-1]), UTC)
