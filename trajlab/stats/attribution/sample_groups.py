"""The rows of a table of contributions: an inversion's samples, grouped by day, season, episode and so on."""

from collections.abc import Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes, require_choice
from trajlab.core.measuring.time_zones import time_zone
from trajlab.core.results import receptors_of
from trajlab.core.selecting.grouping import TIME_GROUPINGS, time_groups

if TYPE_CHECKING:
    from scipy.sparse import csr_array

WHOLE_RECORD = "All"
NAMED = ("sample", "day", "period", "receptor", *TIME_GROUPINGS)
# A longer sample belongs to no single day.
LONGEST_DAILY_SAMPLE = np.timedelta64(36, "h")


def groups_of_samples(result: xr.Dataset, by: Any, timezone: str, notes: Notes) -> tuple[pd.Index, "csr_array"]:
    """Give the groups' labels, and a matrix by (group, sample) that averages each group. Empty groups are left out."""
    from scipy.sparse import csr_array

    start = result["time"].values
    middle = start + (result["end"].values - start) / 2
    local = pd.DatetimeIndex(middle, tz="UTC").tz_convert(time_zone(timezone)).tz_localize(None)

    if isinstance(by, pd.DataFrame):
        labels, members = by.index, _during(by, middle)
    elif isinstance(by, str) and by == "sample":
        labels, members = _sample_labels(result), list(np.arange(len(start))[:, None])
    elif isinstance(by, str) and by == "day":
        if np.median(result["end"].values - start) > LONGEST_DAILY_SAMPLE:
            raise InputError('These samples last for days each, so they cannot be split by day. Use by="sample".')
        day = local.floor("D").to_numpy()
        order = np.argsort(day, kind="stable")
        days, firsts = np.unique(day[order], return_index=True)
        labels, members = pd.DatetimeIndex(days, name="day"), np.split(order, firsts[1:])
    else:
        groups = _crossed(
            [_named(result, each, local, middle) for each in (by if isinstance(by, list | tuple) else [by])]
        )
        labels, members = pd.Index(list(groups), name="period"), [np.flatnonzero(mask) for mask in groups.values()]

    sizes = np.array([len(samples) for samples in members])
    if not sizes.any():
        raise InputError("No sample of the inversion lies in any of these periods. Check their dates and time zone.")
    if isinstance(by, pd.DataFrame) and not sizes.all():
        notes.add(
            f"{(sizes == 0).sum():,} of the {len(sizes):,} periods have no sample with a trajectory, and are left out"
        )
    used = sizes[sizes > 0]
    matrix = csr_array(
        (np.repeat(1 / used, used), np.concatenate(members), np.append(0, np.cumsum(used))), (len(used), len(start))
    )
    return labels[sizes > 0], matrix


def _sample_labels(result: xr.Dataset) -> pd.Index:
    times = pd.DatetimeIndex(result["time"].values, name="time")
    if len(set(result["receptor"].values)) == 1:
        return times
    return pd.MultiIndex.from_arrays([result["receptor"].values, times], names=["receptor", "time"])


def _during(periods: pd.DataFrame, middle: np.ndarray) -> list[np.ndarray]:
    if not {"start", "end"} <= set(periods):
        raise InputError("A table given as by needs the columns start and end, as exceedances and find_episodes give.")
    order = np.argsort(middle, kind="stable")
    first, last = (
        np.searchsorted(middle[order], pd.to_datetime(periods[edge], utc=True).dt.tz_convert(None).to_numpy("M8[ns]"))
        for edge in ("start", "end")
    )
    return [order[begin:stop] for begin, stop in zip(first, last, strict=True)]


def _named(result: xr.Dataset, by: Any, local: pd.DatetimeIndex, middle: np.ndarray) -> dict[str, np.ndarray]:
    if by is None:
        return {WHOLE_RECORD: np.ones(len(middle), bool)}
    if isinstance(by, xr.Dataset):
        return _by_cluster(result, by)
    if not isinstance(by, Mapping):
        require_choice("by", by, NAMED)
    if by in ("sample", "day"):
        raise InputError(f"by={by!r} cannot be joined with another grouping. Give it alone.")
    if by == "receptor":
        return {name: result["receptor"].values == name for name in result["station"].values}
    if by == "period":
        if "period" not in result.coords:
            raise InputError('This inversion has no periods. Run it with periods="year", or use by="year".')
        return {name: result["period_of"].values == number for number, name in enumerate(result["period"].values)}
    lon, lat = (axis[0] for axis in receptors_of(result))
    # The sun's height needs UTC. So does the weekend, which goes by the sun unless a time zone moves the clock.
    if by == "daylight" or (by == "weekend" and (local == middle).all()):
        return time_groups(pd.DatetimeIndex(middle), by, lon, lat)
    return time_groups(local, by, 0.0, lat)


def _by_cluster(result: xr.Dataset, clusters: xr.Dataset) -> dict[str, np.ndarray]:
    """Give each sample the cluster of the trajectory that arrives nearest to its start."""
    if not {"cluster", "start_time"} <= set(clusters.variables):
        raise InputError("A Dataset given as by must be the result of cluster, for the same trajectories.")
    known = pd.Series(clusters["cluster"].values, clusters["start_time"].values).dropna().sort_index()
    known = known[~known.index.duplicated()]
    nearest = known.index.get_indexer(result["time"].values, method="nearest", tolerance=pd.Timedelta(hours=12))
    number_of = np.where(nearest >= 0, known.to_numpy()[nearest], np.nan)
    return {f"Cluster {number}": number_of == number for number in clusters["number"].values}


def _crossed(groupings: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {
        ", ".join(name for name, _ in together): np.all([mask for _, mask in together], axis=0)
        for together in product(*(grouping.items() for grouping in groupings))
    }
