"""What is kept of a run beside its counts."""

from typing import Annotated, Literal

from pydantic import Field

from radios.parameters import Count, Parameters, spelled

Iq = Literal["none", "errors", "all"]


class LogRule(Parameters):
    """What is stored besides the error counts."""

    every: Count = Field(
        1, ge=1, le=10**15, description="Keep the receiver's estimates of every Nth frame."
    )
    iq: Annotated[Iq, spelled(Iq)] = Field(
        "none",
        description="Saves IQ samples as SigMF files beside the database. none: saves nothing; "
        "errors: the blocks with a bit error or a lost frame; all: every block.",
    )
