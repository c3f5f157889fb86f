"""The SQLite file. Nothing is exported: its SQL views are the interface."""
