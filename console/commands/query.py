"""The command that runs SQL."""

import sys
import threading

import click

from campaigns.errors import InputError
from console.commands.context import Paths, json_option, with_paths


@click.command(context_settings={"ignore_unknown_options": True})  # SQL may begin with a comment.
@click.argument("sql")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@json_option
@with_paths
def query(paths: Paths, sql: str, as_csv: bool, as_json: bool) -> None:
    """Print the rows of a query, which can only read. With - for SQL, it is read from the input.

    For example: linklab query "select ebn0_db, ber from results"
    """
    from console.display.answer import answer_lines
    from console.export.rows import print_rows
    from results.read_only_sql import read_only_query

    if as_csv and as_json:
        raise click.UsageError("Give --csv or --json, not both.")
    if sql == "-":
        sql = sys.stdin.buffer.read().decode("utf-8-sig", errors="surrogateescape")
    with read_only_query(paths.open().path, sql, threading.Event()) as (names, rows):
        if not names:
            raise InputError('there is no query. Try: linklab query "select * from campaigns"')
        if as_csv or as_json:
            print_rows(sys.stdout, names, rows, as_csv=as_csv)
        else:
            sys.stdout.writelines(f"{line}\n" for line in answer_lines(names, rows))
        sys.stdout.flush()


COMMANDS = (query,)
