"""``compute_trajectories``: from gridded meteorology and a table of starts to the trajectory Dataset."""

import os
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util import limits
from trajlab._util.capacity import require_memory, within_memory
from trajlab._util.errors import InputError, Notes, listing, notes_in, require_choice, warn
from trajlab._util.forks import core_count
from trajlab._util.partitions import run_partitions
from trajlab.core.branches import LAYER_EDGES
from trajlab.core.sphere import unit_vectors, wrap_longitude
from trajlab.core.trajectories import VARIABLES, describe_variables
from trajlab.io.trajectories.store import fill_store
from trajlab.met.atmosphere import KAPPA
from trajlab.met.meteorology import Meteorology
from trajlab.met.progress import Progress, reporter
from trajlab.met.slices import Recipe
from trajlab.transport import branching, checks, codes
from trajlab.transport.starts import START_COLUMNS, checked_starts, start_labels
from trajlab.transport.time_loop import step_through_time

VERTICAL_MOTIONS = ("kinematic", "isobaric", "isentropic", "layer_mean", "divergence", "branching")
MAX_BRANCHES = 32
RESERVED_NAMES = {*VARIABLES, "trajectory", "start_time", "end_reason"} - set(START_COLUMNS)
THETA_LEEWAY = 0.5  # K
SECOND = np.timedelta64(1, "s")
PARTITION_ENDPOINTS = 500_000
# What is recorded, and the potential temperature with its working copies.
BYTES_PER_ENDPOINT = 8 * (len(codes.RECORDED) + 3)
# With the copy that leaves out the unused rows.
BYTES_PER_BRANCH_ENDPOINT = 8 * (2 * len(codes.RECORDED_OF_BRANCHES) + 3)
SMALLER = "Lengthen output_step, or give a store to write them to."

# The first and last interval of the meteorology that each start passes through.
Ranges = tuple[np.ndarray, np.ndarray]


