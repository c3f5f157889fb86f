"""What a stage or a plug-in may ask to be told. Importing this loads no numerical library."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class Context:
    """The argument `context`. What does not apply is None."""

    sample_rate: float
    points: "NDArray[Any] | None" = None
    """The constellation."""
    labels: "NDArray[Any] | None" = None
    """The bits of each point, as one number."""
    fft_size: int | None = None
    cyclic_prefix: int | None = None
    noise: float | None = None
    """N0, where a symbol has unit energy: as simulated, or else as the receiver measures it."""
    sent: "NDArray[Any] | None" = None
    """The symbols that were sent. Whatever reads them is a bound, and not a receiver."""
    coded: bool | None = None
    """Whether a decoder follows. If not, only the signs of a detector's LLRs count."""
    frequency_hz: float | None = None
    """This and the rest are for a radio."""
    tx_gain_db: float | None = None
    rx_gain_db: float | None = None
    tx: int | None = None
    """How many antennas send."""
    rx: int | None = None
