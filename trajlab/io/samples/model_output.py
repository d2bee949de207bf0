"""``read_model_output``: a chemistry-transport model's gridded NetCDF, sampled at the receptor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes, listing
from trajlab._util.netcdf_files import open_netcdf
from trajlab.core.measuring.units import concentration_factor, concentration_key, is_mixing_ratio, scale
from trajlab.core.sphere import distance, position_label
from trajlab.io.parsing import netcdf
from trajlab.io.parsing.opener import find, short_names
from trajlab.io.samples.read import read_samples

UNITS = "µg/m³"
AIR_DENSITY = 1.204  # kg/m³ at 20 °C and 1013.25 hPa, the reference of European limit values
PER_KILOGRAM = {"ugkgdryair": 1, "ugkg": 1, "ugkg1": 1, "kgkg1": 1e9, "kgkg": 1e9}
IOAPI_RADIUS = 6370000


def read_model_output(source: Any, variable: str | Sequence[str], *, lon: float, lat: float) -> pd.Series:
    """Another model's concentrations at a receptor, in µg/m³, to give to ``verify``.

    The lowest layer of the nearest cell is taken. A mixing ratio in ppb becomes::

        ppb * molar mass / 24.055 * air density / 1.204

    with the model's own air density in kg/m³ if it has one, and otherwise that at 20 °C and 1013 hPa.

    Parameters
    ----------
    source : path or list of paths
        NetCDF from WRF-Chem, CAMx, CMAQ, GEOS-Chem or any model that follows CF. A table is read as by
        ``read_samples``, and keeps its units.
    variable : str or sequence of str
        The variable to read. Several, such as ``["ASO4I", "ASO4J"]``, are added up.
    lon, lat : float
        The receptor, in degrees east and north.

    Returns
    -------
    Series
        Concentrations by time in UTC, with ``units`` and ``notes`` in its ``attrs``.

    Examples
    --------
    >>> import xarray as xr
    >>> axes = {"time": pd.date_range("2020-01-01", periods=2), "lat": [40.0, 41.0], "lon": [30.0, 31.0]}
    >>> so4 = xr.DataArray(np.full((2, 2, 2), 1500.0), axes, name="SO4", attrs={"units": "ng m-3"})
    >>> so4.to_netcdf("model.nc", engine="scipy")
    >>> tl.read_model_output("model.nc", "SO4", lon=30.2, lat=40.1).tolist()
    [1.5, 1.5]
    """
    names, notes = [variable] if isinstance(variable, str) else list(variable), Notes()
    paths = find(source)
    with paths[0].open("rb") as file:
        is_gridded = file.read(4) in netcdf.MAGIC
    if not is_gridded:
        table = read_samples(source)
        if missing := [name for name in names if name not in table]:
            raise InputError(
                f"{paths[0].name}: there is no column {listing(missing)}. It has: {listing(table.columns, 30)}."
            )
        series = table[names].sum(axis=1, skipna=False).rename(" + ".join(names))
        series.attrs = {"units": table.attrs["units"][names[0]], "notes": table.attrs["notes"]}
        return series
    pieces = []
    for path, name in zip(paths, short_names(paths), strict=True):
        try:
            with path.open("rb") as file:
                # A damaged classic header can crash the NetCDF library; SciPy reads it in Python.
                is_classic = file.read(4) in netcdf.CLASSIC_MAGIC
            store = path if is_classic else xr.backends.NetCDF4DataStore(open_netcdf(path))
            with xr.open_dataset(store, engine="scipy" if is_classic else None, decode_timedelta=False) as data:
                pieces.append(_at_receptor(data, names, lon, lat, notes))
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
        except Exception as error:
            raise InputError(f"{name}: cannot be read as a model's output ({error}). It may be damaged.") from error
    series = pd.concat(pieces).sort_index(kind="stable").rename(" + ".join(names))
    if (twice := series.index.duplicated(keep="last")).any():
        notes.add(f"{twice.sum():,} times are in two files; the later file counts")
    series = series[~twice]
    series.attrs = {"units": UNITS, "notes": notes.publish()}
    return series


def _at_receptor(data: xr.Dataset, names: list[str], lon: float, lat: float, notes: Notes) -> pd.Series:
    spelled = {str(name).lower(): str(name) for name in data.data_vars}
    if missing := [name for name in names if name.lower() not in spelled]:
        raise InputError(f"there is no variable {listing(missing)}. It has: {listing(data.data_vars, 40)}.")
    cell = _nearest_cell(data, lon, lat)
    clock, times = _times(data)

    def column(name: str) -> np.ndarray:
        values = data[name].isel(cell, missing_dims="ignore")
        lowest = {dim: _lowest(data, str(dim)) for dim in values.dims if dim != clock}
        return np.broadcast_to(values.isel(lowest).values.astype(float), len(times))

    density = 1 / column("ALT") if "ALT" in data else None
    total = sum(column(spelled[name.lower()]) * _factor(data[spelled[name.lower()]], density, notes) for name in names)
    return pd.Series(total, times)


def _nearest_cell(data: xr.Dataset, lon: float, lat: float) -> dict[Any, int]:
    x, y = xr.broadcast(*_positions(data))
    apart = distance(lon, lat, x.values, y.values)
    index = np.unravel_index(np.nanargmin(apart), apart.shape)
    spacing = np.sort(distance(x.values[index], y.values[index], x.values, y.values), axis=None)[
        : min(4, apart.size)
    ].max()
    if apart[index] > max(spacing, 1):
        raise InputError(
            f"{position_label(lon, lat)} lies outside the model's grid, {apart[index]:,.0f} km from its edge."
        )
    return dict(zip(x.dims, map(int, index), strict=True))


def _positions(data: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    spelled = {str(name).lower(): name for name in data.variables}
    for x, y in (("xlong", "xlat"), ("longitude", "latitude"), ("lon", "lat")):
        if x in spelled and y in spelled:
            lon, lat = (data[spelled[axis]].reset_coords(drop=True) for axis in (x, y))
            extra = dict.fromkeys(lon.dims[:-2], 0)
            if extra and lon.dims[0] == "Time" and not (lon == lon.isel(extra)).all():
                raise InputError("its grid moves with time. Use the output of a fixed domain.")
            return lon.isel(extra), lat.isel(extra)
    if "GDTYP" not in data.attrs:
        raise InputError("it has no longitude and latitude, nor the grid attributes of CMAQ and CAMx.")
    return _ioapi_positions(data)


def _ioapi_positions(data: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    import pyproj

    grid = data.attrs
    x, y = np.meshgrid(
        *(
            grid[f"{axis}ORIG"] + grid[f"{axis}CELL"] * (np.arange(data.sizes[dim]) + 0.5)
            for axis, dim in (("X", "COL"), ("Y", "ROW"))
        )
    )
    alpha, beta, gamma = (float(grid.get(f"P_{name}", 0)) for name in ("ALP", "BET", "GAM"))
    projections: dict[int, dict[str, Any]] = {
        2: {"proj": "lcc", "lat_1": alpha, "lat_2": beta, "lat_0": float(grid.get("YCENT", 0))},
        6: {"proj": "stere", "lat_0": 90 * alpha, "lat_ts": beta},
        7: {"proj": "merc", "lat_ts": alpha},
    }
    if (kind := int(grid["GDTYP"])) != 1:
        if kind not in projections:
            raise InputError(
                f"its grid has GDTYP {kind}; trajlab knows 1, 2, 6 and 7. Add longitude and latitude to it."
            )
        project = pyproj.Proj(**projections[kind], lon_0=gamma, R=IOAPI_RADIUS)
        origin = project(float(grid["XCENT"]), float(grid["YCENT"]))
        x, y = project(x + origin[0], y + origin[1], inverse=True)
    return xr.DataArray(x, dims=("ROW", "COL")), xr.DataArray(y, dims=("ROW", "COL"))


def _times(data: xr.Dataset) -> tuple[Any, pd.DatetimeIndex]:
    """The dimension of time, and its values in UTC."""
    if "Times" in data:
        texts = [one.decode() if isinstance(one, bytes) else str(one) for one in data["Times"].values]
        return data["Times"].dims[0], pd.to_datetime(texts, format="%Y-%m-%d_%H:%M:%S")
    if "TFLAG" in data:
        texts = [f"{day:07d}{clock:06d}" for day, clock in data["TFLAG"].values[:, 0].astype(int)]
        # CAMx may run in local time; ITZON counts hours west.
        return data["TFLAG"].dims[0], pd.to_datetime(texts, format="%Y%j%H%M%S") + pd.Timedelta(
            hours=int(data.attrs.get("ITZON", 0))
        )
    for variable in data.variables.values():
        if variable.dtype.kind == "M" and variable.ndim == 1:
            return variable.dims[0], pd.DatetimeIndex(variable.values).round("s")
    raise InputError("it has no times: neither WRF's Times, nor TFLAG, nor a CF time in the standard calendar.")


def _lowest(data: xr.Dataset, dim: str) -> int:
    if dim not in data.coords:
        return 0
    level, units = data[dim].values, str(data[dim].attrs.get("units", "")).lower()
    # GEOS-Chem says "up" of the order of its levels, while their values, fractions of the surface pressure, fall.
    is_fraction = level.min() >= 0 and 0.5 < level.max() <= 1.01 and (level % 1).any() and units not in ("m", "km")
    is_pressure = scale(units, "hPa") is not None or data[dim].attrs.get("standard_name") == "air_pressure"
    is_height = "height" in str(data[dim].attrs.get("standard_name", ""))
    downward = data[dim].attrs.get("positive") == "down" or is_pressure or (is_fraction and not is_height)
    return int(level.argmax() if downward else level.argmin())


def _factor(values: xr.DataArray, density: np.ndarray | None, notes: Notes) -> Any:
    stated = str(values.attrs.get("units", "")).strip()
    units = concentration_key(stated)
    factor = concentration_factor(stated, UNITS, str(values.name))
    if factor and not is_mixing_ratio(stated):
        return factor
    if units not in PER_KILOGRAM and not factor:
        raise InputError(
            f"{values.name} is in {stated!r}, which trajlab cannot turn into {UNITS} for it. Convert it first."
        )
    if density is None:
        notes.add("Mixing ratios were turned into µg/m³ at 20 °C and 1013 hPa", str(values.name))
    air = AIR_DENSITY if density is None else density
    return factor * air / AIR_DENSITY if factor else PER_KILOGRAM[units] * air
