"""Where the database and the lab file are, unless the operator says."""

import os
from pathlib import Path

import platformdirs


def default_database() -> Path:
    return platformdirs.user_data_path("linklab") / "linklab.db"


def default_lab_file() -> Path:
    return platformdirs.user_config_path("linklab") / "lab.toml"


def find_database(named: str | None = None) -> Path:
    """Return the database that is named here or by LINKLAB_DB, or else the default."""
    named = named or os.environ.get("LINKLAB_DB")
    return (_absolute(named) if named else default_database()).resolve()


def find_lab_file(named: str | None = None) -> Path | None:
    """Return the lab file that is named here or by LINKLAB_CONFIG. None stands for the default."""
    named = named or os.environ.get("LINKLAB_CONFIG")
    return _absolute(named) if named else None


def _absolute(text: str) -> Path:
    return Path(os.path.expanduser(text)).absolute()  # noqa: PTH111 (Path's raises on ~nobody)
