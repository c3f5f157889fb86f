"""sqlite-utils, loaded without pandas.

It would import pandas only to learn one column type, and so add 0.3 s to the start of every command.
"""

import sys

if "pandas" not in sys.modules:
    sys.modules["pandas"] = None  # type: ignore[assignment]
    try:
        import sqlite_utils  # noqa: F401
    finally:
        del sys.modules["pandas"]

from sqlite_utils import Database, Migrations

__all__ = ["Database", "Migrations"]
