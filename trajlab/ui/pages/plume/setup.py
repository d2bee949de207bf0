"""What the page on plumes runs: its first source and time, the area and cells of its maps, and its limits."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import trajlab as tl
from trajlab.core.emissions import as_points
from trajlab.core.sphere import distance, wrap_longitude
from trajlab.met.meteorology import Meteorology
from trajlab.plot.framing import Extent
from trajlab.study.analyses.plume.arguments import HOUR, STEPS, USUAL_HOURS, kind_of, period_for, window_of
from trajlab.study.plan import with_defaults
from trajlab.study.study import Study
from trajlab.ui.framework.weather_page import is_inside, outside
from trajlab.ui.visitors import is_shared

Place = tuple[float, float]
LENGTHS = (1, 2, 3, 6, 12, 24, 36, 48, 72, 96, 120, 168, 240)
PERIODS = (0.25, 0.5, 1, 2, 3, 4, 6, 12, 24)
# Fewer than a study file's, so that a tap is answered in a second or two; and about as many cells as they can fill.
POINT_PARTICLES = 8000
INVENTORY_PARTICLES = 24_000
USUAL_CELLS = 12_000
USUAL_FRAMES = 24
# What one visitor of a shared server may ask for: some 20 s of one core, and 100 MB of maps.
MOST_HOURS = 312
MOST_PARTICLES = 200_000
MOST_PARTICLE_HOURS = 6e6
MOST_CELL_PERIODS = 6e5
MOST_FRAMES = 960
ON_ONES_OWN_MACHINE = 10
ELSEWHERE = "A study file, run with trajlab run, has no such limit."
MAP_ASPECT = 1.45
# A source is a suspect for the air that passes within about this distance of it.
SUSPECT_KM = 100
# A station nearer to the source than this is kept on the map.
STATION_KM = 1200
SCOUTS, SCOUT_CELLS, FASTEST_DEGREES_AN_HOUR = 300, 40_000, 1.2


class Opening(NamedTuple):
    """The run that the page opens with."""

    place: Place
    start: pd.Timestamp
    hours: float
    spin_up_days: float = 0


def lengths(met: Meteorology) -> list[float]:
    span = (met.times[-1] - met.times[0]) / HOUR
    return [hours for hours in LENGTHS if hours <= span] or [span]


def _is_of_plumes(study: Study) -> bool:
    if not study.has_paths and study.emissions is not None:
        return True
    return "disperse" in study.settings.get("methods", ()) or "releases" in study.settings


def first_kind(study: Study) -> str:
    if not _is_of_plumes(study):
        return "point"
    return kind_of(dict.fromkeys(("release", "releases", "release_at")) | study.settings)


def opening(study: Study, met: Meteorology, receptor: str | None, species: str | None) -> Opening:
    """The study's own run; else the days up to the highest sample, from the likeliest source of that air."""
    hours = max(one for one in lengths(met) if one <= USUAL_HOURS)
    start, days = met.times[0], 0.0
    if species:
        values = study.samples(species, receptor).dropna()
        intervals = pd.IntervalIndex(values.index)
        covered = values[(intervals.right > met.times[0]) & (intervals.left < met.times[-1])]
        if len(covered):
            start = max(start, min(covered.idxmax().right.floor("h"), met.times[-1]) - hours * HOUR)
    if _is_of_plumes(study):
        with suppress(tl.InputError):  # the page can still show another run
            window = window_of(study, with_defaults(study, study.settings))
            start, hours, days = window.start, window.hours, window.spin_up / 24
    return Opening(_likeliest_source(study, met, receptor, start, hours), start, hours, days)


def _likeliest_source(study: Study, met: Meteorology, receptor: str | None, start: pd.Timestamp, hours: float) -> Place:
    air, sources = _air_before(study, receptor, start, hours), _sources(study, met)
    air = air[is_inside(met, air["lon"], air["lat"])]
    if len(sources):
        km = distance(*sources[["lon", "lat"]].to_numpy().T[:, :, None], *air[["lon", "lat"]].to_numpy().T)
        score = sources["emission"] * (np.exp(-((km / SUSPECT_KM) ** 2) / 2).sum(axis=1) + 1e-6)
        lon, lat = sources.loc[score.idxmax(), ["lon", "lat"]]
    elif len(air):
        lon, lat = air.loc[(air["age"] + hours / 4).abs().idxmin(), ["lon", "lat"]]
    elif receptor and is_inside(met, *study.position(receptor)).all():
        lon, lat = study.position(receptor)
    else:
        west, east, south, north = met.mesh(0).extent()
        lon, lat = (west + east) / 2, (south + north) / 2
    return round(float(wrap_longitude(lon)), 2), round(float(lat), 2)


