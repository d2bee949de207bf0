"""One time and level of a meteorology, on a regular grid for drawing."""

from typing import Any

import numpy as np
import xarray as xr

from trajlab._util.errors import InputError
from trajlab.core.sphere import KM_PER_DEGREE
from trajlab.core.trajectories import period, utc
from trajlab.met.fields import FIELDS, Fields, FieldSource
from trajlab.met.mesh import Extent
from trajlab.met.slices import Profiles

ON_THE_LEVEL = ("u", "v", "temperature", "geopotential_height")
ON_THE_GROUND = ("sea_level_pressure", "rain")
MOST_POINTS = 150


def chart(met: FieldSource, time: Any, pressure: float, extent: Extent | None) -> xr.Dataset:
    stamp = utc(time)
    if not pressure > 0:
        raise InputError(f"pressure must be in hPa and above 0, not {pressure!r}.")
    late = int(met.times.searchsorted(stamp))
    exact = late < len(met.times) and met.times[late] == stamp
    if not exact and (late in (0, len(met.times)) or met.gaps[late - 1]):
        raise InputError(f"{met.name} has no data for {stamp:%Y-%m-%d %H:%M}. It covers {period(met.times)}.")
    lon, lat = _axes(met, extent)
    fields, pressure = _regridded(met, late, pressure, lon, lat)
    if not exact:
        earlier, _ = _regridded(met, late - 1, pressure, lon, lat)
        lateness = (stamp - met.times[late - 1]) / (met.times[late] - met.times[late - 1])
        fields = {
            name: field if name == "rain" else earlier[name] + lateness * (field - earlier[name])
            for name, field in fields.items()
            if name in earlier or name == "rain"
        }
    attrs = {"pressure": pressure, "time": stamp.isoformat(), "meteorology": met.name}
    return xr.Dataset(
        {
            name: (("lat", "lon"), field, {"long_name": FIELDS[name][0], "units": FIELDS[name][1]})
            for name, field in fields.items()
        },
        {
            "lat": ("lat", lat, {"long_name": "Latitude", "units": "degrees_north"}),
            "lon": ("lon", lon, {"long_name": "Longitude", "units": "degrees_east"}),
        },
        attrs | ({"synthetic": met.synthetic_label} if met.synthetic_label else {}),
    )


def _axes(met: FieldSource, extent: Extent | None) -> tuple[np.ndarray, np.ndarray]:
    west, east, south, north = met.extent if extent is None else extent
    if east < west:
        east += 360
    if not (west < east and south < north):
        raise InputError(f"extent must be (west, east, south, north) around some area, not {extent!r}.")
    mesh = met.mesh(0)
    if mesh.projected:
        # Half a cell, because the rows of the map run at a slant through those of the chart.
        step = mesh.dy / 2000 / KM_PER_DEGREE
        mesh = mesh._replace(x0=west, y0=south, dx=step, dy=step)
    lat = _axis(south, north, mesh.y0, mesh.dy)
    return _axis(west, east, mesh.x0, mesh.dx), lat[np.abs(lat) <= 90]


def _axis(low: float, high: float, origin: float, step: float) -> np.ndarray:
    """The grid's own points from ``low`` to ``high``, thinned evenly; or, if it has few there, points between them."""
    first, last = np.ceil((low - origin) / step - 1e-3), np.floor((high - origin) / step + 1e-3)
    if last - first < 2:
        return np.linspace(low, high, 3)
    return np.round(origin + step * np.arange(first, last + 0.5, np.ceil((last - first + 1) / MOST_POINTS)), 10)


def _regridded(met: FieldSource, index: int, pressure: float, lon: np.ndarray, lat: np.ndarray) -> tuple[Fields, float]:
    fields, pressure = (_model_levels if met.levels is None else _nearest_level)(met, index, pressure)
    mesh = met.mesh(index)
    cell = mesh.cell(lon, lat[:, None])
    drawn = {name: mesh.sample(fields[name], *cell) for name in ON_THE_LEVEL + ON_THE_GROUND if name in fields}
    if mesh.projected and "u" in drawn and "v" in drawn:
        drawn["u"], drawn["v"] = mesh.earth_relative(drawn["u"], drawn["v"], lon)
    return drawn, pressure


def _nearest_level(met: FieldSource, index: int, pressure: float) -> tuple[Fields, float]:
    assert met.levels is not None
    level = int(np.where(met.levels_with("u"), np.abs(met.levels - pressure), np.inf).argmin())
    names = [name for name in ON_THE_LEVEL if name in met.variables and met.levels_with(name)[level]]
    fields = met.read(index, names + [name for name in ON_THE_GROUND if name in met.variables], np.array([level]))
    return {name: field[0] if field.ndim == 3 else field for name, field in fields.items()}, float(met.levels[level])


def _model_levels(met: FieldSource, index: int, pressure: float) -> tuple[Fields, float]:
    """Interpolated in ln p, and NaN where the level is under the ground."""
    levels = np.flatnonzero(met.levels_with("u"))
    wanted = (*ON_THE_LEVEL, *ON_THE_GROUND, "pressure", "surface_pressure", "terrain")
    fields = met.read(index, [name for name in wanted if name in met.variables], levels)
    if {"temperature", "terrain", "surface_pressure"} <= set(fields):
        fields["geopotential_height"] = Profiles(fields, None).altitude
    column = fields["pressure"]
    pressure = float(np.clip(pressure, np.ceil(np.nanmax(column[-1])), np.floor(np.nanmedian(column[0]))))
    upper = np.clip((column > pressure).sum(axis=0), 1, len(levels) - 1)[None]

    def around(field: np.ndarray) -> list[np.ndarray]:
        return [np.take_along_axis(field, level, axis=0)[0] for level in (upper - 1, upper)]

    low, high = around(column)
    share = np.where(
        pressure > fields.get("surface_pressure", low), np.nan, np.log(low / pressure) / np.log(low / high)
    )
    for name in set(ON_THE_LEVEL) & set(fields):
        below, above = around(fields[name])
        fields[name] = below + share * (above - below)
    return fields, pressure
