"""Where the database and the lab file are, unless the operator says."""

from pathlib import Path

import platformdirs


def default_database() -> Path:
    return platformdirs.user_data_path("linklab") / "linklab.db"


def default_lab_file() -> Path:
    return platformdirs.user_config_path("linklab") / "lab.toml"
