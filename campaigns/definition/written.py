"""One run's models, from the values that its campaign gives it."""

from collections.abc import Mapping
from typing import Any

from campaigns.definition.recorded import Files, on_recording
from campaigns.experiments.contract import Experiment
from campaigns.measuring.setup import Setup
from radios.contract import RadioParameters
from radios.file.parameters import FileParameters


def write_run(
    experiment: type[Experiment],
    kind: type[RadioParameters],
    values: Mapping[str, Any],
    files: Files,
) -> Setup:
    """Return the parameters as they were given, before any follows from another."""
    given = {key: value for key, value in values.items() if key in experiment.model_fields}
    radio = kind.model_validate(
        {key: value for key, value in values.items() if key in kind.model_fields}
    )
    radio.with_files(files)
    if isinstance(radio, FileParameters):
        return on_recording(experiment, given, radio, files)
    return Setup(experiment.model_validate(given).with_files(files).on(radio), radio)
