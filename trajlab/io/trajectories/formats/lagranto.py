"""LAGRANTO's output: text by trajectory or by time, MeteoSwiss's COSMO dialect, and NetCDF."""

import re
from itertools import accumulate

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import Notes
from trajlab._util.rounding import as_printed
from trajlab.core.measuring.units import ZERO_CELSIUS
from trajlab.io.parsing.fixed_width import cut_at, fortran_numbers
from trajlab.io.parsing.opener import File
from trajlab.io.trajectories.assemble import Runs, estimate_heights

REFERENCE = re.compile(r"Reference (?:date|time):?\s+(\d{4})-?(\d\d)-?(\d\d)[_ ](\d\d):?(\d\d)?")
COLUMNS = {
    "longitude": "lon",
    "latitude": "lat",
    "p": "pressure",
    "ps": "surface_pressure",
    "z": "altitude",
    "hsurf": "terrain",
    "t": "temperature",
    "th": "potential_temperature",
    "rh": "relative_humidity",
    "blh": "mixing_depth",
}
FIRST_WIDTHS = (7, 9, 8, 6)
TRAJECTORY_DIMS = ("dimx_lon", "id", "ntra")
FILL_BELOW = -998.5


def is_text(text: str) -> bool:
    return bool(REFERENCE.search(text, 0, 200))


def read_text(file: File, text: str, notes: Notes) -> Runs:
    lines = text.split("\n")
    found = REFERENCE.search(text)
    rule = next((number for number, line in enumerate(lines) if line.strip().startswith("-----")), None)
    if found is None or rule is None:
        raise file.error("the file is cut short within its header.")
    reference = pd.Timestamp(*(int(part or 0) for part in found.groups()))
    titles = next(line for line in reversed(lines[:rule]) if line.strip()).split()
    rows, block, blocks = [], 0, []
    for number, line in enumerate(lines[rule + 1 :], rule + 2):
        cells = line.split()
        if len(cells) > 1 and re.match(r"[-\d*.]", cells[0]) and re.match(r"[-\d*.N]", cells[1]):
            rows.append(_fields(file, number, line, len(titles)))
            blocks.append(block)
        elif cells and re.fullmatch(r"-?\d*\.\d*|-", cells[0]):
            raise file.error("the file is cut short in the middle of an endpoint.", number)
        else:
            block += 1
    if not rows:
        raise file.error("the file has a header but no endpoints.")
    table = np.array(rows)
    _, first, block_of = np.unique(blocks, return_index=True, return_inverse=True)
    sizes = np.bincount(block_of)
    if sizes[-1] < sizes[0]:
        raise file.error("the last block is shorter than the first. The file is cut short.", len(lines))
    is_cosmo = "LAGRANTO output version" in text[:200]
    hours = table[:, 0] if is_cosmo else _hours_from_hours_and_minutes(table[:, 0])
    by_time = len(sizes) > 1 and np.ptp(hours[block_of == 0]) == 0 and np.ptp(hours[first]) > 0
    trajectory = np.arange(len(hours)) - first[block_of] if by_time else block_of
    # COSMO's clock is the forecast's, and counts down on a backward run; the others count from the reference date.
    origin = hours[0] if is_cosmo or not (hours == 0).any() else 0.0
    columns = dict(zip(titles[1:], table[:, 1:].T, strict=True))
    return _runs(file, reference + pd.Timedelta(hours=origin), trajectory, hours - origin, columns, notes)


def _fields(file: File, number: int, line: str, count: int) -> list[float]:
    edges = list(accumulate([0, *FIRST_WIDTHS, *[10] * (count - 4)]))
    fields = fortran_numbers(line.split(), cut_at(line, edges), count=count)
    if fields is None:
        raise file.error(f"expected {count} numbers, not {line.strip()[:60]!r}. The file may be cut short.", number)
    return fields


