"""The values of a swept parameter: a list, a range, or a list with ranges in it."""

import datetime
from decimal import Decimal
from typing import Any

from radios.parameters import (
    ParameterError,
    Parameters,
    choices_of,
    is_numeric,
    list_sweeps,
    quote,
    takes_list,
    takes_rows,
    unit_of,
)
from radios.quantities import plain_text, read_number

MAX_RUNS = 100_000
MAX_LISTED = 2_000_000
"""The values in the lists of all a campaign's runs. Each run checks and stores its own."""

_SLACK = Decimal("1e-9")  # A step such as pi/40 is rounded.
_FORM = 'A range is "start:step:stop", such as "0:2:8"'


def is_sweep(model: type[Parameters], key: str, value: object) -> bool:
    """Tell whether `value` stands for several values of a parameter."""
    if not takes_list(model.model_fields[key]) or list_sweeps(model.model_fields[key]):
        return isinstance(value, list) or _range_text(model, key, value) is not None
    names = [item for item in value if isinstance(item, str)] if isinstance(value, list) else []
    if choices_of(model.model_fields[key]) and any(
        name[:5].isalpha() and len(name) > 4 for name in names
    ):
        return True
    if takes_rows(model.model_fields[key]):
        return isinstance(value, list) and any(map(_holds_lists, value))
    return _holds_lists(value)


def _holds_lists(value: object) -> bool:
    return isinstance(value, list) and any(isinstance(item, list) for item in value)


def read_sweep(model: type[Parameters], key: str, value: object) -> list[Any]:
    """Return the checked values of a sweep.

    >>> from campaigns.experiments import Modem
    >>> read_sweep(Modem, "rolloff", ["0.1 : 0.1 : 0.3", 1])
    [0.1, 0.2, 0.3, 1.0]
    """
    values: list[object] = []
    for item in (
        value if isinstance(value, list) and (not value or is_sweep(model, key, value)) else [value]
    ):
        text = _range_text(model, key, item)
        unit = unit_of(model.model_fields[key]) or ""
        values += [item] if text is None else _expand(key, text, unit, MAX_RUNS - len(values))
    if not values:
        raise ParameterError(key, "the list is empty. Give at least one value")
    read, size = [], 0
    for item in values:
        read.append(model.read_value(key, item))
        refuse_long_lists(key, size := size + listed(read[-1]))
    return read


def listed(value: object) -> int:
    """Return how many values a parameter's list holds. Long text counts as a list of words."""
    if isinstance(value, list):
        return len(value) + sum(listed(item) for item in value if isinstance(item, list | str))
    return len(value) // 64 if isinstance(value, str) else 0


def refuse_long_lists(key: str, count: int) -> None:
    if count > MAX_LISTED:
        raise ParameterError(
            key,
            f"brings the lists of all the runs to {count:,} values, over the limit of "
            f"{MAX_LISTED:,}. Sweep fewer values, or split the campaign",
        )


def _range_text(model: type[Parameters], key: str, value: object) -> str | None:
    field = model.model_fields[key]
    if not is_numeric(field):
        return None
    if isinstance(value, datetime.time):  # To TOML, 10:10:30 without quotes is a time of day.
        return value.isoformat()
    return text if isinstance(value, str) and ":" in (text := plain_text(value)) else None


def _expand(key: str, text: str, unit: str, room: int) -> list[object]:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) != 3:
        raise ParameterError(key, f"{quote(text)} has {len(parts)} parts. {_FORM}")
    numbers = []
    for part in parts:
        try:
            numbers.append(read_number(part, unit))
        except ValueError as error:
            raise ParameterError(key, f"in {quote(text)}, {quote(part)} {error}. {_FORM}") from None
    if unit != "rad":
        _refuse_mixed_units(key, text, parts, unit)
    start, step, stop = numbers
    if step == 0:
        raise ParameterError(key, f"{quote(text)} has a step of zero. {_FORM}")
    steps = (stop - start) / step
    if steps < 0:
        raise ParameterError(key, f"the step of {quote(text)} leads away from its stop. {_FORM}")
    if steps >= room:
        raise ParameterError(
            key, f"{quote(text)} is over the limit of {MAX_RUNS:,} runs. Take a larger step"
        )
    form = "f" if all(abs(number.adjusted()) < 30 for number in numbers) else "e"
    return [format(start + k * step, form) for k in range(int(steps + _SLACK) + 1)]


def _refuse_mixed_units(key: str, text: str, parts: list[str], unit: str) -> None:
    """In "1:1:5 MHz" the 1 could be hertz or megahertz."""
    bare = [part for part in parts if part[-1].isdigit() and read_number(part, unit) != 0]
    for part in parts:
        digits = part.rstrip("".join(c for c in part if not c.isdigit()))
        if bare and read_number(part, unit) != read_number(digits, unit):
            raise ParameterError(
                key, f'{quote(text)} has a unit on only some parts. Write "1 MHz:1 MHz:5 MHz"'
            )
