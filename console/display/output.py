"""All printing to the terminal. Results go to standard output, and all else to standard error."""

import contextlib
import json
import os
import re
import sys
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_COLOURS = {"error": "red", "warning": "yellow"}
_PIPE_WIDTH = 100


def printable(text: object) -> str:
    """Return a user's text with its control characters escaped.

    >>> print(printable("SNR [dB]\\x1b[2J"))
    SNR [dB]\\x1b[2J
    """
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))


def without_controls(text: str) -> str:
    return _CONTROL.sub("", text)


def tell(message: str, level: str = "info") -> None:
    """Write a message to standard error, if that is still there."""
    prefix = click.style(f"{level}: ", fg=_COLOURS[level]) if level in _COLOURS else ""
    lines = "\n".join(map(printable, message.split("\n")))
    with contextlib.suppress(OSError):
        print(prefix if _has_colour() else click.unstyle(prefix), lines, sep="", file=sys.stderr)


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def terminal(*, stderr: bool = False) -> "Console":
    """Return a Rich console that interprets no markup."""
    from rich.console import Console

    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = max(console.width, _PIPE_WIDTH)
    return console


def display(*parts: "RenderableType") -> None:
    console = terminal()
    for part in parts:
        console.print(part)


def _has_colour() -> bool:
    return sys.stderr.isatty() and not os.environ.get("NO_COLOR")
