"""Joins the endpoints that the format readers give into one trajectory Dataset, and checks them on the way."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util import limits
from trajlab._util.capacity import require_memory
from trajlab._util.errors import InputError, Notes
from trajlab.core.measuring.units import GRAVITY
from trajlab.core.sphere import wrap_longitude
from trajlab.core.trajectories import describe_variables
from trajlab.io.parsing.opener import File, in_name_order
from trajlab.io.trajectories import hysplit_heights
from trajlab.io.trajectories.review import facts_of, review
from trajlab.io.trajectories.starts import complete_starts

GAS_CONSTANT_OVER_GRAVITY = 287.05 / GRAVITY  # m/K
LAPSE_RATE = 0.0065  # K/m
# See core.trajectories.rain_caution.
HYSPLIT_RAIN = {"source": "HYSPLIT"}


@dataclass
class Runs:
    """The trajectories of one file, as flat arrays with one entry for each endpoint."""

    file: str
    start_time: np.ndarray  # by trajectory
    trajectory: np.ndarray
    age: np.ndarray
    values: dict[str, np.ndarray]
    # By trajectory, or one value for all: model, start_lon, start_height and so on.
    labels: dict[str, Any] = field(default_factory=dict)
    # Whether the file numbers its trajectories, so that two alike within it are meant as two.
    numbered: bool = True
    estimated_height: bool = False
    attrs: dict[str, Any] = field(default_factory=dict)
    variable_attrs: dict[str, dict[str, Any]] = field(default_factory=dict)
    # For a batch of files with the same number of trajectories each, the names of them all.
    files: list[str] | None = None
    # HYSPLIT's files leave open what their heights are measured from.
    from_tdump: bool = False
    # Means of other trajectories, as of clusters.
    derived: bool = False

    def check(self, file: File) -> "Runs":
        lon, lat = self.values["lon"], self.values["lat"]
        if not np.isfinite(lon + lat).any():
            raise file.error("there are no endpoints with a position.")
        if (wrong := (np.abs(lat) > 90) | (np.abs(lon) > 720)).any():
            where = wrong.argmax()
            raise file.error(
                f"latitude {lat[where]:g}, longitude {lon[where]:g} is not on Earth. Are the columns swapped?"
            )
        if np.isnat(self.start_time).any() or not (np.abs(self.age) < 1e5).all():
            raise file.error("a start time or an age is missing, or is not a time that exists.")
        return self


def height_from_pressure(pressure: np.ndarray, surface_pressure: np.ndarray) -> np.ndarray:
    """The hypsometric equation, with the standard atmosphere's temperature at the middle of the layer."""
    with np.errstate(invalid="ignore", divide="ignore"):
        temperature = 288.15 * (np.sqrt(pressure * surface_pressure) / 1013.25) ** (
            GAS_CONSTANT_OVER_GRAVITY * LAPSE_RATE
        )
        return np.maximum(0, GAS_CONSTANT_OVER_GRAVITY * temperature * np.log(surface_pressure / pressure))


def estimate_heights(runs: Runs, notes: Notes) -> Runs:
    """For formats that start on a pressure level and have no height."""
    pressure, surface = runs.values["pressure"], runs.values.get("surface_pressure")
    youngest = _youngest(runs.trajectory, runs.age, len(runs.start_time))
    runs.labels.setdefault("start_pressure", pressure[youngest])
    if surface is None:
        notes.add("With no surface pressure, the height above ground is unknown", runs.file)
        return runs
    runs.values["height"] = height_from_pressure(pressure, surface)
    runs.estimated_height = True
    notes.add("Heights are estimated from pressure and surface pressure", runs.file)
    for level in pressure[youngest][pressure[youngest] > surface[youngest]]:
        notes.add("Starts below the ground are put at height 0", f"{runs.file} ({level:.0f} hPa)")
    return runs


def complete_heights(runs: Runs, notes: Notes) -> bool:
    """Work out the height above ground where a file gives another level. Whether there is one afterwards."""
    values = runs.values
    if "height" not in values and {"altitude", "terrain"} <= set(values):
        values["height"] = np.maximum(0, values["altitude"] - values["terrain"])
    elif "height" not in values and "pressure" in values:
        estimate_heights(runs, notes)
    return "height" in values


def _youngest(trajectory: np.ndarray, age: np.ndarray, count: int) -> np.ndarray:
    order = np.lexsort((np.abs(age), trajectory))
    return order[np.minimum(np.searchsorted(trajectory[order], np.arange(count)), len(order) - 1)]


