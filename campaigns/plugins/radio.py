"""The parameters of a radio that is a plug-in, and all that is known of it without its code."""

from collections.abc import Mapping
from typing import Any, ClassVar

from campaigns.context import Context
from campaigns.plugins import inspector
from campaigns.plugins.loading import PluginError
from campaigns.plugins.plugin import Plugin
from radios.contract import RadioError, Signal
from radios.limits import TransmitterParameters, limits_of
from radios.parameters import ParameterError

_MOST_BURST_SAMPLES = 1 << 23
_TRIAL_RATE = 1e6


class PluginRadioParameters(TransmitterParameters):
    """A radio of the lab file whose kind is a plug-in."""

    driver = "campaigns.plugins.radio_driver:PluginRadio"
    plugin: ClassVar[Plugin]

    @classmethod
    def adopt(cls, plugin: Plugin) -> None:
        cls.kind, cls.plugin = plugin.name, plugin

    @classmethod
    def devices(cls, entry: Mapping[str, Any]) -> list[str]:
        """Entries of one kind are one device, unless their `device` tells them apart."""
        return [f"{cls.kind}:{entry.get('device', '')}"]

    @classmethod
    def examine(cls, entry: Mapping[str, Any]) -> str:
        """It is opened in the middle of its first band, and closed again."""
        limits, found = limits_of(entry), f"the plug-in in {cls.plugin.place}"
        if not limits.bands_hz or limits.max_tx_gain_db is None:
            return f"{found} was not opened"
        low, high = limits.bands_hz[0]
        params = cls.model_construct(
            frequency_hz=(low + high) / 2, tx_gain_db=min(0.0, limits.max_tx_gain_db)
        )
        context = params.context(min(_TRIAL_RATE, high - low), 1, 1)
        question = "campaigns.plugins.radio_driver:open_and_close"
        try:
            inspector.ask(cls.plugin.source, question, params, dict(entry), context)
        except PluginError as error:
            raise RadioError(str(error)) from None
        return f"{found} opens"

    def context(self, sample_rate: float, tx: int, rx: int) -> Context:
        return Context(
            sample_rate=sample_rate,
            frequency_hz=self.frequency_hz,
            tx_gain_db=self.tx_gain_db,
            rx_gain_db=self.rx_gain_db,
            tx=tx,
            rx=rx,
        )

    def check(self, signal: Signal, entry: Mapping[str, Any]) -> list[str]:
        if signal.noise_density is not None:
            raise ParameterError(
                "ebn0_db",
                f"neither it nor esn0_db can be set on a {self.kind} radio, whose own noise linklab "
                "does not know. Leave it out, or --unset it; sweep tx_gain_db, and read measured_snr_db",
            )
        waveform = signal.waveform
        fitting = _MOST_BURST_SAMPLES // (waveform.samples * max(waveform.tx, waveform.rx))
        if signal.frames > fitting:
            problem = f"makes a burst of over {_MOST_BURST_SAMPLES:,} samples"
            raise ParameterError("burst_frames", f"{problem}. Use at most {fitting:,}")
        return []

    def block_seconds(self, signal: Signal) -> float:
        return signal.seconds
