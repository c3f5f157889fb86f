"""One registered function is all that a new stage needs."""

from typing import Annotated, Literal

import numpy as np
import pytest
from pydantic import Field

from campaigns.experiments import EXPERIMENTS
from campaigns.experiments.arguments import SignatureError
from campaigns.experiments.phase_recovery.estimators import PhaseEstimator
from campaigns.experiments.stages import Registry, add_stages
from campaigns.measuring.setup import Setup
from radios.parameters import ParameterError, Ratio
from tests.support.measure import measure, measure_batch, setup_of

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


def extended_by(function):
    registry = Registry("estimator", PhaseEstimator)
    registry.register("new")(function)
    return add_stages(EXPERIMENTS["phase_recovery"], "estimator", registry.entries.values())


def test_plain_annotations_are_read_as_ours_are():
    def new(y, order, *, a: Annotated[float, "A share."] = 0.5, b=3, c: Literal["x-y", "z"] = "z"):
        return y.real

    model = extended_by(new)
    read = model.read({"a": "1e-1", "b": 4.0, "c": "X Y"})
    assert (read.a, read.b, read.c, model.model_fields["a"].description) == (
        0.1,
        4,
        "x-y",
        "A share.",
    )
    with pytest.raises(ParameterError, match="whole number"):
        model.read({"b": 1.5})


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda y, order, *, power=0: y, "already a key"),
        (lambda y, order, *, cfo_hz=1.0: y, "already a key"),
        (lambda y, order, *, gain: y, "needs a default"),
        (lambda y, order, *, table={}: y, "must be int, float"),
    ],
)
def test_an_argument_that_cannot_be_a_key_is_refused(function, cause):
    with pytest.raises(SignatureError, match=cause):
        extended_by(function)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda y, order: y.real * np.nan, "NaN"),
        (lambda y, order: y.real[:, 1:], "shape"),
        (lambda y, order: y, "complex"),
        (lambda y, order: None, "NoneType"),
    ],
)
def test_a_wrong_result_fails_the_run_and_names_the_stage(function, cause):
    plain = setup_of("phase_recovery", esn0_db=6)
    params = extended_by(function).restore(plain.params() | {"estimator": "new"}, {})
    trouble = str(measure_batch(Setup(params, plain.radio), 1).trouble)
    assert trouble.startswith("new returned")
    assert cause in trouble
