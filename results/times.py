"""Times as the database holds them: ISO 8601 in UTC, of one width, so that they sort as text."""

from datetime import UTC, datetime


def stamp(moment: datetime | None = None) -> str:
    """Return `moment`, by default the present, as stored."""
    utc = (moment or datetime.now(UTC)).astimezone(UTC)
    return utc.isoformat(timespec="milliseconds").replace("+00:00", "Z")
