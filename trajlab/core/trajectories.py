"""The trajectory Dataset: its variables, and the questions that every method asks of it."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError
from trajlab.core.branches import has_weights, start_numbers
from trajlab.core.sphere import distance, position_label

Result = TypeVar("Result")
# Methods hold a dozen arrays of this many endpoints at once.
PART_ENDPOINTS = 4_000_000
# A station's position may be rounded otherwise than in its trajectories.
RECEPTOR_RADIUS_KM = 15.0
# The name of a receptor that moves, as a ship does, unless it has one of its own.
MOVING = "moving"
# The attribute of what stands in for the paths of a gridded footprint.
RECEPTORS_ONLY = "receptors_only"

# name: (long name, units)
VARIABLES = {
    "age": ("Age", "hours"),
    "lon": ("Longitude", "degrees_east"),
    "lat": ("Latitude", "degrees_north"),
    "height": ("Height above ground", "m"),
    "altitude": ("Height above sea level", "m"),
    "pressure": ("Pressure", "hPa"),
    "surface_pressure": ("Surface pressure", "hPa"),
    "rain": ("Rain", "mm/h"),
    "mixing_depth": ("Mixing depth", "m"),
    "layer_bottom": ("Bottom of the branch's layer", "m"),
    "layer_top": ("Top of the branch's layer", "m"),
    "temperature": ("Temperature", "K"),
    "potential_temperature": ("Potential temperature", "K"),
    "relative_humidity": ("Relative humidity", "%"),
    "specific_humidity": ("Specific humidity", "g/kg"),
    "mixing_ratio": ("Water vapour mixing ratio", "g/kg"),
    "terrain": ("Terrain height", "m"),
    "solar_flux": ("Solar flux", "W/m2"),
    "u": ("Eastward wind", "m/s"),
    "v": ("Northward wind", "m/s"),
    "omega": ("Vertical velocity", "Pa/s"),
    "start_lon": ("Start longitude", "degrees_east"),
    "start_lat": ("Start latitude", "degrees_north"),
    "start_height": ("Start height above ground", "m"),
    "start_pressure": ("Start level, for runs started on a pressure level", "hPa"),
    "start_fraction": ("Start level, for runs started at a fraction of the mixing depth", "1"),
}

# A later one overrules an earlier.
LEVEL_FORMS = {"start_height": "{:.0f} m", "start_pressure": "{:.0f} hPa", "start_fraction": "{:g} of the mixing depth"}

SEASONS = {
    "Dec-Feb": (12, 1, 2),
    "Mar-May": (3, 4, 5),
    "Jun-Aug": (6, 7, 8),
    "Sep-Nov": (9, 10, 11),
    "May-Oct": (5, 6, 7, 8, 9, 10),
    "Nov-Apr": (11, 12, 1, 2, 3, 4),
}


def describe_variables(paths: xr.Dataset) -> xr.Dataset:
    """Give every known variable its long name and units, in place."""
    for name, (long_name, units) in VARIABLES.items():
        if name in paths.variables:
            paths[name].attrs.update(long_name=long_name, units=units)
    return paths


def as_trajectories(paths: xr.Dataset) -> xr.Dataset:
    """Any xarray selection of trajectories, back in the shape ``(trajectory, age)``."""
    if hasattr(paths, "zones") and hasattr(paths, "weighting"):
        raise InputError("This method works along single paths, not on a footprint. Give it the trajectories.")
    if isinstance(paths, xr.Dataset) and RECEPTORS_ONLY in paths.attrs:
        raise InputError(
            "This method works along single paths, and a gridded footprint holds only its receptors. "
            "Give it trajectories, from read_trajectories or compute_trajectories."
        )
    if not isinstance(paths, xr.Dataset) or not {"lon", "lat", "age"} <= set(paths.variables):
        raise InputError("Expected trajectories: the Dataset that read_trajectories gives, with lon, lat and age.")
    if has_weights(paths):
        paths = paths.set_coords(["weight", "branch"])
    if "trajectory" not in paths.dims:
        scalars = [name for name, coord in paths.coords.items() if not coord.dims and name not in ("age", "trajectory")]
        paths = paths.expand_dims("trajectory")
        paths = paths.assign_coords({name: ("trajectory", paths[name].values[None]) for name in scalars})
    if "age" not in paths.dims:
        paths = paths.expand_dims("age")
    if paths.sizes["age"] == 0:
        raise InputError("No ages are selected. Those of back trajectories count down, as in age=slice(0, -48).")
    if paths.sizes["trajectory"] == 0:
        raise InputError("No trajectories are selected. Widen the selection.")
    return paths.transpose("trajectory", "age", ...)


def along_trajectory(paths: xr.Dataset, name: str) -> np.ndarray:
    """One value for each trajectory, also where a selection has left the coordinate scalar."""
    if name not in paths.variables:
        raise InputError(f"The trajectories have no {name}. Read them with read_trajectories.")
    return np.broadcast_to(paths[name].values, paths.sizes["trajectory"])


def has_variable(paths: xr.Dataset, name: str) -> bool:
    return name in paths and any(bool(one.notnull().any().compute()) for one in (paths[name][:1], paths[name]))


def has_position(paths: xr.Dataset) -> np.ndarray:
    return np.isfinite(paths["lon"].values) & np.isfinite(paths["lat"].values)


def is_forward(paths: xr.Dataset) -> np.ndarray:
    ahead = paths["age"].values > 0
    if not ahead.any():
        return np.zeros(paths.sizes["trajectory"], dtype=bool)
    return paths["lon"].isel(age=ahead).notnull().any("age").values


def rain_caution(paths: xr.Dataset) -> str:
    """What a user of these trajectories' rain must know, or "" if nothing."""
    if "rain" not in paths or paths["rain"].attrs.get("source") != "HYSPLIT" or not (paths["age"].values < 0).any():
        return ""
    return (
        "On back trajectories HYSPLIT's rain comes 1 to 6 h late, by the archive, and from GDAS or GFS it can also be "
        "too heavy. To put it right, take the rain from the meteorology with add_meteorology"
    )


