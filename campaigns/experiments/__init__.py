"""The registered experiments."""

from campaigns.experiments.contract import Experiment
from campaigns.experiments.modem.parameters import Modem
from campaigns.experiments.ofdm.parameters import Ofdm

EXPERIMENTS: dict[str, type[Experiment]] = {model.name: model for model in (Modem, Ofdm)}
