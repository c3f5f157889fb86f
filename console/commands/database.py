"""Commands for the database file."""

import os
from pathlib import Path

import click

from campaigns.words import plural, size_text
from console.commands.context import Paths, campaign_id_argument, with_paths
from console.display.output import tell


@click.command()
@with_paths
def db(paths: Paths) -> None:
    """Print the database's path, for: sqlite-utils "$(linklab db)" "select ..." """
    store = paths.open(create=True)
    if store.may_write and not store.query("select 1 from view_column limit 1"):
        from campaigns.operations.submit import declare_views

        declare_views(store)
    click.echo(os.fsencode(store.path))


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
@with_paths
def backup(paths: Paths, path: Path) -> None:
    """Copy the database to a new file, and its recordings to PATH.iq, even while campaigns run."""
    from campaigns.operations import archive

    copied = archive.backup(paths.open(), path)
    beside = f", and {plural(copied.recordings, 'recording')} to {path}.iq"
    tell(f"copied to {path}{beside if copied.recordings else ''}")
    _warn_of_missing(copied.missing)


@click.command()
@click.argument("path", metavar="BACKUP", type=click.Path(path_type=Path))
@with_paths
def restore(paths: Paths, path: Path) -> None:
    """Put a backup and its recordings in place of the database, and keep what they replace.

    It stops the runner. Campaigns on real radios come back paused.
    """
    from campaigns.operations import archive

    done = archive.restore(paths.database, path)
    tell(
        f"restored {paths.database} from {path}, with {plural(done.copied.recordings, 'recording')}"
    )
    _warn_of_missing(done.copied.missing)
    if done.kept:
        tell(f"what it replaced is kept in {done.kept}; remove that when you no longer need it")
    if done.stopped_runner:
        tell("the runner was stopped; `linklab runner start` starts one")


@click.command()
@campaign_id_argument
@with_paths
def delete(paths: Paths, campaign_id: int) -> None:
    """Delete a campaign with all its results and recordings, even on a full disk."""
    from campaigns.operations import archive

    unused = archive.delete(paths.open(), campaign_id)
    tell(f"campaign {campaign_id} is deleted")
    if unused:
        tell(f"{size_text(unused)} of the file is unused; `linklab compact` gives that back")


@click.command()
@with_paths
def compact(paths: Paths) -> None:
    """Give the database's unused space back to the disk."""
    from campaigns.operations import archive

    before, after = archive.compact(paths.open())
    tell(f"{paths.database} takes {size_text(after)}, and took {size_text(before)}")


def _warn_of_missing(count: int) -> None:
    if count:
        tell(f"the files of {plural(count, 'recording')} were not found, and not copied", "warning")


COMMANDS = db, backup, restore, delete, compact
