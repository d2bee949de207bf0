"""FLEXPART's trajectories.txt: the centre of each release's particles, as its plumetraj and openouttraj write it."""

import re

import numpy as np

from trajlab._util.errors import Notes
from trajlab.io.parsing import times
from trajlab.io.parsing.fixed_width import cut_at, fortran_numbers
from trajlab.io.parsing.opener import File
from trajlab.io.trajectories.assemble import Runs

OPENING = re.compile(r"\s*(\d{8})\s+(\d{1,6})\b[^\n]*\n\s*(?:-?\d+\s+){3}(\d+)[ \t]*\n")
NUMBER = r"[-+]?\d*\.?\d+(?:[Ee][-+]?\d+)?"
# Ten numbers, which some compilers wrap, and a line for the name, which may be blank.
RELEASE = re.compile(rf"\s*((?:{NUMBER}\s+){{9}}\d+)[ \t]*\n(?! *\d+ *-?\d+ *-?\d+\.\d{{4}})(?:[^\n]*\n)?")
NAMELESS_RELEASE = re.compile(rf"\s*((?:{NUMBER}\s+){{9}}\d+)[ \t]*\n")
# After the release's number and the age, with each field's width. The clusters of particles follow, and are not read.
COLUMNS = {
    "lon": 9,
    "lat": 9,
    "altitude": 8,
    "terrain": 8,
    "mixing_depth": 8,
    "tropopause": 8,
    "potential_vorticity": 8,
    "spread": 8,
    "spread_in_clusters": 8,
    "vertical_spread": 8,
    "vertical_spread_in_clusters": 8,
    "share_in_mixed_layer": 6,
}
EDGES = np.cumsum([0, 5, 8, *COLUMNS.values()]).tolist()
DESCRIBED = {
    "spread": {"long_name": "Particles' distance from their centre, root mean square", "units": "km"},
    "vertical_spread": {"long_name": "Standard deviation of the particles' heights", "units": "m"},
    "share_in_mixed_layer": {"long_name": "Particles in the mixed layer", "units": "%"},
}
KEPT = ("lon", "lat", "altitude", "terrain", "mixing_depth", *DESCRIBED)
ABOVE_GROUND, ABOVE_SEA, ON_PRESSURE = 1, 2, 3


def is_flexpart(text: str) -> bool:
    opening = OPENING.match(text[:2000])
    return bool(opening and NAMELESS_RELEASE.match(text, opening.end()))


def read(file: File, text: str, notes: Notes) -> Runs:
    opening = OPENING.match(text)
    assert opening
    position, listed = opening.end(), []
    for _ in range(int(opening[3])):
        if not (release := RELEASE.match(text, position) or NAMELESS_RELEASE.match(text, position)):
            raise file.error("expected a release's times, corners and heights.", text.count("\n", 0, position) + 1)
        listed.append(release[1].split())
        position = release.end()
    lines = enumerate(text[position:].split("\n"), text.count("\n", 0, position) + 1)
    rows = np.array([_fields(file, number, line) for number, line in lines if line.strip()])
    if not len(rows):
        raise file.error("the file lists releases but no positions. The run failed, or the file is cut short.")
    if not np.isin(rows[:, 0], np.arange(len(listed)) + 1).all():
        raise file.error(f"a position belongs to none of the {len(listed)} releases that the header lists.")
    begin, end, west, south, east, north, low, high, kind, _ = np.array(listed, dtype=float).T
    release_of, seconds = rows[:, 0].astype(int) - 1, rows[:, 1]
    # The header's time is where the run begins, and releases count from it: backward, its end.
    backward = min(begin.min(), end.min()) < 0 or (max(begin.max(), end.max()) == 0 and seconds.min() < 0)
    if (early := seconds > 0 if backward else seconds < 0).any():
        notes.add("Left out positions from before the middle of a release, when few particles were out", file.name)
    columns = dict(zip(COLUMNS, rows[~early, 2:].T, strict=True))
    values = {name: columns[name] for name in KEPT}
    values["height"] = np.maximum(0, np.round(values["altitude"] - values["terrain"], 1))
    level = (low + high) / 2
    labels = {"model": "FLEXPART", "start_lon": (west + east) / 2, "start_lat": (south + north) / 2}
    labels["start_height"] = np.where(kind == ABOVE_GROUND, level, np.nan)
    if (kind == ON_PRESSURE).any():
        labels["start_pressure"] = np.where(kind == ON_PRESSURE, level, np.nan)
    if (kind == ABOVE_SEA).any():
        notes.add("Releases above sea level have no start height above ground", file.name)
    date, clock = float(opening[1]), int(opening[2])
    year, month, day = np.array([[date // 10000], [date // 100 % 100], [date % 100]])
    origin = times.from_parts(year, month, day, clock // 10000 * 3600 + clock // 100 % 100 * 60 + clock % 100)
    start_time = origin + np.trunc((begin + end) / 2).astype("int64") * times.SECOND
    notes.add("FLEXPART's paths are the centres of clouds of particles, which stray from the air's paths with age")
    age = seconds[~early] / 3600 + 0.0
    return Runs(file.name, start_time, release_of[~early], age, values, labels, variable_attrs=DESCRIBED)


def _fields(file: File, number: int, line: str) -> list[float]:
    count = len(EDGES) - 1
    splits = [line.split()[:count]]
    # Fields may touch, so their widths count first if the longitude's point is where FLEXPART writes it.
    if line.startswith(".", EDGES[3] - 5):
        splits.insert(0, cut_at(line, EDGES))
    fields = fortran_numbers(*splits, count=count)
    if fields is None:
        raise file.error(f"expected a plume's position, not {line.strip()[:60]!r}. The file may be cut short.", number)
    return fields
