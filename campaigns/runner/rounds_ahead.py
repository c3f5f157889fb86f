"""How many rounds a repeated campaign has before it. Importing this loads no numerical library."""

import math
from datetime import UTC, datetime


def rounds_between(
    start: datetime | None, until: datetime | None, *, period_s: float, most: float
) -> float:
    """Return how many rounds begin from `start` (None: now) up to `until`, and at most `most`.

    >>> from datetime import timedelta
    >>> start = datetime(2131, 3, 5, tzinfo=UTC)
    >>> rounds_between(start, start + timedelta(hours=9), period_s=600, most=math.inf)
    54
    """
    if until is None:
        return most
    now = datetime.now(UTC)
    seconds = max((until - max(start or now, now)).total_seconds(), 0)
    return min(math.ceil(seconds / max(period_s, 1e-3) - 1e-3), most)
