"""The keys of plug-ins in a campaign: `mine.window` always, and `window` where nothing else has it."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from campaigns.definition.overrides import Override
from campaigns.experiments.contract import Experiment
from campaigns.experiments.stages import unused_keys
from campaigns.plugins.catalog import Catalog, plain_name
from campaigns.plugins.models import plugins_of, stage_keys, with_chosen_stages
from radios.parameters import ParameterError

Table = dict[str, Any]


def flatten(table: Table) -> None:
    """To TOML, `mine.window = 5` is a table within the table."""
    given = list(table.items())
    table.clear()
    for key, value in given:
        is_scope = isinstance(value, dict) and value
        table |= {f"{key}.{name}": v for name, v in value.items()} if is_scope else {key: value}


class Scopes:
    """The plug-ins that a campaign's tables and overrides name, and which key is whose."""

    def __init__(
        self,
        experiment: type[Experiment],
        tables: tuple[Table, list[Table], Table],
        overrides: Iterable[Override],
        catalog: Catalog,
    ) -> None:
        params, cases, sweep = tables
        every, overrides = [params, *cases, sweep], list(overrides)
        keys = [*(key for table in every for key in table), *(o.key for o in overrides)]
        mentioned = {key.partition(".")[0]: None for key in keys if "." in key}
        self._chosen: dict[str, list[str]] = {}
        for key in stage_keys(experiment).values():
            values = [table[key] for table in every if key in table]
            mentioned |= dict.fromkeys(_names(values))
            if key not in params | sweep and not all(key in case for case in cases):
                values.append(experiment.model_fields[key].default)
            for override in (override for override in overrides if override.key == key):
                default = experiment.model_fields[key].default
                values = [default if override.text is None else override.value()]
            self._chosen[key] = _names(values)
        self.experiment = with_chosen_stages(
            experiment, self._chosen, list(mentioned)[:64], catalog
        )
        self._by_argument: dict[str, list[str]] = {}
        for plugin in plugins_of(self.experiment):
            for argument in plugin.arguments:
                self._by_argument.setdefault(argument.name, []).append(plugin.key(argument))
        self.notices: dict[str, None] = {}

    def full_key(self, key: str, taken: Collection[str]) -> str:
        """Return the key that is meant, where linklab's own keys are those `taken`."""
        theirs = self._by_argument.get(key)
        if not theirs:
            return key
        if key in taken and key not in self._of_other_stages():
            self.notices[f"{key} is linklab's own key; the plug-in's is {' or '.join(theirs)}"] = (
                None
            )
            return key
        if len(theirs) > 1:
            raise ParameterError(key, f"may be {' or '.join(theirs)}. Say which")
        return theirs[0]

    def rename(self, table: Table, taken: Collection[str]) -> None:
        given = list(table.items())
        table.clear()
        for key, value in given:
            if (full := self.full_key(key, taken)) in table:
                raise ParameterError(key, f"is {full}, which is given too. Keep one")
            table[full] = value

    def _of_other_stages(self) -> set[str]:
        """Return our keys that only stages outside this campaign take."""
        keys: set[str] = set()
        for key, chosen in self._chosen.items():
            names = {plain_name(name): name for name in self.experiment.stages[key]}
            known = [names[plain] for plain in map(plain_name, chosen) if plain in names]
            unused: list[Mapping[str, str]] = [unused_keys(self.experiment, key, n) for n in known]
            keys |= set(unused[0]).intersection(*unused) if unused else set()
        return keys


def _names(values: list[Any]) -> list[str]:
    items = (item for value in values for item in (value if isinstance(value, list) else [value]))
    return list(dict.fromkeys(item for item in items if isinstance(item, str)))
