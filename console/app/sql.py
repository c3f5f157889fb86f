"""The query screen's example queries, and the operator's query history."""

import contextlib
import json

import platformdirs

EXAMPLES = {
    "Runs of the latest campaign": """select run_id, ebn0_db, ber, ber_low, ber_high, theory_ber
from results where campaign_id = (select max(campaign_id) from campaigns)""",
    "Runs that miss their theory": """select campaign, run_id, ebn0_db, ber, theory_ber
from results where theory_ber not between ber_low and ber_high""",
    "Runs that lost frames": """select campaign, run_id, ebn0_db, frames_lost, frames
from results where frames_lost > 0""",
    "Error rates by modulation": """select modulation, ebn0_db, sum(bit_errors) * 1.0 / sum(bits) as ber
from modem_results group by modulation, ebn0_db""",
    "SNR and offset of each frame": """select frame, time, snr_db, cfo_hz, bit_errors
from frames where run_id = (select max(run_id) from frames)""",
    "Mean channel power by subcarrier": """select k, rx, tx, avg(re * re + im * im) as power
from channel_estimates where run_id = (select max(run_id) from frames)
group by k, rx, tx""",
    "What went wrong": "select * from events where level != 'info' order by time desc",
}
_REMEMBERED = 200


def history() -> list[str]:
    """Return the queries that were run, the latest first."""
    with contextlib.suppress(OSError, ValueError, TypeError):
        return list(
            map(
                str,
                json.loads((platformdirs.user_state_path("linklab") / "queries.json").read_text()),
            )
        )
    return []


def remember(sql: str) -> None:
    queries = list(dict.fromkeys([sql, *history()]))[:_REMEMBERED]
    with contextlib.suppress(OSError):
        folder = platformdirs.user_state_path("linklab", ensure_exists=True)
        (folder / "queries.json").write_text(json.dumps(queries))
