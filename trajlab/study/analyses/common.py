"""What several analyses share: choices, panels, the frame of a map, and places that a user points at."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError
from trajlab.core.results import grid_of, receptors_of, zone_kind
from trajlab.core.selecting.selection import select
from trajlab.core.sphere import wrap_longitude
from trajlab.core.trajectories import level_labels, levels_upward
from trajlab.study.pipeline.analysis import Choice, choice
from trajlab.study.pipeline.results import add_panels
from trajlab.study.pipeline.script import Script
from trajlab.study.settings.record import NUMBER, Setting
from trajlab.study.settings.table import SETTINGS
from trajlab.study.study import Study

BLUE = "#0072b2"
ORANGE = "#d55e00"
MOST_PANELS = 12
# Of a sum over cells, the share that may lie beyond each edge of a close-up.
LEFT_OUT_OF_FRAME = 0.01


def arrival_times(study: Study) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(study.paths["start_time"].values)


def starts_at(study: Study, receptor: str, model: str | None = None) -> xr.Dataset:
    """Select the start coordinates alone, which is quick."""
    return select(study.paths.drop_dims("age"), receptor=receptor, model=None if model == "all" else model)


def start_levels(study: Study, receptor: str, model: str | None) -> list[str]:
    return levels_upward(level_labels(starts_at(study, receptor, model)))


def measuring(study: Study, species: str | None) -> list[str]:
    """List the receptors that have their own measurements of a species."""
    own = {table.receptor for table in study.measurements}
    return [name for name in study.receptors if name in own and species in study.species(name)]


def with_options(script: Script, label: str, method: str, **keywords: Any) -> Script:
    """Vary keywords of a method that no setting stands for."""
    options = script.chosen["options"] or {}
    return script.varied(label, options=options | {method: options.get(method, {}) | keywords})


def over_sectors(script: Script, count: int) -> Script:
    return script.varied("sectors", zones={"kind": "sectors", "count": count}, smoothing=None, land_only=False)


def over_regions(script: Script, kind: str) -> Script:
    return script.varied("regions", zones={"kind": kind}, smoothing=None, land_only=False)


def _regions(script: Script) -> dict[str, str | None]:
    offered = SETTINGS["shares_by"].choices
    return {label: kind for label, kind in offered.items() if kind != "regions" or script.study.regions}


def _groupings(script: Script) -> dict[str, str]:
    study = script.study
    times = arrival_times(study)
    possible = {
        ("Season", "season"): len(set(times.month % 12 // 3)) > 1,
        ("Half year", "half_year"): len(set(times.month.isin(range(5, 11)))) > 1,
        ("Start height", "level"): len(start_levels(study, script.chosen["receptor"], script.chosen["model"])) > 1,
        ("Month", "month"): times.month.nunique() > 1,
        ("Year", "year"): times.year.nunique() > 1,
        ("Day and night", "daylight"): times.hour.nunique() > 1,
        ("Weekdays and weekend", "weekend"): times.normalize().nunique() >= 7,
        ("Receptor", "receptor"): len(study.receptors) > 1,
        ("Cluster", "cluster"): len(times) > 2,
    }
    return dict(pair for pair, is_possible in possible.items() if is_possible)


BY = Choice(SETTINGS["by"], _groupings)
SHARES_BY = Choice(SETTINGS["shares_by"], _regions)
SECTORS = choice("sectors", "Sectors", "Into how many directions to divide the compass.", {"8": 8, "16": 16, "4": 4})
FACTOR = Choice(
    Setting("factor", NUMBER, "by", "What the emissions are multiplied by.", 0.5, limits=(0, 2)), is_slider=True
)


def panels_of(script: Script, method: str) -> tuple[dict[str, xr.Dataset], list[str]]:
    """Give a method's results for the chosen panels, and a sentence if there are too many or only one."""
    if (by := BY.of(script)) is None:
        raise InputError("This study has too few trajectories to split into panels.")
    results = script[add_panels(script, method, by)]
    if len(results) == 1:
        return results, [f"The filters leave only {next(iter(results))}."]
    return first_panels(results)


def first_panels(results: dict[str, xr.Dataset]) -> tuple[dict[str, xr.Dataset], list[str]]:
    """Keep as many panels as can be shown, with a sentence if that is not all."""
    if len(results) <= MOST_PANELS:
        return results, []
    shown = dict(list(results.items())[:MOST_PANELS])
    return shown, [f"The first {MOST_PANELS} of {len(results)} panels."]


def close_up(result: xr.Dataset, variable: str) -> dict[str, Any]:
    """Give the options of a map that frames the receptor and most of a variable's sum."""
    if zone_kind(result) != "grid" or not (total := float(result[variable].sum())) > 0:
        return {}
    grid, (lon, lat) = grid_of(result), receptors_of(result)
    edges = []
    for axis, other, receptors in (
        ("lon", "lat", wrap_longitude(lon, (grid.west + grid.east) / 2)),
        ("lat", "lon", lat),
    ):
        share = result[variable].sum(other).cumsum().values / total
        ends = result[axis].values[share.searchsorted([LEFT_OUT_OF_FRAME, 1 - LEFT_OUT_OF_FRAME])]
        margin = max(4, 2 * grid.step)
        edges += [min(ends[0], *receptors) - margin, max(ends[1], *receptors) + margin]
    is_plain = edges[1] - edges[0] < 90 and max(map(abs, edges[2:])) < 75
    return {"extent": tuple(map(float, edges))} if is_plain else {}


def positions(text: str | None) -> list[tuple[float, float]]:
    """Read each (lon, lat) of "6.3, 51.2; 10, 50"."""
    found = []
    for part in filter(str.strip, (text or "").split(";")):
        try:
            lon, lat = map(float, part.replace(",", " ").split())
        except ValueError:
            lon = lat = np.nan
        if not (abs(lon) <= 360 and abs(lat) <= 90):
            raise InputError(f"{part.strip()!r} is no position. Write longitude and latitude, such as 6.5, 51.")
        found.append((lon, lat))
    return found


def position_text(lon: float, lat: float) -> str:
    return f"{round(float(wrap_longitude(lon)), 2):g}, {round(lat, 2):g}"


def position_choice(name: str, label: str) -> Choice:
    """Describe a place that a tap fills in, and that can be typed by those who cannot tap."""
    return Choice(Setting(name, str, label, "Longitude and latitude. A tap on a map fills them in."), check=positions)


def leading_rows(columns: dict[str, pd.Series]) -> pd.DataFrame:
    """Keep the rows that matter in any column, the largest first."""
    table = pd.DataFrame(columns).fillna(0)
    largest = table.max(axis=1).sort_values(ascending=False)
    return table.loc[largest.index[largest >= largest.max() / 1000]]


def highest_cell(values: xr.DataArray) -> tuple[float, float]:
    lat, lon = values.transpose("lat", "lon").fillna(-np.inf).to_series().idxmax()
    return float(lon), float(lat)
