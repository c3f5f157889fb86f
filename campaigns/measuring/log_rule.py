"""What is kept of a run beside its counts."""

from typing import Annotated, Literal

from pydantic import Field

from radios.parameters import Count, Parameters, spelled

Iq = Literal["none", "errors", "all"]


class LogRule(Parameters):
    """What is kept beside the counts."""

    every: Count = Field(
        1, ge=1, le=10**15, description="Keep the receiver's estimates of every Nth frame."
    )
    iq: Annotated[Iq, spelled(Iq)] = Field(
        "none",
        description="IQ samples, kept as SigMF files beside the database. none; errors: of the blocks "
        "with an error or a lost frame; all: of every block.",
    )
