"""The parameters of `phase_recovery`, and its theory."""

import cmath
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from campaigns.experiments.contract import SYNC_METRICS, FrameFormat, Sums, mean_of
from campaigns.experiments.single_carrier.parameters import SingleCarrier
from dsp import ErrorRates
from dsp.modulation.constellations import Modulation, modulation_of
from dsp.statistics.theory import turned_psk_error_rates
from dsp.sync.pilots import framed_place, framed_symbols
from radios.contract import RadioParameters, Unit
from radios.parameters import Count, ParameterError, spelled

ModulationName = Literal["bpsk", "qpsk", "8psk"]
Estimator = Literal["none", "vv", "data_aided", "multipass", "bar", "ebar", "lbar", "qlbar", "pll"]

TREES = ("bar", "ebar", "lbar", "qlbar")
WORD_SYMBOLS = 32
"""The known word, between the leading guard and the symbols that count."""


class PhaseRecovery(SingleCarrier):
    """Estimators of the carrier phase of M-PSK, compared on the same samples."""

    name = "phase_recovery"
    link = "campaigns.experiments.phase_recovery.link:PhaseRecoveryLink"
    metrics: ClassVar = SYNC_METRICS | {
        "phase_mse": "Mean squared error against the true phase, in rad². Simulator only.",
        "phase_bias": "Mean error, in radians. Simulator only.",
        "phase_bound": "The least variance for this window: 1 / (2 window Es/N0).",
        "cycle_slips": "Moves of the error from one point of lock to another. Simulator only.",
    }
    receiver_only = frozenset(
        {"estimator", "window", "window_log2", "power", "passes"}
        | {"track_frequency", "unwrap", "differential", "max_cfo_hz"}
    )

    modulation: Annotated[ModulationName, spelled(ModulationName)] = Field(
        "qpsk", description="The constellation: Gray-labelled, with a point at phase 0."
    )
    estimator: Annotated[Estimator, spelled(Estimator)] = Field(
        "vv", description="Viterbi and Viterbi, a bound, decision-directed, a tree, or a loop."
    )
    window: Count = Field(
        33,
        ge=1,
        le=(1 << 18) + 1,
        description="Symbols behind one estimate: odd, or for a tree a power of two (32). For pll, "
        "the average that has its noise bandwidth.",
    )
    window_log2: Count | None = Field(
        None, ge=1, le=18, description="Sets a window of 2^k for a tree, and of 2^k + 1 otherwise."
    )
    power: Count = Field(
        2,
        description="Each symbol is weighted by its magnitude to this power.",
        json_schema_extra={"allowed": "0, 1, 2, 4"},
    )
    passes: Count = Field(1, ge=1, le=64, description="multipass: the decision-directed passes.")
    track_frequency: bool = Field(
        False, description="First remove one frequency offset a frame. On a real radio, true."
    )
    unwrap: bool = Field(
        False,
        description="Keep the estimate continuous, and settle its ambiguity by a known word. On a "
        "real radio, true.",
    )
    differential: bool = Field(False, description="The data is the step from symbol to symbol.")
    frame_symbols: Count = Field(1000, ge=1, le=1 << 22, description="Symbols that count, a frame.")
    guard_symbols: Count | None = Field(
        None,
        ge=0,
        le=1 << 24,
        description="Uncounted symbols at each end. Left out, enough for the campaign's windows.",
    )

    @property
    def scheme(self) -> Modulation:
        """Its labels are the places round the circle."""
        return modulation_of(self.modulation, False)

    @property
    def payload_symbols(self) -> int:
        return 2 * (self.guard_symbols or 0) + WORD_SYMBOLS + self.frame_symbols

    @property
    def reach(self) -> tuple[int, int]:
        """The symbols that one estimate needs before its own, and after."""
        window = self._window
        if self.estimator in TREES:
            return 0, window - 1
        half = window // 2 * (1 + self.passes * (self.estimator == "multipass"))
        return {"none": (0, 0), "pll": (window, 0)}.get(self.estimator, (half, half))

    @property
    def _window(self) -> int:
        if self.window_log2 is None:
            return self.window
        return (1 << self.window_log2) + (self.estimator not in TREES)

    @classmethod
    def shared_defaults(cls, runs: Iterable[Self]) -> dict[str, Any]:
        return {"guard_symbols": max(max(run.reach) for run in runs)}

    def defaults_on(self, radio: RadioParameters) -> dict[str, Any]:
        defaults = super().defaults_on(radio)
        if self.estimator in TREES and self.window_log2 is None:
            defaults["window"] = 32
        return (
            defaults if radio.knows_truth else defaults | {"unwrap": True, "track_frequency": True}
        )

    def unused(self) -> dict[str, str]:
        unused = super().unused()
        if self.estimator == "none":
            keys = "window", "window_log2", "track_frequency", "unwrap"
            unused |= dict.fromkeys(keys, 'an estimator other than "none"')
        if self.estimator not in ("vv", "multipass"):
            unused["power"] = 'estimator = "vv" or "multipass"'
        if self.estimator != "multipass":
            unused["passes"] = 'estimator = "multipass"'
        return unused

    def resolve(self) -> Self:
        window = self._window
        if self.window_log2 is not None and "window" in self.model_fields_set:
            raise ParameterError("window_log2", "window is given too. Keep one of them")
        if self.power not in (0, 1, 2, 4):
            raise ParameterError("power", f"{self.power} is not allowed. Allowed: 0, 1, 2, 4")
        both = "; window_log2 = 5 gives a tree 32 and the others 33"
        if self.estimator in TREES and window.bit_count() != 1:
            below = 1 << (window.bit_length() - 1)
            problem = f"{window} is no power of two, which {self.estimator} needs"
            raise ParameterError("window", f"{problem}. Use {below} or {2 * below}{both}")
        if self.estimator in ("vv", "data_aided", "multipass") and window % 2 == 0:
            problem = f"{window} is even, but {self.estimator} centres it on a symbol"
            raise ParameterError("window", f"{problem}. Use {window - 1} or {window + 1}{both}")
        if (self.guard_symbols or 0) < max(self.reach):
            problem = f"is too few for this window. Use {max(self.reach)} or more, or leave it out"
            raise ParameterError("guard_symbols", problem)
        return self._with_rates(self.scheme.bits).model_copy(update={"window": window})

    def frame(self) -> FrameFormat:
        symbols, first = self.payload_symbols, (self.guard_symbols or 0) + WORD_SYMBOLS
        if self.sync == "preamble":
            waveform = self._waveform(framed_symbols(symbols), framed_place(first))
        else:
            waveform = self._waveform(symbols, first)._replace(genie="timing")
        stored = 1 if self.estimator != "none" else 0 if self.sync == "preamble" else None
        bits = self.frame_symbols * self.scheme.bits
        return FrameFormat(
            bits, self.frame_symbols, waveform._replace(follows_strongest_tap=True), stored
        )

    def unit(self) -> Unit:
        is_plain = self.estimator == "none" and self.sync == "ideal" and not self.differential
        return "symbol" if is_plain else "frame"

    def theory(self, radio: RadioParameters) -> ErrorRates | None:
        """That of `none` at its fixed phase, and for the estimators that of the coherent link."""
        channel, phase = self.channel(radio), 0.0
        if self.esn0_db is None or channel is None or channel.fading or not channel.is_flat:
            return None
        if self.estimator == "none":
            if channel.phase_rad is None or not channel.is_clean:
                return None
            phase = channel.phase_rad + cmath.phase(sum(channel.gains))
        return turned_psk_error_rates(
            self.scheme.order, self.esn0_db, phase, differential=self.differential
        )

    def measure(self, sums: Sums) -> dict[str, float | None]:
        has_bound = self.esn0_db is not None and self.estimator != "none"
        return super().measure(sums) | {
            "phase_mse": mean_of(sums, "phase_mse"),
            "phase_bias": mean_of(sums, "phase_bias"),
            "phase_bound": 10 ** (-(self.esn0_db or 0) / 10) / (2 * self.window)
            if has_bound
            else None,
            "cycle_slips": sums.get("cycle_slips"),
        }
