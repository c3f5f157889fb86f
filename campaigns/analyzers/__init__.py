"""Analysis of third-party IQ recordings: against known symbols, blind, and 802.11a."""
