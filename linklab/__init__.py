"""linklab from Python."""

from campaigns.plugins.declarations import channel_estimator, experiment, phase_estimator, radio

__all__ = ["channel_estimator", "experiment", "phase_estimator", "radio"]
