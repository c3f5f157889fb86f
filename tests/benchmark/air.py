"""The share of the time on the air: `alamouti-lab` on the test radio, in a private network."""

import json
import subprocess
import time

from tests.benchmark.harness import Figure, query, scratch
from tests.benchmark.radio import PRIVATE, SKIPPED, build_lab, is_available
from tests.support.commands import PROGRAM


def run(env, radio, *sets):
    flags = [f"--set={key}" for key in (f"radio={radio}", *sets)]
    command = [*PRIVATE, PROGRAM, "run", "alamouti-lab", "--json", *flags]
    return json.loads(subprocess.run(command, env=env, capture_output=True, check=True).stdout)


def figures():
    if not is_available():
        yield SKIPPED
        return
    with scratch() as folder:
        env = build_lab(folder)
        run(env, "bench", "bits=1", "ebn0_db=10", "settle_s=0")  # Compiles the kernels.
        for radio, name in ("bench", "one device"), ("pair", "two devices"):
            (folder / "sent").unlink()  # It grows by 30 MB a second.
            began = time.monotonic()
            report = run(env, radio, "ebn0_db=[0, 6, 12]", "max_bits=5e6")
            seconds = time.monotonic() - began - report["results"][0]["params"]["settle_s"]
            shares = [result["metrics"]["air_share"] for result in report["results"]]
            (air,) = query(
                folder,
                "select sum(json_extract(tally, '$.sums.air_seconds')) as seconds from run "
                f"where campaign_id = {report['id']}",
            )
            yield Figure(f"{name}: air_share", 100 * report["air_share"], "%", 70)
            yield Figure(f"{name}: that of its worst run", 100 * min(shares), "%")
            yield Figure(f"{name}: over the whole command", 100 * air["seconds"] / seconds, "%")
