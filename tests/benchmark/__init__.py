"""Speed, as ratios measured in one run. `make bench` runs it; no test does."""
