"""One run: its set-up, its blocks, its tally and its stop rule; and target search over runs."""
