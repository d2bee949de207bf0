"""The wind measured at a station, and its mean during each sample of a record."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes, listing
from trajlab.core.measuring.units import scale
from trajlab.core.samples import USUAL_COVERAGE, Samples, intervals_of, units_of
from trajlab.core.trajectories import period

# 990 is "variable" and 999 "missing" in NOAA's records. The others are what loggers and archives write for a gap.
DIRECTION_CODES = (888, 990, 999, 999.9, 9999, 99999, -1, -9, -9.9, -99, -99.9, -999, -999.9, -9999, -99999)
SPEED_CODES = (99, 99.9, 99.99, 999, 999.9, 9999, 99999, -1, -9, -9.9, -99, -99.9, -999, -999.9, -9999, -99999)
FASTEST = 75.0  # m/s, a mean wind in the strongest hurricanes
FASTEST_MEDIAN = 25.0  # m/s, more than on any summit
# A few impossible values are faults of the instrument. More than this share mean a wrong column or unit.
MOST_IMPOSSIBLE = 0.05
# A sample has a wind only if the wind was measured during this share of it.
LEAST_COVERED = 0.5
DIRECTION_STEPS = (45.0, 30.0, 22.5, 15.0, 11.25, 10.0, 5.0)


@dataclass(frozen=True)
class Wind:
    """The wind during intervals of time, in UTC and in order of their starts.

    ``speed`` is the mean speed in m/s: 0 in a calm, and NaN where it is unknown. ``direction`` is in degrees that the
    wind comes from, from 0 up to 360: NaN in a calm, and where it is variable or unknown. ``steadiness`` is the length
    of the mean vector over the mean speed: 1 if the wind kept its direction, and 0 where it has none.
    """

    start: np.ndarray
    end: np.ndarray
    speed: np.ndarray
    direction: np.ndarray
    steadiness: np.ndarray
    synthetic: str = ""

    def during(self, start: np.ndarray, end: np.ndarray) -> "Wind":
        """Average the wind over other intervals, longer or shorter: directions as vectors, and speeds as numbers."""
        start = np.asarray(start, dtype="datetime64[ns]")
        end = np.asarray(end, dtype="datetime64[ns]")
        if (same := self._same_intervals(start, end)) is not None:
            return same
        measured = np.isfinite(self.speed)
        speed = np.where(measured, self.speed, 0.0)
        eastward, northward = np.nan_to_num(components(speed * self.steadiness, self.direction))
        covered, distance, eastward, northward = self._integrals([measured, speed, eastward, northward], start, end)

        hours = (end - start) / np.timedelta64(1, "h")
        covered = np.where((covered > 0) & (covered >= LEAST_COVERED * hours - 1e-6), covered, np.nan)
        # Rounding removes the error of the running sums, so that a calm stays 0 and north stays 0.
        mean_speed = np.round(distance / covered, 6) + 0.0
        resultant, direction = speed_and_direction(eastward / covered, northward / covered)
        steadiness = np.divide(resultant, mean_speed, out=np.zeros(len(start)), where=mean_speed > 0)
        steadiness = np.round(np.minimum(steadiness, 1.0), 4)
        direction = np.where(steadiness > 0, np.round(direction, 4) % 360, np.nan)
        return Wind(start, end, mean_speed, direction, steadiness, self.synthetic)

    def means(self, columns: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Average values by (row, column) over other intervals, as (interval, column). 0 where no row reaches."""
        row = np.searchsorted(self.start, start).clip(max=len(self.start) - 1)
        if (self.start[row] == start).all() and (self.end[row] == end).all():
            return columns[row]
        covered, *integrals = self._integrals([np.ones(len(self.start)), *columns.T], start, end)
        return np.column_stack(integrals) / np.maximum(covered, 1e-3)[:, None]

    def _same_intervals(self, start: np.ndarray, end: np.ndarray) -> "Wind | None":
        """Pick the rows, if each interval is a row's own or meets none. That is the usual case, and needs no mean."""
        if (self.start[1:] < self.end[:-1]).any():
            return None
        row = np.searchsorted(self.end, start, side="right").clip(max=len(self.end) - 1)
        is_same = (self.start[row] == start) & (self.end[row] == end)
        if not (is_same | (self.start[row] >= end) | (self.end[row] <= start)).all():
            return None
        speed, direction = (np.where(is_same, values[row], np.nan) for values in (self.speed, self.direction))
        return Wind(start, end, speed, direction, self.steadiness[row] * is_same, self.synthetic)

    def _integrals(self, series: list[np.ndarray], start: np.ndarray, end: np.ndarray) -> list[np.ndarray]:
        """Integrate each series over hours, from each start to its end."""
        edges, first, last = (
            (times - self.start[0]) / np.timedelta64(1, "h")
            for times in (np.concatenate([self.start, self.end]), start, end)
        )
        order = np.argsort(edges, kind="stable")
        edges = edges[order]
        integrals = []
        for values in series:
            steps = np.concatenate([values * 1.0, values * -1.0])[order]
            running = np.concatenate([[0.0], np.cumsum(np.cumsum(steps)[:-1] * np.diff(edges))])
            integrals.append(np.interp(last, edges, running) - np.interp(first, edges, running))
        return integrals


