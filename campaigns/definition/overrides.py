"""Changes to a campaign from the command line: `--set KEY=VALUE` and `--unset KEY`."""

import datetime
import itertools
from collections.abc import Collection, Iterable
from typing import NamedTuple

from campaigns.definition.textfile import load_toml
from campaigns.errors import InputError
from radios.quantities import plain_text

_DEEPEST = 3  # A sweep of matrices.


class Override(NamedTuple):
    """One change. `table` is None for a bare key, and `text` is None to remove the key."""

    table: str | None
    key: str
    text: str | None

    @classmethod
    def from_flag(cls, flag: str) -> "Override":
        """The inverse of `flag`."""
        name, equals, text = flag.partition(" ")[2].partition("=")
        return _split(name, text if equals else None)

    @property
    def flag(self) -> str:
        """The flag as it would be typed again."""
        name = f"{self.table}.{self.key}" if self.table else self.key
        return f"--unset {name}" if self.text is None else f"--set {name}={self.text}"

    @property
    def short_flag(self) -> str:
        """The flag as a message shows it."""
        return self.flag if len(self.flag) <= 100 else f"{self.flag[:97]}..."

    def value(self, *, as_text: bool = False) -> object:
        """Return the text as a TOML value if it is one, and as it stands if not.

        >>> [Override(None, "k", text).value() for text in ("1e8", "10:10:30", "[bpsk, 8-PSK]")]
        [100000000.0, '10:10:30', ['bpsk', '8-PSK']]
        """
        assert self.text is not None
        value = _toml_or_text(self.text)
        if isinstance(value, str) and "\\" in self.text and not value.isprintable():
            value = self.text.strip('"')  # The backslashes of "C:\new\taps.txt" are no escapes.
        if as_text:
            return value if isinstance(value, str) else self.text
        if value is self.text and self.text.startswith("[") and self.text.endswith("]"):
            return _bare_list(self.text)
        return value

    def with_brackets(self, choices: Collection[str] = ()) -> "Override":
        """Return the change with `a,b` as a list. This is for names: "1,5" may be one number.

        >>> Override(None, "csi", "ls, wiener").with_brackets().value()
        ['ls', 'wiener']
        """
        value = None if self.text is None else self.value()
        if not isinstance(value, str) or "," not in value or value in choices:
            return self
        return self._replace(text=f"[{value.rstrip(', ')}]")


def _bare_list(text: str, depth: int = 1) -> list[object]:
    """Read a list, or lists in a list, whose text has no quotes. Rows need no outer brackets.

    >>> _bare_list("[[1, 2j], [0, 1]]"), _bare_list("[1], [2j]")
    ([[1, '2j'], [0, 1]], [[1], ['2j']])
    """
    items = _items(text[1:-1]) or _items(text) or text[1:-1].split(",")
    values = [_toml_or_text(plain_text(item)) for item in items]
    return [
        _bare_list(value, depth + 1)
        if isinstance(value, str)
        and value[:1] + value[-1:] == "[]"
        and value == plain_text(item)
        and depth < _DEEPEST
        else value
        for item, value in zip(items, values, strict=True)
    ]


def _items(text: str) -> list[str] | None:
    """Split at the commas outside brackets. Return None if the brackets do not match."""
    cuts, depth = [-1], 0
    for place, character in enumerate(text):
        depth += (character == "[") - (character == "]")
        if depth < 0:
            return None
        if character == "," and not depth:
            cuts.append(place)
    return None if depth else [text[a + 1 : b] for a, b in itertools.pairwise([*cuts, len(text)])]


def _toml_or_text(text: str) -> object:
    try:
        # The brackets keep a "#" or a line break in the text from ending the value early.
        (value,) = load_toml(f"value = [{text}]")["value"]
    except ValueError:
        return text
    is_bare = isinstance(value, datetime.date | datetime.time) or text.endswith(",")
    return text if is_bare else value


def read_overrides(sets: Iterable[str] = (), unsets: Iterable[str] = ()) -> list[Override]:
    """Parse the flags. Removals come first."""
    overrides = [_split(name, None) for name in unsets]
    for assignment in sets:
        name, equals, text = assignment.partition("=")
        if not (equals and name.strip() and text.strip()):
            raise InputError(
                f"--set {assignment[:80]}: write KEY=VALUE, such as --set ebn0_db=0:2:8."
            )
        if any("\ud800" <= character <= "\udfff" for character in assignment):
            raise InputError(
                f"--set {name[:80]}: is not UTF-8. Set the terminal to UTF-8, or rename the file."
            )
        overrides.append(_split(name, text.strip()))
    return overrides


def _split(name: str, text: str | None) -> Override:
    table, _, key = name.strip().rpartition(".")
    return Override(table or None, key, text)
