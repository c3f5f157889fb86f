"""A real Dask scheduler and workers, on loopback."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

from tests.support.commands import eventually

DASK = str(Path(sys.executable).with_name("dask"))
LOCAL = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Dask:
    def __init__(self, folder, *options, **environment):
        self._folder, self._options, self._processes = folder, options, []
        file = folder / "scheduler.json"
        self.scheduler = self._start(
            "scheduler", "--port", "0", "--scheduler-file", file, **environment
        )

        def address():
            with contextlib.suppress(OSError, ValueError):
                return json.loads(file.read_text())["address"]

        self.address = eventually(address)

    def worker(self, *options, **environment):
        options += "--nthreads", "1", "--no-nanny", "--local-directory", self._folder
        process = self._start("worker", self.address, *options, **environment)
        eventually(lambda: "Registered to" in process.log.read_text())
        return process

    def _start(self, *arguments, **environment):
        log = self._folder / f"dask-{len(self._processes)}.log"
        with log.open("w") as file:
            local = LOCAL[2:] if "--listen-address" in arguments else LOCAL  # It replaces --host.
            command = [DASK, *map(str, (*arguments, *local, *self._options))]
            env = os.environ | {"OPENBLAS_NUM_THREADS": "1"} | environment
            process = subprocess.Popen(command, stdout=file, stderr=file, cwd=self._folder, env=env)
        process.log = log
        self._processes.append(process)
        return process

    def close(self):
        for process in self._processes:
            process.send_signal(signal.SIGKILL)
            process.wait()