def compute_trajectories(
    met: Meteorology,
    starts: pd.DataFrame,
    *,
    hours: float,
    vertical: str = "kinematic",
    output_step: float = 1.0,
    layer: tuple[float, float] | str = (300.0, 2000.0),
    max_branches: int = MAX_BRANCHES,
    like_hysplit: bool | None = None,
    diagnose_mixing_depth: bool = False,
    missing_times: str = "raise",
    max_step_minutes: float = 60.0,
    workers: int | None = None,
    progress: Progress | bool | None = None,
    client: Any = None,
    store: str | os.PathLike | None = None,
) -> xr.Dataset:
    """Follow the air from each start for ``hours``: backward if that is negative.

    Predictor-corrector steps (Yıkmaz 2010, eq. 3.1-3.3) of at most 0.75 of a grid cell, on winds V that are linear in
    time, in the horizontal and in ln p::

        P' = P + V(P, t) dt
        P(t + dt) = P + (V(P, t) + V(P', t + dt)) dt / 2

    A parcel that reaches the ground moves along it. One that leaves the data ends. A path depends only on its own
    start, so a table of starts can be computed in parts.

    Parameters
    ----------
    met : Meteorology
        From ``open_meteorology`` or ``fetch_meteorology``.
    starts : pandas.DataFrame
        ``time`` (UTC), ``lon``, ``lat``, and ``height`` (m above ground) or ``pressure`` (hPa). Other columns become
        coordinates. ``start_schedule`` and ``ensemble_starts`` make such tables.
    hours : float
        The length of the run; negative for back trajectories.
    vertical : {"kinematic", "isobaric", "isentropic", "layer_mean", "divergence", "branching"}
        ``"kinematic"`` follows the vertical velocity, ``"isobaric"`` keeps pressure and ``"isentropic"`` keeps
        potential temperature. ``"layer_mean"`` keeps the height, and moves with the mean wind of ``layer``.
        ``"divergence"`` works the vertical velocity out from the winds, as ``"kinematic"`` does for ARL files that
        have none. ``"branching"`` moves with the mean wind of one of three layers, and divides among them at sunrise
        and sunset, as the BAT model does (Günaydın 2000, 3.1).
    output_step : float, default 1
        Hours between endpoints.
    layer : (bottom, top) or "mixing"
        In m above ground, or from the ground to the mixing depth.
    max_branches : int, default 32
        The most branches that a start may have, up to 4,096.
    like_hysplit : bool, optional
        True makes HYSPLIT's two approximations, and is the default for its own (ARL) files: kinematic motion counts
        from terrain-following surfaces, and isentropic motion follows the slope of the surface, here to within
        0.5 K. False takes the vertical velocity as dp/dt or dz/dt, and keeps potential temperature exactly.
    diagnose_mixing_depth : bool, default False
        Where the meteorology has no mixing depth, work it out as ``add_meteorology`` does.
    missing_times : {"raise", "stop"}
        ``"raise"`` refuses to begin unless every time needed is there. ``"stop"`` ends a trajectory where the data
        end, and leaves out a start that has none.
    max_step_minutes : float, default 60
        The longest time step.
    workers : int, optional
        The number of threads; by default one for each core.
    progress : callable or bool, optional
        A function of (done, total), or False for silence. By default a long run shows a bar.
    client : dask.distributed.Client or str, optional
        A cluster to share the starts among. Its workers must see the files of the meteorology.
    store : path, optional
        A folder to write the trajectories to part by part, when they would not fit in memory.

    Returns
    -------
    xarray.Dataset
        As from ``read_trajectories``: ``lon``, ``lat``, ``height`` and ``pressure`` by (trajectory, age) and, where
        the data allow, ``temperature``, ``potential_temperature``, ``terrain``, ``rain`` and ``mixing_depth``. The
        coordinate ``end_reason`` says why each path ends. Each branch is a whole path from the start, with the
        coordinates ``branch`` and ``weight``. A start's weights add up to 1, and every statistic honours them.

    Examples
    --------
    >>> starts = tl.start_schedule((33.18, 40.17), "1995-07-03 12:00", "1995-07-04 12:00")
    >>> paths = tl.compute_trajectories(tl.open_meteorology("teaching"), starts, hours=-6)
    >>> paths.lon.shape, paths.end_reason.values.tolist()
    ((2, 7), ['complete', 'complete'])
    """
    checks.require_meteorology(met)
    require_choice("vertical", vertical, VERTICAL_MOTIONS)
    require_choice("missing_times", missing_times, ("raise", "stop"))
    for option, number in (("max_step_minutes", max_step_minutes), ("workers", 1 if workers is None else workers)):
        if not isinstance(number, Real) or not float(number) > 0:
            raise InputError(f"{option} must be a number above 0, not {number!r}.")
    notes = Notes()
    table = checked_starts(starts)
    if taken := RESERVED_NAMES & set(table.columns):
        raise InputError(f"The trajectories have their own {listing(sorted(taken))}. Rename that column of the starts.")
    if vertical == "branching":
        branching.check(table, max_branches)
    rows = int(max_branches) if vertical == "branching" else 0
    ages = ages_of(hours, output_step, 1 if store else len(table), rows)
    bounds = _layer_bounds(layer) if vertical == "layer_mean" else (0.0, 0.0)
    like_hysplit = vertical in met.like_hysplit if like_hysplit is None else bool(like_hysplit)
    recipe = checks.choose_recipe(met, vertical, like_hysplit, bounds[1] < 0, diagnose_mixing_depth, notes)
    table = checks.on_the_levels(met, recipe, table, notes)
    duration = round(ages[-1] * 3600) * SECOND
    table, ranges = _within_the_data(met, recipe, table, duration, missing_times == "stop", notes)

    run = codes.Settings(
        float(np.sign(hours)),
        float(round(output_step * 3600)),
        60.0 * float(max_step_minutes),
        len(recipe.levels),
        vertical_coordinate(vertical, recipe),
        recipe.has_omega,
        THETA_LEEWAY if vertical == "isentropic" and like_hysplit else 0.0,
        *bounds,
    )
    settings: dict[str, Any] = {"meteorology": met.name, "vertical": vertical, "max_step_minutes": max_step_minutes}
    if vertical in ("kinematic", "divergence", "isentropic"):
        settings["like_hysplit"] = int(like_hysplit)
    if vertical == "layer_mean":
        settings["layer"] = "mixing layer" if bounds[1] < 0 else f"{bounds[0]:g} to {bounds[1]:g} m"
    if vertical == "branching":
        settings["max_branches"] = rows
    if met.synthetic:
        settings["synthetic"] = met.synthetic_label
    settings["notes"] = "\n".join([*met.notes, *notes.lines()])
    job = _Job(met, recipe, run, ages, vertical, settings, workers and int(workers), rows)
    if client is None:
        checks.require_room_for_slices(met, recipe)
    with (
        within_memory(f"Computing {len(table):,} trajectories", SMALLER),
        reporter(progress, "Computing trajectories") as report,
    ):
        if client is None and store is None:
            paths = job.compute((table, ranges), report)
        else:
            paths = _by_partition(job, table, ranges, client, store, report)
    if own := notes_in(paths.attrs)[len(met.notes) :]:
        warn("\n".join(own))
    return paths


