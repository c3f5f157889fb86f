"""A terminal that goes away."""

import os
import pty
import select
import subprocess
import sys

import pytest

from tests.support.commands import PROGRAM


@pytest.mark.parametrize("own_session", [True, pytest.param(False, marks=pytest.mark.long)])
def test_it_exits_when_its_terminal_goes_away(linklab, own_session):
    ours, theirs = pty.openpty()
    login = "import os, sys; os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"
    command = [sys.executable, "-c", login, PROGRAM] if own_session else [PROGRAM]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        try:
            shown = b""
            while b"preset" not in shown:
                assert select.select([ours], [], [], 60)[0]
                shown += os.read(ours, 1 << 16)
            os.close(ours)
            assert process.wait(30) in (0, -1)
        finally:
            process.kill()
