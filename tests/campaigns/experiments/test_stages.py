"""One registered function is all that a new stage needs."""

from typing import Annotated

import numpy as np
import pytest
from pydantic import Field

from campaigns.experiments import EXPERIMENTS
from campaigns.experiments.phase_recovery.estimators import PhaseEstimator
from campaigns.experiments.stages import Registry, add_stages
from campaigns.measuring.setup import Setup
from radios.parameters import ParameterError, Ratio
from tests.support.measure import measure, setup_of

Guess = Annotated[Ratio, Field(ge=-1, le=1, description="The phase that is assumed.")]


@pytest.fixture(scope="module")
def model():
    registry = Registry("estimator", PhaseEstimator)

    @registry.register("fixed", reach=lambda params: (0, 0))
    def fixed(y, order, *, guess: Guess = 0.0):
        """a phase that is known beforehand"""
        return np.full(y.shape, guess, np.float32)

    return add_stages(EXPERIMENTS["phase_recovery"], "estimator", registry.entries.values())


def test_its_help_and_checks_come_from_the_entry(model):
    assert "fixed: a phase that is known beforehand" in model.model_fields["estimator"].description
    with pytest.raises(ParameterError, match="up to 1"):
        model.read({"estimator": "fixed", "guess": 2})
    assert model.read({"estimator": "vv"}).unused()["guess"] == 'estimator = "fixed"'
    unused = model.read({"estimator": "Fixed"}).unused()
    assert "guess" not in unused
    assert unused["power"] == 'estimator = "vv" or "multipass"'
    assert "fixed" not in EXPERIMENTS["phase_recovery"].stages["estimator"]


def test_it_meets_the_same_samples_as_the_others(model):
    plain = setup_of("phase_recovery", estimator="none", esn0_db=6, phase_rad=0.3)

    def errors(guess):
        changed = plain.params() | {"estimator": "fixed", "guess": guess}
        return measure(Setup(model.restore(changed, {}), plain.radio), 1e5).counts.errors

    assert errors(0.0) == measure(plain, 1e5).counts.errors
    assert errors(0.3) < 0.7 * errors(0.0)
