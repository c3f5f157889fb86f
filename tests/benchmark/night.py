"""The views of a run over time, on a million frames of 2x2 OFDM."""

import contextlib

from results.store import Store
from tests.benchmark.console import Terminal
from tests.benchmark.harness import Figure, scratch, time_command

_FRAMES = 1_000_000
_RIGHT = "\x1b[C"


def fill(folder):
    """One block is measured, and its first frame is then copied."""
    keys = "ebn0_db=10", "channel=rayleigh", "bits=1"
    time_command(folder, "run", "ofdm", "--workers=1", *(f"--set={key}" for key in keys))
    numbers = f"with recursive n(k) as (select 1 union all select k + 1 from n limit {_FRAMES - 1})"
    with Store(folder / "lab.db") as store, store.transaction():
        for table, columns in (
            ("frame", "time_ms + 30 * k, start_sample, cfo_hz, snr_db, evm_db, bits, bit_errors"),
            ("coefficient", "rx, tx, is_subcarrier, first_k, codes"),
        ):
            store.execute(f"delete from {table} where frame > 0")
            names = ", ".join(word.split()[0] for word in columns.split(", "))
            store.execute(
                f"""{numbers} insert into {table} (run_id, frame, {names})
                select run_id, k, {columns} from n cross join {table} where run_id = 1 and frame = 0"""
            )


def figures():
    with scratch() as folder:
        fill(folder)
        with contextlib.closing(Terminal(folder)) as terminal:
            terminal.seconds_until("done")
            for shown in "runs on sim", "Over time":
                terminal.drain(3)
                terminal.seconds_until(shown, "\r")
            terminal.drain(2)
            for name, keys, shown in (
                ("the waterfall", "t", "Power by"),
                ("a step in it", _RIGHT, "▲"),
                ("the delay profile", "\t", "This frame"),
                ("SNR and errors, which read every frame", "\t", "SNR (dB)"),
                ("a step in those", _RIGHT, "▲"),
            ):
                yield Figure(name, 1000 * terminal.seconds_until(shown, keys), "ms")
                terminal.drain(0.5)
