"""Measurements, and which trajectory belongs to which sample."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes, listing
from trajlab.core.branches import count_of
from trajlab.core.trajectories import period

MISSING_CODES_FROM = -99
# Every record has gaps. Only a greater loss than this hints at a wrong period or length of sample.
USUAL_COVERAGE = 0.9
FORMULAS = ("SO2", "SO4", "NO", "NO2", "NO3", "NOx", "O3", "CO", "CO2", "NH3", "NH4", "CH4", "PM10", "PM2.5", "PM1")
# openair and its kin write them in small letters, or with no point.
SPELLINGS = {name.lower(): name for name in FORMULAS} | {"pm25": "PM2.5", "pm2_5": "PM2.5"}


@dataclass(frozen=True)
class Samples:
    """The valid samples of one species, in order of time."""

    start: np.ndarray
    end: np.ndarray
    value: np.ndarray
    species: str
    units: str
    synthetic: str = ""
    remarks: tuple[str, ...] = ()

    def holding(self, times: np.ndarray) -> np.ndarray:
        """For each time the number of the sample that holds it, or -1."""
        times = np.asarray(times, dtype="datetime64[ns]")
        latest = np.searchsorted(self.start, times, side="right") - 1
        found = np.where((latest >= 0) & (times < self.end[latest]), latest, -1)
        # A long sample can reach past the end of a short one that began later.
        reach = np.maximum.accumulate(self.end)
        hidden = (found < 0) & (latest >= 0) & (times < reach[latest])
        found[hidden] = np.searchsorted(reach, times[hidden], side="right")
        return found


def as_samples(values: pd.Series | pd.DataFrame) -> Samples:
    """Check a Series of concentrations, and give each valid one its interval in UTC."""
    if isinstance(values, pd.DataFrame):
        if values.shape[1] != 1:
            raise InputError(f"Choose one species, as in samples[name]. The table has: {listing(values.columns)}.")
        values = values[values.columns[0]]
    if not isinstance(values, pd.Series):
        raise InputError("Expected concentrations as a pandas Series indexed by time: one column of read_samples.")
    species = "concentration" if values.name is None else str(values.name)
    try:
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{species} holds text, not only numbers ({error}). Read it with read_samples.") from error
    start, end = intervals_of(values.index, species)
    valid = np.flatnonzero(np.isfinite(numbers) & ~np.isnat(start))
    if valid.size == 0:
        raise InputError(f"{species} has no valid value.")
    order = valid[np.argsort(start[valid], kind="stable")]
    start, end, numbers = start[order], end[order], numbers[order]
    repeated = np.flatnonzero((start[1:] == start[:-1]) & (end[1:] == end[:-1]))
    conflicts = repeated[numbers[repeated] != numbers[repeated + 1]]
    if conflicts.size:
        raise InputError(
            f"{species} has different values for {pd.Timestamp(start[conflicts[0]])}. Keep one site, or average them."
        )
    start, end, numbers = (np.delete(column, repeated) for column in (start, end, numbers))
    remarks = []
    if isinstance(values.index, pd.DatetimeIndex) and (days := (end[0] - start[0]) / np.timedelta64(1, "D")) > 1:
        remarks.append(
            f"Each time of {species} is taken as the start of a sample of {days:g} days; if that is wrong, "
            "index it by intervals or periods"
        )
    wrong, usual = overlong(start, end)
    if wrong.any():
        first = int(wrong.argmax())
        remarks.append(
            f"The sample of {species} from {pd.Timestamp(start[first]):%Y-%m-%d %H:%M} to "
            f"{pd.Timestamp(end[first]):%Y-%m-%d %H:%M} lasts {(end - start)[first] / usual:,.0f} times as long as the "
            "usual one, and takes every arrival that no other holds; check its dates"
        )
    if flagged := int((numbers <= MISSING_CODES_FROM).sum()):
        remarks.append(f"{flagged:,} values of {species} look like codes for missing ({numbers.min():g}), and are used")
    return Samples(start, end, numbers, species, units_of(values), str(values.attrs.get("synthetic", "")), (*remarks,))


def overlong(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.timedelta64]:
    """The few samples that last so much longer than the usual one that a date may be mistyped; and the usual length."""
    length = end - start
    usual = np.sort(length)[(len(length) - 1) // 2]
    wrong = length > 10 * usual
    if wrong.any():
        starts = np.unique(start)
        covered = np.searchsorted(starts, end) - np.searchsorted(starts, start, side="right")
        wrong &= (covered >= 3) | (length > 40 * usual)
    return wrong & (wrong.sum() <= max(1, 0.03 * len(wrong))), usual


def usual_spelling(species: object) -> str:
    """Write "pm25" as "PM2.5". A name in mixed case is meant as it stands: Co is cobalt."""
    name = str(species)
    return SPELLINGS.get(name.lower(), name) if name.islower() or name.isupper() else name


def units_of(values: pd.Series) -> str:
    units = values.attrs.get("units", "")
    return str(units.get(values.name, "") if isinstance(units, dict) else units)


def commonest_spacing(times: np.ndarray) -> np.timedelta64 | None:
    return commonest(sorted_gaps(times))


def sorted_gaps(times: np.ndarray) -> np.ndarray:
    """The gaps between neighbours among the distinct times, shortest first."""
    # Whole numbers sort many times faster than times do.
    gaps = np.diff(np.sort(times[~np.isnat(times)].astype("datetime64[ns]").view("int64")))
    return np.sort(gaps[gaps > 0]).view("timedelta64[ns]")


def commonest(gaps: np.ndarray) -> np.timedelta64 | None:
    spacings, counts = np.unique(gaps.view("int64"), return_counts=True)
    return np.timedelta64(int(spacings[counts.argmax()]), "ns") if counts.size else None


def intervals_of(index: pd.Index, species: str) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(index, pd.PeriodIndex):
        return _utc(index.start_time), _utc((index + 1).start_time)
    if isinstance(index, pd.IntervalIndex) and isinstance(index.left, pd.DatetimeIndex):
        return _utc(index.left), _utc(index.right)
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(f"{species} is not indexed by time. Give it a DatetimeIndex, or use read_samples.")
    start = _utc(index)
    spacing = commonest_spacing(start)
    if spacing is None:
        raise InputError(f"{species} has too few times to show how long a sample lasts. Index it by intervals.")
    return start, start + spacing


def _utc(times: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(times if times.tz is None else times.tz_convert(None), dtype="datetime64[ns]")


def match(samples: Samples, start_times: np.ndarray, notes: Notes, weights: np.ndarray | None = None) -> np.ndarray:
    """Each trajectory's sample number, or -1. Says how many matched, and refuses when none did."""
    for remark in samples.remarks:
        notes.add(remark)
    found = samples.holding(start_times)
    if (found < 0).any():
        weights = np.ones(len(found)) if weights is None else weights
        matched, others, total = (count_of(one) for one in (weights[found >= 0], weights[found < 0], weights))
        ranges = f"Trajectories: {period(start_times)}. Valid samples: {period([samples.start[0], samples.end.max()])}"
        if matched == 0:
            raise InputError(
                f"None of the {total:,} trajectories arrives during a valid sample of {samples.species}. "
                f"{ranges}. Check the period and the time zone."
            )
        notes.add(
            f"{matched:,} of {total:,} trajectories found a valid sample of {samples.species}; "
            f"the other {others:,} are left out. {ranges}",
            quiet=matched >= USUAL_COVERAGE * total,
        )
    overlaps = int((samples.start[1:] < samples.end[:-1]).sum())
    if overlaps:
        notes.add(f"{overlaps:,} samples overlap the one before; an arrival during both goes to the later one")
    return found
