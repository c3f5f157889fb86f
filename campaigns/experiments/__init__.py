"""The registered experiments."""

from campaigns.experiments.contract import Experiment
from campaigns.experiments.equalizer.parameters import Equalizer
from campaigns.experiments.modem.parameters import Modem
from campaigns.experiments.ofdm.parameters import Ofdm
from campaigns.experiments.phase_recovery.parameters import PhaseRecovery

EXPERIMENTS: dict[str, type[Experiment]] = {
    model.name: model for model in (Modem, PhaseRecovery, Ofdm, Equalizer)
}
