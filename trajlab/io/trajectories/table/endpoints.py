"""Trajectories as a table with a row for each endpoint: openair's, TrajStat's, or any through a column mapping."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes, listing
from trajlab.core.branches import LAYER_EDGES
from trajlab.core.measuring import units
from trajlab.core.measuring.time_zones import time_zone
from trajlab.core.trajectories import VARIABLES
from trajlab.io.parsing import times
from trajlab.io.parsing.numbers import numbers
from trajlab.io.parsing.table import Table
from trajlab.io.parsing.titles import plain
from trajlab.io.trajectories.assemble import HYSPLIT_RAIN, Runs, complete_heights, on_even_steps
from trajlab.io.trajectories.table import runs as table_runs
from trajlab.io.trajectories.table import times as table_times
from trajlab.io.trajectories.table.titles import CLOCK_PARTS, STAMPS, ColumnMapping, Title, clock_parts, titles_of

WORD = r"(?i)^(?!nan?$|<na>$)."
WITH_UNIT = r"^([-+]?[\d.,]*\d)\s*([^\d\s.,].*)$"
POINT = r"POINT ?Z? ?\((\S+) (\S+)(?: (\S+))?\)"
IDENTITY = ("trajectory", "receptor", "model", "start_height")
# What a run can hold constant. Any other variable that never changes along a run was merged in by its arrival.
CONSERVED = ("lon", "lat", "height", "altitude", "pressure", "potential_temperature", *LAYER_EDGES)
# What openair, splitr, TrajStat, PySPLIT and MONET call the age, in the tables that they make of HYSPLIT's output.
HYSPLIT_AGES = ("hourinc", "houralong", "agehour", "timestep", "trajage")


@dataclass(frozen=True)
class TableOptions:
    """See ``read_trajectories``."""

    columns: ColumnMapping | None = None
    year_pivot: int = times.YEAR_PIVOT
    day_first: bool | None = None
    decimal: str | None = None
    direction: str | None = None
    timezone: str | float | None = None


def has_positions(table: Table) -> bool:
    return {"lon", "lat", "age"} <= set(titles_of(table, {}))


def holds_runs(table: Table, options: TableOptions) -> bool:
    try:
        roles = set(titles_of(_with_point_columns(table), options.columns or {}))
    except InputError:
        return False
    return {"lon", "lat"} <= roles and not roles.isdisjoint(STAMPS)


def at_arrival(table: Table) -> Table:
    """The measurements that an openair table carries beside its endpoints."""
    reader = _Reader(table, TableOptions(), Notes())
    arrival = [title.column for title in reader.titles.get("start_time", [])]
    own = {title.column for titles in reader.titles.values() for title in titles} - set(arrival)
    own |= {table.find(part) or "" for part in CLOCK_PARTS}
    try:
        start, age = reader.timing()
        group = reader.groups(start, age)[0]
        own -= set(reader.variables(group, age)[1])
        cells = reader.table.cells[(first := table_runs.is_youngest(group, age))]
        if len(arrival) == 1 and not np.array_equal(start, reader.stamps(reader.titles["start_time"])):
            cells = cells.assign(**{arrival[0]: start[first]})
        spare = table.rows(~table.cells.index.isin(reader.table.cells.index))
        if len(spare.cells) and cells[arrival].dtypes.tolist() != spare.cells[arrival].dtypes.tolist():
            spare = spare.rows(slice(0))  # their hour is lost, and no endpoint holds it
        cells = pd.concat([cells, spare.cells]).sort_index() if len(spare.cells) else cells
    except InputError:  # the reader of samples has the options that settle it
        cells = table.cells[numbers(table, reader.titles["age"][0].column) == 0]
    return replace(table, cells=cells.drop(columns=[name for name in cells if name in own]).drop_duplicates())


def read(table: Table, notes: Notes, options: TableOptions) -> Runs:
    reader = _Reader(_with_point_columns(table), options, notes)
    start, age = reader.timing()
    table, titles = reader.table, reader.titles
    trajectory, is_told = reader.groups(start, age)
    values, merged = reader.variables(trajectory, age)
    if merged:
        notes.add(
            f"Left out {listing(merged)}, which never changes along a run and so is the station's and not the path's; "
            "to keep such a column, name it in columns",
            table.file.name,
        )
    starts = {role: values.pop(role) for role in list(values) if role.startswith("start_")}
    _refuse_cut_last_row(table, [found[0].column for role, found in titles.items() if role in VARIABLES])
    if not is_told:
        trajectory = table_runs.tell_apart(table, trajectory, age, values)
    first = table_runs.first_rows(trajectory)
    if not is_told:
        _note_lost_hours(table, start[first], values, first, notes)
    labels: dict[str, Any] = {"model": "table"}
    if "model" in titles:
        labels["model"] = table.cells[titles["model"][0].column].iloc[first].astype(str).to_numpy(dtype=object)
    labels |= {role: column[first] for role, column in starts.items() if np.isfinite(column).any()}
    labels |= _branches(table, first, options, notes)
    runs = Runs(table.file.name, start[first], trajectory, age, values, labels, numbered="weight" in labels)
    if "rain" in values and "age" in titles and plain(titles["age"][0].column) in HYSPLIT_AGES:
        runs.variable_attrs["rain"] = HYSPLIT_RAIN
    if not complete_heights(runs, notes):
        notes.add("No column gives the height above ground; if one does, name it as height in columns", runs.file)
    return on_even_steps(runs, notes)


def _branches(table: Table, first: np.ndarray, options: TableOptions, notes: Notes) -> dict[str, np.ndarray]:
    """The weights of branching trajectories. A column called weight could mean anything, so it needs one of branch."""
    weight, branch = table.find("weight"), table.find("branch")
    if weight and not branch:
        notes.add(f"The column {weight} weighs nothing, as there is no column branch beside it", table.file.name)
    if not (weight and branch):
        return {}
    weights = numbers(table, weight, options.decimal)
    if (wrong := ~((weights >= 0) & (weights < np.inf))).any():
        raise table.error_at(weight, wrong, "is not a weight of 0 or more.")
    return {"weight": weights[first], "branch": numbers(table, branch, options.decimal)[first]}


class _Reader:
    def __init__(self, table: Table, options: TableOptions, notes: Notes) -> None:
        self.table, self.options, self.notes = table, options, notes
        self.titles = titles_of(table, options.columns or {})

    def timing(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's start and age. Rows that hold no endpoint leave the table here."""
        titles = self.titles
        if not {"lon", "lat"} <= set(titles) or not set(STAMPS) & set(titles):
            raise self._unknown()
        if "age" not in titles:
            self._drop_rows_with_no_endpoint(np.isnan(self._numbers(titles["lon"][0])) & self._is_blank("time"))
            start, age = self._timing_by_clock()
        else:
            title = titles["age"][0]
            printed = numbers(self.table, title.column, self.options.decimal)
            printed = printed[self._drop_rows_with_no_endpoint(np.isnan(printed))]
            if np.isnan(printed).any():
                raise self.table.error_at(title.column, np.isnan(printed), "is not a number.")
            scale, stamps = self._scale(title), self._all_stamps()
            names = {role: listing(title.column for title in titles.get(role, [])[:5]) for role in (*STAMPS, "age")}
            timing = table_times.Timing(self.table, names, set(self.options.columns or {}), self.notes)
            age = -np.abs(printed) + 0.0 if title.backward else printed
            start, age = timing.from_ages(stamps, units.scaled(age, scale), table_times.rounding_of(printed) * scale[0])
        return start, (-age + 0.0 if self.options.direction == "backward" and (age >= 0).all() else age)

    def _is_blank(self, role: str) -> np.ndarray:
        cells = self.table.cells[(self.titles.get(role) or self.titles["start_time"])[0].column]
        return ~cells.astype(str).str.contains(r"\d", na=False).to_numpy(dtype=bool)

    def _drop_rows_with_no_endpoint(self, untimed: np.ndarray) -> np.ndarray | slice:
        """A merge that keeps every measured hour adds rows with no age and no position. Gives the rows that stay."""
        if not untimed.any():
            return slice(None)
        spare = (
            untimed & np.isnan(self._numbers(self.titles["lon"][0])) & np.isnan(self._numbers(self.titles["lat"][0]))
        )
        if spare.all():
            raise self.table.file.error("there are no endpoints with a position.")
        if spare.any():
            lines = (f"{self.table.file.name} line {line}" for line in self.table.cells.index[spare])
            self.notes.add("Left out rows with no age and no position", *lines)
            self.table = self.table.rows(~spare)
        return ~spare

    def _all_stamps(self) -> dict[str, np.ndarray]:
        roles = [role for role in STAMPS if role in self.titles]
        if "age" in self.titles and self.options.timezone is None:  # with ages, one stamp in a known zone is enough
            roles = [role for role in roles if all(title.zone != "?" for title in self.titles[role])] or roles
        stamps = {role: self.stamps(self.titles[role]) for role in roles}
        has_no_hours = all(np.array_equal(one, one.astype("datetime64[D]")) for one in stamps.values())
        if has_no_hours and "time" not in (self.options.columns or {}) and (parts := clock_parts(self.table)):
            self.titles["time"], stamps["time"] = parts, self.stamps(parts)
        return stamps

    def _timing_by_clock(self) -> tuple[np.ndarray, np.ndarray]:
        cells, stamps = self.table.cells, self._all_stamps()
        labels = {role: cells[self.titles[role][0].column] for role in IDENTITY if role in self.titles}
        identity = pd.DataFrame({role: one.to_numpy() for role, one in labels.items() if not one.is_unique})
        place = self._numbers(self.titles["lon"][0]) + self._numbers(self.titles["lat"][0])
        if (found := table_times.from_clock(stamps, identity, place, self.options.direction)) is None:
            raise self._unknown()
        if len(stamps) == 1 and self.options.direction is None:
            self.notes.add("Each trajectory's first row was taken as its start (direction)", self.table.file.name)
        elif len(stamps) == 2 and _arrives_by_day_only(*found):
            raise self.table.file.error(
                f"the arrivals in {self.titles['start_time'][0].column} have lost their hour, and no column of ages "
                "gives it. Add the hour, or the ages."
            )
        return found

    def stamps(self, titles: list[Title]) -> np.ndarray:
        names, table, options = [title.column for title in titles], self.table, self.options
        if len(names) >= 3:
            stamps = times.from_columns(table, names, options.year_pivot)
        else:
            stamps = times.read_stamps(table, names[0], self.notes, options.day_first, options.year_pivot)
            stamps = times.with_clock(stamps, table, names[1]) if len(names) == 2 else stamps
        zone: str | float | None = next((title.zone for title in titles if title.zone), None)
        if zone in (None, "?") and options.timezone is not None:
            zone = options.timezone
        if zone is None and stamps.letters is not None:
            zone = "UTC"  # so that letters such as BST are refused, and not passed over
        has_offsets = ~np.isnan(stamps.offset)
        if zone is None or has_offsets.all():
            seconds = np.nan_to_num(stamps.offset) if has_offsets.any() else np.zeros(1)
            return stamps.local - seconds.astype("int64") * times.SECOND if seconds.any() else stamps.local
        if zone == "?":
            raise table.file.error(
                f"{listing(names)} is in a local time. Set timezone, as 'Europe/Istanbul' or 'UTC+3'."
            )
        # Every row is its own group: an hour that autumn repeats is the earlier one, in all the rows of a run.
        utc = times.to_utc(stamps, time_zone(zone), np.arange(len(stamps.local)))
        if np.isnat(utc).any():
            raise table.error_at(names[0], np.isnat(utc), f"is a time that {zone} skipped. Give a fixed timezone.")
        return utc

    def groups(self, start: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, bool]:
        labels = [title.column for role in IDENTITY for title in self.titles.get(role, [])]
        labels += filter(None, [self.table.find("branch")])
        return table_runs.grouped(self.table, start, age, labels)

    def variables(self, group: np.ndarray, age: np.ndarray) -> tuple[dict[str, np.ndarray], list[str]]:
        """The variables of the path, and the columns that were merged in by the arrival."""
        values: dict[str, np.ndarray] = {}
        merged: list[str] = []
        uniform: dict[str, str] = {}
        can_tell = len(group) >= 3 * (group.max() + 1)
        for role, titles in self.titles.items():
            if role not in VARIABLES or role == "age":
                continue
            found = {title: self._numbers(title, self.notes) for title in titles}
            title, is_free = titles[0], role in CONSERVED or role.startswith("start_") or titles[0].chosen
            if can_tell and (len(titles) > 1 or not is_free):
                changing = [one for one in titles if table_runs.changes_within(group, found[one])]
                merged += [one.column for one in titles if changing and one not in changing and not is_free]
                if changing:
                    title = changing[0]
                elif not is_free and table_runs.changes_within(group * 0, found[title]):
                    merged += [one.column for one in titles]
                    continue
                elif not is_free:
                    uniform[role] = title.column
            values[role] = self._converted(title, found[title], age)
        # One value throughout, such as no rain, is the station's only in the company of others.
        for role, column in uniform.items() if merged else ():
            merged.append(column)
            del values[role]
        return values, merged

    def _numbers(self, title: Title, notes: Notes | None = None) -> np.ndarray:
        found = numbers(self.table, title.column, self.options.decimal)
        if np.isnan(found).all():
            found = self._with_units_in_cells(title, found)
        if notes and (blank := np.isnan(found)).any():
            words = self.table.cells[title.column][blank].astype(str).str.contains(WORD, na=False)
            if words.any():
                lines = (f"{self.table.file.name} line {line}" for line in words.index[words])
                notes.add(f"Text in {title.column} was read as missing", *lines)
        return np.where(found > -998.5, found, np.nan) if (found <= -998.5).any() else found

    def _with_units_in_cells(self, title: Title, otherwise: np.ndarray) -> np.ndarray:
        """A column of cells such as "500 m", in the unit of its title."""
        number, unit = (one for _, one in self.table.cells[title.column].astype(str).str.extract(WITH_UNIT).items())
        scales = {name: units.scale(name, VARIABLES[title.role][1]) for name in unit.dropna().unique()}
        known = {name: scale for name, scale in scales.items() if scale}
        if not known or title.scale is None:
            return otherwise
        factor, added = (unit.map({name: one[part] for name, one in known.items()}).to_numpy(float) for part in (0, 1))
        own = numbers(self.table, title.column, self.options.decimal, text=number.fillna("")) * factor + added
        return (own - title.scale[1]) / title.scale[0]

    def _scale(self, title: Title) -> units.Scale:
        if title.scale is None:
            raise self.table.file.error(
                f"trajlab does not know {title.stated!r} in the title {title.column!r} as a unit of {title.role}. "
                f"Give it in {VARIABLES[title.role][1]}, or leave it out with columns={{{title.role!r}: []}}."
            )
        return title.scale

    def _converted(self, title: Title, found: np.ndarray, age: np.ndarray) -> np.ndarray:
        found, own = units.scaled(found, self._scale(title)), VARIABLES[title.role][1]
        if title.per_step and (steps := np.diff(np.unique(np.abs(age)))).size and (step := np.median(steps)) != 1:
            self.notes.add(f"{title.column} was taken as the rain of one step of {step:g} h", self.table.file.name)
            return found / step
        # With no unit in the title, only numbers that the air cannot have in trajlab's unit show another.
        if not title.stated and own in ("K", "hPa") and np.isfinite(found).any():
            unit = {"K": "°C" if np.nanmax(found) < 100 else "", "hPa": "Pa" if np.nanmax(found) > 2000 else ""}[own]
            if unit:
                self.notes.add(f"By its values, {title.column} was taken to be in {unit}", self.table.file.name)
                return units.scaled(found, units.scale(unit, VARIABLES[title.role][1]) or (1, 0))
        return found

    def _unknown(self) -> InputError:
        return self.table.file.error(
            "this is no trajectory format that trajlab knows. Its columns are "
            f"{listing(self.table.cells.columns, 20)}. For a table of endpoints, name lon, lat and two of start_time, "
            "time and age in columns, as in columns={'lon': 'X', 'lat': 'Y', 'start_time': 'Arrival', 'age': 'Hours'}."
        )


