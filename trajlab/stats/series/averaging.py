"""Means over the hours, days, months and years of a time zone, each with the share of its time that was measured."""

import datetime as dt
from numbers import Real

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes
from trajlab.core.samples import Samples

HOUR = np.timedelta64(1, "h")
MOST_YEARS = 200
# The longest sample, in hours, that shows each cycle.
CYCLES = {"hour": 8, "weekday": 28, "month": 45 * 24}


def fading_sum(gained: np.ndarray, kept: np.ndarray | float) -> np.ndarray:
    """Give level[t] = kept[t] * level[t - 1] + gained[t], starting from 0."""
    from scipy.linalg.lapack import dtbtrs  # scipy.signal, which has a filter for it, takes a second to import

    diagonals = np.ones((2, len(gained)), order="F")
    diagonals[1] = -np.roll(kept, -1)
    return dtbtrs(diagonals, gained, uplo="L", diag="U")[0]


def standard_time(zone: dt.tzinfo, year: int) -> dt.tzinfo:
    """Give a zone without its summer time."""
    offsets = [dt.datetime(year, month, 1, tzinfo=zone).utcoffset() or dt.timedelta() for month in (1, 7)]
    return dt.timezone(min(offsets))


def zone_name(zone: dt.tzinfo) -> str:
    return str(zone).removesuffix(":00").replace("+0", "+").replace("-0", "-")


def local_times(times: np.ndarray, zone: dt.tzinfo) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times, tz="UTC").tz_convert(zone).tz_localize(None)


def middles(samples: Samples) -> np.ndarray:
    return samples.start + (samples.end - samples.start) // 2


def usual_hours(samples: Samples) -> float:
    """Give how long the usual sample lasts."""
    return float(np.median((samples.end - samples.start) / HOUR))


def length_in_words(hours: float) -> str:
    return f"{hours / 24:.3g} days" if hours >= 48 else f"{hours:.3g} hours"


def start_notes(samples: Samples) -> Notes:
    """Begin the notes of a method with the remarks on its samples, and refuse dates that cannot be right."""
    first, last = pd.Timestamp(samples.start[0]), pd.Timestamp(samples.end.max())
    if last.year - first.year > MOST_YEARS:
        raise InputError(f"{samples.species} runs from {first.year} to {last.year}. Check its first and last dates.")
    notes = Notes()
    for remark in samples.remarks:
        notes.add(remark)
    return notes


def require_capture(min_capture: float) -> None:
    if not isinstance(min_capture, Real) or not 0 <= float(min_capture) <= 1:
        raise InputError(f"min_capture is a share from 0 to 1, such as 0.75; not {min_capture!r}.")


def has_capture(capture: pd.Series, least: float) -> pd.Series:
    """Tell which periods were measured for at least this share of their time, allowing for rounding."""
    return (capture > 0) & (capture >= least - 1e-9)


def calendar(samples: Samples, zone: dt.tzinfo, frequency: str) -> pd.DataFrame:
    """List the hours ("h"), days ("D"), months ("MS") or years ("YS") of the calendar years that hold samples.

    The index is the local start of each. ``start`` and ``end`` are in UTC.
    """
    years = local_times(np.array([middles(samples).min(), middles(samples).max()]), zone).year
    local = pd.date_range(str(years[0]), str(years[1] + 1), freq="YS" if frequency == "h" else frequency)
    zoned = local.tz_localize(zone, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward")
    edges = zoned.tz_convert(None).to_numpy("datetime64[ns]")
    if frequency == "h":
        edges = np.arange(edges[0], edges[-1] + HOUR, HOUR)
        local = local_times(edges, zone)
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:]}, local[:-1].rename("period"))


def period_means(samples: Samples, zone: dt.tzinfo, frequency: str) -> pd.DataFrame:
    """Add to the ``calendar`` each period's ``mean`` and ``capture``. A sample belongs where its middle falls."""
    table = calendar(samples, zone, frequency)
    start = table["start"].to_numpy()
    row = np.searchsorted(start, middles(samples), side="right") - 1
    hours = (samples.end - samples.start) / HOUR
    measured = np.bincount(row, hours, len(table))
    table["mean"] = np.bincount(row, hours * samples.value, len(table)) / np.where(measured > 0, measured, np.nan)
    table["capture"] = np.minimum(measured / ((table["end"].to_numpy() - start) / HOUR), 1)
    return table


def monthly_means(samples: Samples, zone: dt.tzinfo = dt.UTC) -> pd.DataFrame:
    """Give the ``period_means`` of the months from the first sample to the last."""
    months = period_means(samples, zone, "MS")
    return months.loc[months["mean"].first_valid_index() : months["mean"].last_valid_index()]


def cycles_shown(samples: Samples) -> list[str]:
    """List the CYCLES that a record's samples are short enough to show."""
    hours = usual_hours(samples)
    return [cycle for cycle, longest in CYCLES.items() if hours <= longest]


def cycle_means(samples: Samples, zone: dt.tzinfo, cycle: str) -> pd.DataFrame:
    """Give the ``mean`` by local hour (0 to 23), weekday (0 is Monday) or month (1 to 12), with ``low`` and ``high``.

    The 95 % interval takes each week as one independent piece of evidence, as a spell of weather lasts for days.
    """
    from scipy.special import stdtrit

    if cycle not in cycles_shown(samples):
        raise InputError(
            f"A sample of {samples.species} lasts {length_in_words(usual_hours(samples))}. Means by {cycle} need "
            f"samples of {length_in_words(CYCLES[cycle])} or less."
        )
    times = local_times(middles(samples), zone)
    place = {"hour": times.hour, "weekday": times.day_of_week, "month": times.month}[cycle]
    week = (times - times.min()).days // 7
    weekly = pd.Series(samples.value).groupby([place, week]).agg(["sum", "size"])
    totals = weekly.groupby(level=0).sum()
    mean = totals["sum"] / totals["size"]
    departures = (weekly["sum"] - weekly["size"].mul(mean, level=0)).groupby(level=0)
    weeks = departures.size().where(departures.size() > 1)
    error = departures.std() * np.sqrt(weeks) / totals["size"]
    margin = stdtrit(weeks - 1, 0.975) * error
    return pd.DataFrame({"mean": mean, "low": mean - margin, "high": mean + margin}).rename_axis(cycle)
