"""The hours, days and years above a limit, counted as the law counts them."""

import datetime as dt
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes, listing, require_count
from trajlab._util.rounding import as_printed
from trajlab.core.measuring.time_zones import time_zone
from trajlab.core.measuring.units import ZERO_CELSIUS, concentration_factor, is_mixing_ratio
from trajlab.core.samples import Samples, as_samples, intervals_of
from trajlab.stats.series import averaging
from trajlab.stats.series.standards import MEANS, STANDARDS, Limit, Standard, limits_for, standard_named

USUAL_CAPTURE = 0.75
MEAN_NAMES = {
    **dict.fromkeys(["1h", "h", "hour", "hourly"], "1h"),
    "8h": "8h",
    **dict.fromkeys(["1d", "d", "24h", "day", "daily"], "1D"),
    **dict.fromkeys(["1y", "y", "1ys", "ys", "1ye", "ye", "year", "yearly", "annual"], "1Y"),
}
# The longest sample, in hours, that each mean can be made from. A filter is seldom changed on the minute.
LONGEST_SAMPLE = {"1h": 1.05, "8h": 1.05, "1D": 28, "1Y": 380 * 24}
# A mean is compared to so many decimals, so that the sum of 24 values of 50.1 and 49.9 is not above 50.
DECIMALS = 9
# The mean of a record without a unit must lie between these multiples of the limit, or its unit must be another.
PLAUSIBLE = (1 / 5000, 50)
CHINA_REVISED = np.datetime64("2026-03-01")


