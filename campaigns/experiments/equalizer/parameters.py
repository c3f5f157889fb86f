"""The parameters of `equalizer`."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field

from campaigns.experiments.contract import SYNC_METRICS, FrameFormat, Sums, mean_of
from campaigns.experiments.single_carrier.parameters import SingleCarrier
from dsp import ErrorRates, awgn_error_rates
from dsp.statistics.theory import rayleigh_error_rates
from dsp.sync.pilots import HEADER_SYMBOLS
from radios.contract import RadioParameters, Unit
from radios.parameters import Count, Hertz, ParameterError, Ratio, spelled
from radios.quantities import plain_text

Detector = Literal["known", "conventional", "psp_mlse", "psp_ssa"]
TrackerName = Literal["rls", "lms", "kalman"]
Training = Literal["gsm", "constant"]

ROWS, COLUMNS = 19, 12  # Of the interleaver.
DATA_SYMBOLS, TRAINING_SYMBOLS, SILENT_SYMBOLS = ROWS * COLUMNS, 26, 12
_PACKETS_TOGETHER = 16  # The trellis kernels' lanes.
_FASTEST_DOPPLER = 0.1  # Of the symbol rate.


def _read_code(value: object) -> str:
    text = plain_text(str(value)).casefold().strip("()[] ")
    if text == "none":
        return text
    pair = re.fullmatch(r"0?o?([1-7][0-7]{0,2})[ ,;/]+0?o?([1-7][0-7]{0,2})", text)
    if not pair or pair.groups() == ("1", "1"):
        raise ValueError("is not a pair of octal generators with memory")
    return ",".join(pair.groups())


class Equalizer(SingleCarrier):
    """Coded QPSK packets through multipath that fades fast, with trellis equalisers."""

    name = "equalizer"
    link = "campaigns.experiments.equalizer.link:EqualizerLink"
    metrics: ClassVar = SYNC_METRICS | {
        "raw_ber": "The BER before decoding. `ser` is before decoding too.",
        "channel_mse": "Mean squared error of a tap at a packet's end. Simulator only.",
    }
    receiver_only = frozenset(
        {"detector", "tracker", "memory", "spare_memory", "decision_delay", "max_cfo_hz"}
        | {"forgetting", "step_size", "tracker_doppler_hz"}
    )

    code: Annotated[str, BeforeValidator(_read_code)] = Field(
        "5,7",
        description="The rate-1/2 convolutional code. A packet is 228 symbols, its tail included.",
        json_schema_extra={"allowed": 'two octal generators up to 777, such as "133,171"; or none'},
    )
    training: Annotated[Training, spelled(Training)] = Field(
        "gsm", description="The 26 known symbols. constant can hardly tell the taps apart."
    )
    detector: Annotated[Detector, spelled(Detector)] = Field(
        "psp_ssa", description="Told the channel, with one estimate, or with one for each survivor."
    )
    memory: Count = Field(2, ge=1, le=3, description="The trellis has 4^memory states.")
    spare_memory: Count = Field(
        0,
        ge=0,
        le=2,
        description="Symbols more by which survivors are kept apart, each at 4 times the work. For "
        "kalman with a memory under 3 the default is 1.",
    )
    decision_delay: Count | None = Field(
        None,
        ge=0,
        le=DATA_SYMBOLS + 3,
        description="Symbols until psp_ssa gives soft output, or conventional learns. Left out, memory.",
    )
    tracker: Annotated[TrackerName, spelled(TrackerName)] = Field(
        "rls", description="How an estimate follows the channel."
    )
    forgetting: Ratio = Field(0.95, ge=0.1, le=1, description="rls: the weight of the past.")
    step_size: Ratio = Field(
        0.1, gt=0, le=1, description="lms: under 2 / (memory + 1) to converge."
    )
    tracker_doppler_hz: Hertz | None = Field(
        None,
        ge=0,
        description="kalman: the Doppler that it expects. Left out, the simulated one.",
    )

    @property
    def generators(self) -> tuple[int, int] | None:
        if self.code == "none":
            return None
        first, second = self.code.split(",")
        return int(first, 8), int(second, 8)

    @property
    def packet_bits(self) -> int:
        generators = self.generators
        return DATA_SYMBOLS + 1 - max(generators).bit_length() if generators else 2 * DATA_SYMBOLS

    @property
    def lead_symbols(self) -> int:
        """The header by which a packet is found, and the silence after it."""
        return (HEADER_SYMBOLS + SILENT_SYMBOLS) * (self.sync == "preamble")

    def defaults_on(self, radio: RadioParameters) -> dict[str, Any]:
        defaults = super().defaults_on(radio) | {"decision_delay": self.memory}
        if self.tracker == "kalman":
            defaults["tracker_doppler_hz"] = radio.doppler(self._symbol_rate_on(radio))
            defaults["spare_memory"] = int(self.memory < 3 and self.detector.startswith("psp"))
        return defaults

    def _symbol_rate_on(self, radio: RadioParameters) -> float:
        shaped = self.model_copy(update=self._missing(super().defaults_on(radio)))
        return self.symbol_rate or self.sample_rate / (
            1 if shaped.pulse == "none" else self.samples_per_symbol
        )

    def unused(self) -> dict[str, str]:
        unused, tracker = super().unused(), None if self.detector == "known" else self.tracker
        if tracker is None:
            unused["tracker"] = 'a detector other than "known"'
        for key, owner in (
            ("forgetting", "rls"),
            ("step_size", "lms"),
            ("tracker_doppler_hz", "kalman"),
        ):
            if tracker != owner:
                unused[key] = f'tracker = "{owner}", and a detector other than "known"'
        if self.detector in ("known", "conventional"):
            unused["spare_memory"] = 'detector = "psp_mlse" or "psp_ssa"'
        if self.detector in ("known", "psp_mlse"):
            unused["decision_delay"] = 'detector = "psp_ssa" or "conventional"'
        return unused

    def resolve(self) -> Self:
        resolved, unused = self._with_rates(1 if self.generators else 2), self.unused()
        if self.detector == "psp_ssa" and (self.decision_delay or 0) < self.memory:
            problem = (
                f"is under the memory, within which no symbol is settled. Use {self.memory} or more"
            )
            raise ParameterError("decision_delay", problem)
        if "step_size" not in unused and self.step_size >= 2 / (self.memory + 1):
            problem = f"makes LMS diverge. Keep it under {2 / (self.memory + 1):.3g}"
            raise ParameterError("step_size", problem)
        fastest = _FASTEST_DOPPLER * (resolved.symbol_rate or 0)
        if "tracker_doppler_hz" not in unused and (self.tracker_doppler_hz or 0) > fastest:
            problem = f"is beyond what a value and a slope can follow. Give at most {fastest:g} Hz"
            raise ParameterError("tracker_doppler_hz", problem)
        return resolved

    def check(self, radio: RadioParameters) -> None:
        super().check(radio)
        if self.detector == "known" and not radio.knows_truth:
            raise ParameterError("detector", 'only the simulator knows the channel. Use "psp_ssa"')

    def frame(self) -> FrameFormat:
        lead = self.lead_symbols
        waveform = self._waveform(lead + TRAINING_SYMBOLS + DATA_SYMBOLS + SILENT_SYMBOLS, lead)
        group = _PACKETS_TOGETHER * waveform.samples
        waveform = waveform._replace(
            block_samples=group * max(1, waveform.block_samples // (2 * group))
        )
        stored = self.memory + 1 if self.detector != "known" else 0 if lead else None
        return FrameFormat(self.packet_bits, DATA_SYMBOLS, waveform, stored)

    def unit(self) -> Unit:
        return "frame"

    def theory(self, radio: RadioParameters) -> ErrorRates | None:
        channel = self.channel(radio)
        if self.generators or self.esn0_db is None or channel is None:
            return None
        if not (channel.is_clean and channel.is_flat):
            return None
        if channel.fading:
            return rayleigh_error_rates("qpsk", self.esn0_db, 1)
        return awgn_error_rates("qpsk", self.esn0_db)

    def notices(self, radio: RadioParameters) -> list[str]:
        notices, channel = super().notices(radio), self.channel(radio)
        if channel and channel.span > self.memory:
            notices.append(
                f"the channel spans {channel.span:.3g} symbols and is longer than the trellis's "
                f"memory of {self.memory}, so the rest interferes and the BER has a floor"
            )
        return notices

    def measure(self, sums: Sums) -> dict[str, float | None]:
        return super().measure(sums) | {
            key: mean_of(sums, key) for key in ("raw_ber", "channel_mse")
        }