def on_even_steps(runs: Runs, notes: Notes) -> Runs:
    """Interpolate output with a varying time step to even steps: the only way that an endpoint has one duration."""
    spacing = np.diff(np.unique(np.round(pd.unique(runs.age) * 3600)))
    # Ages that all the runs share, at one spacing, need no sorting to be known as even.
    if len(set(spacing)) < 2 and len(runs.age) > 0.9 * len(runs.start_time) * (len(spacing) + 1):
        return runs
    order = np.lexsort((np.abs(runs.age), runs.trajectory))
    trajectory, age = runs.trajectory[order], runs.age[order]
    gaps = np.round(np.abs(np.diff(age))[np.diff(trajectory) == 0] * 3600)
    gaps = gaps[gaps > 0]
    if gaps.size == 0 or np.mean(gaps % np.quantile(gaps, 0.05, method="lower") == 0) > 0.8 or len(np.unique(gaps)) < 4:
        return runs
    step = max([1 / 60] + [hours for hours in (1 / 12, 1 / 6, 1 / 4, 1 / 2, 1) if hours * 3600 <= np.median(gaps)])
    pieces = []
    for rows in np.split(order, np.flatnonzero(np.diff(trajectory)) + 1):
        rows = rows[np.isfinite(runs.values["lon"][rows] + runs.values["lat"][rows])]
        if rows.size:
            old = np.abs(runs.age[rows])
            new = np.arange(np.ceil(old[0] / step), np.floor(old[-1] / step + 1e-9) + 1) * step
            columns = {name: values[rows] for name, values in runs.values.items()}
            columns["lon"] = np.unwrap(columns["lon"], period=360)
            piece = pd.DataFrame({name: np.interp(new, old, values) for name, values in columns.items()})
            pieces.append(piece.assign(_age=new * (np.sign(runs.age[rows[-1]]) or 1), _row=runs.trajectory[rows[0]]))
    even = pd.concat(pieces)
    notes.add(f"Uneven time steps were interpolated to every {step * 60:g} minutes", runs.file)
    runs.trajectory, runs.age = even.pop("_row").to_numpy(), even.pop("_age").to_numpy()
    runs.values = {name: even[name].to_numpy() for name in even}
    return runs


def assemble(all_runs: list[Runs], heights: str | None, notes: Notes) -> xr.Dataset:
    """One Dataset in the order of the file names, in which a run that was there twice counts once."""
    paths, facts = gridded(all_runs, heights, notes)
    keep = review(paths, facts, notes)
    return paths if keep.all() else paths.isel(trajectory=keep)


def gridded(all_runs: list[Runs], heights: str | None, notes: Notes) -> tuple[xr.Dataset, pd.DataFrame]:
    """Every run on one axis of ages, and the facts about each that ``review`` needs."""
    all_runs = sorted(all_runs, key=lambda runs: min(map(in_name_order, runs.files or [runs.file])))
    files, own_file, rows_of = _places(all_runs)
    coded = [_coded(runs.age, len(runs.start_time)) for runs in all_runs]
    seconds = np.unique(np.concatenate([distinct for _, distinct in coded]))
    ages = (seconds if seconds[0] >= 0 else seconds[::-1]) / 3600
    shape = (len(files), len(ages))
    if shape[0] * shape[1] > limits.TRAJECTORY_SLOTS:
        raise InputError(
            f"{shape[0]:,} trajectories by {shape[1]:,} ages is over the limit of {limits.TRAJECTORY_SLOTS:,}. "
            "Read runs of different output steps apart, or read them into a store."
        )
    names = dict.fromkeys(["lon", "lat", "height", "pressure", *(name for runs in all_runs for name in runs.values)])
    require_memory(
        8 * shape[0] * shape[1] * (len(names) + 1),
        f"{shape[0]:,} trajectories by {shape[1]:,} ages",
        "Read runs of different output steps apart, or set store to a folder that keeps them on disk.",
    )
    grids = {name: np.full(shape, np.nan) for name in names}
    lost, derived = np.zeros(len(files), dtype=int), np.zeros(len(files), dtype=bool)
    for runs, rows, (codes, distinct) in zip(all_runs, rows_of, coded, strict=True):
        columns = np.searchsorted(seconds, distinct)
        columns = columns if seconds[0] >= 0 else shape[1] - 1 - columns
        slot = (rows * shape[1]).take(runs.trajectory) + columns.take(codes)
        values, derived[rows] = runs.values, runs.derived
        if not (placed := np.isfinite(values["lon"] + values["lat"])).all():
            lost[rows] = np.bincount(runs.trajectory[~placed], minlength=len(rows))
            slot, values = slot[placed], {name: one[placed] for name, one in values.items()}
        if np.abs(values["lon"]).max(initial=0) >= 180:
            values = {**values, "lon": wrap_longitude(values["lon"])}
        for name, one in values.items():
            grids[name].ravel()[slot] = one
    present = np.isfinite(grids["lon"])
    if not (used := present.any(axis=0)).all():
        ages, present, grids = ages[used], present[:, used], {name: one[:, used] for name, one in grids.items()}

    labels = {**_labels(all_runs, rows_of, grids, ages), "file": files}
    complete_starts(labels, grids, ages, present, notes)
    if tdumps := [rows for runs, rows in zip(all_runs, rows_of, strict=True) if runs.from_tdump]:
        hysplit_heights.settle(labels, grids, ages, np.sort(np.concatenate(tdumps)), heights, notes)
    paths = xr.Dataset(
        {name: (("trajectory", "age"), values) for name, values in grids.items()},
        {"age": ages, **{name: ("trajectory", values) for name, values in labels.items()}},
    )
    _copy_attributes(paths, all_runs)
    return paths, facts_of(grids, present, ages).assign(lost=lost, own_file=own_file, derived=derived)


