"""Amounts in words that an operator takes in at a glance, and key names that many layers share."""

SNR_KEYS = ("ebn0_db", "esn0_db")
"""The parameters that each set the signal-to-noise ratio."""

MAX_NAME = 200
"""The most characters in a campaign's name."""


def size_text(size: float) -> str:
    """
    >>> size_text(999), size_text(999_900), size_text(12_345_678)
    ('999 B', '1 MB', '12.3 MB')
    """
    value, prefix = _scaled(size)
    return f"{value} {prefix}B"


def count_text(count: float) -> str:
    """
    >>> count_text(12), count_text(123_456)
    ('12', '123k')
    """
    return "".join(_scaled(count))


def duration_text(seconds: float) -> str:
    """
    >>> [duration_text(seconds) for seconds in (0.01, 0.31, 59.7, 4000, 3e5)]
    ['0.1 s', '0.3 s', '60 s', '1 h 07', '3.5 days']
    """
    if seconds < 9.95:
        return f"{seconds and max(seconds, 0.1):.1f} s"
    if seconds < 99.5:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours < 48:
        return f"{hours} h {minutes:02}" if hours else f"{minutes} min"
    days = seconds / 86400
    return f"{days:.2g} days" if days < 99 else f"{days / 365.25:.2g} years"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _scaled(amount: float) -> tuple[str, str]:
    for prefix in ("", "k", "M", "G", "T", "P"):
        if amount < 999.5:
            return f"{amount:.3g}", prefix
        amount /= 1000
    return f"{amount:.3g}", "E"