def as_wind(wind: pd.DataFrame | Wind, notes: Notes) -> Wind:
    """Check a table of ``ws`` and ``wd``, and give each row that has a speed its interval in UTC."""
    if isinstance(wind, Wind):
        return wind
    if not isinstance(wind, pd.DataFrame):
        raise InputError("Expected the wind as a DataFrame with the columns ws and wd, as read_wind gives it.")
    speeds = _column(wind, "ws")
    units = units_of(speeds).strip()
    if units and scale(units, "m/s") != (1, 0):
        raise InputError(f"The wind's speed is in {units}, not m/s. Read it with read_wind, which converts.")
    speed, direction = screen(_numbers(speeds), _numbers(_column(wind, "wd")), notes)
    start, end = intervals_of(wind.index, "The wind")
    valid = np.flatnonzero(np.isfinite(speed) & ~np.isnat(start))
    if valid.size == 0:
        raise InputError("The wind has no valid speed.")
    rows = valid[np.argsort(start[valid], kind="stable")]

    repeated = np.flatnonzero((start[rows[1:]] == start[rows[:-1]]) & (end[rows[1:]] == end[rows[:-1]]))
    for column in (speed, direction):
        differs = ~np.isclose(column[rows[repeated]], column[rows[repeated + 1]], equal_nan=True)
        if differs.any():
            when = pd.Timestamp(start[rows[repeated[differs.argmax()]]])
            raise InputError(f"The wind has different values for {when}. Keep one station.")
    rows = np.delete(rows, repeated)
    steadiness = np.isfinite(direction[rows]).astype(float)
    synthetic = str(wind.attrs.get("synthetic", ""))
    return Wind(start[rows], end[rows], speed[rows], direction[rows], steadiness, synthetic)


def wind_for(samples: Samples, wind: Wind, notes: Notes) -> Wind:
    """Give the mean wind during each sample. Say how many samples have none, and refuse when none has any."""
    found = wind.during(samples.start, samples.end)
    total = len(samples.start)
    matched = int(np.isfinite(found.speed).sum())
    if matched < total:
        ranges = (
            f"Wind: {period([wind.start[0], wind.end.max()])}. "
            f"Valid samples: {period([samples.start[0], samples.end.max()])}"
        )
        if matched == 0:
            raise InputError(
                f"The wind was measured during none of the {total:,} valid samples of {samples.species}, or for less "
                f"than half of each. {ranges}. Check the period and the time zone."
            )
        verb = "has" if total - matched == 1 else "have"
        remark = f"{total - matched:,} of {total:,} samples of {samples.species} {verb} no measured wind"
        is_usual = matched >= USUAL_COVERAGE * total
        notes.add(remark if is_usual else f"{remark}. {ranges}", quiet=is_usual)
    return found