def _hours_from_hours_and_minutes(written: np.ndarray) -> np.ndarray:
    """-1.30 is minus 90 minutes."""
    hundredths = np.round(np.abs(written) * 100)
    return np.sign(written) * (hundredths // 100 + hundredths % 100 / 60)


def _runs(
    file: File,
    start: pd.Timestamp,
    trajectory: np.ndarray,
    age: np.ndarray,
    columns: dict[str, np.ndarray],
    notes: Notes,
) -> Runs:
    values = {
        COLUMNS.get(name.lower(), name.lower()): np.where(column > FILL_BELOW, column, np.nan)
        for name, column in columns.items()
    }
    # A path that has left the domain keeps its last position, but loses its level.
    values["lon"] = np.where(np.isnan(values.get("pressure", values.get("altitude", 0.0))), np.nan, values["lon"])
    if "temperature" in values and np.nanmedian(values["temperature"]) < 100:
        values["temperature"] = values["temperature"] + ZERO_CELSIUS
        notes.add("Temperatures in °C were turned into kelvin", file.name)
    if "surface_pressure" in values and np.nanmedian(values["surface_pressure"]) > 2000:
        values["surface_pressure"] = values["surface_pressure"] / 100
    start_time = np.full(trajectory.max() + 1, start.to_datetime64())
    runs = Runs(file.name, start_time, trajectory, age + 0.0, values, {"model": "LAGRANTO"})
    if "altitude" not in values:
        return estimate_heights(runs, notes)
    if "terrain" in values:
        values["height"] = np.maximum(0, values["altitude"] - values["terrain"])
    else:
        notes.add("With no terrain height, the height above ground is unknown", file.name)
    return runs


def is_netcdf(data: xr.Dataset) -> bool:
    return ("BASEDATE" in data.variables or "ref_year" in data.attrs) and any(
        dim in data.dims for dim in TRAJECTORY_DIMS
    )


def read_netcdf(file: File, data: xr.Dataset, notes: Notes, *, time_units: str | None) -> Runs:
    if "BASEDATE" in data.variables:
        parts = data["BASEDATE"].values.ravel()[:5]
    else:
        parts = np.array([data.attrs.get(f"ref_{part}", 0) for part in ("year", "month", "day", "hour", "min")])
    along = next(dim for dim in TRAJECTORY_DIMS if dim in data.dims)
    steps = "time" if "time" in data.dims else "ntim"
    shape = (data.sizes[along], data.sizes[steps])
    columns = {
        str(name): as_printed(variable.transpose(along, steps, ...).values).ravel()
        for name, variable in data.variables.items()
        if {along, steps} <= set(variable.dims) and variable.size == shape[0] * shape[1] and name != "time"
    }
    written = data["time"].transpose(steps, ...).values.reshape(shape[1], -1)[:, 0]
    hours = _netcdf_hours(file, as_printed(written), time_units or data["time"].attrs.get("units", ""), notes)
    origin = 0.0 if (hours == 0).any() else hours[0]
    start = pd.Timestamp(*map(int, parts)) + pd.Timedelta(hours=origin)
    return _runs(
        file, start, np.repeat(np.arange(shape[0]), shape[1]), np.tile(hours - origin, shape[0]), columns, notes
    )


def _netcdf_hours(file: File, written: np.ndarray, units: str, notes: Notes) -> np.ndarray:
    """The file rarely names its unit of time. Only one reading gives even steps of a believable length."""
    readings = {"seconds": written / 3600, "hours": written, "hours.minutes": _hours_from_hours_and_minutes(written)}
    if (stated := units.partition(" ")[0]) in readings:
        return readings[stated]
    steps = np.abs(np.diff(written))
    fitting = ["seconds"] if steps.size and steps.min() >= 60 else ["hours", "hours.minutes"]
    fitting = [name for name in fitting if len(written) < 3 or np.ptp(np.diff(readings[name])) < 1e-3]
    if not fitting or (len(fitting) == 2 and not np.allclose(readings["hours"], readings["hours.minutes"])):
        raise file.error("its unit of time is not stated. Set time_units to 'hours', 'seconds' or 'hours.minutes'.")
    notes.add(f"Times with no stated unit were read as {fitting[0]} (time_units)", file.name)
    return readings[fitting[0]]
