"""Commands for writing a campaign."""

from collections.abc import Sequence

import click

from campaigns.definition import presets as ready
from campaigns.words import count_text, duration_text, plural, size_text
from console.commands.context import Paths, json_option, with_overrides, with_paths
from console.display.output import print_json, printable, tell


@click.command()
@json_option
@with_paths
def presets(_: Paths, as_json: bool) -> None:
    """List the preset campaigns."""
    listing = [{"name": name, "description": ready.description(name)} for name in ready.names()]
    if as_json:
        return print_json(listing)
    formatter = click.HelpFormatter()
    formatter.write_dl([(preset["name"], preset["description"]) for preset in listing])
    click.echo(formatter.getvalue(), nl=False)


@click.command()
@click.argument("preset")
@with_paths
def new(_: Paths, preset: str) -> None:
    """Print a preset as a commented file to edit."""
    from campaigns.definition.template import commented_preset

    click.echo(commented_preset(preset), nl=False)


@click.command()
@click.argument("campaign")
@with_overrides
@json_option
@with_paths
def check(
    paths: Paths, campaign: str, sets: Sequence[str], unsets: Sequence[str], as_json: bool
) -> None:
    """Validate a campaign; forecast its runs, time and disk.

    The forecast comes from a short simulation of some runs. Nothing is stored or transmitted.
    """
    from campaigns.operations.forecast import Hours, fit_to_disk, forecast_by_pilot, workers_for
    from results.disk import refuse_network_disk, spare_bytes

    plan = paths.load_plan(campaign, sets, unsets)
    refuse_network_disk(paths.database)
    workers = workers_for(plan, paths.database)
    one_round = forecast_by_pilot(plan, tell)
    forecast = fit_to_disk(plan, one_round, paths.database, Hours(workers=workers))
    seconds = forecast.work_seconds and forecast.work_seconds / workers
    if as_json:
        heading = {"name": plan.name, "experiment": plan.experiment.name, "radio": plan.radio}
        costs = {"bits": round(forecast.bits), "seconds": seconds, "bytes": round(forecast.bytes)}
        rest = {"workers": workers, "stop": plan.stop.in_force, "notices": plan.notices}
        sizes = {"runs": plan.runs, "values_read": plan.values_read}
        return print_json(heading | sizes | costs | rest)
    rules = " or ".join(f"{key} = {value:g}" for key, value in plan.stop.in_force.items())
    rules = rules or "the recording ends"
    time = f"about {duration_text(seconds)} on {plural(workers, 'worker')}" if seconds else None
    click.echo(printable(f"{plan.name}: valid; {plan.experiment.name} on radio {plan.radio}"))
    click.echo(f"  runs  {plural(plan.runs, 'run')}, each until {rules}")
    for file, count in plan.values_read.items():
        click.echo(printable(f"  read  {plural(count, 'value')} from {file}"))
    if plan.repeat:
        times = plan.repeat.times
        rounds = (
            plural(times, "round") if times else "rounds until --until; these figures are of one"
        )
        click.echo(f"  every {duration_text(plan.repeat.interval_s)}: {rounds}")
    if not plan.kind.is_recording:
        click.echo(f"  bits  about {count_text(forecast.bits)}")
    click.echo(f"  time  {time or 'known once the radio has been measured'}")
    if plan.kind.transmits:
        click.echo("  radio within the lab file's limits; `linklab doctor` opens it")
    spare = size_text(spare_bytes(paths.database))
    click.echo(f"  disk  about {size_text(forecast.bytes)}, of {spare} to spare")


COMMANDS = presets, new, check
