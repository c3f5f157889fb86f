"""Which runs a campaign's plot draws, and against what. However many runs it has, few are read."""

from campaigns.errors import InputError
from console.display.curves import (
    Curves,
    curves_of,
    default_y,
    overlay,
    searched_y,
    series_keys,
    varying_keys,
    x_choices,
    y_choices,
)
from console.display.plots import MARKERS
from results.errors import RefusedError
from results.lifecycle import read_campaign
from results.reading import (
    CampaignResults,
    page_of_runs,
    read_selected_runs,
    runs_of_first_series,
    sample_run_ids,
)
from results.store import Store
from results.targets import read_targets

_MOST_RUNS = 1500
_MOST_POINTS = 120


class Chart:
    def __init__(self, campaign_id: int) -> None:
        self.campaign_id = campaign_id
        self.x, self.y = "", ""
        self.other: int | None = None
        """The id of the overlaid campaign."""
        self.keys: list[str] = []
        self.choices: dict[str, list[str]] = {"x": [], "y": []}
        self.notes: list[str] = []
        self._choices_stage: object = None
        self._chosen: dict[tuple[int, int, str], list[int]] = {}

    def refresh_choices(self, store: Store) -> None:
        """Find the possible axes. They change when runs are added, and at the first result."""
        campaign = read_campaign(store, self.campaign_id)
        if (stage := (campaign["runs"], min(campaign["runs_started"], 1))) != self._choices_stage:
            ids = sample_run_ids(store, self.campaign_id, _MOST_POINTS * 3)
            results = read_selected_runs(
                store, self.campaign_id, [*ids, *page_of_runs(store, self.campaign_id, 0, 2)]
            )
            self.keys, self._choices_stage = varying_keys(results), stage
            self.choices = {"x": x_choices(results), "y": y_choices(results)}
            self.x = self.x if self.x in self.choices["x"] else self.choices["x"][0]
            if not self.y and campaign["target"]:
                self.y = searched_y(read_targets(store, self.campaign_id)) or ""
            default = default_y(results)
            if not self.y or (self.y, default) == (
                "ber",
                "evm_db",
            ):  # Only results show the latter.
                self.y = default

    def state(self, store: Store) -> object:
        """Return something that changes whenever the curves do."""
        sql = "select id, runs, samples, runs_done from campaign where id in (?, ?)"
        return self.x, self.y, self.other, store.query(sql, [self.campaign_id, self.other])

    def curves(self, store: Store) -> Curves:
        notes, x = list[str](), self.x
        results = self._read(store, self.campaign_id, x, notes)
        if (other := self.other) is not None:
            try:
                names = [
                    f"#{k} {read_campaign(store, k)['radio']}" for k in (self.campaign_id, other)
                ]
                results = overlay(results, self._read(store, other, x, notes), names, x)
            except (InputError, RefusedError) as error:
                notes.append(str(error))
        self.notes = notes
        return curves_of(results, x, self.y)

    def _read(self, store: Store, campaign_id: int, x: str, notes: list[str]) -> CampaignResults:
        runs = read_campaign(store, campaign_id)["runs"]
        if runs <= _MOST_RUNS:
            return read_selected_runs(store, campaign_id, page_of_runs(store, campaign_id, 0, runs))
        if (key := (campaign_id, runs, x)) not in self._chosen:
            varied = read_selected_runs(store, campaign_id, []).varied
            self._chosen[key] = runs_of_first_series(
                store, campaign_id, series_keys(varied, x), series=len(MARKERS), points=_MOST_POINTS
            )
        notes.append(f"{len(self._chosen[key]):,} of {runs:,} runs are drawn.")
        return read_selected_runs(store, campaign_id, self._chosen[key])