@dataclass(frozen=True)
class _Job:
    """All that the starts of one call share. It travels to a cluster's workers."""

    met: Meteorology
    recipe: Recipe
    run: codes.Settings
    ages: np.ndarray
    vertical: str
    attrs: dict[str, Any]
    threads: int | None
    branches: int  # the rows kept for each start's branches; 0 if there are none

    def compute(self, starts: tuple[pd.DataFrame, Ranges], report: Progress | None = None) -> xr.Dataset:
        met, recipe, notes, (table, ranges) = self.met, self.recipe, Notes(), starts
        parcels, each = _parcels(met, table), self.branches or 1
        if self.branches:
            parcels = branching.as_puffs(parcels, table, each)
            ranges = np.repeat(ranges[0], each), np.repeat(ranges[1], each)
        recorded = codes.RECORDED_OF_BRANCHES if self.branches else codes.RECORDED
        output = np.full((len(recorded), len(parcels), len(self.ages)), np.nan)
        for done, total, rows in step_through_time(
            met, recipe, self.run, parcels, ranges, output, self.threads or core_count()
        ):
            _require_begun(met, recipe, table, parcels[::each], rows // each)
            if report:
                report(done, total)
        _note_groundings(table, parcels[::each], self.vertical, notes)
        if self.branches:
            used = branching.in_use(parcels, each)
            output, parcels, table = output[:, used], parcels[used], table.iloc[used // each]
        paths = _dataset(output, self.ages, table, parcels, recipe, f"{met.name} {self.vertical.replace('_', ' ')}")
        if self.branches:
            paths = branching.with_weights(paths, parcels, used // each, notes)
        note_endings(paths["end_reason"].values, abs(self.ages[-1]), notes, bool(self.branches))
        return paths.assign_attrs(self.attrs, notes="\n".join([*notes_in(self.attrs), *notes.lines()]))


def _by_partition(
    job: _Job, table: pd.DataFrame, ranges: Ranges, client: Any, store: str | os.PathLike | None, report: Progress
) -> xr.Dataset:
    size = max(1, PARTITION_ENDPOINTS // (len(job.ages) * (job.branches or 1)))
    rows = [slice(first, first + size) for first in range(0, len(table), size)]
    parts = [(table[one].reset_index(drop=True), (ranges[0][one], ranges[1][one])) for one in rows]
    options: dict[str, Any] = {"client": client, "progress": lambda done: report(done, len(parts))}
    # The partitions already fill the cores.
    compute = replace(job, threads=job.threads or 1).compute
    if store is not None:
        return fill_store(compute, parts, store, **options)
    results = run_partitions(compute, parts, **options)
    notes = dict.fromkeys(line for result in results for line in notes_in(result.attrs))
    return xr.concat(results, "trajectory", coords="minimal", compat="override").assign_attrs(notes="\n".join(notes))


def ages_of(hours: float, output_step: float, count: int, branches: int = 0) -> np.ndarray:
    if not isinstance(hours, Real) or not 0 < abs(hours) < 1e5:
        raise InputError(f"hours is the length of the run, negative for back trajectories, not {hours!r}.")
    if not isinstance(output_step, Real) or not 1 / 3600 <= output_step < np.inf:
        raise InputError(f"output_step is the hours between endpoints, above 0, not {output_step!r}.")
    seconds = round(output_step * 3600)
    steps, rest = divmod(round(abs(hours) * 3600), seconds)
    if rest or not steps:
        raise InputError(f"A run of {abs(hours):g} h is not a whole number of output steps of {output_step:g} h.")
    work, remedy, size = f"{count:,} trajectories by {steps + 1:,} ages", SMALLER, BYTES_PER_ENDPOINT
    if branches:
        work = f"{count:,} starts with up to {branches:,} branches by {steps + 1:,} ages"
        remedy, size, count = f"Lower max_branches. {SMALLER}", BYTES_PER_BRANCH_ENDPOINT, count * branches
    if count * (steps + 1) > limits.TRAJECTORY_SLOTS:
        raise InputError(f"{work} is over the limit of {limits.TRAJECTORY_SLOTS:,}. {remedy}")
    require_memory(size * count * (steps + 1), work, remedy)
    return np.arange(steps + 1) * (seconds if hours > 0 else -seconds) / 3600


def _layer_bounds(layer: Any) -> tuple[float, float]:
    if isinstance(layer, str) and layer == "mixing":
        return 0.0, -1.0
    is_pair = np.shape(layer) == (2,) and all(isinstance(edge, Real) for edge in layer)
    if not is_pair or not (0 <= layer[0] < layer[1] < np.inf and layer[1] >= codes.SHALLOWEST_LAYER):
        raise InputError(
            f"layer must be 'mixing', or (bottom, top) in m above ground with the top at least "
            f"{codes.SHALLOWEST_LAYER:g}, not {layer!r}."
        )
    return float(layer[0]), float(layer[1])


def vertical_coordinate(vertical: str, recipe: Recipe) -> int:
    if recipe.like_hysplit and vertical in ("kinematic", "divergence", "isentropic"):
        return codes.ON_SCALED
    if vertical not in ("kinematic", "divergence"):
        return {"isobaric": codes.ON_PRESSURE, "isentropic": codes.ON_THETA}.get(vertical, codes.ON_HEIGHT)
    return codes.ON_PRESSURE if recipe.has_omega else codes.ON_ALTITUDE


def _within_the_data(
    met: Meteorology, recipe: Recipe, table: pd.DataFrame, duration: np.timedelta64, may_stop: bool, notes: Notes
) -> tuple[pd.DataFrame, Ranges]:
    """The starts that can be run, and the range of intervals that each passes through."""
    times = table["time"].to_numpy()
    first, last = checks.interval_ranges(met, times, duration)
    crossed = checks.passed_through(first, last, len(met.times) - 1)
    met.look_over(np.flatnonzero(checks.times_read(crossed)), notes)
    missing = checks.missing_times(met, recipe, times, duration)
    if missing and not may_stop:
        raise checks.lacks_times(
            met, missing, "Add them, change the starts, or set missing_times='stop' to go as far as the data do."
        )
    opening = first if duration > 0 * SECOND else last
    can_begin = np.append(checks.usable_intervals(met, recipe), False)[opening]
    if not can_begin.any():
        raise checks.lacks_times(met, missing, "None of them can even begin.")
    if missing:
        notes.add("The meteorology lacks times", *missing)
    if not can_begin.all():
        notes.add("Left out starts with no meteorology", *start_labels(table, ~can_begin))
        table = table[can_begin].reset_index(drop=True)
    if absent := checks.missing_variables(met, recipe.optional, crossed):
        notes.add("The run does without variables at times that lack them", *absent)
    checks.require_inside(met, table, opening[can_begin])
    return table, (first[can_begin], last[can_begin])


def _parcels(met: Meteorology, table: pd.DataFrame) -> np.ndarray:
    parcels = np.zeros(len(table), codes.PARCEL)
    parcels["start"] = (table["time"].to_numpy() - met.times.values[0]) / SECOND
    parcels["x"], parcels["y"], parcels["z"] = unit_vectors(table["lon"], table["lat"]).T
    parcels["level"] = table["height"].fillna(table["pressure"])
    parcels["coordinate"] = np.where(table["height"].notna(), codes.ON_HEIGHT, codes.ON_PRESSURE)
    parcels["upper"] = 1
    return parcels


def _require_begun(
    met: Meteorology, recipe: Recipe, table: pd.DataFrame, parcels: np.ndarray, rows: np.ndarray
) -> None:
    """Whether a start lies within the air of the file shows only once its slice is read."""
    failed = rows[(parcels["recorded"][rows] == 0)]
    if not failed.size:
        return
    status = parcels["status"][failed[0]]
    alike = (parcels["recorded"] == 0) & (parcels["status"] == status)
    if status == codes.ABOVE_TOP:
        raise checks.above_the_top(met, recipe, table, alike)
    if status == codes.ABOVE_LAYERS:
        raise branching.above_the_layers(table, alike)
    cause = "has every level below the ground" if status == codes.BURIED else "has missing values"
    raise InputError(f"{met.name} {cause} at the start {listing(start_labels(table, alike), 3)}. Start elsewhere.")


def _note_groundings(table: pd.DataFrame, parcels: np.ndarray, vertical: str, notes: Notes) -> None:
    if (buried := parcels["started_under_ground"]).any():
        notes.add("Starts below the ground are put at height 0", *start_labels(table, buried))
    if vertical in ("isobaric", "isentropic") and (grounded := parcels["grounded"] & ~buried).any():
        notes.add(f"{grounded.sum():,} trajectories met the ground, and went on from there on a new {vertical} surface")


def note_endings(reasons: np.ndarray, hours: float, notes: Notes, branches: bool = False) -> None:
    what = "branches" if branches else "trajectories"
    for status, reason in codes.END_REASONS.items():
        if status != codes.COMPLETE and (count := (reasons == reason).sum()):
            notes.add(f"{count:,} of {len(reasons):,} {what} {reason} before {hours:g} h; see end_reason")


def _dataset(
    output: np.ndarray, ages: np.ndarray, table: pd.DataFrame, parcels: np.ndarray, recipe: Recipe, model: str
) -> xr.Dataset:
    values = dict(zip(codes.RECORDED_OF_BRANCHES, output, strict=False))
    # The first endpoint is the start to the last digit, which decides its cell when it lies on an edge.
    for name in ("lon", "lat", "height"):
        values[name][:, 0] = np.where(table[name].isna(), values[name][:, 0], table[name])
    values["lon"][values["lon"] >= 180] = wrap_longitude(180.0)
    known = recipe.names + recipe.diagnosed + LAYER_EDGES
    values = {name: one for name, one in values.items() if name in START_COLUMNS or name in known}
    if "temperature" in values:
        values["potential_temperature"] = values["temperature"] * np.exp(KAPPA * np.log(1000 / values["pressure"]))
    reasons = np.array([codes.END_REASONS.get(status, "") for status in range(max(codes.END_REASONS) + 1)], object)
    labels = {
        "start_time": table["time"].to_numpy(),
        **{f"start_{name}": values[name][:, 0].copy() for name in ("lon", "lat", "height")},
        **({"start_pressure": table["pressure"].to_numpy()} if table["pressure"].notna().any() else {}),
        "model": np.full(len(table), model, dtype=object),
        "file": np.full(len(table), "computed", dtype=object),
        "end_reason": reasons[parcels["status"]],
        **{str(name): _plain(table[name]) for name in table if name not in START_COLUMNS},
    }
    paths = xr.Dataset(
        {name: (("trajectory", "age"), one) for name, one in values.items()},
        {"age": ages, **{name: ("trajectory", one) for name, one in labels.items()}},
    )
    if not {"temperature", "geopotential_height"} & set(recipe.names):
        paths["height"].attrs["estimated"] = "from pressure, in the standard atmosphere"
    return describe_variables(paths)


def _plain(column: pd.Series) -> np.ndarray:
    """Numbers as they are and anything else as text, which is what files can hold."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufM":
        return column.to_numpy()
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    return np.array(["" if pd.isna(cell) else str(cell) for cell in column.tolist()], dtype=object)
