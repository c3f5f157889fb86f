"""Taking a radio's devices for a piece of work, and asking who has them."""

import contextlib
from collections.abc import Iterable

from campaigns.errors import WorkError
from radios.contract import RadioError
from radios.locks import RadioBusyError, lock_devices

__all__ = ["RadioBusyError", "hold_devices", "holder_of"]


def hold_devices(devices: Iterable[str], holder: str) -> contextlib.ExitStack:
    """Lock all the devices or none, until the result is closed or this process ends."""
    try:
        return lock_devices(devices, holder)
    except RadioError as error:
        raise WorkError(str(error)) from None


def holder_of(devices: Iterable[str]) -> str | None:
    """Return who holds one of these devices, if anyone does."""
    try:
        hold_devices(devices, "").close()
    except RadioBusyError as holder:
        return str(holder) or None
    return None
