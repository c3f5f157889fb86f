"""The one place where a user's text file is decoded, and TOML is parsed."""

import codecs
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from campaigns.errors import InputError

Notice = Callable[[str], None]

MAX_BYTES = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("“”„", '"')
    | dict.fromkeys("‘’", "'")
    | dict.fromkeys("−–", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff", "")
)
_MAX_REPAIRS = 200


def read_text(path: Path, notice: Notice) -> str:
    """Return a file's text with plain line ends, however an editor saved it."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: is over the limit of 1 MB. Write long lists as ranges.")
    try:
        text = _decode(data, lambda message: notice(f"{path}: {message}"))
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: is not text in an encoding that can be told. Save it as UTF-8.")
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def _decode(data: bytes, notice: Notice) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data:  # UTF-16 without a mark: the zeros are the high bytes of ASCII.
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode("cp1252")
        notice("is not UTF-8, so it was read as cp1252. If a name looks wrong, save it as UTF-8.")
        return text


def parse_toml(text: str, source: str, notice: Notice) -> dict[str, Any]:
    """Parse TOML. A line that fails only for its curly quotes, dashes or spaces is mended."""
    lines, mended = text.split("\n"), list[int]()
    while True:
        try:
            document = tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError as error:
            found = re.search(r"at line (\d+)", str(error))
            number = int(found[1]) if found else len(text.rstrip().split("\n"))
            line = lines[number - 1]
            if line == line.translate(_TYPOGRAPHY) or len(mended) >= _MAX_REPAIRS:
                raise InputError(_explain(source, number, line, error)) from None
            lines[number - 1] = line.translate(_TYPOGRAPHY)
            mended.append(number)
        except (RecursionError, ValueError):
            raise InputError(f"{source}: has a value too deep or too long to read.") from None
        else:
            if mended:
                notice(
                    f"{source}: typographic marks were read as plain ones, from line {mended[0]}."
                )
            return document


def _explain(source: str, number: int, line: str, error: Exception) -> str:
    cause = re.sub(r" \(at .*\)$", "", str(error))
    if "overwrite" in cause or "twice" in cause:
        cure = "Give each key and table once; cases are written [[case]]."
    elif re.search(r"=\s*[-+]?\d+,\d+\s*(#|$)", line):
        cure = "Write 2.5 for a decimal, [2, 5] for a list."
    else:
        cure = 'Write key = value, with words, units and ranges in quotes: "8psk", "0:2:8".'
    return f"{source}: line {number} is not TOML ({cause}): {line.strip()[:80]}\n{cure}"