def exceedances(
    values: pd.Series,
    limit: float | str,
    *,
    mean: str = "1D",
    timezone: str = "UTC",
    min_capture: float = USUAL_CAPTURE,
    allowed: int | None = None,
    units: str | None = None,
) -> pd.DataFrame:
    """List the hours, days or years whose mean is above a limit, and count them in each year.

    Parameters
    ----------
    values : pandas.Series
        Concentrations by time: one column of :func:`read_samples`. A standard knows the pollutant by its name.
    limit : float or str
        A concentration in the unit of ``values``; or a standard: "WHO", "EU", "EU 2030", "US" or "China".
    mean : {"1D", "1h", "8h", "1Y"}
        The daily or hourly mean, each day's highest running 8-hour mean, or the mean of the calendar year. Where a
        standard has no daily limit, "1D" gives its usual one for the pollutant, with a note.
    timezone : str
        The zone of the days and years, such as "Europe/London" or "UTC+8". A standard ignores summer time.
    min_capture : float
        The share of a period, from 0 to 1, that must be measured for its mean to count. At 0.75, a standard's own
        rule applies.
    allowed : int, optional
        How many a year may have, for a limit that is a number.
    units : str, optional
        The unit of ``values``, where they do not carry it.

    Returns
    -------
    pandas.DataFrame
        A row for each period above the limit, by its local start. It has ``start`` and ``end`` in UTC, the ``mean``,
        its ``capture`` from 0 to 1, and the ``limit``. ``counts`` is false where the standard rounds the mean down to
        the limit. ``pd.DataFrame(result.attrs["years"])`` has each year's ``count``, the ``legal_count`` after
        rounding, how many are ``allowed``, its ``mean`` and ``capture``, whether it is ``complete``, and the
        ``verdict``: "met", "exceeded" or "cannot tell".

    See Also
    --------
    find_episodes : Runs of single samples above a threshold.

    Notes
    -----
    This is no official assessment. It subtracts no natural dust or exceptional events, and fills no gaps.

    Examples
    --------
    >>> hours = pd.date_range("2021-03-01", periods=72, freq="h")
    >>> pm10 = pd.Series(np.repeat([30.0, 64.0, 48.0], 24), hours, name="PM10")
    >>> days = tl.exceedances(pm10, "EU", units="ug/m3")
    >>> days["mean"].to_dict()
    {Timestamp('2021-03-02 00:00:00'): 64.0}
    >>> pd.DataFrame(days.attrs["years"])[["year", "count", "allowed", "verdict"]].values.tolist()
    [[2021, 1, 35, 'cannot tell']]
    """
    averaging.require_capture(min_capture)
    samples = as_samples(values)
    samples = replace(samples, units=units or samples.units, value=_as_measured(samples, values))
    notes = averaging.start_notes(samples)
    zone = time_zone(timezone)
    factor = 1.0
    if isinstance(limit, str):
        if allowed is not None:
            raise InputError("A standard says itself how many are allowed. Give allowed only with a number as limit.")
        name = standard_named(limit)
        standard = STANDARDS[name]
        rule = _limit_of(samples, name, _mean_named(mean), notes)
        factor = _factor_to(rule, standard, samples, notes)
        samples = replace(samples, value=samples.value * factor)
        zone = averaging.standard_time(zone, pd.Timestamp(samples.start[-1]).year)
    else:
        name = ""
        standard = Standard("limit", "", ())
        rule = _own_limit(samples, limit, _mean_named(mean), allowed)
    if min_capture != USUAL_CAPTURE:
        standard = replace(standard, day_capture=min_capture, year_capture=min_capture, part_capture=0)
    _note_other_zone(values, timezone, notes)

    means, short_means = _means(samples, zone, rule, standard, min_capture, notes)
    means["above"] = means["valid"] & (means["mean"].round(DECIMALS) > rule.level)
    means["counts"] = means["above"] & (_rounded(means["mean"], rule, standard) > rule.level)
    years = _years(means, short_means, averaging.period_means(samples, zone, "YS"), rule, standard)

    table = means.loc[means["above"], ["start", "end", "mean", "capture", "counts"]]
    table.insert(4, "limit", float(rule.level))
    daily = short_means["mean"].where(short_means["valid"]).groupby(short_means.index.floor("D")).max()
    daily = daily.loc[daily.first_valid_index() : daily.last_valid_index()]
    table.attrs = {
        "method": "exceedances",
        "species": samples.species,
        "units": rule.units,
        "unit_factor": factor,
        "limit": float(rule.level),
        "standard": name,
        "mean": rule.mean,
        "counted": "hour" if rule.mean == "1h" and not rule.once_a_day else "year" if rule.mean == "1Y" else "day",
        "timezone": averaging.zone_name(zone),
        "year_capture": standard.year_capture,
        "years": years,
        # For the figure, which shows the other days too.
        "first_day": f"{daily.index[0]:%Y-%m-%d}",
        "by_day": tuple(daily.round(4).tolist()),
        **({"adjusted": values.attrs["adjusted"]} if values.attrs.get("adjusted") else {}),
        **({"synthetic": samples.synthetic} if samples.synthetic else {}),
        "notes": notes.publish(),
    }
    return table


def days_above(result: pd.DataFrame) -> pd.DataFrame:
    """Give the ``start``, ``end`` and highest ``mean`` of each local day that has a row in a result."""
    if result.attrs["counted"] != "hour":
        return result[["start", "end", "mean"]]
    day = result.index.floor("D")
    start = result["start"] - (result.index - day)
    days = pd.DataFrame({"start": start, "end": start + pd.Timedelta(days=1), "mean": result["mean"]})
    return days.groupby(day).agg({"start": "min", "end": "min", "mean": "max"})


def on_days_above(values: pd.Series, result: pd.DataFrame) -> pd.Series:
    """Keep the samples of the days that have a row in a result."""
    days = days_above(result)
    start, end = intervals_of(values.index, str(values.name))
    middle = start + (end - start) / 2
    day = days["start"].searchsorted(middle, side="right") - 1
    return values[(day >= 0) & (middle < days["end"].to_numpy()[day])]


def _as_measured(samples: Samples, values: pd.Series) -> np.ndarray:
    """Give single-precision values their printed digits, so that 50.1 is not above a limit of 50.1."""
    is_single = np.all(values.dtypes == np.float32)
    return as_printed(samples.value.astype(np.float32)) if is_single else samples.value


def _mean_named(mean: str) -> str:
    if str(mean).lower() not in MEAN_NAMES:
        raise InputError(f"mean must be one of {listing(map(repr, MEANS))}, not {mean!r}.")
    return MEAN_NAMES[mean.lower()]


