"""Each experiment's own view: `results`, with a column for each parameter and metric."""

import re
from collections.abc import Iterable

from results.store import Store

_NAME = re.compile(r"[\w.-]+")


def view_of(experiment: str) -> str:
    return f"{experiment.replace('-', '_')}_results"


def declare_view(
    store: Store, experiment: str, params: Iterable[str], metrics: Iterable[str]
) -> None:
    """See that an experiment's view has these columns. Columns are added and never taken away.

    A plug-in's `mine.reach` is also the column `reach`, unless one of ours has that name.
    """
    view = view_of(experiment)
    wanted = dict.fromkeys(params, "params") | dict.fromkeys(metrics, "metrics")
    present = {row["name"] for row in store.query("select name from pragma_table_info(?)", [view])}
    if present and present.issuperset(wanted):
        return
    if not all(map(_NAME.fullmatch, (experiment, *wanted))):
        raise ValueError(f"the view {view} cannot have the columns {', '.join(wanted)}")
    with store.transaction():
        for name, source in wanted.items():
            store.execute(
                "insert or ignore into view_column values (?, ?, ?)", [experiment, name, source]
            )
        columns = "".join(f', {value} as "{name}"' for name, value in _columns(store, experiment))
        store.execute(f'drop view if exists "{view}"')
        store.execute(
            f"""create view "{view}" as select *{columns} from results
            where experiment = '{experiment}'"""
        )


def _columns(store: Store, experiment: str) -> list[tuple[str, str]]:
    """Return each column's name and its value as SQL. To SQLite, names are the same in any case."""
    common = store.query("select name from pragma_table_info('results')")
    taken = {row["name"] for row in common}
    sql = "select name, source from view_column where experiment = ? order by rowid"
    columns = [
        (row["name"], f"""json_extract({row["source"]}, '$."{row["name"]}"')""")
        for row in store.query(sql, [experiment])
        if row["name"] not in taken and _NAME.fullmatch(row["name"])
    ]
    taken |= {name.casefold() for name, _ in columns}
    by_bare: dict[str, list[str]] = {}
    for name, value in columns:
        if (bare := name.partition(".")[2]) and bare.casefold() not in taken:
            by_bare.setdefault(bare, []).append(value)
    return columns + [(bare, f"coalesce({', '.join(v)}, null)") for bare, v in by_bare.items()]
