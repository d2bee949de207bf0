"""Trajectories straight from a public archive, period by period, so that years need only bounded disk and memory."""

import os
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputWarning, Notes, notes_in, require_choice, warn
from trajlab.io.trajectories.store import drafting, open_store
from trajlab.met.archives import cache
from trajlab.met.archives.boxes import box_around
from trajlab.met.archives.fetch import DEFAULT_TOP, NothingThere, checked_cut, connected, nothing_there, require_covered
from trajlab.met.archives.request import Cut, Estimate, Spans
from trajlab.met.archives.source import Source, announce
from trajlab.met.fields import FIELDS
from trajlab.met.progress import Progress, reporter, share_of
from trajlab.transport import branching, codes
from trajlab.transport.checks import NoMeteorology
from trajlab.transport.compute import MAX_BRANCHES, VERTICAL_MOTIONS, ages_of, compute_trajectories, note_endings
from trajlab.transport.starts import checked_starts, start_labels

# The km/h that a box allows for, and the hours after which air seldom gets farther. London's fastest back
# trajectories of 2011 came 6,300 km along the parallel in 96 h, and 4,100 km along the meridian.
EAST_WEST_SPEED, NORTH_SOUTH_SPEED = 65.0, 40.0
LONGEST_REACH = 120.0
LEAST_REACH_KM = 500.0
# Back trajectories from under these levels all but never come from above the top.
LOW_HEIGHT, LOW_PRESSURE, LOW_TOP = 3000.0, 700.0, 200.0
HIGH_HEIGHT, HIGH_PRESSURE = 12_000.0, 200.0
# The share of a period's progress that its download stands for.
FETCHING = 0.8
ROW = "start_row"
LEFT, ROSE = codes.END_REASONS[codes.OUTSIDE], codes.END_REASONS[codes.ABOVE_TOP]


