"""A campaign's channel, as xarray and pandas have it."""

import pandas as pd
import xarray as xr

from campaigns.experiments.ofdm.sounding import CHANNEL_METRICS
from campaigns.operations.sounding import OVER_TIME, Sounding, sound_run, statistics_by_run
from console.python.messages import warn
from results.store import Store

_OF_NO_RUN = ["run_id", "time", "power_db", *CHANNEL_METRICS]


def _sounded(store: Store, campaign_id: int, run_id: int) -> Sounding:
    sounding = sound_run(store, campaign_id, run_id)
    if sounding.note:
        warn(f"run {run_id}: {sounding.note}")
    return sounding


def profile_array(store: Store, campaign_id: int, run_id: int) -> xr.DataArray:
    sounding = _sounded(store, campaign_id, run_id)
    frames = sum(stretch["frames"] for stretch in sounding.stretches)
    return xr.DataArray(
        sounding.profile_db,
        dims="delay_s",
        coords={"delay_s": sounding.delays_s},
        name="power_db",
        attrs={"run_id": run_id, "frames": frames, "least_db": sounding.least_db},
    )


def statistics_table(store: Store, campaign_id: int, run_id: int | None) -> pd.DataFrame:
    if run_id is None:
        rows = statistics_by_run(store, campaign_id)
        table = pd.DataFrame(rows, columns=None if rows else _OF_NO_RUN)
        return table.assign(time=pd.to_datetime(table["time"], utc=True).dt.tz_localize(None))
    table = pd.DataFrame(_sounded(store, campaign_id, run_id).stretches)
    table["time"] = pd.to_datetime(table["time_ms"], unit="ms")
    return table[["time", "frame", "frames", *OVER_TIME]]
