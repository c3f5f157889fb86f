import sqlite3

import pytest

from results.sqlite_library import QuickDatabase

SCRIPT = """
    create table t (x text);  -- a comment; with a semicolon
    create trigger twice after insert on t when new.x = 'a;b' begin
        insert into t values ('c'); insert into t values ('d');
    end;
    insert into t values ('a;b') -- and no last semicolon"""


def test_a_script_runs_whole_within_its_transaction():
    db = QuickDatabase(memory=True)
    db.conn.execute("begin")
    db.executescript(SCRIPT)
    assert db.conn.execute("select x from t").fetchall() == [("a;b",), ("c",), ("d",)]
    with pytest.raises(sqlite3.OperationalError):
        db.executescript("select 'unclosed;")
    db.conn.rollback()
    assert not db.table_names()
    db.close()
