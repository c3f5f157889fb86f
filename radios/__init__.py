"""Samples out, samples back. Nothing is exported: radios are chosen in campaign and lab files."""
