"""The parameters of `modem`, and its theory."""

import functools
import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field

from campaigns.experiments.contract import Experiment, FrameFormat
from campaigns.measuring.tally import Tally
from dsp import ErrorRates, awgn_error_rates
from dsp.modulations import Modulation
from dsp.pulses import rrc_interference
from dsp.theory import two_tone_error_rate
from radios.contract import RadioParameters, Unit
from radios.parameters import Count, Hertz, ParameterError, Ratio, spelled

ModulationName = Literal[
    "bpsk", "qpsk", "8psk", "16psk", "32psk", "4pam", "16qam", "64qam", "256qam",
    "2fsk", "4fsk", "8fsk", "16fsk", "32fsk", "64fsk",
]  # fmt: skip
Labelling = Literal["gray", "natural"]
Pulse = Literal["none", "rect", "rrc"]
Detection = Literal["coherent", "noncoherent"]
Sync = Literal["ideal"]

_MAX_SAMPLES_PER_SYMBOL = 4096
_NOTABLE_INTERFERENCE = 0.005  # Of the noise power: 0.02 dB, or 5% of a BER near 1e-5.

_scheme = functools.cache(Modulation)


class Modem(Experiment):
    """Bit and symbol error rates of PSK, QAM and FSK."""

    name = "modem"
    link = "campaigns.experiments.modem.link:ModemLink"
    metrics: ClassVar = {
        "bits_per_hz": "Bit rate over bandwidth. The bandwidth is the symbol rate (for FSK, the "
        "tones times their spacing), widened by the roll-off of an RRC pulse."
    }
    receiver_only = frozenset({"detection"})

    modulation: Annotated[ModulationName, spelled(ModulationName)] = Field(
        "qpsk", description="The constellation, or the number of tones."
    )
    labelling: Annotated[Labelling, spelled(Labelling)] = Field(
        "gray", description="How bits are given to neighbouring points or tones."
    )
    pulse: Annotated[Pulse, spelled(Pulse)] = Field(
        "none", description="The pulse shape; none is one sample a symbol, or for FSK a tone."
    )
    rolloff: Ratio = Field(0.35, ge=0, le=1, description="Excess bandwidth of the RRC pulse.")
    span_symbols: Count = Field(12, ge=1, le=256, description="Length of the RRC pulse.")
    samples_per_symbol: Count = Field(
        8,
        ge=1,
        le=_MAX_SAMPLES_PER_SYMBOL,
        description="Oversampling. Left out, it is 1 without a pulse, and what FSK's tones need.",
    )
    symbol_rate: Hertz | None = Field(
        None,
        ge=1e-9,
        le=1e12,
        description="Symbols a second. Sets sample_rate or samples_per_symbol, if one is left out.",
    )
    frame_symbols: Count = Field(1000, ge=1, le=1 << 22, description="Data symbols in a frame.")
    carrier_cycles: Ratio = Field(
        0.0, ge=0, description="Cycles a symbol of a real carrier; 0 is complex baseband."
    )
    detection: Annotated[Detection, spelled(Detection)] = Field(
        "coherent", description="FSK: compare the correlators' real parts, or their envelopes."
    )
    tone_spacing: Ratio = Field(
        1.0, ge=0.1, le=64, description="FSK: the distance between tones, in symbol rates."
    )
    sync: Annotated[Sync, spelled(Sync)] = Field(
        "ideal", description="How the receiver learns timing, frequency, phase and gain."
    )

    @property
    def scheme(self) -> Modulation:
        return _scheme(self.modulation, self.labelling == "gray")

    @property
    def is_fsk(self) -> bool:
        return self.scheme.family == "fsk"

    @property
    def chips(self) -> int:
        """The values a symbol that enter the pulse shaper: for FSK, samples of the tone."""
        if not self.is_fsk:
            return 1
        return self._tone_samples if self.pulse == "rrc" else self.samples_per_symbol

    @property
    def centre_cycles(self) -> float:
        """The middle of the passband signal, in symbol rates. FSK's tones start at the carrier."""
        return self.carrier_cycles + self._tones_width / 2

    @property
    def _tones_width(self) -> float:
        return (self.scheme.order - 1) * self.tone_spacing if self.is_fsk else 0.0

    @property
    def _tone_samples(self) -> int:
        return math.ceil(self.scheme.order * max(1.0, self.tone_spacing) - 1e-9)

    def unused(self) -> dict[str, str]:
        unused: dict[str, str] = {}
        if self.pulse != "rrc":
            unused |= dict.fromkeys(("rolloff", "span_symbols"), 'pulse = "rrc"')
        if not self.is_fsk:
            unused |= dict.fromkeys(("detection", "tone_spacing"), "an FSK modulation")
            if self.pulse == "none" and self.samples_per_symbol != 1:
                unused["samples_per_symbol"] = 'pulse = "rect" or "rrc"'
        return unused

    def resolve(self) -> Self:
        samples = self._choose_samples_per_symbol()
        rate = self.sample_rate
        if self.symbol_rate is not None and "sample_rate" not in self.model_fields_set:
            rate = self.symbol_rate * samples
        elif self.symbol_rate is not None and not _is_near(rate / self.symbol_rate, samples):
            raise ParameterError(
                "symbol_rate",
                f"sample_rate / symbol_rate is {rate / self.symbol_rate:.6g}, but there are "
                f'{samples} samples a symbol with pulse = "{self.pulse}". Make the ratio a whole '
                f"number of samples, or leave out sample_rate (it would be "
                f"{self.symbol_rate * samples:g})",
            )
        derived = {
            "samples_per_symbol": samples,
            "sample_rate": rate,
            "symbol_rate": rate / samples,
        }
        resolved = self.model_copy(
            update=derived | self._both_snrs(10 * math.log10(self.scheme.bits))
        )
        resolved._check_oversampling()
        if self.carrier_cycles:
            resolved._check_carrier()
        return resolved

    def _choose_samples_per_symbol(self) -> int:
        if self.pulse == "none" and not self.is_fsk:
            return 1
        if "samples_per_symbol" in self.model_fields_set:
            return self.samples_per_symbol
        if self.symbol_rate is not None and "sample_rate" in self.model_fields_set:
            return min(max(round(self.sample_rate / self.symbol_rate), 1), _MAX_SAMPLES_PER_SYMBOL)
        if not self.is_fsk:
            return self.samples_per_symbol
        if self.pulse == "rrc":
            return self.chips * max(2, math.ceil(self.samples_per_symbol / self.chips))
        return max(self._tone_samples, 1 if self.pulse == "none" else self.samples_per_symbol)

    def _check_oversampling(self) -> None:
        samples, chips = self.samples_per_symbol, self.chips
        if self.is_fsk and samples < self._tone_samples:
            problem = f"the tones of {self.modulation}. Use at least {self._tone_samples}"
        elif self.pulse == "rrc" and (samples < 2 * chips or samples % chips):
            multiple = f", and a multiple of {chips}" if self.is_fsk else ""
            problem = f"an RRC pulse on {self.modulation}. Use at least {2 * chips}{multiple}"
        else:
            return
        raise ParameterError("samples_per_symbol", f"{samples} cannot carry {problem}")

    def _check_carrier(self) -> None:
        """The signal must keep clear of its mirror images at 0 and at half the sample rate."""
        shaped = self.pulse == "rrc"
        reach = self.chips * (1 + self.rolloff) / 2 if shaped else (self._tones_width + 1) / 2
        lowest = reach - self._tones_width / 2
        top, nyquist = self.centre_cycles + reach, self.samples_per_symbol / 2
        if top > nyquist + 1e-9:
            cures = [f"raise samples_per_symbol to at least {math.ceil(min(2 * top, 1e9) - 1e-9)}"]
            if self.pulse == "none" and not self.is_fsk:
                cures = [f'set pulse = "rect" or "rrc" and {cures[0]}']
            if (highest := nyquist - reach - self._tones_width / 2) >= lowest:
                cures.append(f"lower carrier_cycles to {highest:g}")
            raise ParameterError(
                "carrier_cycles",
                f"at {self.carrier_cycles:g} the signal reaches {top:g} cycles a symbol, above the "
                f"Nyquist limit of {nyquist:g} for {self.samples_per_symbol} samples a symbol. "
                f"To fit it, {', or '.join(cures)}",
            )
        if self.carrier_cycles < lowest - 1e-9:
            raise ParameterError(
                "carrier_cycles",
                f"at {self.carrier_cycles:g} the signal folds over 0 Hz. Use at least {lowest:g}, "
                "or 0 for complex baseband",
            )

    def frame(self) -> FrameFormat:
        tail = self.span_symbols if self.pulse == "rrc" else 0
        samples = (self.frame_symbols * self.chips + tail) * (self.samples_per_symbol // self.chips)
        return FrameFormat(self.frame_symbols * self.scheme.bits, self.frame_symbols, samples)

    def unit(self) -> Unit:
        return "symbol"

    def theory(self, radio: RadioParameters) -> ErrorRates | None:
        if self.esn0_db is None or not radio.is_plain_noise() or self._image_leaks():
            return None
        gray, coherent = self.labelling == "gray", self.detection == "coherent"
        if not self._tones_overlap():
            return awgn_error_rates(self.modulation, self.esn0_db, gray=gray, coherent=coherent)
        if self.scheme.order > 2:
            return None
        rate = two_tone_error_rate(self.tone_spacing, self.chips, self.esn0_db, coherent=coherent)
        return ErrorRates(rate, rate)

    @property
    def _orthogonal_spacing(self) -> float:
        return 0.5 if self.detection == "coherent" else 1.0

    def _tones_overlap(self) -> bool:
        return self.is_fsk and not _is_whole(self.tone_spacing / self._orthogonal_spacing)

    def _image_leaks(self) -> bool:
        """Tell whether FSK's correlators hear the mixer's image, at the sum of two tones."""
        if not (self.is_fsk and self.carrier_cycles and self.pulse != "rrc"):
            return False
        on_grid = _is_whole(2 * self.carrier_cycles / self._orthogonal_spacing)
        return self._tones_overlap() or not on_grid

    def notices(self) -> list[str]:
        notices = []
        if self._image_leaks() or (self._tones_overlap() and self.scheme.order > 2):
            step = self._orthogonal_spacing
            carrier = f", and carrier_cycles of {step / 2:g}" if self._image_leaks() else ""
            notices.append(
                f"{self.detection} FSK has no theory curve here, since its tones are not "
                f"orthogonal; they are when tone_spacing is a multiple of {step:g}{carrier}"
            )
        if self.pulse == "rrc" and self.esn0_db is not None:
            step = self.samples_per_symbol // self.chips
            leak = rrc_interference(step, self.rolloff, self.span_symbols) / self.chips
            if leak * 10 ** (self.esn0_db / 10) > _NOTABLE_INTERFERENCE:
                notices.append(
                    f"an RRC pulse of roll-off {self.rolloff:g} cut to {self.span_symbols} symbols "
                    f"leaves interference at {10 * math.log10(leak):.0f} dB, which lifts the curve "
                    "above theory at the highest SNR; a larger span_symbols lowers it"
                )
        return notices

    def measure(self, tally: Tally) -> dict[str, float | None]:
        width = self.scheme.order * self.tone_spacing if self.is_fsk else 1.0
        excess = self.rolloff if self.pulse == "rrc" else 0.0
        return {"bits_per_hz": self.scheme.bits / (width * (1 + excess))}


def _is_near(value: float, whole: int) -> bool:
    return math.isclose(value, whole, rel_tol=1e-5)


def _is_whole(value: float) -> bool:
    return abs(value - round(value)) < 1e-9
