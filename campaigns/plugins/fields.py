"""From the description of a plug-in's arguments to keys like ours."""

import inspect
import types
from typing import Annotated, Any, Literal

from pydantic import Field

from campaigns.experiments.arguments import field_of
from campaigns.plugins.plugin import Argument, Plugin

_TYPES = {kind.__name__: kind for kind in (int, float, complex, bool, str)}


def parameter_of(plugin: Plugin, argument: Argument) -> inspect.Parameter:
    """Return the argument as one of our own stages would declare it."""
    literal: Any = Literal
    kind: Any = literal[tuple(argument.choices)] if argument.choices else _TYPES[argument.kind]
    kind = types.GenericAlias(list, kind) if argument.is_list else kind
    bounds: dict[str, Any] = {} if argument.is_list else argument.bounds
    meaning = argument.help or f"A parameter of {plugin.name}. {summary_of(plugin)}".strip()
    annotation: Any = Annotated[
        kind | None if argument.is_optional else kind, Field(description=meaning, **bounds)
    ]
    return inspect.Parameter(
        argument.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=argument.default,
        annotation=annotation,
    )


def fields_of(plugin: Plugin) -> dict[str, Any]:
    """Return the fields of a model, by key."""
    return {
        plugin.key(argument): field_of(parameter_of(plugin, argument), plugin.name)
        for argument in plugin.arguments
    }


def summary_of(plugin: Plugin) -> str:
    """Return the first paragraph of its docstring, on one line."""
    return " ".join(plugin.help.split("\n\n")[0].split())
