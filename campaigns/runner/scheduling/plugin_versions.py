"""No run mixes two versions of a plug-in: a change pauses the campaign, and `resume` takes it up."""

from collections.abc import Iterable

from campaigns.plugins.plugin import Plugin
from campaigns.plugins.records import record_of
from campaigns.words import plural
from results import lifecycle
from results.plugins import read_plugins, record_plugins, restart_runs_of_old_code
from results.store import Store


def changed_since_recorded(
    store: Store, campaign_id: int, plugins: Iterable[Plugin]
) -> list[Plugin]:
    rows = read_plugins(store, campaign_id, only_current=True)
    recorded = {(row["kind"], row["name"], row["hash"]) for row in rows}
    return [p for p in plugins if (p.kind, p.name, p.source.hash) not in recorded]


def change_text(plugin: Plugin, campaign_id: int) -> str:
    return (
        f"the plug-in {plugin.name} in {plugin.source.path} has changed. `linklab resume "
        f"{campaign_id}` begins its unfinished runs again with the new code; to keep their counts, "
        "first undo the change"
    )


def take_up(store: Store, campaign_id: int, changed: list[Plugin]) -> None:
    """Within a transaction, record the new versions, and begin again what the old left unfinished."""
    lifecycle.update(store, campaign_id, takes_new_plugins=False)
    if changed:
        record_plugins(store, campaign_id, map(record_of, changed))
        runs = plural(restart_runs_of_old_code(store, campaign_id), "unfinished run")
        names = ", ".join(f"{plugin.name} in {plugin.source.path}" for plugin in changed)
        message = (
            f"new code of {names}: {runs} begun again. Finished runs keep the old code's counts"
        )
        store.log("warning", message, campaign_id)