def _air_before(study: Study, receptor: str | None, start: pd.Timestamp, hours: float) -> pd.DataFrame:
    """Where the air that arrives in the second half of the run has been since its start: at most 500 endpoints."""
    if not study.has_paths:
        return pd.DataFrame({"lon": [], "lat": [], "age": []})
    since = (study.paths["start_time"].values - start.to_datetime64()) / np.timedelta64(1, "h")
    rows = (
        (study.paths["receptor"].values == (receptor and study.arrival_of(receptor)))
        & (since >= hours / 2)
        & (since <= hours)
    )
    own = study.paths[["lon", "lat"]].isel(trajectory=rows).transpose("trajectory", "age")
    age = np.broadcast_to(own["age"].values, own["lon"].shape)
    kept = (age <= 0) & (age >= -since[rows, None]) & np.isfinite(own["lon"].values)
    table = pd.DataFrame({"lon": own["lon"].values[kept], "lat": own["lat"].values[kept], "age": age[kept]})
    return table.iloc[:: len(table) // 500 + 1]


def _sources(study: Study, met: Meteorology, most: int = 3000) -> pd.DataFrame:
    """The strongest places of the study's inventory within the meteorology."""
    if study.emissions is None:
        return pd.DataFrame()
    latest = study.emissions.isel(source=study.emissions["year"].values == study.emissions["year"].values.max())
    points = as_points(latest, 1)
    return points[is_inside(met, points["lon"], points["lat"])].nlargest(most, "emission")


def frame_hours(hours: float) -> float:
    return period_for(hours, PERIODS, USUAL_FRAMES)


def plume_area(arguments: dict[str, Any], station: Place | None) -> Extent:
    """Where a few particles go, sent ahead with these arguments of ``disperse``; and the station, unless far off."""
    met, releases = arguments["met"], arguments["releases"]
    if not is_inside(met, releases["lon"], releases["lat"]).all():
        raise tl.InputError(outside(met))
    lon, lat = releases.loc[0, ["lon", "lat"]]
    lons, lats = wrap_longitude(releases["lon"].to_numpy(float), lon), releases["lat"].to_numpy(float)
    reach = FASTEST_DEGREES_AN_HOUR * _hours(arguments) + max(np.ptp(lons), np.ptp(lats))
    across = min(reach / max(np.cos(np.radians(lat)), 0.1), 180)
    grid = cells_over(_within(met, (lon - across, lon + across, lat - reach, lat + reach), lon), cells=SCOUT_CELLS)
    scouts = {"grid": grid, "layer": (0, 50_000), "every": arguments["hours"], "particles": SCOUTS + len(releases)}
    reached = tl.disperse(**arguments | scouts, progress=False)["concentration"][0].to_series()
    reached = reached[reached > 0]
    if station and distance(lon, lat, *station) < STATION_KM and is_inside(met, *station).all():
        lons, lats = np.append(lons, wrap_longitude(station[0], lon)), np.append(lats, station[1])
    lons = np.append(lons, _bulk(reached.index.get_level_values("lon"), reached, 0.001))
    lats = np.append(lats, _bulk(reached.index.get_level_values("lat"), reached, 0.001))
    margin = grid.step + 0.08 * max(np.ptp(lons), np.ptp(lats))
    return _shaped((lons.min() - margin, lons.max() + margin, lats.min() - margin, lats.max() + margin))


def inventory_area(study: Study, met: Meteorology, emissions: xr.Dataset, station: Place | None) -> Extent:
    """Around the sources on the study's grid, as far as the meteorology reaches; or, failing those, all sources."""
    points = as_points(emissions, 1)
    points = points[is_inside(met, points["lon"], points["lat"])]
    if points.empty:
        raise tl.InputError(
            f"None of the inventory's sources lies within the meteorology ({met.area()}). Choose one point under "
            "Source, or give the study an inventory of its own under Your data."
        )
    middle = sum(met.extent[:2]) / 2
    if study.has_paths or "west" in study.zones:
        grid = study.grid()
        if (on_grid := grid.locate(points["lon"].to_numpy(), points["lat"].to_numpy()) >= 0).any():
            points, middle = points[on_grid], (grid.west + grid.east) / 2
    lons = _bulk(wrap_longitude(points["lon"], middle), points["emission"], 0.01)
    lats = _bulk(points["lat"], points["emission"], 0.01)
    if station and is_inside(met, *station).all():
        lons, lats = np.append(lons, wrap_longitude(station[0], middle)), np.append(lats, station[1])
    return _within(met, (lons.min() - 6, lons.max() + 6, lats.min() - 4, lats.max() + 4), middle)


def _bulk(positions: Any, weights: Any, left_out: float) -> np.ndarray:
    if not len(weights):
        return np.empty(0)
    shares = (left_out, 1 - left_out)
    return np.quantile(np.asarray(positions), shares, weights=np.asarray(weights), method="inverted_cdf")


def _within(met: Meteorology, area: Extent, middle: float) -> Extent:
    west, east, south, north = met.extent
    if east - west > 350:
        west, east = middle - 180, middle + 180
    turn = 360 * round((middle - (west + east) / 2) / 360)
    return max(area[0], west + turn), min(area[1], east + turn), max(area[2], south), min(area[3], north)


def _shaped(area: Extent) -> Extent:
    """Widened to the shape of the page's map."""
    west, east, south, north = area
    squeeze = max(np.cos(np.radians((south + north) / 2)), 0.2)
    width = min(max(east - west, MAP_ASPECT * (north - south) / squeeze), 360)
    height = max(north - south, width * squeeze / MAP_ASPECT)
    lon, lat = (west + east) / 2, (south + north) / 2
    return lon - width / 2, lon + width / 2, max(lat - height / 2, -90), min(lat + height / 2, 90)


def cells_over(area: Extent, step: float | None = None, cells: int = USUAL_CELLS) -> tl.Grid:
    """Whole cells around an area: of ``step``, or the finest of which there are about so many."""
    west, east, south, north = area
    east = east if east > west else east + 360
    step = step or next((one for one in STEPS if (east - west) * (north - south) / one**2 <= cells), STEPS[-1])
    low, high = np.floor(np.array([west, south]) / step + 1e-6), np.ceil(np.array([east, north]) / step - 1e-6)
    high[0] = min(high[0], low[0] + 360 // step)
    low[1], high[1] = max(low[1], -(90 // step)), min(high[1], 90 // step)
    west, south, east, north = (round(float(edge * step), 6) for edge in (*low, *high))
    return tl.Grid(west, east, south, north, step)


def _hours(arguments: dict[str, Any]) -> float:
    return float(arguments["hours"] + arguments.get("spin_up", 0))


def _allowed() -> int:
    return 1 if is_shared() else ON_ONES_OWN_MACHINE


def require_short(hours: float) -> None:
    if hours > (most := _allowed() * MOST_HOURS):
        raise tl.InputError(f"This page follows a plume for at most {most:,} h, with the spin-up. {ELSEWHERE}")


def require_modest(arguments: dict[str, Any]) -> None:
    particles, hours, cells = arguments["particles"], _hours(arguments), arguments["grid"].size
    if particles > (most := _allowed() * min(MOST_PARTICLE_HOURS / hours, MOST_PARTICLES)):
        raise tl.InputError(
            f"This page follows at most {most:,.0f} particles for {hours:g} h, not {particles:,}. "
            f"Take fewer, or shorten the run. {ELSEWHERE}"
        )
    frames = arguments["hours"] / arguments["every"]
    if frames > MOST_FRAMES or cells * frames > _allowed() * MOST_CELL_PERIODS:
        raise tl.InputError(
            f"{frames:,.0f} maps of {cells:,} cells are more than this page holds. "
            f"Take larger cells or longer periods. {ELSEWHERE}"
        )
