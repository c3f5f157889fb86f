"""What SDR programs put into the names of their recordings."""

import contextlib
import re
from datetime import UTC, datetime
from decimal import Decimal

from radios.file.source import Hints

_STAMP = r"(?P<Y>\d{4})(?P<m>\d\d)(?P<d>\d\d)_(?P<H>\d\d)(?P<M>\d\d)(?P<S>\d\d)"
_CLOCK = r"(?P<H>\d\d)-(?P<M>\d\d)-(?P<S>\d\d)"
_NUMBER = r"\d+(?:\.\d+)?"
_PATTERNS = (
    # GQRX, in UTC: gqrx_20240305_120000_433920000_250000_fc.raw
    rf"gqrx_(?:iq_)?{_STAMP}(?P<utc>_)(?P<frequency>\d+)_(?P<rate>\d+)_(?P<floats>fc)",
    # SDR++, in local time: baseband_433920000Hz_12-00-00_05-03-2024.wav
    rf"baseband_(?P<frequency>\d+)Hz_{_CLOCK}_(?P<d>\d\d)-(?P<m>\d\d)-(?P<Y>\d{{4}})",
    # SDR#, and likewise HDSDR and SDRuno: SDRSharp_20240305_120000Z_433920000Hz_IQ.wav
    rf"{_STAMP}(?P<utc>Z)?_(?P<frequency>{_NUMBER}[kM]?)Hz(?!_AF|_[\d.]+[kM]?sps)",
    # Later SDR#, whose folder has the date: 12-00-00_433920000Hz.wav
    r"^\d\d-\d\d-\d\d_(?P<frequency>\d+)Hz",
    # rtl_433: g001_433.92M_250k.cu8, or with Hz and sps spelled out
    rf"(?:^|_)(?P<frequency>{_NUMBER}(?:M|[kMG]?(?=Hz)))(?:Hz)?"
    rf"_(?P<rate>{_NUMBER}(?:k|[kM]?(?=sps)))(?:sps)?(?:[_.]|$)",
)
_PREFIXES = {"k": 10**3, "m": 10**6, "g": 10**9}


def hints_in(name: str) -> Hints | None:
    """Read a file's name.

    >>> hints_in("g001_433.92M_250k.cu8")[1:4]
    (None, 250000.0, 433920000.0)
    """
    for pattern in _PATTERNS:
        if match := re.search(pattern, name, re.IGNORECASE):
            found, time = match.groupdict(), None
            with contextlib.suppress(KeyError, ValueError, OverflowError):
                year, month, day, hour, minute, second = (int(found[key]) for key in "YmdHMS")
                zone = UTC if found.get("utc") else None
                time = datetime(year, month, day, hour, minute, second, tzinfo=zone).timestamp()
            rate, frequency = _hertz(found.get("rate")), _hertz(found["frequency"])
            return Hints("its name", "fc32" if found.get("floats") else None, rate, frequency, time)
    return None


def _hertz(text: str | None) -> float | None:
    if not text:
        return None
    hertz = float(Decimal(text.lower().rstrip("kmg")) * _PREFIXES.get(text[-1].lower(), 1))
    return hertz if 1 <= hertz <= 1e12 else None
