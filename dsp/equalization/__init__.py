"""MLSE, per-survivor processing and channel trackers."""
