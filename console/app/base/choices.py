"""The lists of presets and of campaigns that several screens offer."""

from campaigns.definition import presets
from console.app.base.dialogs import Pick
from console.app.base.page import Page
from console.display.table import Column, Table
from results.store import Store


def preset_table() -> Table:
    rows = [[name, presets.description(name)] for name in presets.names()]
    return Table([Column("preset", is_text=True), Column("what it measures", is_text=True)], rows)


async def pick_campaign(
    page: Page, title: str, *extra: tuple[str, str], without: int = 0
) -> str | None:
    """Ask for a campaign, and return its id as text."""

    def read(store: Store) -> list[tuple[str, str]]:
        rows = store.query(
            "select id, name, experiment, radio from campaign where id != ? order by id desc",
            [without],
        )
        return [(str(r["id"]), f"{r['name']}  ({r['experiment']} on {r['radio']})") for r in rows]

    with page.reporting_errors():
        return await page.app.push_screen_wait(
            Pick(title, [*extra, *await page.database.call(read)])
        )
    return None
