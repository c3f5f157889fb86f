"""Ready campaigns, each a commented TOML file in this folder whose first line describes it."""

import re
from importlib import resources

_FIRST = "psk-vs-fsk"  # The one to begin with.


def names() -> list[str]:
    files = (file.name for file in resources.files(__name__).iterdir())
    found = (name.removesuffix(".toml") for name in files if name.endswith(".toml"))
    return sorted(found, key=lambda name: (name != _FIRST, name))


def text(name: str) -> str:
    return resources.files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")


def description(name: str) -> str:
    return text(name).partition("\n")[0].removeprefix("# ")


def groups() -> dict[str, list[str]]:
    """Return the names under the experiment of each. Those that read a recording are apart."""
    found: dict[str, list[str]] = {}
    for name in names():
        heading = dict(re.findall(r'^(experiment|radio) = "(.*)"', text(name), re.MULTILINE))
        group = "recordings" if heading.get("radio") == "file" else heading["experiment"]
        found.setdefault(group, []).append(name)
    return dict(sorted(found.items(), key=lambda g: (_FIRST not in g[1], g[0] == "recordings")))
