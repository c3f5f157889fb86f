"""Work that may wait long for a plug-in."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


async def in_background(action: Callable[P, T], *args: P.args, **keywords: P.kwargs) -> T:
    """Unlike `asyncio.to_thread`, this fills no pool that the database needs, and delays no exit."""
    future: Future[T] = Future()

    def work() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(action(*args, **keywords))
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return await asyncio.wrap_future(future)
