"""``read_emissions``: any inventory to one list of sources in t/yr."""

import hashlib
from typing import Any

import pandas as pd
import shapely
import xarray as xr

from trajlab import atlas
from trajlab.emissions import inventory
from trajlab.errors import InputError, Notes, listing
from trajlab.io import emep, emission_netcdf, emission_table, netcdf
from trajlab.io.opener import File, files
from trajlab.io.table import from_frame, read_table

TOTAL_SECTOR = r"(?i).*(?:national|total).*"
COUNTRY_GROUP = r"EU\d*|EEA\d*|(?i:total|world|europe)"


def read_emissions(
    source: Any,
    *,
    pollutant: str | None = None,
    year: int | None = None,
    sector: str | None = None,
    variable: str | None = None,
    units: str | None = None,
    decimal: str | None = None,
) -> xr.Dataset:
    """Read EMEP text, national totals, gridded NetCDF or a table of point sources. Several files are added up.

    The Dataset has one ``emission`` in t/yr for each ``source``, with its box (``west``, ``east``, ``south``,
    ``north``), ``country`` and ``year``. Where a country has both sectors and their total, only the total counts.
    Years are kept apart, and ``regions_of_influence`` picks among them.

    pollutant, year, sector
        Keep only this one. A file with several pollutants needs the first.
    variable
        The NetCDF variable or table column that holds the emissions, where several could.
    units
        Where the file states none, such as "kt/yr" or "kg m-2 s-1".
    """
    notes = Notes()
    pieces, extents, seen = [], [], {}
    is_frame = isinstance(source, pd.DataFrame)
    for file in [File("The DataFrame", b"given")] if is_frame else files(source):
        digest = hashlib.sha256(file.data).digest()
        if digest in seen:
            notes.add("Files that were present twice count once", file.name)
            continue
        seen[digest] = file.name
        with file.reading("emissions"):
            extent: shapely.Geometry | None
            if netcdf.is_netcdf(file):
                rows, extent = emission_netcdf.read(file, notes, variable=variable, units=units, sector=sector)
            else:
                table = from_frame(source, file) if is_frame else read_table(file, notes)
                if emep.is_emep(table):
                    rows, extent = emep.read(table, notes, decimal)
                else:
                    rows, extent = emission_table.read(table, notes, variable=variable, units=units, decimal=decimal)
                if sector is not None and "sector" not in rows:
                    raise file.error(f"it has no sectors, so sector={sector!r} cannot apply.")
        pieces.append(rows)
        extents.append(extent)
    names = listing(seen.values(), 3)
    if len({extent is None for extent in extents}) > 1:
        raise InputError(
            f"{names}: national totals and located sources would count the same emissions twice. Read one kind."
        )
    rows = pd.concat(pieces, ignore_index=True)
    rows = _chosen(rows, names, pollutant=pollutant, year=year, sector=sector)
    rows = _counted_once(rows, notes)
    if (negative := rows["emission"] < 0).any():
        notes.add(f"{negative.sum():,} sources have a negative emission, which is kept")
    if not rows["emission"].notna().any():
        raise InputError(f"{names}: there is no emission in it.")
    found = rows["pollutant"].dropna() if "pollutant" in rows else []
    extent = None if extents[0] is None else shapely.union_all(extents)
    return inventory(rows, extent=extent, pollutant=listing(found), notes=notes.publish())


def _chosen(rows: pd.DataFrame, names: str, **wanted: Any) -> pd.DataFrame:
    for column, value in wanted.items():
        if value is None or column not in rows:
            continue
        labels = (rows[column].astype(int) if column == "year" else rows[column]).astype(str)
        fits = (labels.str.casefold() == str(value).casefold()) | labels.str.casefold().str.endswith(
            f" {value}".casefold()
        )
        if not fits.any():
            raise InputError(f"{names}: there is no {column} {value!r}. It has: {listing(sorted(set(labels)), 40)}.")
        rows = rows[fits]
    if "pollutant" in rows and rows["pollutant"].nunique() > 1:
        raise InputError(
            f"{names}: several pollutants cannot be added up. Set pollutant to one of: {listing(rows['pollutant'])}."
        )
    return rows


def _counted_once(rows: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    if "country" not in rows:
        return rows
    rows = rows.assign(country=rows["country"].fillna(""))
    if "west" not in rows:
        is_group = rows["country"].str.fullmatch(COUNTRY_GROUP)
        if is_group.any():
            notes.add("Left out groups of countries, whose members are listed too", *rows["country"][is_group].unique())
            rows = rows[~is_group]
        if unknown := [name for name in rows["country"].unique() if atlas.countries().number(name) < 0]:
            notes.add("These name no country on the map, and will be left out of maps", *unknown)
    if "sector" not in rows:
        return rows
    is_total = rows["sector"].fillna("").str.fullmatch(TOTAL_SECTOR)
    has_total = (is_total & rows["emission"].notna()).groupby([rows["country"], rows["year"]]).transform("any")
    if (has_total & ~is_total).any():
        notes.add("Sectors are left out where their total is given", *rows["sector"][has_total & ~is_total].unique())
    elif not is_total.any():
        notes.add("The inventory holds only these sectors, and no total", *rows["sector"].dropna().unique())
    # A country may report its total under the old nomenclature as well ("SNAP NATIONAL"); the first by name counts.
    label = rows["sector"].where(is_total & rows["emission"].notna(), "~").astype(str)
    is_first = label == label.groupby([rows["country"], rows["year"]]).transform("min")
    if (second := has_total & is_total & ~is_first).any():
        notes.add("Left out second totals for one country and year", *rows["country"][second])
    rows = rows[(is_total & is_first) | ~has_total]
    if (repeated := rows.duplicated() & rows["sector"].notna()).any():
        notes.add(f"{repeated.sum():,} rows that were present twice count once")
    return rows[~repeated]
