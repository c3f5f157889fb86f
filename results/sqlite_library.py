"""sqlite-utils, loaded without pandas.

It would import pandas only to learn one column type, and so add 0.3 s to the start of every command.
"""

import sqlite3
import sys

if "pandas" not in sys.modules:
    sys.modules["pandas"] = None  # type: ignore[assignment]
    try:
        import sqlite_utils  # noqa: F401
    finally:
        del sys.modules["pandas"]

from sqlite_utils import Database, Migrations

__all__ = ["Database", "Migrations", "QuickDatabase"]


class QuickDatabase(Database):
    def executescript(self, sql: str) -> sqlite3.Cursor:
        """Look for a statement's end only at semicolons. At each character, it takes 0.1 s."""
        if not self.conn.in_transaction:
            return super().executescript(sql)
        statement = ""
        for piece in sql.split(";"):
            statement += piece + ";"
            if sqlite3.complete_statement(statement):
                self.conn.execute(statement)
                statement = ""
        return self.conn.execute(statement)
