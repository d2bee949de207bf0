"""The periods between which emissions may change."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes
from trajlab.stats.attribution.inversion.measurements.record import Record

FEWEST_DAYS = 30
MOST_PERIODS = 30
# This share of the shorter period's months of the year must be in the other too.
COMMON_MONTHS = 0.75


def with_periods(record: Record, periods: Any, notes: Notes) -> Record:
    """Divide a record by ``"year"``, or at the dates on which a new period begins."""
    if periods is None:
        return record
    is_yearly = isinstance(periods, str) and periods == "year"
    divided = replace(record, period_starts=_new_years(record, notes) if is_yearly else _dates(periods))
    if divided.period_count < 2:
        raise InputError(
            f"A change needs two periods with samples on {FEWEST_DAYS} days each, and this record has one. Give a "
            "longer record, or the date on which the second period begins."
        )
    if divided.period_count > MOST_PERIODS:
        raise InputError(f"periods would give {divided.period_count} periods, and the limit is {MOST_PERIODS}.")
    for number, name in enumerate(period_names(divided)):
        if (days := _days(divided.start[divided.period == number])) < FEWEST_DAYS:
            raise InputError(
                f"The period {name} has samples on {days} days, and needs {FEWEST_DAYS}. The record runs from "
                f"{_day(record.start.min())} to {_day(record.start.max())}. Choose other dates for periods."
            )
    if not has_seasons(divided):
        notes.add(
            "The first and the last period cover different months. So no seasonal cycle is fitted, and a change "
            "includes that of the seasons. To leave it out, compare the same months of two years"
        )
    return divided


def period_names(record: Record) -> list[str]:
    starts = pd.DatetimeIndex(record.period_starts)
    if starts.is_year_start.all() and (np.diff(starts.year) == 1).all():
        first = pd.Timestamp(np.quantile(record.start.astype("int64"), 0.01)).year
        last = pd.Timestamp(np.quantile(record.start.astype("int64"), 0.99)).year
        if first == starts[0].year - 1 and last == starts[-1].year:
            return [str(first), *map(str, starts.year)]
    return [f"before {_day(starts[0])}", *(f"from {_day(start)}" for start in starts)]


def has_seasons(record: Record) -> bool:
    """Tell whether a seasonal cycle can be told from a change: the first and last period must cover like months."""
    if record.period_count == 1:
        return True
    months = _months(record)
    first, last = (set(np.unique(months[record.period == period])) for period in (0, record.period_count - 1))
    return len(first & last) >= COMMON_MONTHS * min(len(first), len(last))


def common_weather(record: Record) -> np.ndarray:
    """Choose the samples under whose weather the periods are compared: those of the months that both ends have."""
    months = _months(record)
    if not has_seasons(record):
        return np.ones(len(months), bool)
    return np.isin(months, months[record.period == 0]) & np.isin(
        months, months[record.period == record.period_count - 1]
    )


def _months(record: Record) -> np.ndarray:
    return record.start.astype("datetime64[M]").astype(int) % 12


def _new_years(record: Record, notes: Notes) -> np.ndarray:
    year = record.arrival_time[record.arrival].astype("datetime64[Y]")
    years = np.unique(year)
    is_long = np.array([_days(record.start[year == each]) >= FEWEST_DAYS for each in years])
    if not is_long.all():
        remark = f"Years with samples on fewer than {FEWEST_DAYS} days are counted with the year beside them"
        notes.add(remark, *map(str, years[~is_long]))
    return years[is_long][1:].astype("datetime64[ns]")


def _dates(periods: Any) -> np.ndarray:
    is_list = isinstance(periods, Iterable) and not isinstance(periods, str)
    try:
        # As text, so that the year 2015 is not read as nanoseconds.
        dates = pd.to_datetime([str(date) for date in (periods if is_list else [periods])], utc=True, format="ISO8601")
        return np.unique(dates.tz_convert(None).to_numpy("datetime64[ns]"))
    except ValueError as error:
        raise InputError(
            f'periods must be "year" or a list of dates, such as ["2015-01-01"], not {periods!r}.'
        ) from error


def _days(times: np.ndarray) -> int:
    return len(np.unique(times.astype("datetime64[D]")))


def _day(time: Any) -> str:
    return f"{pd.Timestamp(time):%Y-%m-%d}"
