"""Analyses of signals that other radios made: against known symbols, blind, and 802.11a."""
