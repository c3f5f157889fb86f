"""Shell completion: of commands and flags by click, and of campaigns, keys, ids and radios here."""

import contextlib
import functools
import glob
import os
import sqlite3
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import click
from click.shell_completion import CompletionItem, get_completion_class

from campaigns.errors import InputError
from campaigns.paths import find_database, find_lab_file
from console.display.output import printable

Offers = Iterable[tuple[str, str]]
"""Words, each with its help."""

_MOST_IDS = 30
_BASH_ADDS = "COMPREPLY+=($value)"
_BASH_GOES_ON = "; [[ $value == *[=/] ]] && compopt -o nospace"


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that completes commands, presets, keys and ids.

    \b
    In ~/.bashrc:  eval "$(linklab completion bash)"
    In ~/.zshrc:   eval "$(linklab completion zsh)"
    In fish:       linklab completion fish | source
    """
    completer, root = get_completion_class(shell), click.get_current_context().find_root()
    assert completer
    script = completer(root.command, {}, "linklab", "_LINKLAB_COMPLETE").source()
    click.echo(script.replace(_BASH_ADDS, _BASH_ADDS + _BASH_GOES_ON))


COMMANDS = [completion]


def _ignore(notice: str) -> None:
    pass


def _option(context: click.Context, name: str) -> Any:
    return context.params.get(name) or context.find_root().params.get(name)


def _presets(context: click.Context, typed: str) -> Offers:
    from campaigns.definition import presets

    return [(name, presets.description(name)) for name in presets.names()]


def _campaigns(context: click.Context, typed: str) -> Offers:
    paths = sorted(glob.glob(glob.escape(os.path.expanduser(typed)) + "*"))  # noqa: PTH111, PTH207
    files = [path + "/" * os.path.isdir(path) for path in paths]  # noqa: PTH112
    home = os.path.expanduser("~") if typed.startswith("~/") else None  # noqa: PTH111
    files = ["~" + path.removeprefix(home) if home else path for path in files]
    return [*_presets(context, typed), *((f, "") for f in files if f.endswith((".toml", "/")))]


def _keys(context: click.Context, typed: str, end: str = "=") -> Offers:
    """Offer those of the campaign that was named, or else of every experiment. No plug-in is run."""
    from campaigns.definition import presets
    from campaigns.definition.document import RULES, Heading, owners_of
    from campaigns.definition.textfile import parse_toml, read_text
    from campaigns.experiments import EXPERIMENTS

    name = context.params.get("campaign") or next(iter(context.args), "")
    with contextlib.suppress(InputError, OSError):
        text = presets.text(name) if name in presets.names() else read_text(Path(name), _ignore)
        name = str(parse_toml(text, name, _ignore).get("experiment"))
    experiments = [EXPERIMENTS[name]] if name in EXPERIMENTS else EXPERIMENTS.values()
    models: Mapping[str, Any] = owners_of(Heading, *experiments, *RULES.values())
    return [(key + end, model.model_fields[key].description or "") for key, model in models.items()]


def _ids(context: click.Context, typed: str) -> Offers:
    """The database is only read, and never waited for."""
    uri = f"{find_database(_option(context, 'db')).absolute().as_uri()}?mode=ro"
    sql = "select id, state || ': ' || name from campaign where instr(id, ?) = 1 order by id desc"
    with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=0.1)) as connection:
        rows = connection.execute(sql, [typed]).fetchmany(_MOST_IDS)
    return [("last", "The newest campaign"), *((str(number), about) for number, about in rows)]


def _radios(context: click.Context, typed: str) -> Offers:
    from campaigns.definition.lab import load_lab

    lab = load_lab(find_lab_file(_option(context, "config")), _ignore)
    return [(name, "") for name in ("sim", "file", *lab.radios)]


_OFFERS: dict[str, Callable[[click.Context, str], Offers]] = {
    "campaign": _campaigns,
    "preset": _presets,
    "radio": _radios,
    "sets": _keys,
    "unsets": functools.partial(_keys, end=""),
    **dict.fromkeys(("campaign_id", "campaign_ids"), _ids),
}


def _complete(name: str, context: click.Context, typed: str) -> list[CompletionItem]:
    if name not in _OFFERS:
        return [CompletionItem(typed, type="file")]
    try:
        offers = _OFFERS[name](context, typed)
    except (InputError, OSError, sqlite3.Error):
        return []
    return [
        CompletionItem(word, help=printable(" ".join(about.split()))[:70])
        for word, about in offers
        if word.startswith(typed) and word.isprintable()
    ]


def add_completion(command: click.Command) -> None:
    """Teach the arguments and options of a command, and of those beneath it, by their names."""
    for parameter in command.params:
        if parameter.name in (*_OFFERS, "db", "config"):
            complete = functools.partial(_complete, parameter.name)
            parameter.shell_complete = complete  # type: ignore[method-assign]
    for beneath in getattr(command, "commands", {}).values():
        add_completion(beneath)
