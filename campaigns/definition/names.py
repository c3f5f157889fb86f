"""What a bare name may stand for where a campaign is asked for: a preset, or an experiment."""

from campaigns.definition import presets
from campaigns.errors import InputError
from campaigns.experiments import EXPERIMENTS
from campaigns.experiments.contract import Experiment
from campaigns.plugins.catalog import Catalog
from campaigns.plugins.models import UnknownExperimentError, find_experiment
from radios.parameters import ParameterError, suggest


def experiment_named(name: str, catalog: Catalog) -> type[Experiment] | None:
    """Return the experiment of this name, if there is one. A broken plug-in is an `InputError`."""
    if {".", "/"} & set(name):
        return None
    try:
        return find_experiment(name, catalog)
    except UnknownExperimentError:
        return None
    except ParameterError as error:
        raise InputError(f"{name}: {error.problem}.") from None


def known_names(name: str, catalog: Catalog) -> str:
    """Return the sentences that follow the refusal of a name."""
    experiments = [*EXPERIMENTS, *catalog.names("experiment")]
    notes = "".join(f" Note that {problem}." for problem in catalog.problems()[:1])
    return (
        f"{suggest(name, [*presets.names(), *experiments])} The presets are "
        f"{', '.join(presets.names())}; the experiments are {', '.join(experiments)}.{notes}"
    )
