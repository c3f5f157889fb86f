"""Between a campaign's plug-ins and their record in the database."""

from collections.abc import Iterable, Mapping
from typing import Any

from campaigns.experiments import EXPERIMENTS
from campaigns.experiments.contract import Experiment
from campaigns.plugins.catalog import Catalog
from campaigns.plugins.loading import PluginError
from campaigns.plugins.models import with_plugins
from campaigns.plugins.plugin import Plugin
from campaigns.plugins.radio import PluginRadioParameters
from campaigns.plugins.waveform import WaveformExperiment
from radios.contract import RadioParameters
from radios.kinds import KINDS
from results.plugins import PluginRecord


def record_of(plugin: Plugin) -> PluginRecord:
    """Of several files, each text stands under its name."""
    source, texts = plugin.source, plugin.source.texts
    named = (f"# ----- {file}\n{text}" for file, text in texts.items())
    text = "\n".join(named if len(texts) > 1 else texts.values())
    return PluginRecord(plugin.kind, plugin.name, source.path, source.hash, text)


def find_again(rows: Iterable[Mapping[str, Any]], catalog: Catalog) -> tuple[Plugin, ...]:
    """Return this lab's plug-ins of the recorded names, in whatever version it has now."""
    plugins = []
    for row in rows:
        if (plugin := catalog.find(row["kind"], row["name"])) is None:
            raise PluginError(
                f"the runner's lab file gives no plug-in {row['name']}, which was in {row['path']}. "
                "Add it to [plugins] paths there, or start the runner with --config, and resume"
            )
        plugins.append(plugin)
    return tuple(plugins)


def model_with(experiment: str, plugins: tuple[Plugin, ...]) -> type[Experiment] | None:
    """Return a stored campaign's model, or None if this linklab lacks its experiment."""
    is_waveform = any(plugin.kind == "experiment" for plugin in plugins)
    base = WaveformExperiment if is_waveform else EXPERIMENTS.get(experiment)
    return base and with_plugins(base, tuple(p for p in plugins if p.kind != "radio"))


def radio_with(kind: str, plugins: tuple[Plugin, ...]) -> type[RadioParameters] | None:
    """Return a stored campaign's kind of radio, or None if this linklab lacks it."""
    own = tuple(plugin for plugin in plugins if plugin.kind == "radio")
    return with_plugins(PluginRadioParameters, own) if own else KINDS.get(kind)
