"""A table of the weather measured at stations."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes, listing
from trajlab.core.measuring.time_zones import time_zone
from trajlab.io.parsing.cells import BINARY_TABLE_MAGIC
from trajlab.io.parsing.numbers import numbers, required_numbers
from trajlab.io.parsing.opener import File, files
from trajlab.io.parsing.table import Table, from_frame, read_table
from trajlab.io.parsing.text import decode, head
from trajlab.io.parsing.times import to_utc
from trajlab.io.parsing.titles import split_units
from trajlab.io.samples.table.time_columns import find_times, says_utc
from trajlab.io.samples.wind import cells as wind_cells
from trajlab.io.samples.wind import reports, vectors
from trajlab.io.samples.wind.titles import speed_units, wind_quantities

TITLES = {
    "temperature": ("temperature", "air temperature", "air temp", "temp", "tmp", "tmpc"),
    "pressure": ("pressure", "station pressure", "surface pressure", "pres"),
}
WIND_NAMES = {"ws": "wind_speed", "wd": "wind_direction"}
PLACE = {"lon": ("lon", "longitude"), "lat": ("lat", "latitude")}


def read_surface_weather(
    source: Any, timezone: str | float, notes: Notes, day_first: bool | None = None, wind_units: str | None = None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """``station``, ``time`` (UTC), ``lon``, ``lat`` and any of TITLES and WIND_NAMES; and the units of those."""
    table = reports.unpacked(_table(source, notes), notes)
    quantities = wind_quantities(table.cells, table.units)
    found = {name: column for name, titles in (PLACE | TITLES).items() if (column := table.find(*titles))}
    if not (set(PLACE) <= set(found) and (set(TITLES) & set(found) or quantities)):
        scored = listing([*TITLES, *WIND_NAMES.values()])
        raise table.file.error(
            f"The observations need the columns time, lon and lat, and any of {scored}. "
            f"They have: {listing(table.cells.columns, 30)}."
        )
    lon, lat = (required_numbers(table, found[axis]) for axis in ("lon", "lat"))
    if (wrong := ~(np.abs(lat) <= 90)).any():
        raise table.error_at(found["lat"], wrong, "is no latitude. Are lon and lat swapped?")
    names = np.array([f"{x:g}, {y:g}" for x, y in zip(lon, lat, strict=True)], object)
    if label := table.find("station", "site", "name", "code"):
        given = table.cells[label].astype("string").fillna("").str.strip().to_numpy(object)
        names = np.where(given == "", names, given)
    try:
        when, _ = find_times(table, dict.fromkeys([*found.values(), *quantities], "ignore"), day_first)
    except InputError as error:  # its remedy names an option that this reader lacks
        raise InputError(re.sub("; or in roles .*", ".", str(error))) from None
    stamps = when.read(table, notes, day_first)
    is_utc = says_utc(when) or table.preamble == reports.ISD
    zone = "UTC" if is_utc else timezone
    if not isinstance(source, pd.DataFrame) and not is_utc and np.isnan(stamps.offset).any():
        notes.add(f"The observations' times are taken to be in {zone} (timezone)", quiet=True)
    times = to_utc(stamps, time_zone(zone), pd.factorize(names)[0])
    values = {name: numbers(table, column) for name, column in found.items() if name in TITLES}
    units = {name: table.units.get(found[name]) or split_units(found[name])[1] for name in values}
    for quantity, wind in _wind(table, quantities, wind_units, notes).items():
        values[WIND_NAMES[quantity]] = wind
        units[WIND_NAMES[quantity]] = vectors.UNITS[quantity]
    return pd.DataFrame({"station": names, "time": times, "lon": lon, "lat": lat, **values}), units


def _wind(table: Table, quantities: dict[str, str], wind_units: str | None, notes: Notes) -> dict[str, np.ndarray]:
    table = wind_cells.in_numbers(table, quantities, notes)
    columns = pd.DataFrame(
        {
            title: wind_cells.without_codes(numbers(table, title), quantity, title, notes)
            for title, quantity in quantities.items()
        }
    )
    unstated = [title for title, quantity in quantities.items() if quantity != "wd" and not speed_units(title)]
    units = dict.fromkeys(unstated, wind_units or "") | table.units
    return vectors.converted(columns, vectors.chosen_columns(columns, units, notes), units, notes)


def read_observations(
    source: str | Path, *, timezone: str | float = "UTC", day_first: bool | None = None, units: str | None = None
) -> pd.DataFrame:
    """Read the same as one table with the units in its titles. ``units`` are those of a wind speed that states none."""
    notes = Notes()
    table, stated = read_surface_weather(source, timezone, notes, day_first, units)
    titles = {name: f"{name.replace('_', ' ')} ({unit})" for name, unit in stated.items() if unit}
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
    if not first.data.startswith(BINARY_TABLE_MAGIC) and reports.is_isd_text(head(first)):
        return reports.isd_table(first, decode(first, notes), notes)
    return read_table(first, notes)