def _own_limit(samples: Samples, level: float, mean: str, allowed: int | None) -> Limit:
    if isinstance(level, bool) or not isinstance(level, Real) or not np.isfinite(float(level)):
        raise InputError(f"limit must be a number or one of {listing(map(repr, STANDARDS))}, not {level!r}.")
    if allowed is not None:
        require_count("allowed", allowed, 0)
    return Limit(samples.species, mean, float(level), samples.units, 0 if mean == "1Y" else allowed, step=0)


def _limit_of(samples: Samples, name: str, mean: str, notes: Notes) -> Limit:
    limits = {limit.mean: limit for limit in limits_for(samples.species, name)}
    title = STANDARDS[name].title
    if not limits:
        held = listing(limit.species for limit in STANDARDS[name].limits)
        raise InputError(
            f"trajlab has no {title} for {samples.species}, only for {held}. If it is one of those, give it that "
            "name. Or give the limit as a number."
        )
    if name == "China" and samples.end.max() > CHINA_REVISED:
        notes.add("GB 3095-2026 tightens China's limits from March 2026. Those of 2012 are used for all years here")
    if mean in limits:
        return limits[mean]
    if mean != "1D":
        raise InputError(
            f"trajlab has no {title} for the {MEANS[mean]} of {samples.species}. "
            f"Give mean={' or '.join(map(repr, limits))}, or the limit as a number."
        )
    usual = usual_limit(samples, list(limits.values()))
    notes.add(f"trajlab has no daily {title} for {samples.species}, so that for the {MEANS[usual.mean]} is used")
    return usual


def usual_limit(samples: Samples, limits: list[Limit]) -> Limit:
    """Choose the first of a standard's limits that the samples are short enough for."""
    hours = averaging.usual_hours(samples)
    return next((limit for limit in limits if hours <= LONGEST_SAMPLE[limit.mean]), limits[0])


def _factor_to(rule: Limit, standard: Standard, samples: Samples, notes: Notes) -> float:
    """Find the factor from the samples' unit to the limit's, and say what was converted or assumed."""
    species = samples.species
    if samples.units in ("", "1"):
        average = samples.value.mean()
        if not PLAUSIBLE[0] < average / rule.level < PLAUSIBLE[1]:
            raise InputError(
                f"{species} has no unit. The {standard.title} is {rule.level:g} {rule.units}, and a mean of "
                f"{average:.3g} cannot be in that unit. Give the record's own, as in units='ug/m3' or units='ppm'."
            )
        notes.add(f"{species} has no unit, and is taken to be in {rule.units}, as the {standard.title} is")
        return 1.0
    factor = concentration_factor(samples.units, rule.units, rule.species)
    if factor is None:
        raise InputError(
            f"{species} is in {samples.units}, which cannot be turned into the {rule.units} of the {standard.title}. "
            "Correct the unit with units=, or give the limit as a number."
        )
    if is_mixing_ratio(samples.units) != is_mixing_ratio(rule.units):
        expansion = (ZERO_CELSIUS + standard.celsius) / (ZERO_CELSIUS + 20)
        factor = factor * expansion if is_mixing_ratio(rule.units) else factor / expansion
        notes.add(
            f"{species} was converted from {samples.units} to {rule.units} for air at {standard.celsius:g} °C and "
            f"1013 hPa: 1 {samples.units} is {factor:.4g} {rule.units}"
        )
    return factor


def _note_other_zone(values: pd.Series, timezone: str, notes: Notes) -> None:
    own = getattr(values.index, "tz", None) or values.attrs.get("timezone")
    if timezone == "UTC" and str(own) not in ("None", "", "UTC", "as written"):
        notes.add(f"Days are counted in UTC, but the record's times were in {own}. For local days, give timezone")