def trajectories_from_archive(
    archive: str,
    starts: pd.DataFrame,
    *,
    hours: float,
    box: tuple[float, float, float, float] | None = None,
    progress: Progress | bool | None = None,
    store: str | os.PathLike | None = None,
    missing_times: str = "stop",
    each_part: Callable[[xr.Dataset], object] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Fetch what some starts need, and compute their trajectories, a month or less at a time.

    Parameters
    ----------
    archive : str
        As in ``fetch_meteorology``.
    starts, hours, store, **options
        As in ``compute_trajectories``. The mixing depth is diagnosed where the archive has none.
    box : (west, east, south, north), optional
        Degrees. Paths end at its edge, with a note. By default it is chosen from the starts and ``hours``, and the
        paths that leave it, or rise above the levels fetched, are computed again with more.
    progress : callable or bool, optional
        A function of (done, total), or False for silence. An exception that it raises stops the run.
    missing_times : {"stop", "raise"}
        At a gap in the archive, end the paths and leave out the starts, with a note; or refuse.
    each_part : callable, optional
        Called with each period's trajectories as they are finished.

    Returns
    -------
    xarray.Dataset
        The trajectories, in the order of the starts; in a store, period by period.
    """
    require_choice("missing_times", missing_times, ("raise", "stop"))
    branches = 0
    if options.get("vertical") == "branching":
        branching.check(checked_starts(starts), branches := options.get("max_branches", MAX_BRANCHES))
    ages_of(hours, options.get("output_step", 1.0), 1 if store else len(checked_starts(starts)), branches)
    table, cut = _plan(archive, starts, hours, box, options, in_part=missing_times == "stop")
    spans, notes = Spans(*_spans(table, hours)), Notes()
    options = {"diagnose_mixing_depth": True, **options, "hours": hours, "missing_times": missing_times}
    with connected(archive) as source, reporter(progress, "Fetching and computing") as report:
        source.survey(spans, share_of(report, 0, 0))
        announce(source.estimate_in_turn(spans, cut), progress)
        job = _Job(source, options, box is None, notes, [])
        parts = job.in_turn(table, cut, report, each_part or (lambda paths: None))
        if store is None:
            paths = _joined(list(parts)).drop_vars(ROW).assign_attrs(notes=job.all_notes())
        else:
            with drafting(store) as draft:
                written = [draft.write(number, part.drop_vars(ROW)) for number, part in enumerate(parts)]
                draft.finish(written, notes=job.all_notes())
            paths = open_store(store)
    if paths.attrs["notes"]:
        warn(paths.attrs["notes"])
    return paths


def estimate_run(
    archive: str, starts: pd.DataFrame, *, hours: float, box: tuple[float, ...] | None = None, **options: Any
) -> Estimate:
    """What ``trajectories_from_archive`` would download and keep, worked out without asking the server."""
    table, cut = _plan(archive, starts, hours, box, options, in_part=options.get("missing_times") != "raise")
    with connected(archive) as source:
        return source.estimate_in_turn(Spans(*_spans(table, hours)), cut)


def _spans(table: pd.DataFrame, hours: float) -> tuple[np.ndarray, np.ndarray]:
    times, duration = table["time"].to_numpy(), np.timedelta64(round(hours * 3600), "s")
    return np.minimum(times, times + duration), np.maximum(times, times + duration)


def _plan(
    archive: str, starts: pd.DataFrame, hours: float, box: Any, options: dict[str, Any], *, in_part: bool
) -> tuple[pd.DataFrame, Cut]:
    """The checked starts with their row numbers, and what their runs need of each time."""
    table, vertical = checked_starts(starts), options.get("vertical", "kinematic")
    require_choice("vertical", vertical, VERTICAL_MOTIONS)
    ages_of(hours, options.get("output_step", 1.0), 1)
    require_covered(archive, Spans(*_spans(table, hours)), in_part=in_part)
    lon, lat = table["lon"].to_numpy(), table["lat"].to_numpy()
    high, pressure = table["height"].max(), table["pressure"].min()
    is_low = not (high > LOW_HEIGHT or pressure < LOW_PRESSURE)
    if box is None:
        reach = min(abs(hours), LONGEST_REACH) * (1 if is_low else 2)
        box = box_around(lon, lat, *(max(one * reach, LEAST_REACH_KM) for one in (EAST_WEST_SPEED, NORTH_SOUTH_SPEED)))
    top = LOW_TOP if is_low and hours < 0 else 0.0 if high > HIGH_HEIGHT or pressure < HIGH_PRESSURE else DEFAULT_TOP
    unused = () if vertical == "kinematic" else ("omega", "w")
    return table.assign(**{ROW: range(len(table))}), checked_cut(box, top, set(FIELDS) - set(unused))


@dataclass
class _Job:
    source: Source
    options: dict[str, Any]
    may_widen: bool
    notes: Notes
    # What each period's run said.
    remarks: list[str]

    @property
    def branches(self) -> bool:
        return self.options.get("vertical") == "branching"

    def all_notes(self) -> str:
        return "\n".join(_summed([*self.remarks, *self.notes.lines()]))

    def in_turn(
        self, table: pd.DataFrame, cut: Cut, report: Progress, each_part: Callable[[xr.Dataset], object]
    ) -> Iterator[xr.Dataset]:
        begins, ends = _spans(table, self.options["hours"])
        done, reasons = 0, []
        for rows in self.source.periods(begins, ends, cut):
            share = share_of(report, done / len(table), (done + len(rows)) / len(table))
            done += len(rows)
            if (paths := self._uncut(table.iloc[rows], cut, share)) is not None:
                reasons.append(paths["end_reason"].values)
                self.remarks += _without_endings(paths)
                each_part(paths.drop_vars(ROW))
                yield paths
            share(1, 1)
        if not reasons:
            raise nothing_there(self.source.archive.name, Spans(begins, ends), self.notes)
        note_endings(np.concatenate(reasons), abs(self.options["hours"]), self.notes, self.branches)

    def _uncut(self, table: pd.DataFrame, cut: Cut, report: Progress) -> xr.Dataset | None:
        """One period's trajectories. Those that the cut ends are computed again in a larger one."""
        hours = self.options["hours"]
        spans = Spans(*_spans(table, hours))
        cache.require_fit(self.source.estimate(spans, cut).disk_bytes, self.source.archive.title)
        may_stop = self.options["missing_times"] == "stop"
        met = self.source.fetch(spans, cut, share_of(report, 0, FETCHING), self.notes, skip_missing=may_stop)
        try:
            if met is None:
                raise nothing_there(self.source.archive.name, spans, self.notes)
            met.notes = []
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                paths = compute_trajectories(met, table, progress=share_of(report, FETCHING, 1), **self.options)
        except (NoMeteorology, NothingThere):
            if not may_stop:
                raise
            self.notes.add("Left out starts with no meteorology", *start_labels(table, np.ones(len(table), bool)))
            return None

        reasons, larger = paths["end_reason"].values, cut
        again = np.zeros(len(reasons), dtype=bool)
        if self.may_widen and LEFT in reasons and not self.source.is_whole(met, spans, cut):
            west, east, south, north = cut.box
            larger = larger._replace(box=cut.box.widened((east - west) / 2, (north - south) / 2))
            again |= reasons == LEFT
        if ROSE in reasons and cut.top > 0 and self.source.has_higher_levels(met, spans, cut):
            larger = larger._replace(top=0.0)
            again |= reasons == ROSE
        if again.any():
            paths = self._again(paths, again, table, larger, lambda done, total: report(1, 1))
        own = Notes()
        note_endings(paths["end_reason"].values, abs(hours), own, self.branches)
        return paths.assign_attrs(
            notes="\n".join(_without_endings(paths) + own.lines()), archive=self.source.archive.name
        )

    def _again(
        self, paths: xr.Dataset, again: np.ndarray, table: pd.DataFrame, cut: Cut, report: Progress
    ) -> xr.Dataset:
        table = table[table[ROW].isin(paths[ROW].values[again])]
        begins, ends = _spans(table, self.options["hours"])
        parts = []
        for rows in self.source.periods(begins, ends, cut):
            if self.source.estimate(Spans(begins[rows], ends[rows]), cut).disk_bytes > cache.limit():
                self.notes.add(
                    f"Paths end at the edge of what was fetched, as more needs a higher {cache.LIMIT_VARIABLE}"
                )
            elif (part := self._uncut(table.iloc[rows], cut, report)) is not None:
                parts.append(part)
        redone = np.isin(paths[ROW].values, [row for part in parts for row in part[ROW].values])
        return _joined([paths.isel(trajectory=~redone), *parts])


def _without_endings(paths: xr.Dataset) -> list[str]:
    return [line for line in notes_in(paths.attrs) if not line.endswith("see end_reason.")]


def _summed(lines: list[str]) -> list[str]:
    """One line for each remark that several periods make, with their counts added up and the first one's examples."""
    alike: dict[str, list[re.Match]] = {}
    for line in lines:
        found = re.fullmatch(r"(.*? \(|)([\d,]+)(\): | trajectories )(.*)", line)
        alike.setdefault(found[1] or found[4] if found else line, []).extend([found] if found else [])
    summed = []
    for key, matches in alike.items():
        if matches:
            before, _, after, rest = matches[0].groups()
            if before and len(matches) > 1:
                rest = re.sub(r"( and [\d,]+ more)?\.$", " and others.", rest)
            key = f"{before}{sum(int(one[2].replace(',', '')) for one in matches):,}{after}{rest}"
        summed.append(key)
    return summed


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    """In the order of the starts. What some parts lack is NaN there."""
    if any("start_pressure" in part.coords for part in parts):
        blank = [("trajectory", np.full(part.sizes["trajectory"], np.nan)) for part in parts]
        parts = [
            part if "start_pressure" in part.coords else part.assign_coords(start_pressure=nothing)
            for part, nothing in zip(parts, blank, strict=True)
        ]
    paths = xr.concat(parts, "trajectory", data_vars="all", coords="minimal", compat="override", join="exact")
    order = paths[ROW].values
    return paths if (np.diff(order) >= 0).all() else paths.isel(trajectory=np.argsort(order, kind="stable"))
