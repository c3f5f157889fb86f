"""Each experiment's own view: `results`, with a column for each parameter and metric."""

from collections.abc import Iterable

from results.store import Store


def declare_view(
    store: Store, experiment: str, params: Iterable[str], metrics: Iterable[str]
) -> None:
    """Ensure that `<experiment>_results` has these columns. Columns are added and never taken away."""
    view = f"{experiment}_results"
    wanted = dict.fromkeys(params, "params") | dict.fromkeys(metrics, "metrics")
    present = {row["name"] for row in store.query("select name from pragma_table_info(?)", [view])}
    if present.issuperset(wanted):
        return
    assert all(name.isidentifier() for name in (view, *wanted))
    with store.transaction():
        for name, source in wanted.items():
            store.execute(
                "insert or ignore into view_column values (?, ?, ?)", [experiment, name, source]
            )
        rows = store.query(
            """select name, source from view_column where experiment = ?
            and name not in (select name from pragma_table_info('results')) order by rowid""",
            [experiment],
        )
        columns = "".join(
            f""", json_extract({row["source"]}, '$.{row["name"]}') as "{row["name"]}" """
            for row in rows
        )
        store.execute(f"drop view if exists {view}")
        store.db.create_view(
            view, f"select *{columns} from results where experiment = '{experiment}'"
        )
