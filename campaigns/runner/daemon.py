"""The detached runner: `python -m campaigns.runner.daemon DATABASE LAB_FILE WORKERS CLUSTER LOCK`."""

import os
import signal
import sys
from pathlib import Path

from campaigns.machine import available_cores
from campaigns.runner.lock import RunnerInfo, introduce


def main(database: str, lab_file: str, workers: str, cluster: str, lock: str) -> None:
    runner = RunnerInfo(
        os.fork(), int(workers) or available_cores(), lab_file or None, cluster or None
    )
    if runner.pid:  # Its starter waits for this process, and is not the runner's parent.
        introduce(int(lock), runner)
        os._exit(0)
    os.set_inheritable(int(lock), False)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    from campaigns.runner.service import serve_queue

    os.chdir("/")  # The folder that it was started in may be removed or unmounted.
    serve_queue(Path(database), runner)


if __name__ == "__main__":
    main(*sys.argv[1:])
