"""Commands for the database file."""

import os
from pathlib import Path

import click

from console.commands.context import Paths, with_paths
from console.display.output import tell


@click.command()
@with_paths
def db(paths: Paths) -> None:
    """Print the database's path, for: sqlite-utils "$(linklab db)" "select ..." """
    store = paths.open(create=True)
    if not store.query("select 1 from view_column limit 1"):
        from campaigns.operations.submit import declare_views

        declare_views(store)
    click.echo(os.fsencode(store.path))


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
@with_paths
def backup(paths: Paths, path: Path) -> None:
    """Write a consistent copy of the database to a new file, even while campaigns run."""
    paths.open().backup(path)
    tell(f"copied to {path}")


COMMANDS = db, backup
