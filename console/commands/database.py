"""Commands for the database file."""

import os
from pathlib import Path

import click

from console.commands.context import Places, with_places
from console.output import tell


@click.command()
@with_places
def db(places: Places) -> None:
    """Print the database's path, for: sqlite-utils "$(linklab db)" "select ..." """
    store = places.open(create=True)
    if not store.query("select 1 from view_column limit 1"):
        from campaigns.operations.submit import declare_views

        declare_views(store)
    click.echo(os.fsencode(store.path))


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
@with_places
def backup(places: Places, path: Path) -> None:
    """Write a consistent copy of the database to a new file, even while campaigns run."""
    places.open().backup(path)
    tell(f"copied to {path}")


COMMANDS = db, backup
