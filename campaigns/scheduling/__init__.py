"""The runner: it hands batches to workers and commits what they count."""
