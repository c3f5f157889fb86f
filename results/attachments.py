"""A campaign's own copies of the files that it names, as arrays."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from results.store import Store

Attachments = Mapping[tuple[str, str], NDArray[Any]]
"""By the key that names a file, and its value."""


def save_attachments(store: Store, campaign_id: int, files: Attachments) -> None:
    for (key, value), array in files.items():
        data = io.BytesIO()
        np.save(data, array, allow_pickle=False)
        store.execute(
            "insert into attachment values (?, ?, ?, ?)", [campaign_id, key, value, data.getvalue()]
        )


def read_attachments(store: Store, campaign_id: int) -> Attachments:
    rows = store.query("select * from attachment where campaign_id = ?", [campaign_id])
    return {(row["key"], row["value"]): np.load(io.BytesIO(row["npy"])) for row in rows}
