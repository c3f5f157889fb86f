"""The keys and values that `--set` may take, for a shell's completion."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from campaigns.definition import presets
from campaigns.definition.document import RULES, Heading, owners_of
from campaigns.definition.textfile import parse_toml, read_text
from campaigns.errors import InputError
from campaigns.experiments import EXPERIMENTS
from radios.kinds import KINDS
from radios.parameters import choices_of


class Key(NamedTuple):
    help: str
    choices: list[str]


def settable_keys(name: str) -> dict[str, Key]:
    """Return those of a preset, file or experiment, or else of every experiment. No plug-in is run."""
    with contextlib.suppress(InputError, OSError):
        text = presets.text(name) if name in presets.names() else read_text(Path(name), _ignore)
        name = str(parse_toml(text, name, _ignore).get("experiment"))
    experiments = [EXPERIMENTS[name]] if name in EXPERIMENTS else EXPERIMENTS.values()
    models: Mapping[str, Any] = owners_of(Heading, *experiments, *KINDS.values(), *RULES.values())
    fields = {key: model.model_fields[key] for key, model in models.items()}
    return {key: Key(field.description or "", choices_of(field)) for key, field in fields.items()}


def _ignore(notice: str) -> None:
    pass
