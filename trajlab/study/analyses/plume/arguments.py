"""From a study's settings to the arguments of ``disperse``, for a run and for the pages alike."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, listing
from trajlab.core.trajectories import period, utc
from trajlab.core.zones import Grid
from trajlab.met.meteorology import Meteorology
from trajlab.stats.attribution.plume_tables import MICROGRAMS_PER_TONNE
from trajlab.stats.series.episodes import find_episodes
from trajlab.study.settings.methods import METHODS
from trajlab.study.settings.record import NUMBER, is_of_type
from trajlab.study.settings.table import SETTINGS
from trajlab.study.study import Study, grid_over
from trajlab.transport.particles.cargo import RATES

HOUR = pd.Timedelta(hours=1)
MOST_TONNES_AN_HOUR = 1e8
USUAL_HOURS, USUAL_SPIN_UP_DAYS = 48, 2
PERIODS, MOST_PERIODS = (1, 3, 6, 12, 24), 60
POINT_PARTICLES, INVENTORY_PARTICLES = 20_000, 100_000
RELEASE_KEYS = ("lon", "lat", "height", "rate", "time", "duration")
# With no area given, the maps reach this many degrees from the releases, in about this many cells.
REACH, CELLS_ACROSS = 15, 120
STEPS = (0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 5)


@dataclass(frozen=True)
class Window:
    """The time that the maps cover. The sources begin to emit ``spin_up`` hours before it."""

    start: pd.Timestamp
    hours: float
    every: float
    spin_up: float
    is_episode: bool = False

    @property
    def first(self) -> pd.Timestamp:
        return self.start - self.spin_up * HOUR

    @property
    def end(self) -> pd.Timestamp:
        return self.start + self.hours * HOUR


def plume_arguments(study: Study, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of ``disperse``, with ``met`` and ``releases``. Masses are in µg.

    ``settings`` go by their names in a study file. One that is absent or None has its default.
    """
    chosen = {name: one.default for name, one in SETTINGS.items() if name not in RATES}
    chosen |= {name: value for name, value in settings.items() if value is not None}
    met, window = weather_of(study), window_of(study, chosen)
    given: dict[str, Any]
    if kind_of(chosen) == "inventory":
        rows, particles = [], INVENTORY_PARTICLES
        given = {"releases": study.inventory(chosen["inventory"]), "start": f"{window.start:%Y-%m-%d %H:%M}"}
        given |= {"stack_height": chosen["stack_height"]}
    else:
        rows, particles = _release_rows(chosen, window), POINT_PARTICLES
        given = {"releases": pd.DataFrame(rows), "mass_unit": "µg"}
    if chosen["layer_bottom"] >= chosen["layer_top"]:
        raise InputError("layer_bottom must lie below layer_top.")
    given |= {"hours": window.hours, "every": window.every} | ({"spin_up": window.spin_up} if window.spin_up else {})
    given |= {"grid": _grid(study, chosen, rows), "layer": (chosen["layer_bottom"], chosen["layer_top"])}
    given |= {"particles": chosen["particles"] or particles, "seed": chosen["seed"]}
    if chosen["sulphur"]:
        given["sulphur"] = {name: chosen[name] for name in RATES if name in chosen} or True
    else:
        given["deposition"] = chosen["deposition"]
    stated = {name: settings[name] for name in ("scale", "mixing_depth") if settings.get(name) is not None}
    return {"met": met, **given, **stated}


def weather_of(study: Study) -> Meteorology:
    if study.meteorology is None:
        raise InputError(f"{study.name} has no winds to move particles. Add a [meteorology] table to its study file.")
    return study.meteorology


def kind_of(chosen: Mapping[str, Any]) -> str:
    """The value of ``release``, where the settings leave it open."""
    return chosen["release"] or ("listed" if chosen["releases"] else "point" if chosen["release_at"] else "inventory")


def window_of(study: Study, chosen: Mapping[str, Any]) -> Window:
    """From ``plume_start``; else from the first listed release; else the episode's; else the meteorology's start."""
    times, hours, days = weather_of(study).times, chosen["plume_hours"], chosen["spin_up_days"]
    listed = [utc(one["time"]) for one in _listed(chosen) if "time" in one] if kind_of(chosen) == "listed" else []
    is_episode = chosen["plume_start"] is None and not listed and bool(chosen["species"])
    spin_up = 24 * (USUAL_SPIN_UP_DAYS * is_episode if days is None else days)
    if chosen["plume_start"] is not None:
        start = utc(chosen["plume_start"])
    elif is_episode:
        start, end = _episode(study, chosen, times[0] + spin_up * HOUR, times[-1])
        hours = hours or math.ceil((end - start) / HOUR)
    else:
        start = min(listed, default=times[0]) + spin_up * HOUR
    if hours is None:
        left = math.floor((times[-1] - start) / HOUR)
        hours = left if 0 < left < USUAL_HOURS else USUAL_HOURS
    if not hours:
        raise InputError("plume_hours must be above 0.")
    every = chosen["plume_every"] or period_for(hours, PERIODS, MOST_PERIODS)
    if every > max(hours, PERIODS[-1]):
        raise InputError(f"plume_every ({every:g} h) is longer than the run ({hours:g} h). Shorten it.")
    if chosen["plume_hours"] is None:
        hours = _in_whole(every, hours)
    elif not math.isclose(_in_whole(every, hours), hours):
        raise InputError(f"plume_hours ({hours:g}) must be a whole number of periods of plume_every ({every:g}).")
    window = Window(start, hours, every, _in_whole(every, spin_up), is_episode)
    if window.first < times[0] or window.end > times[-1]:
        raise InputError(
            f"The plume needs weather for {period([window.first, window.end])}, but the meteorology covers "
            f"{period(times)}. Change plume_start, plume_hours{' or spin_up_days' * bool(spin_up)}, or add weather."
        )
    return window