def by_part(function: Callable[[xr.Dataset], Result], paths: xr.Dataset, client: Any = None) -> list[Result]:
    """A function's results for consecutive parts of the trajectories, each in memory; on Dask where they are lazy."""
    lazy = paths["lon"].chunks
    size = max(1, PART_ENDPOINTS // paths.sizes["age"])
    edges = np.cumsum([0, *(lazy[0] if lazy else [paths.sizes["trajectory"]])])
    bounds = [(at, min(at + size, end)) for first, end in pairwise(edges) for at in range(first, end, size)]
    if not lazy and client is None:
        return [function(paths.isel(trajectory=slice(*bound))) for bound in bounds]
    import dask

    # Slicing the lazy Dataset part by part would go through its whole graph each time.
    chunked = [name for name, one in paths.data_vars.items() if one.chunks and one.dims == ("trajectory", "age")]
    sizes = tuple(end - first for first, end in bounds)
    blocks = [paths[name].data.rechunk((sizes, -1)).to_delayed()[:, 0] for name in chunked]
    rest, attrs = paths.drop_vars(chunked).compute(), {name: paths[name].attrs for name in chunked}
    tasks = [
        dask.delayed(
            partial(_with_endpoints, function, rest.isel(trajectory=slice(*bound)), attrs), name=f"part-{uuid4()}"
        )(*own)
        for bound, *own in zip(bounds, *blocks, strict=True)
    ]
    return list(dask.compute(*tasks, scheduler=client))


def _with_endpoints(
    function: Callable[[xr.Dataset], Result], part: xr.Dataset, attrs: dict[Any, Any], *arrays: np.ndarray
) -> Result:
    loaded = {name: (("trajectory", "age"), one, attrs[name]) for name, one in zip(attrs, arrays, strict=True)}
    return function(part.assign(loaded))


def thinned(paths: xr.Dataset, most: int) -> xr.Dataset:
    """At most so many trajectories, drawn at random but the same each time."""
    count = paths.sizes["trajectory"]
    if count <= most:
        return paths
    if has_weights(paths):  # a start keeps all its branches
        start = start_numbers(paths)
        drawn = np.random.default_rng(0).permutation(start.max() + 1)
        enough = max(1, int(np.searchsorted(np.bincount(start)[drawn].cumsum(), most, "right")))
        return paths.isel(trajectory=np.isin(start, drawn[:enough]))
    return paths.isel(trajectory=np.sort(np.random.default_rng(0).choice(count, most, replace=False)))


def output_steps(ages: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Each trajectory's commonest spacing in hours, so that a gap does not lengthen its endpoints."""
    spacing = np.abs(np.diff(ages))
    if spacing.size == 0:
        return np.ones(len(present))
    steps = np.full(len(present), _commonest(spacing))
    evenly_spaced = np.ptp(spacing) < 1e-6
    if evenly_spaced and present.all():
        return steps
    unbroken = (present[:, 1:] & ~present[:, :-1]).sum(axis=1) + present[:, 0] <= 1
    irregular = np.flatnonzero(~(unbroken & evenly_spaced) & (present.sum(axis=1) > 1))
    by_pattern: dict[bytes, float] = {}
    for row in irregular:
        pattern = present[row].tobytes()
        if pattern not in by_pattern:
            by_pattern[pattern] = _commonest(np.diff(np.sort(ages[present[row]])))
        steps[row] = by_pattern[pattern]
    return steps


def _commonest(hours: np.ndarray) -> float:
    seconds, counts = np.unique(np.round(hours * 3600), return_counts=True)
    return float(seconds[counts.argmax()] / 3600)


def start_positions(paths: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each trajectory's receptor, as longitudes and latitudes."""
    if "start_lon" in paths.variables and "start_lat" in paths.variables:
        return along_trajectory(paths, "start_lon"), along_trajectory(paths, "start_lat")
    youngest = np.abs(paths["age"].values).argmin()
    return paths["lon"].values[:, youngest], paths["lat"].values[:, youngest]


def receptor_positions(paths: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The distinct receptors, in order of appearance."""
    lon, lat = start_positions(paths)
    distinct = pd.unique(np.round(lon.astype(float), 4) + 1j * np.round(lat.astype(float), 4))
    distinct = distinct[np.isfinite(distinct)]
    return distinct.real.copy(), distinct.imag.copy()


def receptor_labels(paths: xr.Dataset) -> np.ndarray:
    """The name of each trajectory's receptor: the study's, or else its position."""
    if "receptor" in paths.coords:
        return along_trajectory(paths, "receptor")
    lon, lat = start_positions(paths)
    codes, distinct = pd.factorize(lon + 1j * lat, use_na_sentinel=False)
    return np.array([position_label(point.real, point.imag) for point in distinct], dtype=object)[codes]


def receptor_moves(paths: xr.Dataset) -> bool:
    """Whether these are the trajectories of one moving receptor: they share its name, and start at different places."""
    if "receptor" not in paths.coords or len(pd.unique(along_trajectory(paths, "receptor"))) > 1:
        return False
    lon, lat = receptor_positions(paths)
    is_named_so = along_trajectory(paths, "receptor")[0] == MOVING
    return len(lon) > 1 and (is_named_so or distance(lon[0], lat[0], lon, lat).max() > RECEPTOR_RADIUS_KM)


def seems_to_move(paths: xr.Dataset) -> bool:
    """Whether the starts look like a ship's or an aircraft's: one place at a time, and seldom a place returned to."""
    lon, lat = (np.round(axis.astype(float), 4) for axis in start_positions(paths))
    starts = pd.DataFrame({"time": along_trajectory(paths, "start_time"), "place": pd.factorize(lon + 1j * lat)[0]})
    starts = starts.drop_duplicates().sort_values("time")
    places, stays = starts["place"].nunique(), (starts["place"].diff() != 0).sum()
    return bool(starts["time"].is_unique and places > 2 and stays < 2 * places)


def level_labels(paths: xr.Dataset) -> np.ndarray:
    """Each trajectory's start level as it was asked for: "500 m", "850 hPa", or "0.5 of the mixing depth"."""
    labels = np.full(paths.sizes["trajectory"], "unknown height", dtype=object)
    for name, form in LEVEL_FORMS.items():
        if name in paths.variables:
            codes, levels = pd.factorize(along_trajectory(paths, name))
            labels[codes >= 0] = np.array([form.format(level) for level in levels], dtype=object)[codes[codes >= 0]]
    return labels


def levels_upward(labels: Sequence[str] | np.ndarray) -> list[str]:
    """The distinct start levels, from the ground up."""

    def rank(label: str) -> tuple[str, float]:
        number, units = label.split(maxsplit=1)
        return units, (-1 if units == "hPa" else 1) * float(number) if units != "height" else 0

    return sorted(set(labels), key=rank)


def period(times: Any) -> str:
    stamps = pd.DatetimeIndex(times)
    return f"{stamps.min():%Y-%m-%d %H:%M} to {stamps.max():%Y-%m-%d %H:%M} UTC"


def utc(time: Any) -> pd.Timestamp:
    try:
        stamp = pd.Timestamp(time)
    except (ValueError, TypeError):
        stamp = pd.NaT
    if pd.isna(stamp) or isinstance(time, int | float):
        raise InputError(f"{time!r} is not a time. Write it like '1995-10-18 12:00'.")
    return stamp.tz_convert(None) if stamp.tz else stamp
