"""The registered kinds of radio."""

from radios.contract import RadioParameters
from radios.file.parameters import FileParameters
from radios.simulator.parameters import SimulatorParameters
from radios.usrp.parameters import UsrpParameters

KINDS: dict[str, type[RadioParameters]] = {
    model.kind: model for model in (SimulatorParameters, UsrpParameters, FileParameters)
}
