"""HYSPLIT's trajectory output (tdump), in format versions 0, 1 and 2."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from trajlab._util.errors import Notes
from trajlab.io.parsing import times
from trajlab.io.parsing.fixed_width import fortran_numbers
from trajlab.io.parsing.opener import File
from trajlab.io.trajectories.assemble import HYSPLIT_RAIN, Runs

DIAGNOSTICS = {
    "PRESSURE": "pressure",
    "THETA": "potential_temperature",
    "AIR_TEMP": "temperature",
    "RAINFALL": "rain",
    "MIXDEPTH": "mixing_depth",
    "RELHUMID": "relative_humidity",
    "SPCHUMID": "specific_humidity",
    "H2OMIXRA": "mixing_ratio",
    "TERR_MSL": "terrain",
    "SUN_FLUX": "solar_flux",
    "UWIND": "u",
    "VWIND": "v",
}
# By format version: the widths of age, latitude, longitude and height, and of each diagnostic.
WIDTHS = {0: ((8, 8, 8, 8), 8), 1: ((8, 9, 9, 9), 9), 2: ((8, 9, 9, 10), 10)}
FIXED_FIELDS = 12
CHILD_POSITION = 99.0
NO_VALUE = -999.0
# Hours by which an age printed with one decimal can differ from the clock.
AGE_ROUNDING = 0.051
OPENING = re.compile(r"\s*\d+(?:[ \t]+\d+)?[ \t]*\n\s*\S*[A-Za-z]\S*(?:[ \t]+-?\d+){4,5}[ \t]*(?:\n|$)")
LATER_OPENING = re.compile(r"^ *\d+(?: +\d+)? *\n *[A-Za-z]\S*(?: +-?\d+){4,5} *$", re.M)
DIRECTION = re.compile(r"\s*(\d+)\s*(FORWARD|BACKWARD)", re.I)
NUMBER = re.compile(r"-?\d*\.\d+|-?\d+")


@dataclass(frozen=True)
class Header:
    version: int
    model: str
    starts: np.ndarray  # year, month, day, hour, lat, lon, height
    backward: bool
    is_cluster_mean: bool
    diagnostics: list[str]
    lines: int
    characters: int


def is_tdump(text: str) -> bool:
    return bool(OPENING.match(text[:2000]))


def named_values(header: Header, columns: list[np.ndarray]) -> dict[str, np.ndarray]:
    names = ["height", *(DIAGNOSTICS.get(name, name.lower()) for name in header.diagnostics)]
    values = {"lon": columns[10], "lat": columns[9]}
    for name, column in zip(names, columns[FIXED_FIELDS - 1 :], strict=True):
        values[name] = column if column.min() > NO_VALUE else np.where(column == NO_VALUE, np.nan, column)
    return values


def marked(runs: Runs, header: Header) -> Runs:
    runs.from_tdump, runs.derived = True, header.is_cluster_mean
    if "rain" in runs.values and not header.model.startswith("HYSPLIT SYNTH"):
        runs.variable_attrs["rain"] = HYSPLIT_RAIN
    return runs


def nearest_year(written: np.ndarray, start_year: np.ndarray) -> np.ndarray:
    """Two digits mean the year nearest the start, so that a run from 2000 goes back into 1999."""
    return start_year + (written - start_year + 50) % 100 - 50


def read(file: File, text: str, notes: Notes, *, year_pivot: int, heights: str | None) -> list[Runs]:
    """The file's run, or its runs where several files were joined into one."""
    later = [found.start() for found in LATER_OPENING.finditer(text)] if text.count("WARD") > 1 else []
    edges = [0, *(edge for edge in later if text[: min(edge, 2000)].strip()), len(text)]
    found, lines_before = [], 0
    for piece in (text[begin:end] for begin, end in pairwise(edges)):
        header = read_header(file, piece, lines_before)
        rows = _endpoint_rows(file, piece[header.characters :], header, notes)
        found.append(to_runs(file, header, rows, notes, year_pivot=year_pivot, heights=heights))
        lines_before += piece.count("\n")
    return found


