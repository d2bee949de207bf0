"""Maps that come period by period, as the particle model's do."""

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, require_count
from trajlab.core.results import grid_of

# CF's cell_methods.
MEAN, SUM, MEAN_BY_RAIN = "time: mean", "time: sum", "time: mean (weighted by rain)"
# The last receiver in a table of who deposits on whom.
OFF_THE_GRID = "Outside the grid"


def whole_run(result: xr.Dataset) -> xr.Dataset:
    """Each map's mean or sum over the periods, as its ``cell_methods`` say; blank where nothing came.

    A result with no such maps is returned as it is.
    """
    known = (MEAN, SUM, MEAN_BY_RAIN) if "rain" in result or "time" not in result.dims else (MEAN, SUM)
    maps = {name: one for name, one in result.data_vars.items() if one.attrs.get("cell_methods") in known}
    if not maps or not {"time", "end"} <= set(result.coords):
        return result
    for name, one in maps.items():
        whole, method = one, one.attrs["cell_methods"]
        if "time" in one.dims and method == MEAN_BY_RAIN:
            whole = one.weighted(result["rain"].fillna(0)).mean("time")
        elif "time" in one.dims:
            whole = one.mean("time") if method == MEAN else one.sum("time")
        maps[name] = whole.where(whole > 0).assign_attrs(one.attrs)
    first, last = result["time"].values.min(), result["end"].values.max()
    return xr.Dataset(maps, attrs=result.attrs | {"first_start": str(first)[:16], "last_start": str(last)[:16]})


def in_periods(result: xr.Dataset, count: int) -> dict[str, xr.Dataset]:
    """The run in so many parts, as nearly equal as its periods allow, by the hours that each covers."""
    require_count("periods", count)
    if not isinstance(result, xr.Dataset) or "time" not in result.dims or "end" not in result.coords:
        raise InputError("periods divides a whole run of disperse. This result has no periods to divide.")
    parts = np.array_split(np.arange(result.sizes["time"]), min(count, result.sizes["time"]))
    return {hours_covered(part): part for part in (result.isel(time=rows) for rows in parts)}


def span_of(result: xr.Dataset) -> tuple[pd.Timestamp, pd.Timestamp]:
    return pd.Timestamp(result["time"].values.min()), pd.Timestamp(result["end"].values.max())


def hours_covered(result: xr.Dataset) -> str:
    """ "1 Jul 06:00 to 12:00", or "1 Jul 18:00 to 2 Jul 00:00"."""
    first, last = span_of(result)
    return f"{first.day} {first:%b %H:%M} to {f'{last.day} {last:%b} ' * (first.date() != last.date())}{last:%H:%M}"


def at_place(result: xr.Dataset, lon: float, lat: float) -> xr.Dataset | None:
    """The cell that holds a place, or None if it is off the grid."""
    grid = grid_of(result)
    cell = int(grid.locate(np.array([lon], float), np.array([lat], float))[0])
    if cell < 0:
        return None
    row, column = divmod(cell, grid.shape[1])
    return result.sel(lat=grid.coords()["lat"][row], lon=grid.coords()["lon"][column], method="nearest")
