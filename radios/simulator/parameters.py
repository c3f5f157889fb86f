"""The simulated radio's parameters."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from dsp.arrays import Complex
from radios.contract import Channel, RadioParameters, Signal, Unit, Waveform
from radios.parameters import (
    ComplexNumber,
    Count,
    Decibels,
    Hertz,
    ParameterError,
    Ratio,
    quantity,
    spelled,
)
from radios.quantities import read_complex, split_list
from radios.simulator.profiles import PROAKIS, PROFILES

ChannelName = Literal["awgn", "static", "rayleigh", "measured"]
Proakis = Literal["proakis-a", "proakis-b", "proakis-c"]
Profile = Literal["epa", "eva", "etu", "tu6"]
Fading = Literal["block", "clarke", "held"]
PhaseMask = Literal["none", "dvb-s2"]

_HARMLESS = ("channel", "phase_rad", "delay_samples")
_NOTABLE_CLIPPING = 1e-3  # Gaussian values are clipped 15 times less often.
_MOST_TAPS = 1024
_MOST_LAG = 1 << 20
_MOST_GAINS = 1 << 23  # Of one block's fading, or a worker's memory would show it.
_MOST_SEARCHED = 1 << 24  # Cells of delay and frequency, of about 16 bytes each.
_CELLS_A_PATH = 5  # As many take the memory of one delay's spectra, for one pair of antennas.
LEAD_TAPS = 64
"""Without ideal sync, a capture begins from 1 to 2 times this before the burst."""
KNOTS_A_CYCLE = 64
"""Clarke fading is drawn this often in a Doppler cycle, which puts the lines between 60 dB down."""


class SimulatorParameters(RadioParameters):
    """A channel simulated from the campaign's seed."""

    kind = "sim"
    driver = "radios.simulator.radio:Simulator"
    listener = "radios.simulator.listener:SimulatedListener"
    simulated = True
    file_keys = ("channel_run", "channel_file")
    implies: ClassVar = dict.fromkeys(file_keys, ("channel", "measured"))

    channel: Annotated[ChannelName, spelled(ChannelName)] = Field(
        "awgn",
        description="awgn: noise alone; static: fixed taps; rayleigh: fading taps; measured: stored "
        "estimates played back by subcarrier (ofdm only).",
    )
    taps: Annotated[
        Annotated[list[ComplexNumber], Field(min_length=1, max_length=_MOST_TAPS)] | Proakis | None,
        BeforeValidator(lambda v: v if isinstance(v, str) and v in PROAKIS else split_list(v)),
        spelled(Proakis),
    ] = Field(
        None,
        description="static: one a symbol, or a sample of OFDM's FFT. Scaled to unit power.",
        json_schema_extra={"allowed": f'a list such as [1, "0.5+0.4j"], or {", ".join(PROAKIS)}'},
    )
    tap_powers_db: Annotated[
        Annotated[
            list[Annotated[Decibels, Field(ge=-300, le=300)]],
            Field(min_length=1, max_length=_MOST_TAPS),
        ]
        | None,
        BeforeValidator(split_list),
    ] = Field(
        None,
        description="rayleigh: independent taps, as far apart as `taps`. One, if left out.",
        json_schema_extra={"allowed": "a list of powers in dB, such as [0, -3, -6]"},
    )
    profile: Annotated[Profile | None, spelled(Profile)] = Field(
        None,
        description="rayleigh: a standard power delay profile. epa, eva, etu: LTE's pedestrian, "
        "vehicular and urban; tu6: GSM's typical urban.",
    )
    fading: Annotated[Fading, spelled(Fading)] = Field(
        "block",
        description="block: independent in each frame; clarke: Clarke's Doppler spectrum; held: "
        "low-pass noise, each value held for hold_symbols.",
    )
    doppler_hz: Hertz = Field(
        100.0, ge=0, le=1e12, description="clarke: the largest Doppler shift."
    )
    hold_symbols: Count = Field(
        1000, ge=1, le=10**9, description="held: symbols, or OFDM symbols, for which a value lasts."
    )
    hold_cutoff: Ratio = Field(
        0.1, ge=0.001, lt=1, description="held: the low-pass's cut-off, as a share of Nyquist."
    )
    channel_run: Count | None = Field(
        None,
        ge=1,
        le=2**63 - 1,
        description="measured: the run_id whose stored estimates are played.",
    )
    channel_file: str | None = Field(
        None, description="measured: a .npy of frame x subcarrier x rx x tx, in place of a run."
    )
    phase_rad: Annotated[float, quantity("rad")] = Field(
        0.0, ge=-1e3, le=1e3, description="The carrier's phase at each frame's start."
    )
    cfo_hz: Hertz = Field(0.0, description="Frequency offset; above 0 the phase turns forwards.")
    linewidth_hz: Hertz = Field(0.0, ge=0, description="Wiener phase noise: the line's 3 dB width.")
    phase_mask: Annotated[PhaseMask, spelled(PhaseMask)] = Field(
        "none", description="none; or dvb-s2: phase noise with that standard's mask."
    )
    delay_samples: Ratio = Field(0.0, ge=0, le=1e6, description="Delay, which may be fractional.")
    clock_ppm: Annotated[float, quantity("ppm")] = Field(
        0.0, ge=-1e4, le=1e4, description="How much faster the receiver's clock runs."
    )
    dc_offset: ComplexNumber = Field(
        0.0,
        description="A constant added to the samples, over the signal's RMS.",
        json_schema_extra={"allowed": 'a number, or a complex one such as "0.1+0.05j"'},
    )
    iq_imbalance_db: Decibels = Field(0.0, ge=-40, le=40, description="The gain of I over Q's.")
    iq_phase_deg: Annotated[float, quantity("deg")] = Field(
        0.0,
        ge=-45,
        le=45,
        description="The receiver's quadrature error: how far I and Q are from 90°.",
    )
    pa_backoff_db: Decibels | None = Field(
        None,
        ge=-20,
        le=100,
        description="A Rapp amplifier of smoothness 2 at each transmit antenna, which saturates so far "
        "above the mean power. Es is that of its output.",
    )
    adc_bits: Count | None = Field(
        None, ge=1, le=24, description="Quantises I and Q, and clips them 12 dB above their RMS."
    )

    def unused(self) -> dict[str, str]:
        unused: dict[str, str] = {}
        fading = self.fading if self.channel == "rayleigh" else None
        if self.channel != "static":
            unused["taps"] = 'channel = "static"'
        if self.channel != "measured":
            unused |= dict.fromkeys(self.file_keys, 'channel = "measured"')
        if fading is None:
            unused |= dict.fromkeys(("tap_powers_db", "profile", "fading"), 'channel = "rayleigh"')
        if fading != "clarke":
            unused["doppler_hz"] = 'channel = "rayleigh" and fading = "clarke"'
        if fading != "held":
            need = 'channel = "rayleigh" and fading = "held"'
            unused |= dict.fromkeys(("hold_symbols", "hold_cutoff"), need)
        return unused

    def check(self, signal: Signal, entry: Mapping[str, Any]) -> list[str]:
        waveform, rate = signal.waveform, signal.sample_rate
        if self.channel == "static" and not any(self._static_taps()):
            problem = "is missing" if self.taps is None else "are all zero"
            raise ParameterError("taps", f'{problem}. Give a list such as [1, "0.5+0.4j"]')
        if self.channel == "rayleigh" and self.profile and self.tap_powers_db:
            raise ParameterError("profile", "tap_powers_db is given too. Keep one of them")
        for key in ("cfo_hz", "linewidth_hz", "doppler_hz"):
            if abs(getattr(self, key)) >= rate / 2 and key not in self.unused():
                problem = f"is beyond half the sample rate. Keep it under {rate / 2:g} Hz"
                raise ParameterError(key, problem)
        if self.channel == "measured":
            self._check_measured(waveform)
        elif self.channel != "awgn":
            self._check_size(signal)
        if waveform.genie == "nothing":
            self._check_search(signal)
        undone = {"nothing": (), "timing": ("delay_samples", "clock_ppm")}.get(
            waveform.genie, ("delay_samples", "clock_ppm", "cfo_hz", "phase_rad")
        )
        if idle := [key for key in undone if getattr(self, key)]:
            return [f'sync = "ideal" undoes {" and ".join(idle)}; sync = "preamble" would not']
        return self._beyond_range(signal) if waveform.genie == "nothing" else []

    def _beyond_range(self, signal: Signal) -> list[str]:
        notices, waveform = [], signal.waveform
        if abs(self.cfo_hz) > (reach := waveform.max_cfo * signal.sample_rate) * (1 + 1e-9):
            notices.append(
                f"cfo_hz is beyond the receiver's search range of {reach:,.0f} Hz, so frames will be "
                "lost; max_cfo_hz widens it"
            )
        if abs(self.clock_ppm) > (reach := 1e6 * waveform.max_drift) * (1 + 1e-9):
            notices.append(
                f"clock_ppm is beyond the {reach:.3g} ppm that this receiver follows, so frames may "
                "be lost or wrong"
            )
        return notices

    def _check_measured(self, waveform: Waveform) -> None:
        if waveform.grid is None:
            raise ParameterError(
                "channel", 'measured is applied by subcarrier, so it needs a signal such as "ofdm"'
            )
        if (self.channel_run is None) == (self.channel_file is None):
            problem = (
                "measured needs either channel_run or channel_file, as in --set channel_run=12"
            )
            raise ParameterError("channel", problem)
        for key, count in zip(("rx", "tx"), self._stored().shape[2:], strict=True):
            if getattr(waveform, key) > count:
                raise ParameterError(
                    key, f"is more than the measured channel has. Use at most {count}"
                )
        frames, used = len(self._stored()), len(waveform.grid.used)
        if frames > (most := _MOST_GAINS // (used * waveform.rx * waveform.tx)):
            raise ParameterError(
                "channel_file" if self.channel_run is None else "channel_run",
                f"has {frames:,} frames, which on {used:,} subcarriers are over the limit of "
                f"{_MOST_GAINS:,} coefficients. Keep {most:,} frames, or use fewer subcarriers",
            )

    def _check_search(self, signal: Signal) -> None:
        """The receiver searches all by which the capture is longer than the burst."""
        waveform = signal.waveform
        spans = {
            "max_cfo_hz": 3 * LEAD_TAPS * waveform.tap_samples + 2 * waveform.symbol_samples,
            "delay_samples": self.delay_samples,
            "clock_ppm": max(self.clock_ppm, 0) * 1e-6 * signal.frames * waveform.samples,
        }
        spectra = _CELLS_A_PATH * waveform.tx * waveform.rx / waveform.tap_samples
        cells = sum(spans.values()) * (waveform.search_cells + spectra)
        if cells > _MOST_SEARCHED:
            key = max(spans, key=spans.__getitem__)
            raise ParameterError(
                key,
                f"makes the receiver search {cells:,.0f} cells of delay and frequency, over the "
                f"limit of {_MOST_SEARCHED:,}. Lower {' or '.join(dict.fromkeys([key, 'max_cfo_hz']))}",
            )

    def _stored(self) -> Any:
        return self.file("channel_file" if self.channel_run is None else "channel_run")

    def measured_responses(self, waveform: Waveform) -> Complex | None:
        """Return the channel that is played back: frame x rx x tx x used subcarrier."""
        if self.channel != "measured" or self._stored() is None:
            return None
        from radios.simulator.measured import fit_to_waveform

        return fit_to_waveform(self._stored(), waveform, is_indexed=self.channel_run is not None)

    def _check_size(self, signal: Signal) -> None:
        waveform = signal.waveform
        channel = self.channel_on_paper(signal.sample_rate / waveform.tap_samples)
        if channel.delays[-1] * waveform.tap_samples > _MOST_LAG:
            key = "profile" if self.profile else "tap_powers_db" if channel.fading else "taps"
            raise ParameterError(key, f"spans over {_MOST_LAG:,} samples. Lower the oversampling")
        knots = signal.frames * waveform.samples / self.knot_samples(signal)
        taps = 32 * len(channel.gains) if self.profile else len(channel.gains)
        if channel.fading and knots * taps * waveform.tx * waveform.rx > _MOST_GAINS:
            problem = "changes so many taps so fast that a block would not fit in memory"
            raise ParameterError("fading", f"{problem}. Use shorter frames, or fewer taps")

    def knot_samples(self, signal: Signal) -> int:
        """Return the samples from one drawn value of the fading to the next."""
        if self.fading == "clarke":
            wanted = signal.sample_rate / (KNOTS_A_CYCLE * max(self.doppler_hz, 1e-30))
            return int(min(max(wanted, 1), 1 << 40))
        if self.fading == "held":
            return self.hold_symbols * signal.waveform.symbol_samples
        return signal.waveform.samples

    def frames_per_block(self, waveform: Waveform) -> int:
        """Longer blocks are faster. Short ones are kept where error bars count them, or a search
        must cover them."""
        is_short = self.unit(waveform) == "block" or waveform.genie == "nothing"
        share = 1 / max(waveform.tx, waveform.rx) if is_short else 2
        return max(1, int(share * waveform.block_samples) // waveform.samples)

    @property
    def has_phase_noise(self) -> bool:
        return bool(self.linewidth_hz) or self.phase_mask != "none"

    @property
    def has_front_end_faults(self) -> bool:
        is_unbalanced = self.iq_imbalance_db or self.iq_phase_deg
        return bool(read_complex(self.dc_offset) or is_unbalanced or self.adc_bits)

    def impairments(self) -> list[str]:
        given = self.model_dump(exclude_defaults=True, exclude={*self.unused(), *_HARMLESS})
        return [key for key, value in given.items() if value is not None]

    def diagnose(self, sums: Mapping[str, float]) -> dict[str, str]:
        causes = {}
        if (share := sums.get("clipped", 0) / sums.get("converted", 1)) > _NOTABLE_CLIPPING:
            causes["clipping"] = (
                f"the converter clips {share:.1%} of its values, 12 dB above their mean level. "
                "Leave out adc_bits, or lower dc_offset"
            )
        elif sums.get("rounding", 0) > sums.get("noise_a_sample", 0):
            causes["quantisation"] = (
                f"the rounding of a {self.adc_bits}-bit converter is stronger than the noise, so "
                "the true SNR is below the one that was set. Raise adc_bits"
            )
        if (distortion := sums.get("distortion", 0)) > sums.get("noise_in_band", math.inf):
            level = 10 * math.log10(distortion / sums["amplified"])
            causes["compression"] = (
                f"the amplifier clips the signal's peaks: its distortion, at {level:.0f} dB, is "
                "stronger than the noise. Raise pa_backoff_db"
            )
        return causes

    def unit(self, waveform: Waveform) -> Unit:
        if self.channel == "rayleigh" and self.fading != "block":
            return "block"
        has_memory = (
            self.channel != "awgn" or self.has_phase_noise or self.pa_backoff_db is not None
        )
        return "frame" if has_memory else "symbol"

    def _doppler_hz(self, symbol_rate: float) -> float:
        if self.channel != "rayleigh" or self.fading == "block":
            return 0.0
        held = symbol_rate / self.hold_symbols * self.hold_cutoff / 2
        return self.doppler_hz if self.fading == "clarke" else held

    def channel_on_paper(self, tap_rate: float, waveform: Waveform | None = None) -> Channel:
        is_clean = (
            not (self.has_phase_noise or self.has_front_end_faults) and self.pa_backoff_db is None
        )
        if self.channel == "measured":
            responses = self.measured_responses(waveform) if waveform else None
            return Channel(
                fading="measured", phase_rad=None, is_clean=is_clean, responses=responses
            )
        taps_a_symbol = waveform.symbol_samples / waveform.tap_samples if waveform else 1
        delays, gains = None, [1 + 0j]
        if self.channel == "static":
            gains = self._static_taps()
        elif self.channel == "rayleigh":
            nanoseconds, powers = PROFILES.get(self.profile or "", ((), self.tap_powers_db or [0]))
            delays = tuple(delay * 1e-9 * tap_rate for delay in nanoseconds)
            gains = [10 ** (power / 20) for power in powers]
        fading, norm = self.fading if self.channel == "rayleigh" else None, _norm(gains)
        return Channel(
            delays=delays or tuple(range(len(gains))),
            gains=tuple(gain / norm for gain in gains),
            fading=fading,
            phase_rad=None if self.cfo_hz or self.has_phase_noise else self.phase_rad,
            is_clean=is_clean,
            doppler_hz=self._doppler_hz(tap_rate / taps_a_symbol),
        )

    def _static_taps(self) -> list[complex]:
        taps = PROAKIS[self.taps] if isinstance(self.taps, str) else self.taps or ()
        return [read_complex(tap) for tap in taps]


def _norm(gains: list[complex]) -> float:
    return math.hypot(*map(abs, gains))
