"""A meteorology's weather at the ground, at given places and times."""

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes
from trajlab.core.measuring.units import ZERO_CELSIUS
from trajlab.met import open_files, slices
from trajlab.met.meteorology import Meteorology

PLANES = (slices.U, slices.V, slices.TEMPERATURE, slices.PRESSURE)
PROFILES = ("pressure", "temperature", "geopotential_height")
AT_THE_GROUND = ("surface_pressure", "terrain", "sea_level_pressure", "u_10m", "v_10m", "temperature_2m")


def surface_weather(met: Meteorology, places: pd.DataFrame, notes: Notes) -> tuple[pd.DataFrame, dict[str, str]]:
    """The values for each row of ``time``, ``lon`` and ``lat``; and by variable, the level that stood for the ground.

    They are linear in time and in the horizontal, and NaN outside the data. Temperature is in °C.
    """
    if not {"u", "v"} <= set(met.variables):
        raise InputError(f"{met.name} has no winds. It has: {', '.join(met.variables)}.")
    levels = np.flatnonzero(met.levels_with("u") & met.levels_with("v"))
    names = [name for name in PROFILES if name in met.variables and met.levels_with(name)[levels].all()]
    recipe = slices.Recipe(
        ("u", "v", *names), tuple(one for one in AT_THE_GROUND if one in met.variables), levels, False
    )
    wanted, held = (_seconds(met, one) for one in (places["time"], met.times))
    position = np.interp(wanted, held, np.arange(len(held)), np.nan, np.nan)
    position[np.append(met.gaps, False)[np.nan_to_num(position).astype(int)] & (position % 1 > 0)] = np.nan
    known = position[np.isfinite(position)]
    needed = np.unique([np.floor(known), np.ceil(known)]).astype(int)
    met.look_over(needed, notes)
    whole = np.logical_and.reduce([met.times_with(name) for name in recipe.names])
    sums = np.where(np.isnan(position), np.nan, np.zeros((len(PLANES), 1)))
    with open_files.released():
        for index in needed.tolist():
            near = np.abs(position - index) < 1
            values = _sampled(met, index, recipe, places[near]) if whole[index] else np.nan
            sums[:, near] += values * (1 - np.abs(position[near] - index))
    u, v, temperature, pressure = sums
    table = pd.DataFrame(
        {
            "temperature": temperature - ZERO_CELSIUS,
            "pressure": pressure,
            "wind_speed": np.hypot(u, v),
            "wind_direction": np.degrees(np.arctan2(-u, -v)) % 360,
        },
        places.index,
    )
    stand_ins = _stand_ins(met, recipe)
    return table[list(stand_ins)], stand_ins


def _seconds(met: Meteorology, times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    return (times.to_numpy() - met.times.values[0]) / np.timedelta64(1, "s")


def _sampled(met: Meteorology, index: int, recipe: slices.Recipe, places: pd.DataFrame) -> np.ndarray:
    mesh, lon = met.mesh(index), places["lon"].to_numpy()
    ground = slices.unpacked(slices.load(met, index, recipe), mesh)[0][PLANES, 0]
    u, v, *others = mesh.sample(ground, *mesh.cell(lon, places["lat"].to_numpy()))
    return np.array([*mesh.earth_relative(u, v, lon), *others])


def _stand_ins(met: Meteorology, recipe: slices.Recipe) -> dict[str, str]:
    names, lowest = recipe.names, "the lowest model level"
    if met.levels is not None:
        lowest = f"{met.levels[recipe.levels[0]]:g} hPa"
        if len(recipe.levels) > 1 and {"surface_pressure", "terrain"} & set(names):
            lowest += ", or the levels around the ground where that is higher"
    found = {}
    if "temperature_2m" in names or "temperature" in names:
        found["temperature"] = "2 m" if "temperature_2m" in names else f"{lowest}, brought down at 6.5 K/km"
    if "surface_pressure" in names or {"terrain", "geopotential_height"} <= set(names):
        found["pressure"] = "the model's ground"
    return found | dict.fromkeys(("wind_speed", "wind_direction"), "10 m" if "u_10m" in names else lowest)
