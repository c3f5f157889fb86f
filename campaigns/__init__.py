"""Campaign files, experiments and the scheduler. Nothing is exported: use the command line."""
