"""The spike test: known sources are added to a real record, as a chemist spikes a sample, and looked for again."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, InputWarning, Notes
from trajlab.core.footprints import Footprint
from trajlab.core.measuring.wind import Wind, turn
from trajlab.core.results import plain
from trajlab.core.sphere import distance
from trajlab.core.trajectories import has_variable, thinned
from trajlab.core.zones import Grid
from trajlab.stats.attribution.inversion import invert
from trajlab.stats.attribution.inversion.measurements.inputs import stations_of
from trajlab.stats.attribution.inversion.measurements.nearby import HOUR, build_up
from trajlab.stats.attribution.inversion.measurements.record import Record, Station
from trajlab.stats.attribution.shares import CARRIED_OVER
from trajlab.stats.series.averaging import fading_sum
from trajlab.stats.series.local_air import local_air
from trajlab.stats.uncertainty.planted import plant_sources

# Each spike adds this share to the mean.
SIZE = 0.4
# The nearby spike: a town of this length, and a chimney whose plume has this width and peaks at this wind speed.
TOWN_KM = 20.0
PLUME_DEGREES = 18.0
PLUME_SPEED = 2.5
# The distant spike lies so many times near_km away, in air that is lower than LOW_AIR_M.
DISTANCES = (3, 6)
LOW_AIR_M = 800
SOURCE_KM = 80.0
# Its air strays from the trajectories by so many km in each hour, and it has this lifetime in hours.
ERROR_KM_PER_HOUR = 3.5
LIFETIME_HOURS = 60.0
# By the upper edge of each layer in m: higher air takes up less.
UPTAKE_BY_HEIGHT = {400.0: 1.0, 900.0: 0.7, 1500.0: 0.45, 3000.0: 0.2}
AT_THE_PLACE_KM = 200
# A station's wind speed correlates at about this with that of its trajectories (0.46 in Beijing).
WIND_CORRELATION = 0.5
# The most of either spike that may be misplaced, for each grade.
GRADES = {"good": 0.15, "fair": 0.35, "poor": np.inf}


def spike_test(
    fp: Any,
    values: Any,
    *,
    result: xr.Dataset | None = None,
    progress: Callable[[int], object] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Add a known nearby source and a known distant one to a record, and see where ``invert`` puts them.

    The noise, the cycles and all other sources stay real. So this tests the attribution on this very record, which a
    good prediction cannot do. Each spike is added by itself, and raises the mean by 40 %. The nearby one is a town
    with a chimney. The distant one lies a few hundred km away, under much of the low air, and its air strays from the
    trajectories as real air does.

    Parameters
    ----------
    fp : Footprint, or a list or dict of them
        On a grid, as for :func:`invert`.
    values : pandas.Series, or a list or dict of them
        As for :func:`invert`.
    result : xarray.Dataset, optional
        The inversion of this record with the same options, if you have it. That saves one of three inversions.
    progress : callable, optional
        As for :func:`invert`. The count starts again with each inversion.
    **options
        Those of :func:`invert`, such as ``wind``. ``seed`` also chooses the spikes. With no wind, the town follows a
        made-up wind that is as unlike the trajectories' as a real one is.

    Returns
    -------
    pandas.DataFrame
        A row for the ``"nearby"`` spike and one for the ``"distant"`` spike. ``near``, ``far`` and ``background`` are
        the shares of it that are put in each part, and ``recovered`` is the share in the right one; 1 is ideal.
        ``misplaced`` is how far its far share is from the truth. ``at_place`` is the share within 200 km of the distant
        spike, which is at ``lon`` and ``lat``. ``attrs["grade"]`` is "good" if at most 0.15 of each is misplaced,
        "fair" up to 0.35, and else "poor".

    Examples
    --------
    A year of made-up straight paths, in a new direction each day, and a record that is only noise:

    >>> random = np.random.default_rng(0)
    >>> days = pd.date_range("2021-01-01", periods=365)
    >>> hours = np.tile(np.arange(25), 365)
    >>> east, north = random.normal(0, 0.25, (2, 365)).repeat(25, axis=1) * hours
    >>> table = pd.DataFrame({"date": days.repeat(25), "hour.inc": -hours, "lon": 10 + east, "lat": 50 + north})
    >>> fp = tl.footprint(tl.read_trajectories(table), tl.Grid(0, 20, 42, 58))
    >>> spikes = tl.spike_test(fp, pd.Series(random.normal(10, 1, 365), days))
    >>> print(f"{spikes.loc['distant', 'recovered']:.0f}")
    1
    """
    options["progress"] = progress
    stations = stations_of(fp, values, options.get("wind"), options.get("covariates"), Notes())
    if not isinstance(stations[0].fp.zones, Grid) or stations[0].fp.particles:
        raise InputError("The spike test needs a footprint of trajectories on a Grid, on which it can place a source.")
    before = invert(fp, values, **options) if result is None else result
    record = Record.of(stations)
    if not np.array_equal(before["measured"].values, record.concentration):
        raise InputError("result is not the inversion of these values. Leave it out, or give the matching one.")
    random = np.random.default_rng(options.get("seed", 0))
    place = _distant_place(stations[0].fp, before, options.get("prior") is not None, random)
    nearby = [_nearby(station, record.start[record.station == number], record.end[record.station == number], random)
              for number, station in enumerate(stations)]  # fmt: skip
    spikes = {"nearby": np.concatenate(nearby), "distant": _distant(record, place, random)}

    rows = {}
    for name, shape in spikes.items():
        added = shape * SIZE * before.attrs["mean"] / shape.mean()
        after = _inverted_with(record, added, options)
        gained = {
            part: (
                after.attrs[f"{part}_share"] * after.attrs["mean"]
                - before.attrs[f"{part}_share"] * before.attrs["mean"]
            )
            / added.mean()
            for part in ("near", "far", "background")
        }
        is_distant = name == "distant"
        row = {"recovered": gained["far" if is_distant else "near"], "misplaced": abs(gained["far"] - is_distant)}
        rows[name] = row | gained | {"added": float(added.mean())}
        if is_distant:
            change = (after["contribution"].fillna(0) - before["contribution"].fillna(0)).values
            is_there = distance(before["lon"].values, before["lat"].values[:, None], *place) < AT_THE_PLACE_KM
            rows[name] |= {"at_place": float(change[is_there].sum() / added.mean()), "lon": place[0], "lat": place[1]}

    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("spike")
    table.attrs = plain(
        {name: before.attrs[name] for name in (*CARRIED_OVER, "wind", "near_km") if name in before.attrs}
    )
    grade = next(name for name, most in GRADES.items() if table["misplaced"].max() <= most)
    table.attrs |= {"method": "spike_test", "grade": grade}
    return table


