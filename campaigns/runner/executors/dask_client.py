"""Connecting to a Dask scheduler."""

import asyncio
import logging
import warnings
from pathlib import Path
from typing import Any

from campaigns.definition.lab import Cluster
from campaigns.runner.executors.contract import ExecutorLostError

ANSWER_SECONDS = 10


async def new_client(settings: Cluster) -> Any:
    """Return a client, which connects when it is awaited. The scheduler's Dask is checked first."""
    try:
        import distributed
    except ImportError as error:
        raise ExecutorLostError(
            f"a cluster needs Dask ({error}). Install it: pip install 'linklab[cluster]'"
        ) from None

    for name in list(logging.root.manager.loggerDict):
        if name.startswith(("distributed", "tornado")):  # What matters becomes an event.
            logging.getLogger(name).disabled = True
    warnings.filterwarnings("ignore", module="distributed")
    security = distributed.Security(**tls_files(settings))  # Any file given makes it require TLS.
    arguments = security.get_connection_args("client")
    # A client's first request already differs between versions. This one does not.
    async with distributed.rpc(
        settings.address, timeout=ANSWER_SECONDS, connection_args=arguments
    ) as scheduler:
        versions = await asyncio.wait_for(scheduler.versions(), 2 * ANSWER_SECONDS)
    if mismatch := dask_mismatch(versions):
        raise ExecutorLostError(f"the Dask scheduler {settings.address} is refused: {mismatch}")
    return distributed.Client(
        settings.address,
        asynchronous=True,
        security=security,
        timeout=ANSWER_SECONDS,
        set_as_default=False,
    )


def tls_files(settings: Cluster) -> dict[str, str]:
    """Return only those that are set, since even None would override Dask's own configuration."""
    given = {
        "tls_ca_file": settings.tls_ca_file,
        "tls_client_cert": settings.tls_cert,
        "tls_client_key": settings.tls_key,
    }
    files = {key: path for key, path in given.items() if path}
    for key, path in list(files.items()):
        try:
            pem = path.encode() if "\n" in path else Path(path).read_bytes()  # Dask takes either.
        except OSError as error:
            raise ExecutorLostError(
                f"{path}, of the lab file's [cluster], cannot be read: {error.strerror}"
            ) from None
        if key == "tls_client_cert" and b"PRIVATE KEY" in pem:
            files.setdefault("tls_client_key", path)
    return files


def dask_mismatch(versions: dict[str, Any]) -> str | None:
    """Return how a peer's Dask differs from ours. Its protocol changes from release to release."""
    import distributed

    theirs, ours = versions["packages"]["distributed"], distributed.__version__
    if theirs == ours:
        return None
    return (
        f"it has Dask {theirs}, and the runner {ours}. "
        f"Install the same on every machine: pip install distributed=={ours}"
    )
