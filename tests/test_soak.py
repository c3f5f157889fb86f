import os
import shutil
import subprocess
import sys

import pytest

from tests.soak import NAMESPACE


@pytest.mark.long
def test_a_short_soak_ends_as_if_undisturbed():
    if not shutil.which("unshare") or subprocess.run([*NAMESPACE, "true"], check=False).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "no mount namespace may be made here"
        )
    command = [sys.executable, "-m", "tests.soak", "--faults", "20"]
    assert "ok: after 20 faults" in subprocess.check_output(command, text=True)
