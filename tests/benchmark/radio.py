"""The test radio, for the sections that need it."""

import shutil
import subprocess

from radios.usrp.connection import find_python
from tests.benchmark.harness import environment
from tests.radios.usrp.conftest import AS_ROOT, LIMITS, OPTIONS, RADIO

PRIVATE = ["unshare", "-n" if AS_ROOT else "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "-"]
"""The words that run a command in a private network."""
SKIPPED = "skipped: it needs the packages in .ci/install-packages"


def is_available():
    return find_python() and shutil.which("g++") and shutil.which("ip")


def args_of(folder, end=""):
    return f"type=soapy,driver=testradio,air={folder},serial={folder.name}{end}"


def build_lab(folder):
    """Return the environment of a lab with two radios: "bench" is one device, and "pair" two."""
    (modules := folder / "modules").mkdir()
    build = ["g++", RADIO / "radio.cpp", *OPTIONS.split(), "-o", modules / "libtestradio.so"]
    subprocess.run(build, check=True)
    ends = "".join(f'{end}.args = "{args_of(folder, end)}"\n' for end in ("tx", "rx"))
    radios = {"bench": f'args = "{args_of(folder)}"\n', "pair": ends}
    (lab := folder / "lab.toml").write_text(
        "".join(f'[radios.{name}]\nkind = "usrp"\n{LIMITS}{keys}' for name, keys in radios.items())
    )
    return environment(folder) | {"SOAPY_SDR_PLUGIN_PATH": str(modules), "LINKLAB_CONFIG": str(lab)}
