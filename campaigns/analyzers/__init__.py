"""Analysis of third-party IQ recordings: against known symbols, blind, and 802.11a."""

from campaigns.analyzers.contract import Analysis
from campaigns.analyzers.parameters import ModemAnalysis, WifiAnalysis

ANALYSES: dict[str, type[Analysis]] = {model.name: model for model in (ModemAnalysis, WifiAnalysis)}
"""By the experiment whose place each takes."""
