"""Whether the runner outlives its operator's login, and the systemd unit that sees to it."""

import configparser
import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path

from campaigns.machine import operator

_CONFIG_FOLDERS = ("usr/lib/systemd", "usr/local/lib/systemd", "run/systemd", "etc/systemd")
_LINGER = "loginctl enable-linger"
_SERVICE = (
    "Run it as a service instead:\n"
    "  mkdir -p ~/.config/systemd/user\n"
    "  linklab runner unit > ~/.config/systemd/user/linklab.service\n"
    f"  {_LINGER}\n"
    "  linklab runner stop; systemctl --user enable --now linklab"
)


def logout_danger(pid: int | None, root: Path = Path("/")) -> str | None:
    """Return why logout would kill process `pid` (None: one started from here), and the cure."""
    group, user = "", operator()
    with contextlib.suppress(OSError):
        group = (root / f"proc/{pid or 'self'}/cgroup").read_text()
    if "/user@" in group:
        if (root / "var/lib/systemd/linger" / user).exists():
            return None
        return f"logout will kill the runner, since your services do not linger. Run `{_LINGER}`."
    if "/system.slice/" in group:
        return None
    settings = _logind_settings(root)
    if user in settings.get("killexcludeusers", "").split():
        return None
    if only := settings.get("killonlyusers", "").split():
        cause = "KillOnlyUsers" if user in only else None
    else:
        kills = settings.get("killuserprocesses", "").casefold() in ("yes", "true", "on", "1")
        cause = "KillUserProcesses=yes" if kills else None
    if cause is None:
        return None
    whose = "any runner but root's" if user == "root" else "the runner"
    return f"logout will kill {whose}, since logind.conf has {cause}. {_SERVICE}"


def _logind_settings(root: Path) -> dict[str, str]:
    """Read logind.conf and its drop-ins in systemd's own order."""
    folders = [root / folder for folder in _CONFIG_FOLDERS]
    mains = [folder / "logind.conf" for folder in folders if (folder / "logind.conf").exists()]
    drops = {path.name: path for folder in folders for path in folder.glob("logind.conf.d/*.conf")}
    parser = configparser.ConfigParser(strict=False, interpolation=None)
    for path in [*mains[-1:], *(drops[name] for name in sorted(drops))]:
        with contextlib.suppress(configparser.Error, UnicodeError):
            parser.read(path)
    return dict(parser["Login"]) if "Login" in parser else {}


def systemd_unit(arguments: Sequence[str]) -> str:
    """Return a user unit that keeps `linklab *arguments` running, from boot on."""
    command = " ".join(map(_quoted, [sys.executable, "-P", "-m", "console", *arguments]))
    return (
        "# Save as ~/.config/systemd/user/linklab.service, then:\n"
        f"#   {_LINGER}; systemctl --user enable --now linklab\n"
        "[Unit]\nDescription=linklab runner\nStartLimitIntervalSec=0\n\n"
        f"[Service]\nExecStart={command}\nRestart=on-failure\nRestartSec=10\nKillMode=mixed\n\n"
        "[Install]\nWantedBy=default.target\n"
    )


def _quoted(word: str) -> str:
    r"""Quote a word by systemd's rules.

    >>> print(_quoted('a "b" 5% $c'))
    "a \"b\" 5%% $$c"
    """
    escapes = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "%": "%%", "$": "$$"}
    is_plain = all(character.isalnum() or character in "/-_." for character in word)
    return word if is_plain else f'"{word.translate(str.maketrans(escapes))}"'
