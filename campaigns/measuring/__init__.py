"""One run: its set-up, its batches of blocks, its tally and its stop rule."""
