import pytest

from campaigns.machine import operator
from campaigns.runner.logout import logout_danger

SESSION = {"proc/7/cgroup": "0::/user.slice/user-1000.slice/session-3.scope"}
SERVICE = {"proc/7/cgroup": "0::/user.slice/user-1000.slice/user@1000.service/linklab.service"}
KILLS = {"etc/systemd/logind.conf": "[Login]\nKillUserProcesses=yes\n"}
DROP_IN = "etc/systemd/logind.conf.d/lab.conf"


@pytest.mark.parametrize(
    ("files", "cure"),
    [
        (SESSION, None),
        (SESSION | {"etc/systemd/logind.conf": "[Login]\n#KillUserProcesses=yes"}, None),
        (SESSION | KILLS, "linklab runner unit"),
        (SESSION | {DROP_IN: "[Login]\nKillUserProcesses = true"}, "linklab runner unit"),
        (SESSION | KILLS | {DROP_IN: "[Login]\nKillUserProcesses=no"}, None),
        (SESSION | KILLS | {DROP_IN: f"[Login]\nKillExcludeUsers={operator()}"}, None),
        (SERVICE, "enable-linger"),
        (SERVICE | KILLS | {f"var/lib/systemd/linger/{operator()}": ""}, None),
    ],
)
def test_logout_danger(tmp_path, files, cure):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    danger = logout_danger(7, tmp_path)
    assert danger is None if cure is None else cure in danger
