"""Measuring a campaign again and again."""

from pydantic import Field

from radios.parameters import Count, Parameters, Seconds

ROUND = "round"
"""The parameter that counts a repeated campaign's rounds, from 0."""

ROUND_SEED_STEP = 1 << 64
"""A round's seed is so far above the last one's. No campaign's seed is that large, so no two share a
round. A campaign records its step; one that records none has a step of 1."""


class RepeatRule(Parameters):
    """Measures all the runs again at an interval, to follow a channel over time."""

    interval_s: Seconds = Field(
        ge=0,
        le=1e7,
        description='From the start of one round to that of the next, such as "10 min".',
    )
    times: Count | None = Field(
        None,
        ge=1,
        le=100_000,
        description="Rounds in all. Left out, until the campaign's end time.",
    )