def screen(speed: np.ndarray, direction: np.ndarray, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """Blank the fill codes and impossible values of speeds in m/s and directions in degrees, and calms' directions."""
    speed = _without_codes(speed, SPEED_CODES, "speeds", notes)
    speed = _possible(speed, FASTEST, "speeds", "m/s", notes)
    if np.isfinite(speed).any() and (median := np.nanmedian(speed)) > FASTEST_MEDIAN:
        raise InputError(f"Half of the wind's speeds are above {median:g} m/s, which is impossible. Check their unit.")

    if _is_signed(direction):
        notes.add("The wind's directions run from -180 to 180, and -90 is taken as a wind from the west")
        direction = np.where(np.abs(direction) <= 180, direction % 360, direction)
    direction = _without_codes(direction, DIRECTION_CODES, "directions", notes)
    direction = _possible(direction, 360, "directions", "degrees", notes)
    direction = np.where(speed > 0, direction, np.nan)
    known = direction[np.isfinite(direction)]
    # In weeks of real wind, some of it comes from outside one tenth of the compass.
    if known.size >= 500 and known.max() <= 36 and np.unique(known).size >= 8:
        raise InputError(
            f"No direction of the wind is above {known.max():g}. They may be in radians, tens of degrees or numbered "
            "sectors. Give them in degrees."
        )
    if _zero_is_a_code(known):
        notes.add(
            f"{int((known == 0).sum()):,} directions of the wind are exactly 0, far more than are near it. They are "
            "taken as calm or variable, not as north"
        )
        direction = np.where(direction == 0, np.nan, direction)
    return speed, np.where(direction == 360, 0.0, direction)


def components(speed: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give u and v, the eastward and northward parts of the air's motion. A calm has 0 for both."""
    angle = np.radians(np.where(speed == 0, 0.0, direction))
    return -speed * np.sin(angle), -speed * np.cos(angle)


def speed_and_direction(eastward: np.ndarray, northward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the speed of u and v, and the degrees that the wind comes from. A calm has no direction."""
    speed = np.hypot(eastward, northward)
    direction = np.round(np.degrees(np.arctan2(-eastward, -northward)), 9) % 360
    return speed, np.where(speed > 0, direction, np.nan)


def turn(direction: np.ndarray | float, origin: np.ndarray | float) -> np.ndarray:
    """Give the degrees clockwise from `origin` to `direction`, from -180 up to 180."""
    difference = np.asarray(direction) - origin
    return difference - 360 * np.floor(difference / 360 + 0.5)  # many times faster than the remainder of floats


def direction_step(direction: np.ndarray) -> float:
    """Give the degrees to which directions were rounded: 22.5 for 16 points of the compass, and 1 if they are fine."""
    known = direction[np.isfinite(direction)][:5000]
    for step in DIRECTION_STEPS:
        on_a_step = np.abs(known - step * np.round(known / step)) <= 0.51  # 22.5 is often stored as 22 or 23
        if on_a_step.sum() > 0.95 * known.size:
            return step
    return 1.0


def sector_shares(direction: np.ndarray, sectors: int, step: float) -> np.ndarray:
    """Share each direction among sectors, by (direction, sector). The first sector is centred on north.

    A direction that was rounded to `step` is spread evenly over what it stands for. Otherwise some sectors would hold
    more of the possible readings than others, or none. A row is all 0 where there is no direction.
    """
    return shares_by_half_degree(sectors, step)[half_degrees(direction)]


def half_degrees(direction: np.ndarray) -> np.ndarray:
    """Give each direction's row in ``shares_by_half_degree``. The last row is for no direction."""
    return np.where(np.isfinite(direction), np.round(2 * direction), 721).astype(int)


def shares_by_half_degree(sectors: int, step: float) -> np.ndarray:
    """Give the table behind ``sector_shares``, for directions from 0 to 360 and then for none."""
    width = 360 / sectors
    offset = turn(np.arange(721)[:, None] / 2, width * np.arange(sectors))
    overlap = np.minimum(offset + step / 2, width / 2) - np.maximum(offset - step / 2, -width / 2)
    return np.vstack([overlap.clip(0) / step, np.zeros(sectors)])


def _column(wind: pd.DataFrame, name: str) -> pd.Series:
    titles = [title for title in wind.columns if str(title).strip().lower() == name]
    if len(titles) != 1:
        raise InputError(
            "The wind needs one column ws, in m/s, and one column wd, in degrees that it comes from. "
            f"It has: {listing(wind.columns) or 'none'}. Read it with read_wind, or rename its columns."
        )
    return wind[titles[0]]


def _numbers(column: pd.Series) -> np.ndarray:
    try:
        return column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The wind's {column.name} holds text, not only numbers ({error}). Read it with read_wind, which knows "
            "the points of the compass."
        ) from error


def _without_codes(values: np.ndarray, codes: tuple[float, ...], name: str, notes: Notes) -> np.ndarray:
    coded = (values < 0) | (values >= min(code for code in codes if code > 0))
    coded[coded] = np.isin(np.round(values[coded], 2), codes)
    if coded.any():
        found = listing(f"{code:g}" for code in np.unique(values[coded]))
        notes.add(f"{int(coded.sum()):,} {name} of the wind are codes for no value ({found})", quiet=True)
    return np.where(coded, np.nan, values)


def _possible(values: np.ndarray, highest: float, name: str, unit: str, notes: Notes) -> np.ndarray:
    impossible = (values < 0) | (values > highest)
    count = int(impossible.sum())
    if count:
        fault = f"{count:,} {name} of the wind lie outside 0 to {highest:g} {unit}, such as {values[impossible][0]:g}"
        if count > max(1, MOST_IMPOSSIBLE * (~np.isnan(values)).sum()):
            raise InputError(f"{fault}. Check the column and its unit, and blank any code for a missing value.")
        notes.add(f"{fault}, and are left out")
    return np.where(impossible, np.nan, values)


def _is_signed(direction: np.ndarray) -> bool:
    """Tell whether directions run from -180 to 180: codes for missing are only a few distinct negative numbers."""
    negative = direction[(direction < 0) & (direction >= -180) & ~np.isin(direction, DIRECTION_CODES)]
    return np.unique(negative).size >= 3 and not ((direction > 180) & (direction <= 360)).any()


def _zero_is_a_code(direction: np.ndarray) -> bool:
    """Tell whether 0 is much more frequent than any other direction near north, as where it stands for calm."""
    near_north = direction[((direction > 0) & (direction <= 45)) | (direction >= 315)]
    if near_north.size < 20:
        return False
    _, counts = np.unique(np.round(near_north), return_counts=True)
    return int((direction == 0).sum()) > max(20, 8 * counts.max())
