"""The `[target]` table, and when one run of a search has told enough."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import BeforeValidator, Field

from campaigns.measuring.setup import Setup
from campaigns.measuring.stop import StopRule
from campaigns.measuring.tally import Tally
from radios.parameters import ParameterError, Parameters, Ratio
from radios.quantities import split_list

CAUTION = 1.6
"""A run is judged again and again as it grows, so its 95% interval is widened by this to decide."""
_FEWEST_UNITS = 10
_CLEAN_BURSTS = 30


class Target(Parameters):
    """For each case and sweep point, runs are chosen along one parameter until the crossing is known."""

    ber: Ratio = Field(ge=1e-100, le=0.4, description="The level to be crossed.")
    over: str = Field("ebn0_db", description="Any numeric parameter.")
    between: Annotated[
        list[float | int | str], Field(min_length=2, max_length=2), BeforeValidator(split_list)
    ] = Field(
        description="The range that is searched.",
        json_schema_extra={"allowed": "two values, such as [0, 20]"},
    )
    tolerance: Ratio = Field(
        0.1, gt=0, description="How near the answer must be, in the parameter's unit."
    )

    @classmethod
    def read(cls, values: Mapping[str, object]) -> Self:
        if isinstance(tolerance := values.get("tolerance"), str):  # Its unit is that of `over`.
            values = {**values, "tolerance": tolerance.strip().removesuffix("dB")}
        target = super().read(values)
        if target.between[0] == target.between[1]:
            raise ParameterError(
                "between", "has the same value twice. Give a range, such as [0, 20]"
            )
        return target


def side_of(target: float, ber: float, low: float, high: float) -> int:
    """Return 1 if the BER is surely above the target, -1 if surely below, and else 0."""
    if ber and max(ber * (low / ber) ** CAUTION, low / 2) > target:
        return 1
    return -1 if min(ber * (high / ber) ** CAUTION if ber else math.inf, 2 * high) < target else 0


class SearchRule(StopRule):
    """Ends a run when its side of the target is known, or at the precision that the search needs."""

    target: float
    burst: float
    """The bit errors that typically come together."""

    @classmethod
    def of(cls, limits: StopRule, target: Target, setup: Setup, precision: float | None) -> Self:
        return cls.model_construct(
            precision=precision,
            max_bits=limits.bit_limit,
            max_seconds=limits.max_seconds,
            target=target.ber,
            burst=setup.typical_burst,
        )

    def reason(self, tally: Tally) -> str | None:
        counts = tally.counts
        if not counts.bits:
            return "no_frames" if tally.blocks >= 3 else super().reason(tally)
        ber, low, high = tally.rate()
        side = side_of(self.target, ber, low, high)
        # Under fading a bound falls slowly. A run so far below still shows the search its way.
        is_far_below = (
            ber < self.target / 10 and counts.bits * self.target > _CLEAN_BURSTS * self.burst
        )
        is_known = is_far_below or side < 0 or (side and counts.units_in_error >= _FEWEST_UNITS)
        if is_known and tally.frames >= self._least_frames:
            return "target"
        return super().reason(tally)

    def expected_bits(self, ber: float | None, burst: float) -> float:
        return super().expected_bits(max(ber or 0, self.target), burst)
