"""What `level` found, as lines of text."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from campaigns.operations.level import Level


def level_lines(found: "Level") -> list[str]:
    sinr = "" if found.sinr_db is None else f", SINR {found.sinr_db:.1f} dB"
    offset = "not measured" if found.cfo_hz is None else f"{round(found.cfo_hz):+,} Hz"
    lines = [
        f"gains   tx {found.tx_gain_db:g} dB, rx {found.rx_gain_db:g} dB",
        f"SNR     {found.snr_db:.1f} dB{sinr}, at {found.frequency_hz / 1e6:.9g} MHz",
        f"peak    {found.peak_dbfs:.1f} dBFS",
        f"offset  {offset}",
    ]
    for rx, row in enumerate(found.pair_power_db):
        pairs = "   ".join(f"{power:6.1f} dB from tx {tx}" for tx, power in enumerate(row))
        lines.append(f"rx {rx}   {pairs}")
    return lines


def level_flags(found: "Level") -> str:
    return " ".join(f"--set {key}={value}" for key, value in found.set.items())
