"""The report's record of the plug-ins that measured a campaign."""

import itertools
from collections.abc import Iterator, Sequence

from campaigns.words import plural
from console.export.markup import Html, tag
from results.plugins import read_plugins
from results.store import Row, Store

_MOST_RANGES = 200
_RUNS = """select run.id from run, json_each(run.plugin_hashes)
    where campaign_id = ? and json_each.value = ? order by run.id"""


def plugin_parts(store: Store, campaign_id: int) -> Iterator[Html]:
    """Yield each version once, though it holds several plug-ins or was returned to."""
    versions: dict[tuple[str, str], list[Row]] = {}
    for row in read_plugins(store, campaign_id):
        versions.setdefault((row["path"], row["hash"]), []).append(row)
    for (path, digest), rows in versions.items():
        names = dict.fromkeys(f"{row['name']} ({row['kind'].replace('_', ' ')})" for row in rows)
        is_current = any(row["is_current"] for row in rows)
        ids = [run["id"] for run in store.query(_RUNS, [campaign_id, digest])]
        runs = f"{plural(len(set(ids)), 'run')}: {ranges_text(ids)}" if ids else "no run"
        yield tag("h3", ", ".join(names), "" if is_current else ", an earlier version")
        yield tag("p", f"{path}, recorded at {rows[0]['recorded_at']}. It measured {runs}.")
        yield tag("p", "SHA-256 ", tag("code", digest))
        yield tag("pre", rows[0]["text"].expandtabs())


def ranges_text(numbers: Sequence[int]) -> str:
    """
    >>> ranges_text([1, 2, 3, 7, 9, 10])
    '1-3, 7, 9-10'
    """
    ranges = []
    for _, group in itertools.groupby(enumerate(sorted(set(numbers))), lambda p: p[1] - p[0]):
        first, *rest = (number for _, number in group)
        ranges.append(f"{first}-{rest[-1]}" if rest else str(first))
    more = ", and more, which plugin_hashes in the view results gives"
    return ", ".join(ranges[:_MOST_RANGES]) + more * (len(ranges) > _MOST_RANGES)
