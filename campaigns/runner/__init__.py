"""The one process that serves a database: its lock, its scheduler and its executors."""