def _inverted_with(record: Record, added: np.ndarray, options: dict[str, Any]) -> xr.Dataset:
    intervals = pd.IntervalIndex.from_arrays(record.start, record.end, closed="left")
    spiked = pd.Series(record.concentration + added, intervals)
    by_station: dict[str, Any] = {
        "values": [spiked[record.station == number] for number in range(len(record.stations))],
        "wind": [station.wind for station in record.stations],
        "covariates": [station.covariates for station in record.stations],
    }
    # The record's own notes were given once already.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return invert([station.fp for station in record.stations], **options | by_station)


def _nearby(station: Station, start: np.ndarray, end: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Give the nearby spike by sample, in proportion to the station's own mean."""
    hours = np.arange(start.min().astype("datetime64[h]"), end.max() + HOUR, HOUR).astype("datetime64[ns]")
    wind = _made_up_wind(station, hours, random) if station.wind is None else station.wind.during(hours, hours + HOUR)
    speed = np.where(np.isfinite(wind.speed), wind.speed, np.nanmedian(wind.speed))
    solar_hour = hours.astype("datetime64[h]").astype(int) + station.fp.settings["receptor_lon"][0] / 15
    traffic = 1 + 0.4 * np.cos(2 * np.pi * (solar_hour - 7.5) / 12)
    sources = [traffic * build_up(speed, TOWN_KM)]
    if np.isfinite(wind.direction).any():
        bearing = random.choice(wind.direction[np.isfinite(wind.direction)])
        across = np.nan_to_num(turn(wind.direction, bearing), nan=180) / PLUME_DEGREES
        sources.append(np.exp(-(across**2) / 2) * speed * np.exp(-speed / PLUME_SPEED))
    hourly = sum(source / source.mean() for source in sources) * random.lognormal(0, 0.3, len(hours))
    by_sample = wind.means(hourly[:, None], start, end)[:, 0]
    return by_sample * station.found.measured.mean() / by_sample.mean()


def _made_up_wind(station: Station, hours: np.ndarray, random: np.random.Generator) -> Wind:
    times = station.found.samples.start[station.found.used]
    of_paths = -np.log(np.interp(hours.astype(float), times.astype(float), local_air(station.fp, station.found).calm))
    # The station's own part lasts for about ten hours.
    own = fading_sum(random.normal(size=len(hours)), 0.9)
    shared, apart = ((series - series.mean()) / (series.std() + 1e-12) for series in (of_paths, own))
    speed = 2 * np.exp(0.6 * (WIND_CORRELATION * shared + np.sqrt(1 - WIND_CORRELATION**2) * apart))
    return Wind(hours, hours + HOUR, speed, np.full(len(hours), np.nan), np.zeros(len(hours)))


def _distant_place(
    fp: Footprint, result: xr.Dataset, has_prior: bool, random: np.random.Generator
) -> tuple[float, float]:
    """Pick one of the cells that most low air crosses. With a prior it must emit, or no source could appear there."""
    paths = thinned(fp.paths[[name for name in ("lon", "lat", "height") if name in fp.paths]], 1000).compute()
    lon, lat = (paths[axis].values.ravel() for axis in ("lon", "lat"))
    is_low = ~(paths["height"].values.ravel() > LOW_AIR_M) if "height" in paths else np.ones(len(lon), bool)
    cell = fp.zones.locate(lon[None], lat[None], lon[None, :1], lat[None, :1]).ravel() + 1
    # High air counts a little, for trajectories that are never low.
    hours = np.bincount(cell, is_low + 0.01, fp.zones.size + 1)[1:]

    centres = [axis.ravel() for axis in np.meshgrid(result["lon"].values, result["lat"].values)]
    km = distance(centres[0], centres[1], fp.settings["receptor_lon"][0], fp.settings["receptor_lat"][0])
    nearest, furthest = (times * result.attrs["near_km"] for times in DISTANCES)
    is_allowed = (km > nearest) & (km < furthest) & (result["seen"].values.ravel() == 1)
    is_allowed &= result["near_fraction"].values.max(axis=0).ravel() == 0
    score = hours * is_allowed * (np.nan_to_num(result["prior"].values.ravel()) if has_prior else 1)
    if not score.any():
        raise InputError(
            f"The trajectories see no cell {nearest:g} to {furthest:g} km away, so no distant source can be added. "
            "Use a wider grid or longer trajectories, or lower near_km."
        )
    best = np.argsort(-score)[: max(1, np.count_nonzero(score) // 5)]
    chosen = random.choice(best, p=score[best] / score[best].sum())
    return float(centres[0][chosen]), float(centres[1][chosen])


def _distant(record: Record, place: tuple[float, float], random: np.random.Generator) -> np.ndarray:
    source = {"lon": place[0], "lat": place[1], "width": SOURCE_KM}
    by_arrival: list[np.ndarray] = []
    for rows in record.arrivals:
        fp = rows.fp
        if fp.weighting.height_weights is None and has_variable(fp.paths, "height"):
            fp = replace(fp, weighting=replace(fp.weighting, height_weights=UPTAKE_BY_HEIGHT))
        settings: dict[str, Any] = {
            "lifetime": LIFETIME_HOURS,
            "error": ERROR_KM_PER_HOUR,
            "seed": int(random.integers(2**31)),
        }
        try:
            gains = plant_sources(fp, source, background=0, **settings)[0]
        except InputError:
            if not by_arrival:
                raise
            gains = pd.Series(0.0, np.unique(fp.start_times))  # another station's air never comes near it
        by_arrival.append(rows.averaging @ (fp.weights * gains.reindex(fp.start_times).to_numpy()))
    return np.concatenate(by_arrival)[record.arrival]
