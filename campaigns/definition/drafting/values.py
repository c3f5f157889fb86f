"""Between a value of a campaign file and the one line in which it is typed."""

import datetime
import json
from typing import Any

from campaigns.definition.overrides import Override
from campaigns.definition.sweeps import is_sweep, read_sweep
from radios.parameters import ParameterError, Parameters, choices_of, takes_list, unit_of


def typed_text(value: object, *, is_item: bool = False) -> str:
    """Return a value as it would be typed.

    >>> typed_text(["8psk", "0:2:8", [1, 2.5], 7e8, True])
    '[8psk, 0:2:8, [1, 2.5], 7e8, true]'
    """
    if isinstance(value, list):
        items = [typed_text(item, is_item=True) for item in value]
        text = f"[{', '.join(items)}]"
        return text if _reads_as(text, value) or not is_item else json.dumps(value, default=str)
    if isinstance(value, float):
        short = f"{value:.15g}"
        mantissa, _, exponent = f"{value:.14e}".partition("e")
        power = f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent or 0)}"
        return power if exponent and len(power) + 1 < len(short) else short.replace("e-0", "e-")
    if isinstance(value, str) and not (is_item and "," in value):
        return value
    return value.isoformat() if isinstance(value, datetime.time) else json.dumps(value, default=str)


def _reads_as(text: str, value: object) -> bool:
    return Override(None, "", text).value() == value


def read_typed(model: type[Parameters], key: str, text: str, *, may_sweep: bool) -> tuple[Any, int]:
    """Return the value to write, and how many runs it sweeps over; 0 for a single value.

    A list needs no brackets.

    >>> from campaigns.experiments import Modem
    >>> read_typed(Modem, "modulation", "bpsk, 8-PSK", may_sweep=True)
    (['bpsk', '8-PSK'], 2)
    """
    field, typed = model.model_fields[key], Override(None, key, text.strip())
    value = typed.value()
    is_words = unit_of(field) is None and not (choices_of(field) or takes_list(field))
    if is_words and not isinstance(field.default, bool):
        value = value if may_sweep and isinstance(value, list) else typed.value(as_text=True)
    elif isinstance(value, str) and "," in value:
        value = Override(None, key, f"[{value.rstrip(', ')}]").value()
    if not is_sweep(model, key, value):
        model.read_value(key, value)
        return value, 0
    if not may_sweep:
        raise ParameterError(key, "takes one value here")
    return value, len(read_sweep(model, key, value))
