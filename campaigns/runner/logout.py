"""Whether the runner outlives its operator's login, and the systemd unit that sees to it."""

import contextlib
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from campaigns.machine import operator

_CONFIG_FOLDERS = ("usr/lib/systemd", "usr/local/lib/systemd", "run/systemd", "etc/systemd")
_LOGIND = "org.freedesktop.login1", "/org/freedesktop/login1", "org.freedesktop.login1.Manager"
_ANSWER_SECONDS = 2
_BOOLEANS = {
    **dict.fromkeys(("1", "yes", "y", "true", "t", "on"), True),
    **dict.fromkeys(("0", "no", "n", "false", "f", "off"), False),
}
_LINGER = "loginctl enable-linger"
_SERVICE = (
    "Run it as a service instead:\n"
    "  mkdir -p ~/.config/systemd/user\n"
    "  linklab runner unit > ~/.config/systemd/user/linklab.service\n"
    f"  {_LINGER}\n"
    "  linklab runner stop; systemctl --user enable --now linklab"
)


@dataclass
class _KillSettings:
    """logind's KillUserProcesses, KillOnlyUsers and KillExcludeUsers."""

    kills: bool | None = None  # None: as systemd was built. Distributions differ.
    only: list[str] = field(default_factory=list)
    excluded: list[str] = field(default_factory=list)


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
    has_systemd = (root / "run/systemd/system").is_dir()
    settings = (_ask_logind() if has_systemd else None) or _read_logind_conf(root)
    if user in settings.excluded or (settings.only and user not in settings.only):
        return None
    whose = "any runner but root's" if user == "root" and not settings.excluded else "the runner"
    if settings.only or settings.kills:
        cause = "KillOnlyUsers" if settings.only else "KillUserProcesses=yes"
        return f"logout will kill {whose}, since logind has {cause}. {_SERVICE}"
    if settings.kills is None and (has_systemd or "/session-" in group):
        return (
            f"logout may kill {whose}: logind does not answer, and logind.conf does not set "
            f"KillUserProcesses, which on some systems then is yes. {_SERVICE}"
        )
    return None


def _ask_logind() -> _KillSettings | None:
    """Return the settings in force, or None if logind does not answer."""
    names = "KillUserProcesses", "KillOnlyUsers", "KillExcludeUsers"
    try:
        answer = subprocess.run(
            ["busctl", "get-property", *_LOGIND, *names],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_ANSWER_SECONDS,
            check=True,
        )
        # A line each, such as `b true` or `as 2 "ann" "bob"`.
        (_, kills), only, excluded = map(shlex.split, answer.stdout.splitlines())
        return _KillSettings(_BOOLEANS[kills], only[2:], excluded[2:])
    except (OSError, subprocess.SubprocessError, ValueError, KeyError):
        return None


def _read_logind_conf(root: Path) -> _KillSettings:
    """Read logind.conf and its drop-ins in systemd's own order."""
    folders = [root / folder for folder in _CONFIG_FOLDERS]
    mains = [folder / "logind.conf" for folder in folders if (folder / "logind.conf").exists()]
    drops = {path.name: path for folder in folders for path in folder.glob("logind.conf.d/*.conf")}
    settings = _KillSettings()
    lists = {"KillOnlyUsers": settings.only, "KillExcludeUsers": settings.excluded}
    for path in [*mains[-1:], *(drops[name] for name in sorted(drops))]:
        for key, value in _assignments(path):
            if key == "KillUserProcesses":
                settings.kills = _BOOLEANS.get(value.casefold(), settings.kills)
            elif key in lists and value:
                with contextlib.suppress(ValueError):
                    lists[key] += shlex.split(value)
            elif key in lists:
                lists[key].clear()
    return settings


def _assignments(path: Path) -> Iterator[tuple[str, str]]:
    """Yield those of [Login]. Unlike in configparser, keys repeat and indentation means nothing."""
    text, section = "", ""
    with contextlib.suppress(OSError):
        text = path.read_text("utf-8-sig", errors="replace")
    text = re.sub(r"(?m)^[ \t]*[#;].*\n?", "", text).replace("\\\n", " ")
    for line in map(str.strip, text.splitlines()):
        key, equals, value = line.partition("=")
        if line.startswith("["):
            section = line
        elif equals and section == "[Login]":
            yield key.strip(), value.strip()


def systemd_unit(arguments: Sequence[str]) -> str:
    """Return a user unit that keeps `linklab *arguments` running, from boot on."""
    command = " ".join(map(_quoted, [sys.executable, "-P", "-m", "console", *arguments]))
    return (
        "# Save as ~/.config/systemd/user/linklab.service, then:\n"
        f"#   {_LINGER}; systemctl --user enable --now linklab\n"
        "[Unit]\nDescription=linklab runner\nStartLimitIntervalSec=0\n\n"
        f"[Service]\nExecStart={command}\nRestart=on-failure\nRestartSec=10\nKillMode=mixed\n"
        "# A worker that is killed for memory must not stop the runner.\nOOMPolicy=continue\n\n"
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
