"""Seeing that a runner serves the queue."""

from collections.abc import Callable
from pathlib import Path

from campaigns.runner.control import start_runner
from campaigns.runner.lock import RunnerInfo
from campaigns.runner.logout import logout_danger


def ensure_runner(
    database: Path,
    lab_file: Path | None,
    warn: Callable[[str], None],
    workers: int | None = None,
    cluster: str | None = None,
) -> tuple[RunnerInfo, bool]:
    """As `start_runner`, with a warning if it is not the runner asked for, or logout would kill it."""
    info, is_new = start_runner(database, lab_file, workers, cluster)
    warn_of_other_lab_file(info, lab_file, warn)
    if cluster not in (None, info.cluster):
        warn("the live runner does not use that cluster; `linklab runner stop` ends it")
    if danger := logout_danger(info.pid):
        warn(danger)
    return info, is_new


def warn_of_other_lab_file(
    runner: RunnerInfo, lab_file: Path | None, warn: Callable[[str], None]
) -> None:
    if lab_file and str(lab_file) != runner.lab_file:
        warn(f"the live runner reads {runner.lab_file or 'its default lab file'}, not {lab_file}")
