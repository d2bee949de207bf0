"""The output of WRF's ARW core: staggered, on a map, with winds along its axes, and with nests that may move."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes
from trajlab.met import atmosphere
from trajlab.met.fields import FIELDS, UPPER_AIR, Fields
from trajlab.met.formats import units
from trajlab.met.mesh import Mesh, conformal, geographic
from trajlab.met.meteorology import HOUR, Meteorology, in_order
from trajlab.met.open_files import Store

EARTH_RADIUS = 6_370_000.0
BASE_THETA = 300.0
LAMBERT, POLAR, MERCATOR, LON_LAT = 1, 2, 3, 6
# name: the variables that it is made from
SOURCES = {
    "u": ("U",),
    "v": ("V",),
    "w": ("W",),
    "pressure": ("P", "PB"),
    "temperature": ("T", "P", "PB"),
    "geopotential_height": ("PH", "PHB"),
    "surface_pressure": ("PSFC",),
    "sea_level_pressure": ("PSFC", "HGT", "T2"),
    "terrain": ("HGT",),
    "u_10m": ("U10",),
    "v_10m": ("V10",),
    "temperature_2m": ("T2",),
    "mixing_depth": ("PBLH",),
    "rain": ("RAINNC",),
}
RAIN_TOTALS = ("RAINNC", "RAINC", "RAINSH")
# The cells by which a stated position may differ from where the map puts it.
MISPLACED = 0.25


def is_wrf(data: xr.Dataset) -> bool:
    return "west_east" in data.dims and "MAP_PROJ" in data.attrs


class WrfMeteorology(Meteorology):
    name = "WRF"

    def __init__(self, stores: list[Store], notes: Notes) -> None:
        self._slices: list[tuple[Store, int, Mesh, frozenset[str]]] = []
        times, shapes, middle = [], [], None
        for store in stores:
            with store.opened() as data:
                needed = ("Times", "XLAT", "XLONG", "U", "V", "P", "PB")
                if absent := [name for name in needed if name not in data.variables]:
                    raise InputError(f"{store.name}: this WRF output lacks {', '.join(absent)}.")
                names = frozenset(name for name, parts in SOURCES.items() if set(parts) <= set(data.variables))
                stamps = _times(data)
                middle = _middle(data) if middle is None else middle
                meshes = [_mesh(data, number, middle, store.name) for number in range(len(stamps))]
                shapes.append((meshes[0]._replace(x0=0.0, y0=0.0), data.sizes["bottom_top"]))
            if shapes[-1] != shapes[0]:
                raise InputError(f"{store.name} is another domain than {stores[0].name}. Open one domain at a time.")
            times += stamps
            self._slices += [(store, number, mesh, names) for number, mesh in enumerate(meshes)]
        distinct, kept = np.unique(np.array(times, "datetime64[ns]"), return_index=True)
        if len(distinct) < len(times):
            notes.add("Times that are in several files are read from the first")
        self.times, self._slices = pd.DatetimeIndex(distinct), [self._slices[at] for at in kept]
        self.level_count = shapes[0][1]
        self.variables = in_order({name for *_, names in self._slices for name in names})
        if len({mesh for _, _, mesh, _ in self._slices}) > 1:
            notes.add("The nest moves: a trajectory ends where it is not inside it both before and after")

    def mesh(self, index: int) -> Mesh:
        return self._slices[index][2]

    def times_with(self, name: str) -> np.ndarray:
        return np.array([name in names for *_, names in self._slices])

    def read(self, index: int, names: Collection[str], levels: np.ndarray) -> Fields:
        store, number, _, available = self._slices[index]
        with store.opened() as data:
            fields = {name: _field(data, number, name, store.name) for name in available & set(names) - {"rain"}}
        if "rain" in available and "rain" in names and (rain := self._rain(index)) is not None:
            fields["rain"] = rain
        return {name: field[levels] if name in UPPER_AIR else field for name, field in fields.items()}

    def _rain(self, index: int) -> np.ndarray | None:
        """WRF counts rain from the start of its run, so the first time has no rate."""
        if index == 0 or self.gaps[index - 1] or "rain" not in self._slices[index - 1][3]:
            return None
        (before, run_before), (now, run) = self._rain_total(index - 1), self._rain_total(index)
        old, new = self.mesh(index - 1), self.mesh(index)
        if run != run_before:
            hours = (self.times[index] - run) / HOUR
            return now / hours if hours > 0 else None
        if old != new:
            # A nest moves by whole cells, and takes its totals along with the ground.
            old = old._replace(
                x0=new.x0 + new.dx * round((old.x0 - new.x0) / new.dx),
                y0=new.y0 + new.dy * round((old.y0 - new.y0) / new.dy),
            )
            before = old.sample(before, *old.cell(*new.position(np.arange(new.nx), np.arange(new.ny)[:, None])))
        return np.maximum(now - before, 0) / ((self.times[index] - self.times[index - 1]) / HOUR)

    def _rain_total(self, index: int) -> tuple[np.ndarray, pd.Timestamp]:
        store, number, mesh, _ = self._slices[index]
        with store.opened() as data:
            bucket = max(float(data.attrs.get("BUCKET_MM", 0)), 0)
            total = np.zeros((mesh.ny, mesh.nx))
            for name in RAIN_TOTALS:
                for part, size in ((name, 1), (f"I_{name}", bucket)):
                    if part in data.variables:
                        total += size * _centred(data, number, part)
            return total, _stamp(data.attrs.get("SIMULATION_START_DATE", "1900-01-01_00:00:00"))


def _stamp(text: str | bytes) -> pd.Timestamp:
    return pd.Timestamp((text.decode() if isinstance(text, bytes) else str(text)).replace("_", " "))


def _times(data: xr.Dataset) -> list[pd.Timestamp]:
    stamps = data["Times"].values
    return [_stamp(b"".join(one) if np.ndim(one) else one) for one in np.atleast_1d(stamps)]


def _centred(data: xr.Dataset, number: int, name: str) -> np.ndarray:
    """A variable at one time, moved from the faces of the cells to their centres."""
    variable = data.variables[name].isel(Time=number, missing_dims="ignore")
    values = variable.values
    for axis, dim in enumerate(variable.dims):
        if str(dim).endswith("_stag"):
            faces = np.moveaxis(values, axis, 0)
            values = np.moveaxis((faces[1:] + faces[:-1]) / 2, 0, axis)
    return values


def _field(data: xr.Dataset, number: int, name: str, file: str) -> np.ndarray:
    if name == "temperature":
        theta = _centred(data, number, "T") + BASE_THETA
        return theta * (_field(data, number, "pressure", file) / 1000) ** atmosphere.KAPPA
    if name == "sea_level_pressure":
        parts = (_field(data, number, one, file) for one in ("temperature_2m", "surface_pressure", "terrain"))
        temperature, pressure, terrain = parts
        return atmosphere.pressure_after(temperature, pressure, -terrain)
    first, *others = SOURCES[name]
    # WRF's own units are trajlab's, but for these two.
    usual = "m2/s2" if first == "PH" else FIELDS[name][1].replace("hPa", "Pa")
    factor, offset = units.conversion(name, data[first].attrs.get("units") or usual, f"{file}: {first}")
    return sum((_centred(data, number, part) for part in others), _centred(data, number, first)) * factor + offset


def _middle(data: xr.Dataset) -> float:
    """The longitude in the middle of the first time's domain."""
    where = {"Time": 0, "south_north": 0, "west_east": data.sizes["west_east"] // 2}
    return float(data.variables["XLONG"].isel(where, missing_dims="ignore").values)


def _mesh(data: xr.Dataset, number: int, middle: float, file: str) -> Mesh:
    """The map of the attributes, placed by the positions of that time."""
    nx, ny = data.sizes["west_east"], data.sizes["south_north"]
    ends = {"west_east": slice(None, None, nx - 1), "south_north": slice(None, None, ny - 1), "Time": number}
    lon, lat = (
        data.variables[name].isel(ends, missing_dims="ignore").values.astype(float) for name in ("XLONG", "XLAT")
    )
    kind, attrs = int(data.attrs["MAP_PROJ"]), data.attrs
    if kind == LON_LAT and attrs.get("POLE_LAT", 90) == 90:
        steps = (lon[0, 1] - lon[0, 0]) % 360 / (nx - 1), (lat[1, 0] - lat[0, 0]) / (ny - 1)
        mesh = geographic(nx, ny, lon[0, 0], lat[0, 0], *np.round(steps, 6))
    elif kind in (LAMBERT, POLAR, MERCATOR):
        true_lat = float(attrs["TRUELAT1"])
        cone = _cone(true_lat, float(attrs["TRUELAT2"])) if kind == LAMBERT else np.sign(true_lat) * (kind == POLAR)
        # WRF ignores STAND_LON on a Mercator map, so it may lie anywhere.
        meridian = middle if kind == MERCATOR else float(attrs["STAND_LON"])
        sizes = nx, ny, float(attrs["DX"]), float(attrs["DY"])
        mesh = conformal(*sizes, cone=cone, true_lat=true_lat, meridian=meridian, radius=EARTH_RADIUS, turn=0)
        mesh = mesh.through(0, 0, lon[0, 0], lat[0, 0])
    else:
        raise InputError(f"{file}: idealised and rotated-pole WRF grids are not read (MAP_PROJ is {kind}).")
    x, y = mesh.project(lon[1, 1], lat[1, 1])
    if not np.hypot((x - mesh.x0) / mesh.dx - nx + 1, (y - mesh.y0) / mesh.dy - ny + 1) < MISPLACED:
        raise InputError(f"{file}: XLAT and XLONG do not fit the map that MAP_PROJ, DX and TRUELAT1 describe.")
    return mesh


def _cone(first: float, second: float) -> float:
    """Lambert's cone constant for two standard parallels (Snyder 1987, eq. 15-3)."""
    lats = np.radians([first, second])
    if abs(first - second) < 0.1:
        return float(np.sin(lats[0]))
    return float(-np.diff(np.log(np.cos(lats)))[0] / np.diff(np.log(np.tan(np.pi / 4 + lats / 2)))[0])
