"""Where batches are measured."""
