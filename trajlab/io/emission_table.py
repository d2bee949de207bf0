"""Emission tables: point sources with coordinates, or totals by country."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from trajlab.emissions import WORLD
from trajlab.errors import Notes, listing
from trajlab.io.emep import TONNES
from trajlab.io.numbers import numbers
from trajlab.io.table import Table

YEAR_COLUMN = re.compile(r"(?:[yY]_?)?((?:19|20)\d\d)")
VALUE_COLUMN = re.compile(r"emis|so2|sox|nox|nh3|pm|value|total|(?:^|[_ (])(?:kt|t|gg|mg|kg|tonnes)(?:$|[_ /)])", re.I)
# NASA's catalogue of SO2 sources states its units, kt/yr, only in its documentation.
NASA_COLUMNS = {"NUMBER", "LATITUDE", "LONGITUDE", "ELEVATION", "TYPE", "NAME", "COUNTRY"}


def tonnes_per_year(units: str) -> float | None:
    """The factor to t/yr of "kt/yr", "Mg", "kg/s" and the like."""
    words = re.findall(r"[a-z]+", units.lower())
    mass = next((TONNES[word] for word in words if word in TONNES), None)
    per_year = {"s": 365 * 86400, "h": 8760, "hr": 8760, "d": 365, "day": 365, "month": 12}
    period = re.search(r"(?:/|per[ _]) ?(s|hr?|d|day|month)\b|\b(s|h|d)-1", units)
    return None if mass is None else mass * (per_year[period[1] or period[2]] if period else 1)


def read(
    table: Table, notes: Notes, *, variable: str | None, units: str | None, decimal: str | None
) -> tuple[pd.DataFrame, shapely.Geometry | None]:
    table = _with_years_as_titles(table)
    lon, lat = table.find("lon", "longitude", "long", "boylam"), table.find("lat", "latitude", "enlem")
    country = table.find("country", "iso2", "iso3", "iso", "region", "ulke")
    if not (lon and lat) and not country:
        raise table.file.error(
            f"this is no emission format that trajlab knows. Its columns are {listing(table.cells.columns)}. "
            "A table needs lon and lat, or country, and a column of emissions."
        )
    columns = _value_columns(table, variable)
    unit_column = table.find("unit", "units")
    stated = units or ("kt" if set(table.cells.columns) >= NASA_COLUMNS else "")
    pieces = []
    for column, year in columns.items():
        texts = table.cells[unit_column].astype(str) if unit_column and not stated else pd.Series([stated or column])
        factor = texts.map(tonnes_per_year).to_numpy(dtype=float, na_value=np.nan)
        if np.isnan(factor).any():
            raise table.file.error(f"the units of {column!r} are not stated. Set units, such as 't/yr' or 'kt/yr'.")
        piece = pd.DataFrame({"emission": numbers(table, column, decimal) * factor, "year": year}, table.cells.index)
        if not year and (year_column := table.find("year")):
            piece["year"] = np.nan_to_num(numbers(table, year_column))
        pieces.append(piece)
    rows = pd.concat(pieces)
    for role in ("pollutant", "sector"):
        if column_name := table.find(role):
            rows[role] = table.cells[column_name].astype(str)
    if stated == "kt" and not units:
        rows["pollutant"] = "SO2"
        notes.add("NASA's point sources were read as kt of SO2 a year", table.file.name)
    if not (lon and lat):
        return rows.assign(country=table.cells[country].astype(str)), None

    x, y = (pd.Series(numbers(table, name, decimal), table.cells.index) for name in (lon, lat))
    if (wrong := (y.abs() > 90) | (x.abs() > 360)).any():
        raise table.error_at(lat, wrong, "is not a latitude, or its longitude is not one. Are the columns swapped?")
    if (unplaced := x.isna() | y.isna()).any():
        notes.add("Skipped sources with no position", *(f"{table.file.name} line {line}" for line in x.index[unplaced]))
    if (blank := rows["emission"].isna()).any():
        notes.add("Skipped sources with no number", *(f"{table.file.name} line {line}" for line in rows.index[blank]))
    notes.add("A table of point sources is taken as complete: where it lists none, the emission is 0")
    return rows.assign(west=x, east=x, south=y, north=y).dropna(subset=["west", "south", "emission"]), WORLD


def _with_years_as_titles(table: Table) -> Table:
    """A header of years looks like a row of data."""
    first = table.cells.iloc[0].astype(str)
    if table.has_header or first.str.fullmatch(YEAR_COLUMN.pattern).mean() < 0.5:
        return table
    return replace(table, cells=table.cells.iloc[1:].set_axis(list(first), axis=1), has_header=True)


def _value_columns(table: Table, variable: str | None) -> dict[str, int]:
    """Each column of emissions, with its year or 0."""
    years = {name: int(found[1]) for name in table.cells if (found := YEAR_COLUMN.fullmatch(name))}
    if variable is not None:
        column = table.require(variable, "variable")
        return {column: years.get(column, 0)}
    named = [name for name in table.cells if VALUE_COLUMN.search(name) and np.isfinite(numbers(table, name)).any()]
    if not years and len(named) != 1:
        raise table.file.error(
            f"which column holds the emissions? Set variable to one of: {listing(named or table.cells.columns)}."
        )
    return years or {named[0]: 0}