def read_header(file: File, text: str, lines_before: int = 0) -> Header:
    position, count = 0, lines_before

    def line() -> str:
        nonlocal position, count
        while position < len(text):
            end = text.find("\n", position)
            end = len(text) if end < 0 else end
            found, position, count = text[position:end], end + 1, count + 1
            if found.strip():
                return found
        raise file.error("the file is cut short within its header. Run this trajectory again.", count)

    opening = line().split()
    models = [line().split()[0] for _ in range(int(opening[0]))]
    kind = line()
    direction = DIRECTION.match(kind)
    if not direction:
        raise file.error(f"expected the trajectory count and FORWARD or BACKWARD, not {kind.strip()[:40]!r}.", count)
    starts = []
    for _ in range(int(direction[1])):
        starts.append(NUMBER.findall(line()))
        if len(starts[-1]) < 7:
            raise file.error("expected a start's year, month, day, hour, latitude, longitude and height.", count)
    listed = re.match(r"\s*(\d+)(.*)", line())
    # In version 0, names of eight letters touch each other.
    names = re.findall(r"\S{1,8}", listed[2].partition("!")[0]) if listed else []
    if not listed or len(names) < int(listed[1]):
        raise file.error("expected the count and the names of the diagnostics. The file may be cut short.", count)
    return Header(
        version=int(opening[1]) if len(opening) > 1 else 0,
        model="HYSPLIT " + "+".join(sorted(set(models))),
        starts=np.array([[*start[:4], *start[-3:]] for start in starts], dtype=float),
        backward=direction[2].upper() == "BACKWARD",
        is_cluster_mean="MEAN" in kind,
        diagnostics=names[: int(listed[1])],
        lines=count,
        characters=position,
    )


def _endpoint_rows(file: File, body: str, header: Header, notes: Notes) -> np.ndarray:
    if not body.strip():
        raise file.error("the file has a header but no endpoints. The run failed, or the file is cut short.")
    width = FIXED_FIELDS + len(header.diagnostics)
    lines = body.split("\n")
    if lines[-1].strip() and len(lines) > 1 and _is_clipped(lines):
        raise _cut_short(file, header.lines + len(lines))
    try:
        rows = np.loadtxt(lines, ndmin=2, comments=None)
        if rows.shape[1] == width:
            return rows
    except ValueError:
        pass
    return _irregular_rows(file, lines, header, notes)


def _is_clipped(lines: list[str]) -> bool:
    """Whether a last line with no line end stops inside its last number."""
    last = lines[-1].split()
    twin = next((line.split() for line in reversed(lines[:-1]) if len(line.split()) == len(last)), last)
    return len(last[-1].partition(".")[2]) < len(twin[-1].partition(".")[2])


def _cut_short(file: File, line: int) -> Exception:
    return file.error("the file is cut short in the middle of an endpoint. Run this trajectory again.", line)


def _irregular_rows(file: File, lines: list[str], header: Header, notes: Notes) -> np.ndarray:
    """The slow way, for fields that touch or overflow, lines that wrap, and diagnostics that are left out."""
    width = FIXED_FIELDS + len(header.diagnostics)
    fixed, each = WIDTHS.get(header.version, WIDTHS[2])
    rows: list[list[float]] = []
    numbers: list[int] = []
    for number, line in enumerate(lines, header.lines + 1):
        if not line.strip():
            continue
        continues = bool(rows) and FIXED_FIELDS <= len(rows[-1]) < width and not line.split()[0].isdigit()
        fields = _fields(line, [each] * width if continues else [6] * 8 + [*fixed] + [each] * width)
        if fields is None:
            raise file.error(f"expected the numbers of an endpoint, not {line.strip()[:60]!r}.", number)
        if continues:
            rows[-1] += fields
        else:
            rows.append(fields)
            numbers.append(number)
    omitted = header.is_cluster_mean or (len(rows) > 1 and all(len(row) == FIXED_FIELDS for row in rows[:-1]))
    for row, number in zip(rows, numbers, strict=True):
        if omitted and len(row) == FIXED_FIELDS:
            row += [np.nan] * len(header.diagnostics)
        elif len(row) < width and number == numbers[-1]:
            raise _cut_short(file, number)
        elif len(row) != width:
            raise file.error(f"this endpoint has {len(row)} values, where the header promises {width}.", number)
    if any("**" in line for line in lines):
        notes.add("Values too wide for their column (*****) are read as missing", file.name)
    return np.array(rows)


