"""Commands for the runner, and for the machine that it runs on."""

import sys

import click

from campaigns.errors import WorkError
from campaigns.words import plural
from console.commands.context import (
    Places,
    cluster_option,
    json_option,
    with_places,
    workers_option,
)
from console.output import print_json, printable, tell


@click.group()
def runner() -> None:
    """Start or stop the process that serves the queue."""


@runner.command()
@click.option("--foreground", is_flag=True, help="Stay attached, as a service manager needs.")
@workers_option
@cluster_option
@with_places
def start(places: Places, foreground: bool, workers: int | None, cluster: str | None) -> None:
    """Start a runner, unless one lives."""
    from campaigns.definition.lab import load_lab
    from campaigns.runner.lock import RunnerInfo, introduce, take_lock

    load_lab(places.lab_file, lambda notice: tell(notice, "warning"))
    places.open(create=True).close()
    if not foreground:
        return ensure_runner(places, workers, cluster, always_tell=True)
    lock = take_lock(places.database)
    if lock is None:
        raise WorkError(f"{places.database} has a runner already. `linklab runner stop` ends it.")
    info = RunnerInfo.of_this_process(workers, places.lab_file, cluster)
    introduce(lock, info)
    from campaigns.runner.service import serve_queue

    serve_queue(places.database, info)


@runner.command()
@with_places
def stop(places: Places) -> None:
    """Stop the runner. It saves its work, and the next one goes on from there."""
    from campaigns.runner.control import stop_runner

    stopped = stop_runner(places.open()) if places.database.exists() else None
    tell(f"stopped the runner, process {stopped.pid}" if stopped else "no runner lives")


@runner.command()
@workers_option
@cluster_option
@with_places
def unit(places: Places, workers: int | None, cluster: str | None) -> None:
    """Print a systemd user unit, whose runner survives logouts and reboots."""
    from campaigns.runner.logout import systemd_unit

    arguments = ["runner", "start", "--foreground", "--db", str(places.database)]
    arguments += ["--config", str(places.lab_file)] if places.lab_file else []
    arguments += ["--workers", str(workers)] if workers else []
    arguments += ["--cluster", cluster] if cluster else []
    click.echo(systemd_unit(arguments), nl=False)


@click.command()
@json_option
@with_places
def doctor(places: Places, as_json: bool) -> None:
    """Check the database, its disk, logout survival, UHD and each radio. Nothing is sent."""
    from campaigns.operations.doctor import examine

    findings = list(examine(places.database, places.lab_file))
    if as_json:
        print_json([finding._asdict() for finding in findings])
    else:
        for subject, verdict, message in findings:
            colour = {"ok": "green", "warning": "yellow", "error": "red"}[verdict]
            lines = "\n        ".join(map(printable, f"{subject}: {message}".split("\n")))
            click.echo(f"{click.style(f'{verdict:7}', fg=colour)} {lines}")
    sys.exit(any(finding.verdict == "error" for finding in findings))


def ensure_runner(
    places: Places,
    workers: int | None = None,
    cluster: str | None = None,
    *,
    always_tell: bool = False,
) -> None:
    """See that a runner lives, and warn if it would not survive the night."""
    from campaigns.runner.control import start_runner
    from campaigns.runner.logout import logout_danger

    info, is_new = start_runner(places.database, places.lab_file, workers, cluster)
    described = f"process {info.pid}, with {plural(info.workers, 'worker')}"
    if is_new or always_tell:
        tell(f"started a runner: {described}" if is_new else f"a runner lives already: {described}")
    if places.lab_file and str(places.lab_file) != info.lab_file:
        theirs = info.lab_file or "its default lab file"
        tell(f"the live runner reads {theirs}, not {places.lab_file}", "warning")
    if cluster not in (None, info.cluster):
        tell("the live runner does not use that cluster; `linklab runner stop` ends it", "warning")
    if danger := logout_danger(info.pid):
        tell(danger, "warning")


COMMANDS = runner, doctor
