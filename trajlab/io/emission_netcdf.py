"""Gridded emissions in NetCDF, as a flux or as mass per cell."""

import re

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from trajlab.edges import as_printed
from trajlab.emissions import cell_edges, from_field
from trajlab.errors import Notes, listing
from trajlab.io import netcdf
from trajlab.io.emep import TONNES
from trajlab.io.opener import File
from trajlab.sphere import box_area

SECONDS = {"s": 1, "sec": 1, "h": 3600, "hr": 3600, "d": 86400, "day": 86400}
YEARS = ("yr", "year", "a", "y", "annum")
SQUARE_METRES = {"m": 1.0, "cm": 1e-4, "km": 1e6}


def read(
    file: File, notes: Notes, *, variable: str | None, units: str | None, sector: str | None
) -> tuple[pd.DataFrame, shapely.Geometry]:
    with netcdf.opened(file) as data:
        lon, lat = _axis(file, data, "lon", "degrees_east"), _axis(file, data, "lat", "degrees_north")
        data = data.sortby([lat, lon])
        field = _field(file, data, variable, (lon, lat))
        field = _over_sectors(file, field, sector, notes, keep=(lon, lat, "time"))
        edges = [_edges(data, axis, notes) for axis in (lon, lat)]
        stated = units or str(field.attrs.get("units", ""))
        mass, area, period = _units(file, stated)
        scale = mass if area is None else mass * box_area(*edges[0], *(edge[:, None] for edge in edges[1])) * 1e6 / area
        pieces = []
        for year, (steps, seconds) in _years(file, data, field, notes).items():
            # Rates are averaged over the year; amounts for each step are added up.
            weights = seconds / period if period else np.ones(len(steps))
            if period == -1:
                weights = seconds / seconds.sum()
            total = sum(
                weight
                * np.nan_to_num(field.isel(time=step, missing_dims="ignore").transpose(lat, lon).values.astype(float))
                for step, weight in zip(steps, weights, strict=True)
            )
            rows, extent = from_field(np.asarray(total * scale), *edges)
            pieces.append(rows.assign(year=year, pollutant=str(field.attrs.get("substance", field.name))))
        notes.add(f"{file.name}: {field.name} was read in {stated} and turned into t/yr for each cell")
    return pd.concat(pieces), extent


def _axis(file: File, data: xr.Dataset, short: str, units: str) -> str:
    for name, one in data.coords.items():
        if one.dims == (name,) and (one.attrs.get("units") == units or str(name).lower().startswith(short)):
            return str(name)
    raise file.error("it has no longitude and latitude axes. Regrid it to degrees first.")


def _edges(data: xr.Dataset, axis: str, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    bounds = data[axis].attrs.get("bounds")
    if bounds in data.variables:
        pairs = np.sort(as_printed(data[bounds].transpose(axis, ...).values), axis=1)
        if np.allclose(pairs[1:, 0], pairs[:-1, 1], atol=1e-4):
            return pairs[:, 0], pairs[:, 1]
        # Thinning or regridding a file often leaves the old bounds in it.
        notes.add("Cell bounds that do not meet were ignored; the cells reach halfway to the next centre", axis)
    return cell_edges(as_printed(data[axis].values))


def _field(file: File, data: xr.Dataset, variable: str | None, axes: tuple[str, str]) -> xr.DataArray:
    gridded = [
        str(name)
        for name, one in data.data_vars.items()
        if set(axes) <= set(one.dims) and "area" not in str(name).lower()
    ]
    totals = [name for name in gridded if name.lower() in ("sum", "total", "emission", "emissions")]
    chosen = [variable] if variable else totals or gridded
    if len(chosen) != 1 or chosen[0] not in gridded:
        raise file.error(f"which variable holds the emissions? Set variable to one of: {listing(gridded, 30)}.")
    return data[chosen[0]]


def _over_sectors(
    file: File, field: xr.DataArray, sector: str | None, notes: Notes, keep: tuple[str, ...]
) -> xr.DataArray:
    for dim in [dim for dim in field.dims if dim not in keep]:
        labels = [str(label.decode() if isinstance(label, bytes) else label) for label in field[dim].values]
        names = dict(re.findall(r"(\d+): ([^;]+)", str(field[dim].attrs.get("ids", ""))))
        labels = [names.get(label, label) for label in labels]
        chosen = [number for number, label in enumerate(labels) if label.lower() in ("total", "sum", "all")]
        if sector is not None and len(labels) > 1:
            chosen = [number for number, label in enumerate(labels) if label.lower() == sector.lower()]
            if not chosen:
                raise file.error(f"there is no sector {sector!r}. It has: {listing(labels, 30)}.")
        elif not chosen and len(labels) > 1:
            notes.add(f"{file.name}: summed over {len(labels)} of {dim}")
        field = field.isel({dim: chosen or slice(None)}).astype(float).sum(dim, keep_attrs=True)
    return field


def _units(file: File, units: str) -> tuple[float, float | None, float]:
    """Tonnes in the mass unit; m² in the area unit, if any; and the period in seconds: -1 for a year, 0 for none."""
    text = re.sub(r"\(.*?\)|\*\*|\^|\bper\b", " ", units.lower().replace("²", "2"))
    words = re.findall(r"([a-z]+) ?(-?\d)?", text)
    area = next(
        (SQUARE_METRES[word] for word, power in words[1:] if word in SQUARE_METRES and power.lstrip("-") == "2"), None
    )
    periods = [SECONDS.get(word, -1) for word, _ in words[1:] if word in SECONDS or word in YEARS]
    is_volume = any(power.lstrip("-") == "3" and word in SQUARE_METRES for word, power in words)
    if not words or words[0][0] not in TONNES or is_volume:
        raise file.error(
            f"the units {units!r} are not a mass or a mass flux. Set units, such as 'kg m-2 s-1' or 't/yr'."
        )
    # Only the capital tells megagrams from milligrams.
    mass = 1e-9 if units.strip().startswith("mg") else TONNES[words[0][0]]
    return mass, area, periods[0] if periods else 0


def _years(file: File, data: xr.Dataset, field: xr.DataArray, notes: Notes) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """For each year its time steps, and the seconds of the year that each stands for."""
    whole = 365 * 86400.0
    if "time" not in field.dims or " since " not in str(data["time"].attrs.get("units", "")):
        if field.sizes.get("time", 1) > 1:
            stamps = data["time"].values
            if not ((stamps >= 1700) & (stamps <= 2200)).all():
                raise file.error("its time axis has no units, so its steps cannot be added up into years.")
            return {int(year): (np.array([step]), np.array([whole])) for step, year in enumerate(stamps)}
        stated = str(field.attrs.get("year", data.attrs.get("year", "0")))
        return {int(stated) if stated.isdigit() else 0: (np.array([0]), np.array([whole]))}
    stamps = xr.decode_cf(data[["time"]], decode_times=xr.coders.CFDatetimeCoder(use_cftime=True))["time"].dt
    years, months = stamps.year.values, stamps.month.values
    found = {}
    for year in np.unique(years):
        steps = np.flatnonzero(years == year)
        days = stamps.days_in_month.values[steps] / np.bincount(months[steps])[months[steps]]
        if len(set(months[steps])) < 12:
            if len(steps) > 1:
                notes.add(
                    "Years with months missing: a rate is extended to the whole year, an amount is not", str(year)
                )
            days = days * 365 / days.sum()
        found[int(year)] = (steps, days * 86400.0)
    return found
