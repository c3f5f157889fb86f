"""The Python interface, which `linklab` exports. It leaves the user's process as it finds it."""

import sqlite_utils  # noqa: F401 (a program may use it too, so it gets its support for pandas)