def _fields(line: str, widths: list[int]) -> list[float] | None:
    edges = np.cumsum([0, *widths]).tolist()
    by_width = [line[low:high] for low, high in zip(edges, edges[1:], strict=False) if low < len(line.rstrip())]
    if "*" in line:  # stars touch the field before them
        return fortran_numbers(by_width, line.split())
    return fortran_numbers(line.split(), by_width)


def to_runs(
    file: File, header: Header, rows: np.ndarray, notes: Notes, *, year_pivot: int, heights: str | None
) -> Runs:
    starts = header.starts.copy()
    number = rows[:, 0]
    if not ((number >= 1) & (number % 1 == 0) & (number <= len(starts))).all():
        raise file.error(f"an endpoint belongs to none of the {len(starts)} trajectories that the header lists.")
    trajectory = number.astype(np.int64) - 1
    begun, first = np.unique(trajectory, return_index=True)
    if len(begun) < len(starts):
        notes.add("Trajectories that the header lists have no endpoints", file.name)
    is_child = (starts[begun, 4] == CHILD_POSITION) & (starts[begun, 5] == CHILD_POSITION)
    starts[begun[is_child], 4:] = rows[first[is_child], 9:12]

    start_year = times.full_year(starts[:, 0], year_pivot)
    start_time = times.from_parts(start_year, starts[:, 1], starts[:, 2], starts[:, 3] * 3600)
    year = nearest_year(rows[:, 2], start_year[trajectory])
    clock = times.from_parts(year, rows[:, 3], rows[:, 4], rows[:, 5] * 3600 + rows[:, 6] * 60)
    if np.isnat(start_time).any() or np.isnat(clock).any():
        raise file.error("a start or an endpoint has a date that does not exist.")
    age = _ages(file, header, rows, trajectory, first, start_time, clock, notes)

    values = named_values(header, list(rows.T))
    if heights == "sea_level" and "terrain" not in values:
        raise file.error("heights above sea level need the terrain as well. Run HYSPLIT with TM_TERR=1.")
    if (no_place := (values["lat"] <= -99) | (values["lon"] <= -999)).any():
        values["lat"] = np.where(no_place, np.nan, values["lat"])
        values["lon"] = np.where(no_place, np.nan, values["lon"])
    labels = {"model": header.model, "start_lat": starts[:, 4], "start_lon": starts[:, 5], "start_height": starts[:, 6]}
    return marked(Runs(file.name, start_time, trajectory, age, values, labels), header)


def _ages(
    file: File,
    header: Header,
    rows: np.ndarray,
    trajectory: np.ndarray,
    first: np.ndarray,
    start_time: np.ndarray,
    clock: np.ndarray,
    notes: Notes,
) -> np.ndarray:
    """Ages from the clock, which is finer than the age column. Adds the minutes to ``start_time``."""
    printed = rows[:, 8]
    opening = first[printed[first] == 0]
    start_time[trajectory[opening]] += (rows[opening, 6] * 60).astype("int64") * times.SECOND
    age = (clock - start_time[trajectory]) / times.SECOND / 3600
    if (age[opening] != 0).any():
        # Staggered starts: every first row carries the time of the run's start, and ages count from there.
        notes.add("Staggered starts were given their own start times", file.name)
        age[opening] = 0
    elif (
        np.nanmax(np.abs(age - printed), initial=0) > AGE_ROUNDING
        and np.isfinite(printed).all()
        and len(start_time) == 1
    ):
        notes.add("The clock and the age column disagree; the ages are used", file.name)
        age = printed
    if ((age > 0) if header.backward else (age < 0)).any():
        raise file.error(
            f"the header says {'BACKWARD' if header.backward else 'FORWARD'}, but the times run the other way."
        )
    key = np.sort(trajectory * 10**9 + np.round(np.abs(age) * 3600).astype(np.int64))
    if (key[1:] == key[:-1]).any():
        order = np.lexsort((age, trajectory))
        twice = (np.diff(trajectory[order]) == 0) & (np.diff(age[order]) == 0)
        if (np.abs(np.diff(rows[order, 9:12], axis=0))[twice] > 0).any():
            raise file.error("a trajectory has two different endpoints for one time.")
        notes.add("Repeated endpoints count once", file.name)
    return age
