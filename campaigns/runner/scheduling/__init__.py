"""The scheduler: it hands batches to executors and commits what they count."""