def _coded(hours: np.ndarray, runs: int) -> tuple[np.ndarray, np.ndarray]:
    """Ages as small numbers, and the whole seconds that each number stands for."""
    # Runs that follow each other with the same ages need only the first to be looked up.
    each = len(hours) // runs if len(hours) % runs == 0 else len(hours)
    is_repeated = each > 0 and (hours.reshape(-1, each) == hours[:each]).all()
    codes, distinct = pd.factorize(hours[:each] if is_repeated else hours)
    codes = np.tile(codes.astype(np.min_scalar_type(len(distinct))), len(hours) // max(len(codes), 1))
    return codes, np.rint(distinct * 3600).astype(np.int64)


def _places(all_runs: list[Runs]) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """By row of the Dataset, the file's name and its number (-1 if it numbers no runs); and the rows of each Runs."""
    names, counts, numbered = [], [], []
    for runs in all_runs:
        own = runs.files or [runs.file]
        names += own
        counts += [len(runs.start_time) // len(own)] * len(own)
        numbered += [runs.numbered] * len(own)
    keys = [in_name_order(name) for name in names]
    rank = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))
    order = np.argsort(np.repeat(rank, counts), kind="stable")
    rows = np.split(np.argsort(order), np.cumsum([len(runs.start_time) for runs in all_runs])[:-1])
    own_file = np.repeat(np.where(numbered, rank, -1), counts)
    return np.repeat(np.array(names, dtype=object), counts)[order], own_file[order], rows


def _labels(
    all_runs: list[Runs], rows_of: list[np.ndarray], grids: dict[str, np.ndarray], ages: np.ndarray
) -> dict[str, np.ndarray]:
    """The coordinates along ``trajectory``. What a file does not state comes from the endpoint of age 0."""
    count = len(grids["lon"])
    labels = {
        f"start_{name}": grids[name][:, np.abs(ages).argmin()].copy() if (ages == 0).any() else np.full(count, np.nan)
        for name in ("lon", "lat", "height")
    }
    labels["model"] = np.full(count, "", dtype=object)
    labels["start_time"] = np.empty(count, dtype="datetime64[ns]")
    for runs, rows in zip(all_runs, rows_of, strict=True):
        for name, values in {**runs.labels, "start_time": runs.start_time}.items():
            if name not in labels:
                is_text = np.asarray(values).dtype.kind in "OUS"
                labels[name] = np.full(count, "", dtype=object) if is_text else np.full(count, np.nan)
            labels[name][rows] = values
    labels["start_lon"] = wrap_longitude(labels["start_lon"])
    return labels


def _copy_attributes(paths: xr.Dataset, all_runs: list[Runs]) -> None:
    for runs in all_runs:
        if runs.attrs or runs.variable_attrs:
            paths.attrs.update(runs.attrs)
            for name, attrs in runs.variable_attrs.items():
                paths[name].attrs.update(attrs)
    describe_variables(paths)
    if any(runs.estimated_height for runs in all_runs):
        paths["height"].attrs["estimated"] = "from pressure, by the hypsometric equation"