def _means(
    samples: Samples, zone: dt.tzinfo, rule: Limit, standard: Standard, min_capture: float, notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the means that are compared with the limit; and those by hour or day, from which capture is judged."""
    samples = _short_enough(samples, rule.mean, notes)
    hours = averaging.period_means(samples, zone, "h")
    hours["valid"] = averaging.has_capture(hours["capture"], min_capture)
    if averaging.usual_hours(samples) < 1:  # the law builds longer means from valid hours
        _require_valid(hours, samples, "1h", min_capture)
        start, end, value = (hours.loc[hours["valid"], name].to_numpy() for name in ("start", "end", "mean"))
        samples = replace(samples, start=start, end=end, value=value)
    if rule.mean == "1h" and not rule.once_a_day:
        return hours, hours

    days = averaging.period_means(samples, zone, "D")
    if rule.mean in ("1h", "8h"):
        days = _daily_maxima(hours, days, rule, min_capture)
    days["valid"] = averaging.has_capture(days["capture"], standard.day_capture)
    if rule.mean == "1Y":
        return _yearly_means(samples, zone, days, standard)
    is_high = _rounded(days["mean"], rule, standard) > rule.level
    days["valid"] |= is_high & standard.keeps_high_days & (rule.mean != "1D")
    _require_valid(days, samples, rule.mean, standard.day_capture)
    if (dropped := days[is_high & ~days["valid"]]).size:
        remark = "Days that were above the limit in the hours measured, but have too few hours to count"
        notes.add(remark, *dropped.index.strftime("%Y-%m-%d"))
    if averaging.usual_hours(samples) > 20:
        hour = averaging.local_times(samples.start, zone).round("h").hour.to_series().mode()[0]
        if 1 < hour < 23:
            notes.add(f"The samples begin at {hour:02}:00, and each counts for the day that holds most of it")
    return days, days


def _short_enough(samples: Samples, mean: str, notes: Notes) -> Samples:
    longest = LONGEST_SAMPLE[mean]
    usual = averaging.usual_hours(samples)
    if usual > longest:
        needed = "a day" if mean == "1D" else "a year" if mean == "1Y" else "an hour"
        instead = "'1D' or '1Y'" if usual <= LONGEST_SAMPLE["1D"] else "'1Y'"
        raise InputError(
            f"A sample of {samples.species} lasts {averaging.length_in_words(usual)}, and the {MEANS[mean]} needs "
            f"samples of {needed} or less. Try mean={instead}. If the samples are shorter, with pauses between them, "
            "index them by intervals."
        )
    kept = (samples.end - samples.start) / averaging.HOUR <= longest
    if not kept.all():
        notes.add(f"{(~kept).sum():,} samples are too long for the {MEANS[mean]}, and are left out")
    return replace(samples, start=samples.start[kept], end=samples.end[kept], value=samples.value[kept])


def _require_valid(periods: pd.DataFrame, samples: Samples, mean: str, least: float) -> None:
    if not periods["valid"].any():
        raise InputError(
            f"{samples.species} is too sparse: no {MEANS[mean]} has the {100 * least:.0f} % of its time measured "
            "that it needs. Lower min_capture, if a mean of fewer hours will do."
        )


def _daily_maxima(hours: pd.DataFrame, days: pd.DataFrame, rule: Limit, min_capture: float) -> pd.DataFrame:
    """Give each day its highest hourly or running 8-hour mean. Its capture is the share of those that are valid."""
    hourly = pd.Series(hours["mean"].where(hours["valid"]).to_numpy())
    if rule.truncated:
        hourly = np.floor(hourly.round(DECIMALS))
    if rule.mean == "8h":
        running = hourly.rolling(8, min_periods=max(1, int(np.ceil(8 * min_capture - 1e-9)))).mean()
        # Put the first mean of each day at its midnight. A running mean stands at the last of its eight hours.
        hourly = running.shift(-(rule.first_window + 7))
    counted = (hours.index.hour < rule.windows).astype(bool)
    by_day = hourly[counted].groupby(hours.index[counted].floor("D"))
    return days.assign(mean=by_day.max(), capture=by_day.count() / by_day.size())


def _yearly_means(
    samples: Samples, zone: dt.tzinfo, days: pd.DataFrame, standard: Standard
) -> tuple[pd.DataFrame, pd.DataFrame]:
    years = averaging.period_means(samples, zone, "YS")
    if averaging.usual_hours(samples) > LONGEST_SAMPLE["1D"]:
        holding = samples.holding((days["start"] + pd.Timedelta(hours=12)).to_numpy())
        days = days.assign(mean=samples.value[holding], valid=holding >= 0)
    elif standard.yearly_from != "1h":
        daily = days["mean"].where(days["valid"])
        parts = daily.resample("QS").mean() if standard.yearly_from == "quarter" else daily
        years["mean"] = parts.resample("YS").mean()
    _require_valid(days, samples, "1D", standard.day_capture)
    years["valid"] = averaging.has_capture(years["capture"], standard.year_capture)
    return years, days


def _rounded(mean: Any, rule: Limit, standard: Standard) -> Any:
    if not rule.step:
        return np.round(mean, DECIMALS)
    steps = np.round(mean / rule.step, DECIMALS)
    whole = np.floor(steps) if rule.truncated else np.round(steps) if standard.halves_to_even else np.floor(steps + 0.5)
    return np.round(whole * rule.step, DECIMALS)


def _is_complete(valid: pd.Series, rule: Limit, standard: Standard) -> bool:
    """Tell whether a year's valid hours or days are enough for the standard."""
    if rule.summer_only:
        valid = valid[valid.index.month.isin(range(4, 10))]
    by_part = valid.groupby((valid.index.month - 1) // standard.part_months).mean()
    return bool(valid.mean() >= standard.year_capture and by_part.min() >= standard.part_capture)


def _years(
    means: pd.DataFrame, short_means: pd.DataFrame, whole: pd.DataFrame, rule: Limit, standard: Standard
) -> list[dict[str, Any]]:
    """Sum up and judge each calendar year from the first sample to the last."""
    years = []
    for year, capture in zip(whole.index.year, whole["capture"], strict=True):
        periods = means[means.index.year == year]
        # The time zone can push a few hours into another year.
        is_at_an_end = year in whole.index.year[[0, -1]]
        if is_at_an_end and capture < min(1 / 366, whole["capture"].max()) and not periods["above"].any():
            continue
        highest = np.sort(periods.loc[periods["valid"], "mean"].to_numpy())[::-1]
        complete = _is_complete(short_means.loc[short_means.index.year == year, "valid"], rule, standard)
        if rule.mean == "1Y":
            complete = bool(periods["valid"].iloc[0]) and (complete or not standard.part_capture)
        # An incomplete year is given the allowance of a whole one, so that "exceeded" holds whatever was missed.
        allowed = rule.allowed_among(len(highest) if complete else len(periods))
        legal_count = int(periods["counts"].sum())
        verdict = "met" if complete else "cannot tell"
        if allowed is not None and legal_count > allowed:
            verdict = "exceeded"
        years.append(
            {
                "year": int(year),
                "count": int(periods["above"].sum()),
                "legal_count": legal_count,
                "allowed": allowed,
                "mean": float((periods if rule.mean == "1Y" else whole[whole.index.year == year])["mean"].iloc[0]),
                # The highest mean after those that are allowed: the year's percentile, in the law's words.
                "deciding_mean": float(highest[allowed]) if allowed is not None and allowed < len(highest) else np.nan,
                "capture": float(capture),
                "complete": complete,
                "verdict": verdict if allowed is not None else "",
            }
        )
    if rule.years > 1:
        _judge_over_years(years, rule, standard)
    return years


def _judge_over_years(years: list[dict[str, Any]], rule: Limit, standard: Standard) -> None:
    """Add the mean over the years up to each, by which the law judges, where all of them are complete."""
    judged = "legal_count" if rule.averages_count else "deciding_mean"
    complete = {row["year"]: row[judged] for row in years if row["complete"]}
    for row in years:
        average = float(np.mean([complete.get(row["year"] - back, np.nan) for back in range(rule.years)]))
        exceeded = average > row["allowed"] if rule.averages_count else _rounded(average, rule, standard) > rule.level
        row["three_year_mean"] = average
        row["three_year_verdict"] = "cannot tell" if np.isnan(average) else "exceeded" if exceeded else "met"
