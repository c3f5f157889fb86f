"""What an operator is told about a third-party recording before it is analysed."""

import itertools
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from radios.file.combined import Joined
from radios.file.misread import misreading
from radios.file.source import Source

_WORDS = {
    "format": "format {}",
    "sample_rate": "sample_rate {:.12g}",
    "frequency_hz": "frequency_hz {:.12g}",
    "time": "start time {}",
}
_LEAST_HZ = {"sample_rate": 8e3, "frequency_hz": 1e5}  # Less was probably noted in kHz or MHz.


def notices_on(source: Source, used: Mapping[str, Any]) -> Iterator[str]:
    """`used` has the format, sample_rate and frequency_hz with which it is read."""
    yield from source.notices
    first = source.tracks[0]
    tracks = first.parts[0].tracks if isinstance(first, Joined) else source.tracks
    warnings = (misreading(track, used["format"]) for track in tracks)
    yield from itertools.islice(filter(None, warnings), 1)
    name, pending = source.path.name, {**used, "time": source.hinted("time")}
    if source.sample_rate:
        rate = pending.pop("sample_rate")
        if rate != source.sample_rate:
            yield f"{name}: sample_rate {rate:.12g} overrules its header's {source.sample_rate:.12g}"
    for hints in source.hints:
        taken, overruled = list[str](), list[str]()
        for key, words in _WORDS.items():
            if (value := getattr(hints, key)) and key in pending:
                shown = (
                    f"{datetime.fromtimestamp(value, UTC):%F %T} UTC" if key == "time" else value
                )
                is_taken = pending.pop(key) == value
                (taken if is_taken else overruled).append(words.format(shown))
                if is_taken and hints.origin and value < _LEAST_HZ.get(key, 0):
                    yield (
                        f"{name}: {hints.origin} is read as {value:.12g} Hz, which is very low. If "
                        f'its unit is another, give it, as in {key} = "{value:.12g} MHz"'
                    )
        if taken and hints.origin:
            yield f"{name}: taken from {hints.origin}: {', '.join(taken)}"
        if overruled:
            origin = hints.origin or "its metadata"
            yield f"{name}: given values overrule {origin}, which tells {', '.join(overruled)}"


def seem_consecutive(source: Source) -> bool:
    """Whether the files of a recording's antennas begin at different times, or are named as parts."""
    times = [time for track in source.tracks if (time := track.time_of(0, 1)) is not None]
    is_part = re.search(r"(part|seg(ment)?|chunk|split)[-_ ]?\d", source.path.name, re.IGNORECASE)
    return bool(is_part or (times and max(times) - min(times) >= 1))