def _arrives_by_day_only(start: np.ndarray, age: np.ndarray) -> bool:
    """Whether every arrival is at midnight, while runs go back in time from later that day."""
    if not np.array_equal(start, start.astype("datetime64[D]")):
        return False
    goes_back = ((np.diff(age) < 0) & (age[1:] > 0)).any()
    return bool(goes_back and age.max() < 24 and age.min() != 0)


def _with_point_columns(table: Table) -> Table:
    """PySPLIT's tables hold each position as the text of a point."""
    geometry = table.find("geometry")
    if not geometry or "lon" in titles_of(table, {}):
        return table
    point = table.cells[geometry].astype(str).str.extract(POINT).astype(float)
    return replace(table, cells=table.cells.assign(lon=point[0], lat=point[1], height=point[2]))


def _refuse_cut_last_row(table: Table, columns: list[str]) -> None:
    if not table.delimiter or len(table.cells) < 2 or table.file.data[-1:] in b"\r\n\0":
        return
    blank = (table.cells[columns] == "").to_numpy(dtype=bool)
    if blank[-1].any() and not blank[:-1].any():
        raise table.file.error("the file is cut short in the middle of an endpoint.", table.cells.index[-1])


def _note_lost_hours(
    table: Table, start: np.ndarray, values: dict[str, np.ndarray], first: np.ndarray, notes: Notes
) -> None:
    places = pd.DataFrame({name: values[name][first] for name in ("lon", "lat", "height") if name in values})
    if np.array_equal(start, start.astype("datetime64[D]")) and places.assign(start=start).duplicated().any():
        notes.add(
            "Several runs arrive at one place at 00:00 of one day. If the arrivals have lost their hour, restore it, "
            "or all these runs get the sample of midnight",
            table.file.name,
        )
