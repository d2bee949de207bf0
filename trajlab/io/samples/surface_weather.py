"""A table of the weather measured at stations."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes, listing
from trajlab.io.parsing.numbers import numbers, required_numbers
from trajlab.io.parsing.opener import File, files
from trajlab.io.parsing.table import Table, from_frame, read_table
from trajlab.io.parsing.times import read_stamps, time_zone, to_utc
from trajlab.io.parsing.titles import split_units

TITLES = {
    "temperature": ("temperature", "air temperature", "air temp", "temp"),
    "pressure": ("pressure", "station pressure", "surface pressure", "pres"),
    "wind_speed": ("wind speed", "ws"),
    "wind_direction": ("wind direction", "wind dir", "wd"),
}
PLACE = {"time": ("time", "date", "datetime"), "lon": ("lon", "longitude"), "lat": ("lat", "latitude")}


def read_surface_weather(source: Any, timezone: str | float, notes: Notes) -> tuple[pd.DataFrame, dict[str, str]]:
    """``station``, ``time`` (UTC), ``lon``, ``lat`` and any of TITLES; and the units that those state."""
    table = _table(source, notes)
    found = {name: column for name, titles in (PLACE | TITLES).items() if (column := table.find(*titles))}
    if not (set(PLACE) <= set(found) and set(TITLES) & set(found)):
        raise table.file.error(
            f"The observations need the columns time, lon and lat, and any of {listing(TITLES)}. "
            f"They have: {listing(table.cells.columns, 30)}."
        )
    lon, lat = (required_numbers(table, found[axis]) for axis in ("lon", "lat"))
    if (wrong := ~(np.abs(lat) <= 90)).any():
        raise table.error_at(found["lat"], wrong, "is no latitude. Are lon and lat swapped?")
    label = table.find("station", "site", "name", "code")
    names = (
        table.cells[label].astype(str).to_numpy() if label else [f"{x:g}, {y:g}" for x, y in zip(lon, lat, strict=True)]
    )
    times = to_utc(read_stamps(table, found["time"], notes), time_zone(timezone), pd.factorize(np.asarray(names))[0])
    values = {name: numbers(table, column) for name, column in found.items() if name in TITLES}
    units = {name: table.units.get(found[name]) or split_units(found[name])[1] for name in values}
    return pd.DataFrame({"station": names, "time": times, "lon": lon, "lat": lat, **values}), units


def read_observations(source: str | Path, *, timezone: str | float = "UTC") -> pd.DataFrame:
    """The same as one table, with the units in its titles, as ``verify_weather`` takes it."""
    notes = Notes()
    table, units = read_surface_weather(source, timezone, notes)
    titles = {name: f"{name.replace('_', ' ')} ({unit})" for name, unit in units.items() if unit}
    table = table.rename(columns=titles)
    table.attrs["notes"] = notes.publish()
    return table


def _table(source: Any, notes: Notes) -> Table:
    if isinstance(source, pd.DataFrame):
        if source.empty:
            raise InputError("The table of observations is empty.")
        return from_frame(source, File("The observations", b""))
    if not isinstance(source, str | Path):
        raise InputError(f"observations must be a DataFrame or a file, not {type(source).__name__}.")
    first, *others = files(source)
    if others:
        raise InputError(f"{source} holds {len(others) + 1:,} files. Give one, or join them in a DataFrame.")
    return read_table(first, notes)
