"""Numbers as people type them: `1e8`, `"700 MHz"`, `"−3 dB"`."""

import cmath
import functools
import math
import re
import unicodedata
from decimal import Decimal

_MICRO = Decimal("1e-6")
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9}
_RATES = (
    "Hz",
    "hz",
    "HZ",
    "S/s",
    "Sps",
    "sps",
    "SPS",
    "Sa/s",
    "Bd",
    "baud",
    "sym/s",
    "symbol/s",
    "",
)

_SCALES: dict[str, dict[str, int | Decimal]] = {
    "": {},
    "count": dict(_PREFIXES),
    "Hz": {
        **{prefix + name: scale for prefix, scale in _PREFIXES.items() for name in _RATES},
        **{"mhz": 10**6, "ghz": 10**9},
    },
    "dB": {"dB": 1, "db": 1, "DB": 1},
    "rad": {"rad": 1},
    "deg": {"deg": 1, "°": 1},
    "ppm": {"ppm": 1},
    "s": {
        "ns": _MICRO / 1000,
        "μs": _MICRO,
        "us": _MICRO,
        "ms": 1000 * _MICRO,
        "s": 1,
        "min": 60,
        "h": 3600,
    },
}

_NUMBER = re.compile(r"([+-]?) ?((?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?) ?(\D*)")
_SHARE_OF_PI = re.compile(r"([+-]?)(\d+(?:\.\d+)?)?\*?(?:pi|π)(?:/([1-9]\d*))?")
_LONGEST = 400  # Characters of one number. Reading takes time that grows with their square.
_DASHES = str.maketrans(dict.fromkeys("−‐‑‒–—", "-"))


def plain_text(text: str) -> str:
    """Undo what word processors do to typed text: dashes, wide digits and odd spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_DASHES).split())


def read_number(value: object, unit: str = "") -> Decimal:
    """Return a finite number exactly as it was written, in `unit`.

    >>> float(read_number("1.92 MS/s", "Hz"))
    1920000.0
    """
    if isinstance(value, int) and not isinstance(value, bool):
        if value.bit_length() > 1000:
            raise ValueError("is too large")
        return Decimal(value)
    if isinstance(value, float):
        if not math.isfinite(value):
            raise ValueError("is not a finite number")
        return Decimal(repr(value))
    if isinstance(value, str):
        if len(value) > _LONGEST:
            raise ValueError("is too long for a number")
        if unit == "rad" and (share := _SHARE_OF_PI.fullmatch(plain_text(value).replace(" ", ""))):
            sign, times, over = share.groups()
            return Decimal(sign + (times or "1")) * Decimal(repr(math.pi)) / Decimal(over or 1)
        if match := _NUMBER.fullmatch(plain_text(value)):
            sign, digits, suffix = match.groups()
            if scale := _SCALES[unit].get(suffix, 0 if suffix else 1):
                return Decimal(sign + digits) * scale
            raise ValueError(f"has a unit, {suffix!r}, that does not fit")
        if re.search(r"\d\s*,\s*[-\d]", value):
            raise ValueError("has a comma (write 2.5 for a decimal, [2, 5] for a list)")
    raise ValueError("is not a number")


def read_complex(value: object) -> complex:
    """Return a finite number that may be written as MATLAB or Python writes a complex one.

    >>> read_complex("0.5 − 0.4i"), read_complex("(1,2)")
    ((0.5-0.4j), (1+2j))
    """
    if isinstance(value, float) and math.isfinite(value):
        return complex(value)
    if not isinstance(value, str) or len(value) > _LONGEST:
        return complex(read_number(value))
    return _spelled_complex(value)


@functools.lru_cache(maxsize=4096)  # Each run of a sweep reads the same taps.
def _spelled_complex(value: str) -> complex:
    text = re.sub(r"\*?1?[ij]$" if "*" in value else "[ij]$", "j", _unwrapped(value))
    try:
        parts = text.split(",") if value.strip().startswith("(") else [text]
        number = complex(*map(float, parts)) if len(parts) == 2 else complex(text)
    except ValueError:
        raise ValueError("is not a number") from None
    if not cmath.isfinite(number):
        raise ValueError("is not a finite number")
    return number


def _unwrapped(text: str) -> str:
    return plain_text(text).lower().replace(" ", "").strip("()").replace("+-", "-")


def split_list(value: object) -> object:
    """Return a list for one value, or for text with commas; None and lists stay as they are."""
    if isinstance(value, str):
        return [item for item in plain_text(value).strip("[]").split(",") if item.strip()]
    return value if value is None or isinstance(value, list) else [value]


def split_rows(value: object) -> object:
    """Return a list of lists for a matrix, for its only row, or for its only value.

    >>> split_rows([1, 2]), split_rows([[1], 2])
    ([[1, 2]], [[1], [2]])
    """
    if not isinstance(rows := split_list(value), list):
        return rows
    return list(map(split_list, rows)) if any(isinstance(row, list) for row in rows) else [rows]
