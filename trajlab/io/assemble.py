"""Joins the endpoints that the format readers give into one trajectory Dataset, and checks them on the way."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab import limits
from trajlab.errors import InputError, Notes
from trajlab.io.opener import File
from trajlab.sphere import wrap_longitude
from trajlab.trajectories import describe_variables, is_forward, output_steps

GAS_CONSTANT_OVER_GRAVITY = 287.05 / 9.80665  # m/K
LAPSE_RATE = 0.0065  # K/m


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


def _youngest(trajectory: np.ndarray, age: np.ndarray, count: int) -> np.ndarray:
    order = np.lexsort((np.abs(age), trajectory))
    return order[np.minimum(np.searchsorted(trajectory[order], np.arange(count)), len(order) - 1)]


def on_even_steps(runs: Runs, notes: Notes) -> Runs:
    """Interpolate output with a varying time step to even steps: the only way that an endpoint has one duration."""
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


def assemble(all_runs: list[Runs], notes: Notes) -> xr.Dataset:
    all_runs = sorted(all_runs, key=lambda runs: runs.file)
    counts = np.array([len(runs.start_time) for runs in all_runs])
    sizes = np.array([len(runs.age) for runs in all_runs])
    row = np.concatenate([runs.trajectory for runs in all_runs]) + np.repeat(np.cumsum(counts) - counts, sizes)
    codes, seconds = pd.factorize(np.round(np.concatenate([runs.age for runs in all_runs]) * 3600).astype(np.int64))
    order = np.argsort(seconds if seconds.min() >= 0 else -seconds)
    ages = seconds[order] / 3600
    shape = (int(counts.sum()), len(ages))
    if shape[0] * shape[1] > limits.TRAJECTORY_SLOTS:
        raise InputError(
            f"{shape[0]:,} trajectories by {shape[1]:,} ages is over the limit of {limits.TRAJECTORY_SLOTS:,}. "
            "Read runs of different output steps apart, or read fewer at once."
        )
    slot = row * shape[1] + np.argsort(order)[codes]

    grids = {}
    for name in dict.fromkeys(
        ["lon", "lat", "height", "pressure", *(name for runs in all_runs for name in runs.values)]
    ):
        grids[name] = np.full(shape, np.nan)
        parts = [runs.values[name] if name in runs.values else np.full(len(runs.age), np.nan) for runs in all_runs]
        grids[name].ravel()[slot] = np.concatenate(parts)
    if np.nanmax(np.abs(grids["lon"])) >= 180:
        grids["lon"] = wrap_longitude(grids["lon"])
    files = np.repeat(np.array([runs.file for runs in all_runs], dtype=object), counts)
    present = np.isfinite(grids["lon"]) & np.isfinite(grids["lat"])
    if (lost := ~present.ravel()[slot]).any():
        notes.add("Left out endpoints with no position", *files[row[lost]])
        for values in grids.values():
            values[~present] = np.nan

    labels = _labels(all_runs, counts, grids, ages, present)
    labels["start_time"] = np.concatenate([runs.start_time for runs in all_runs]).astype("datetime64[ns]")
    labels["file"] = files
    paths = xr.Dataset(
        {name: (("trajectory", "age"), values) for name, values in grids.items()},
        {"age": ages, **{name: ("trajectory", values) for name, values in labels.items()}},
    )
    _copy_attributes(paths, all_runs)
    own_file = np.repeat([number if runs.numbered else -1 for number, runs in enumerate(all_runs)], counts)
    keep = present.any(axis=1) & ~_repeats(paths, present, own_file, notes)
    if not (keep.all() and present.any(axis=0).all()):
        paths = paths.isel(trajectory=keep, age=present[keep].any(axis=0))
    _note_oddities(paths, notes)
    return paths


def _labels(
    all_runs: list[Runs], counts: np.ndarray, grids: dict[str, np.ndarray], ages: np.ndarray, present: np.ndarray
) -> dict[str, np.ndarray]:
    """The coordinates along ``trajectory``. What a file does not state comes from the youngest endpoint."""
    by_youth = np.argsort(np.abs(ages))
    youngest = np.arange(len(present)), by_youth[present[:, by_youth].argmax(axis=1)]
    labels = {f"start_{name}": grids[name][youngest] for name in ("lon", "lat", "height")}
    labels["model"] = np.full(len(present), "", dtype=object)
    for runs, end, count in zip(all_runs, np.cumsum(counts).tolist(), counts.tolist(), strict=True):
        for name, values in runs.labels.items():
            if name not in labels:
                is_text = np.asarray(values).dtype.kind in "OUS"
                labels[name] = np.full(len(present), "", dtype=object) if is_text else np.full(len(present), np.nan)
            labels[name][end - count : end] = values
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


def _repeats(paths: xr.Dataset, present: np.ndarray, own_file: np.ndarray, notes: Notes) -> np.ndarray:
    """Runs that start as another does and follow its path wherever both have one. The longest copy stays."""
    starts = pd.DataFrame(
        {name: paths[name].values for name in ("start_time", "start_lon", "start_lat", "start_height")}
    )
    repeated = np.zeros(len(starts), dtype=bool)
    suspects = starts[starts.duplicated(keep=False) & present.any(axis=1)]
    tracks = [paths[name].values for name in ("lon", "lat", "height", "pressure")]
    files, models, lengths = paths["file"].values, paths["model"].values, present.sum(axis=1)
    for _, group in suspects.groupby(list(starts.columns), dropna=False):
        kept: list[int] = []
        for row in sorted(group.index, key=lambda row: -lengths[row]):
            others = [other for other in kept if own_file[row] < 0 or own_file[other] != own_file[row]]
            alike = (present[others] | ~present[row]).all(axis=1)
            for track in tracks:
                alike &= ~(np.abs(track[others] - track[row]) > 1e-6).any(axis=1)
            if alike.any():
                repeated[row] = True
                notes.add(
                    "Runs that were present twice count once", f"{files[row]} (as in {files[others[alike.argmax()]]})"
                )
                continue
            if any(models[other] == models[row] and files[other] != files[row] for other in kept):
                notes.add("Kept runs that start as another does but take a different path", files[row])
            kept.append(row)
    return repeated


def _note_oddities(paths: xr.Dataset, notes: Notes) -> None:
    ages, files = paths["age"].values, paths["file"].values
    present = np.isfinite(paths["lon"].values)
    reach = (present * np.abs(ages)).max(axis=1)
    lengths, counts = np.unique(reach, return_counts=True)
    usual = lengths[len(counts) - 1 - counts[::-1].argmax()]
    if (short := reach < usual).any():
        notes.add(f"Trajectories that end before the usual {usual:g} h are kept as far as they go", *files[short])
    begins = np.where(present, np.abs(ages), np.inf).min(axis=1)
    gaps = present.sum(axis=1) < np.floor((reach - begins) / output_steps(ages, present) + 1e-6) + 1
    if gaps.any():
        notes.add("Trajectories with endpoints missing along the way", *files[gaps])
    if (forward := is_forward(paths)).any():
        notes.add("Forward runs, which show where the air went and not where it came from", *files[forward])
