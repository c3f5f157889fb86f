"""Ready campaigns, each a commented TOML file in this folder whose first line describes it."""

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
