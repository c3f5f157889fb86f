"""Results made ready to show: curves, tables and plots, and safe output to the terminal."""
