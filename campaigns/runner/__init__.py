"""The one process that serves a database: its lock, its start and stop, and its log."""
