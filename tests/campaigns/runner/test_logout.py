"""logind does not run here: the files are in a made-up root, and a script stands in for busctl."""

import pytest

from campaigns.runner.logout import logout_danger, systemd_unit

SESSION = {"proc/7/cgroup": "0::/user.slice/user-1000.slice/session-3.scope"}
SERVICE = {"proc/7/cgroup": "0::/user.slice/user-1000.slice/user@1000.service/linklab.service"}
BOOTED = {"run/systemd/system/unit": ""}
MAIN, DROP_IN = "etc/systemd/logind.conf", "etc/systemd/logind.conf.d/lab.conf"
KILLS = {MAIN: "[Login]\nKillUserProcesses=yes\n"}
QUESTION = (
    "get-property org.freedesktop.login1 /org/freedesktop/login1 org.freedesktop.login1.Manager "
    "KillUserProcesses KillOnlyUsers KillExcludeUsers"
)


@pytest.fixture
def verdict(tmp_path, monkeypatch):
    monkeypatch.setattr("campaigns.runner.logout.operator", lambda: "ann")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))

    def of(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
            (tmp_path / name).chmod(0o755)
        return logout_danger(7, tmp_path) or "safe"

    return of


@pytest.mark.parametrize(
    ("files", "wanted"),
    [
        ({}, "safe"),
        (SESSION, "may kill"),
        (BOOTED, "may kill"),
        (SESSION | KILLS, "linklab runner unit"),
        (SESSION | KILLS | {DROP_IN: "[Login]\nKillUserProcesses=no"}, "safe"),
        (SESSION | KILLS | {DROP_IN: "[Login]\nKillExcludeUsers=ann"}, "safe"),
        (SESSION | KILLS | {DROP_IN: "[Other]\nKillUserProcesses=no"}, "will kill"),
        (SERVICE, "enable-linger"),
        (SERVICE | KILLS | {"var/lib/systemd/linger/ann": ""}, "safe"),
    ],
)
def test_logout_danger(verdict, files, wanted):
    assert wanted in verdict(files)


@pytest.mark.parametrize(
    ("lines", "wanted"),
    [
        ("#KillUserProcesses=yes", "may kill"),
        ("killuserprocesses=no", "may kill"),
        ("KillUserProcesses = true", "will kill"),
        ("KillUserProcesses=y", "will kill"),
        ("NAutoVTs=6\n  KillUserProcesses=T", "will kill"),
        ("nonsense\nKillUserProcesses=yes\nKillUserProcesses=perhaps", "will kill"),
        ("KillOnlyUsers=ann\nKillOnlyUsers=bob", "will kill"),
        ('KillOnlyUsers=bob \\\n; a comment\n  "ann"', "will kill"),
        ("KillUserProcesses=yes\nKillOnlyUsers=ann\nKillOnlyUsers=\nKillOnlyUsers=bob", "safe"),
        ("KillUserProcesses=yes\nKillExcludeUsers=ann\nKillExcludeUsers=bob", "safe"),
        ("KillUserProcesses=yes\nKillExcludeUsers=ann\nKillExcludeUsers=", "will kill"),
    ],
)
def test_the_files_are_read_as_systemd_reads_them(verdict, lines, wanted):
    assert wanted in verdict(SESSION | {MAIN: f"[Login]\n{lines}\n"})


@pytest.mark.parametrize(
    ("answer", "files", "wanted"),
    [
        ("b true\nas 0\nas 0", {}, "will kill"),
        ("b false\nas 0\nas 0", KILLS, "safe"),
        ('b false\nas 2 "bob" "ann"\nas 0', {}, "KillOnlyUsers"),
        ('b true\nas 0\nas 1 "ann"', KILLS, "safe"),
        ("Failed to connect to bus", KILLS, "will kill"),
    ],
)
def test_loginds_answer_counts_before_the_files(verdict, answer, files, wanted):
    busctl = f"#!/bin/sh\n[ \"$*\" = '{QUESTION}' ] && echo '{answer}'\n"
    assert wanted in verdict(SESSION | BOOTED | files | {"bin/busctl": busctl})


def test_a_logind_that_hangs_is_not_waited_for(verdict, monkeypatch):
    monkeypatch.setattr("campaigns.runner.logout._ANSWER_SECONDS", 0.05)
    assert "may kill" in verdict(BOOTED | {"bin/busctl": "#!/bin/sh\nexec /bin/sleep 1000\n"})


def test_the_unit_outlives_a_worker_that_is_killed_for_memory():
    service = systemd_unit(["runner", "start"]).split("[Service]")[1].split("[Install]")[0]
    assert "OOMPolicy=continue" in service.splitlines()
