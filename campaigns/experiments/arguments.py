"""From a function's keyword-only arguments to the fields of a model."""

import inspect
import types
import typing
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field
from pydantic.fields import FieldInfo

from radios.parameters import ComplexNumber, Count, Ratio, spelled
from radios.quantities import split_list

_PLAIN: dict[Any, Any] = {int: Count, float: Ratio, complex: ComplexNumber, bool: bool, str: str}
_KINDS = (
    "int, float, complex, bool, str, a Literal of names, a list of numbers, or one of these | None"
)


class SignatureError(TypeError):
    """A function's arguments cannot become keys. The text says what to change."""


def keyword_arguments(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Return the arguments that are parameters, with annotations that were text evaluated."""
    found = {}
    for name, argument in inspect.signature(function).parameters.items():
        if argument.kind is argument.KEYWORD_ONLY and name != "context":
            if isinstance(text := argument.annotation, str):
                scope = getattr(inspect.unwrap(function), "__globals__", {})
                argument = argument.replace(annotation=eval(text, scope))
            found[name] = argument
    return found


def field_of(argument: inspect.Parameter, owner: str) -> tuple[Any, Any]:
    """Return the annotation and the default of an argument's field.

    Without an annotation it has its default's type. Text in `Annotated` is its help.
    """
    name, default = argument.name, argument.default
    if default is argument.empty:
        raise SignatureError(f"the argument {name} of {owner} needs a default, as in {name}=1.0")
    default = list(default) if isinstance(default, tuple) else default
    annotation, extras = argument.annotation, list[Any]()
    if annotation is argument.empty:
        annotation = {list: list[float], type(None): float}.get(type(default), type(default))
    if typing.get_origin(annotation) is Annotated:
        annotation, *extras = typing.get_args(annotation)
    words = [extra for extra in extras if isinstance(extra, str)]
    extras = [extra for extra in extras if not isinstance(extra, str)]
    try:
        kind = (
            annotation if any(isinstance(x, BeforeValidator) for x in extras) else _read(annotation)
        )
    except KeyError:
        raise SignatureError(f"the argument {name} of {owner} must be {_KINDS}") from None
    if not any(isinstance(extra, FieldInfo) and extra.description for extra in extras):
        extras.append(Field(description=" ".join(words) or f"The argument {name} of {owner}."))
    return Annotated[kind | None if default is None else kind, *extras], default


def _read(annotation: Any) -> Any:
    """Return the type that reads values as users type them."""
    origin, members = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return annotation
    if origin is Literal and all(isinstance(member, str) for member in members):
        return Annotated[annotation, spelled(annotation)]
    if origin is Literal:
        return Annotated[_PLAIN[type(members[0])], _among(members)]
    if origin in (typing.Union, types.UnionType):
        given = [member for member in members if member is not type(None)]
        kind = _read(float if set(given) == {int, float} else given[0] if len(given) == 1 else None)
        return kind | None if len(given) < len(members) else kind
    if (origin or annotation) in (list, tuple):
        items = types.GenericAlias(list, _PLAIN[members[0] if members else float])
        return Annotated[items, BeforeValidator(split_list)]
    return _PLAIN[annotation]


def _among(allowed: tuple[Any, ...]) -> Any:
    def check(value: Any) -> Any:
        if value not in allowed:
            raise ValueError(f"is not one of {', '.join(map(str, allowed))}")
        return value

    return AfterValidator(check)