def _in_whole(every: float, hours: float) -> float:
    return math.ceil(hours / every - 1e-9) * every


def period_for(hours: float, periods: Sequence[float], most: int) -> float:
    """The shortest of ``periods`` that divides the run into no more than ``most`` parts."""
    fitting = [one for one in periods if hours % one == 0] or [hours]
    return next((one for one in fitting if hours / one <= most), fitting[-1])


def _episode(
    study: Study, chosen: Mapping[str, Any], earliest: pd.Timestamp, latest: pd.Timestamp
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The highest or longest of those that the weather covers, with its padding, in whole hours."""
    values = study.samples(chosen["species"], chosen["receptor"])
    episodes = find_episodes(values, **METHODS["find_episodes"].keywords(chosen))
    episodes = episodes.assign(start=episodes["padded_start"].dt.floor("h"), end=episodes["padded_end"].dt.ceil("h"))
    earliest = max(earliest, utc(chosen["start"] or earliest))
    latest = min(latest, utc(chosen["end"] or latest) + 24 * HOUR)
    covered = episodes[(episodes["start"] >= earliest) & (episodes["end"] <= latest)]
    if covered.empty:
        raise InputError(
            f"None of the {len(episodes):,} episodes of {chosen['species']} lies within {period([earliest, latest])}, "
            "which the meteorology covers after the spin-up. Give plume_start, or change percentile or spin_up_days."
        )
    best = covered.nlargest(1, ["peak"] if chosen["episode"] == "highest" else ["days", "peak"]).iloc[0]
    return best["start"], max(best["end"], best["start"] + HOUR)


def _listed(chosen: Mapping[str, Any]) -> list[dict[str, Any]]:
    if not chosen["releases"]:
        raise InputError("release = 'listed' needs releases, as [{ lon = 28.1, lat = 37.3, rate = 10 }].")
    for number, one in enumerate(chosen["releases"], 1):
        if not isinstance(one, dict) or not {"lon", "lat"} <= one.keys() <= set(RELEASE_KEYS):
            raise InputError(f"Release {number} needs lon and lat, and takes only {listing(RELEASE_KEYS)}: {one!r}.")
        if wrong := [key for key in one if key != "time" and not is_of_type(one[key], NUMBER)]:
            raise InputError(f"In release {number}, {wrong[0]} must be a number, not {one[wrong[0]]!r}.")
    return chosen["releases"]


def _numbers(name: str, chosen: Mapping[str, Any], form: str) -> list[float]:
    value = chosen[name] or []
    if len(value) != form.count(",") + 1 or not all(is_of_type(one, NUMBER) and math.isfinite(one) for one in value):
        raise InputError(f"{name} must be [{form}] in degrees{f', not {value!r}' if value else ''}.")
    return value


def _release_rows(chosen: Mapping[str, Any], window: Window) -> list[dict[str, Any]]:
    """What a release leaves open is as for the one point."""
    if kind_of(chosen) == "point":
        given = [dict(zip(("lon", "lat"), _numbers("release_at", chosen, "lon, lat"), strict=True))]
    else:
        given = _listed(chosen)
    whole = window.spin_up + window.hours
    usual = {"height": chosen["stack_height"], "rate": chosen["release_rate"], "time": window.first}
    usual["duration"] = whole if chosen["release_hours"] is None else chosen["release_hours"]
    rows = [{key: (usual | one)[key] for key in RELEASE_KEYS} for one in given]
    if (most := max(row["rate"] for row in rows)) > MOST_TONNES_AN_HOUR:
        raise InputError(f"A release's rate is in tonnes an hour here, and {most:g} is more than any volcano emits.")
    if (first := min(utc(row["time"]) for row in rows)) != window.first:
        raise InputError(
            f"The run begins with the first release, at {first:%Y-%m-%d %H:%M}. Remove plume_start, or that time."
        )
    return [
        row | {"time": f"{utc(row['time']):%Y-%m-%d %H:%M:%S}", "rate": row["rate"] * MICROGRAMS_PER_TONNE}
        for row in rows
    ]


def _grid(study: Study, chosen: Mapping[str, Any], rows: list[dict[str, Any]]) -> Grid:
    step = chosen["plume_step"]
    if chosen["plume_extent"]:
        extent = _numbers("plume_extent", chosen, "west, east, south, north")
        return grid_over(extent, step or study.zones.get("step") or _step_for(extent))
    if "west" in study.zones or (study.has_paths and not (rows or study.footprints)):
        return study.grid(step)
    west, east, south, north = weather_of(study).extent
    if rows:
        lon, lat = np.array([(row["lon"], row["lat"]) for row in rows]).T
        middle = lon[0] if east - west > 350 else (west + east) / 2
        lon = (lon - middle + 180) % 360 - 180 + middle
        west, east = (-np.inf, np.inf) if east - west > 350 else (west, east)
        near = [max(west, lon.min() - REACH), min(east, lon.max() + REACH)]
        near += [max(south, lat.min() - REACH), min(north, lat.max() + REACH)]
        # Releases outside the meteorology are for disperse to refuse.
        west, east, south, north = near if near[0] < near[1] and near[2] < near[3] else weather_of(study).extent
    step = step or study.zones.get("step") or _step_for([west, east, south, north])
    return grid_over(
        [west // step * step, min(east, west // step * step + 360), max(south // step * step, -90), north], step
    )


def _step_for(extent: list[float]) -> float:
    span = max((extent[1] - extent[0]) % 360 or 360, extent[3] - extent[2])
    return next((step for step in STEPS if span / step <= CELLS_ACROSS + 1), STEPS[-1])
