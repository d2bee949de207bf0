"""Findings on the hours, days and years above a limit."""

from typing import Any

import numpy as np
import pandas as pd

from trajlab.interpretation import wording as say
from trajlab.interpretation.assessment import Assessment
from trajlab.stats.series.standards import MEANS, STANDARDS, Limit, limits_for

Year = dict[str, Any]
MOST_YEARS_NAMED = 6


def exceedances(table: pd.DataFrame) -> Assessment:
    attrs = table.attrs
    if "years" not in attrs:
        rows = say.counted(len(table), "period")
        return Assessment([f"The table lists {rows} above a limit."], ["It has lost the data capture of its years."])
    years = attrs["years"]
    rule = _rule(attrs, attrs["mean"])
    if attrs["mean"] == "1Y":
        answer = _yearly_means(attrs, rule)
    else:
        answer = [
            _counts(attrs),
            *_verdicts(attrs),
            *_rounding(attrs, rule),
            *_three_years(attrs, rule),
            *_worst(table),
            *_yearly_limit(attrs),
        ]
    if len(table) != (total := sum(year["count"] for year in years)):
        answer.insert(0, f"These are {len(table):,} of the result's {total:,} rows. What follows is about them all.")
    cautions = [*_capture(attrs), *say.remarks(attrs), f"Days and years are in {attrs['timezone']}."]
    if attrs["standard"]:
        cautions.append(
            f"The limit is from: {STANDARDS[attrs['standard']].source}. This is no official assessment, which may "
            "leave out natural dust and other exceptional events."
        )
    return Assessment(answer, cautions, table_of_years(attrs))


def _rule(attrs: say.Attrs, mean: str) -> Limit | None:
    """Find the limit for one kind of mean in a result's standard. A plain number has no standard."""
    limits = limits_for(attrs["species"], attrs["standard"]) if attrs["standard"] else []
    return next((limit for limit in limits if limit.mean == mean), None)


def limit_in_words(attrs: say.Attrs) -> str:
    """Give "the EU limit of 50 µg/m³", or only the concentration."""
    level = f"{attrs['limit']:g} {attrs['units']}".strip()
    return f"the {STANDARDS[attrs['standard']].title} of {level}" if attrs["standard"] else level


def table_of_years(attrs: say.Attrs) -> pd.DataFrame:
    """Give the years of a result with headings that can be shown."""
    years = pd.DataFrame(attrs["years"])
    columns = {"Year": years["year"].astype(str)}
    if attrs["mean"] == "1Y":
        columns[say.heading("Mean", attrs["units"])] = years["mean"].map(lambda mean: float(f"{mean:.3g}"))
    else:
        columns[f"{attrs['counted'].capitalize()}s above"] = years["count"]
        if years["allowed"].notna().all():
            columns["Allowed"] = years["allowed"]
    columns["Capture (%)"] = (100 * years["capture"]).round().astype(int)
    if years["verdict"].any():
        columns["Verdict"] = years["verdict"]
    return pd.DataFrame(columns)


def _subject(attrs: say.Attrs) -> str:
    mean = "highest hourly mean" if (attrs["mean"], attrs["counted"]) == ("1h", "day") else MEANS[attrs["mean"]]
    return f"The {mean} of {say.species_of(attrs)}"


def _named(years: list[Year]) -> str:
    """Give "2011 and 2014 to 2017"."""
    numbers = np.array([year["year"] for year in years])
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    parts = [[f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run) for run in runs]
    return say.joined(name for part in parts for name in part)


def _measured_years(attrs: say.Attrs) -> list[Year]:
    return [year for year in attrs["years"] if np.isfinite(year["mean"])]


def _counts(attrs: say.Attrs) -> str:
    years = _measured_years(attrs)
    unit = attrs["counted"]
    subject = _subject(attrs)
    total = sum(year["count"] for year in years)
    if not total:
        highest = say.amount(np.nanmax(attrs["by_day"]), attrs["units"])
        return f"{subject} was never above {limit_in_words(attrs)} in {_named(years)}. The highest was {highest}."
    opening = f"{subject} was above {limit_in_words(attrs)} {'on' if unit == 'day' else 'in'}"
    if len(years) > MOST_YEARS_NAMED:
        worst = max(years, key=lambda year: year["count"])
        return (
            f"{opening} {say.counted(total, unit)} from {years[0]['year']} to {years[-1]['year']}. The most were in "
            f"{worst['year']} ({worst['count']:,}), and {years[-1]['year']} had {years[-1]['count'] or 'none'}."
        )
    counts = [say.counted(years[0]["count"], unit), *(f"{year['count']:,}" for year in years[1:])]
    by_year = (f"{count} of {year['year']}" for count, year in zip(counts, years, strict=True))
    return f"{opening} {say.joined(by_year)}."


def _rounding(attrs: say.Attrs, rule: Limit | None) -> list[str]:
    lowered = [year for year in attrs["years"] if year["legal_count"] < year["count"]]
    if not lowered or rule is None:
        return []
    left = say.joined(f"{year['legal_count']:,} in {year['year']}" for year in lowered[-MOST_YEARS_NAMED:])
    lowest = rule.level + (rule.step if rule.truncated else rule.step / 2)
    return [f"The standard rounds each mean, so one below {lowest:g} does not count. That leaves {left}."]


def _verdicts(attrs: say.Attrs) -> list[str]:
    years = attrs["years"]
    if years[0]["allowed"] is None:
        return []
    allowed = max(year["allowed"] for year in years)
    opening = (
        f"A year may have up to {say.counted(allowed, attrs['counted'])} above it." if allowed else "None is allowed."
    )
    forms = {
        "exceeded": "There were more in {}.",
        "met": "That was met in {}.",
        "cannot tell": "For {} too much is missing to tell.",
    }
    by_verdict = {verdict: [year for year in years if year["verdict"] == verdict] for verdict in forms}
    return [" ".join([opening, *(forms[verdict].format(_named(some)) for verdict, some in by_verdict.items() if some)])]


def _three_years(attrs: say.Attrs, rule: Limit | None) -> list[str]:
    if rule is None or rule.years == 1:
        return []
    judged = [year for year in attrs["years"] if year["three_year_verdict"] != "cannot tell"]
    if not judged:
        return ["The standard judges the mean of three complete years in a row, which this record does not have."]
    last = judged[-1]
    value = f"{last['three_year_mean']:.3g}"
    if rule.averages_count:
        value += " days a year"
    elif rule.mean == "1Y":
        value += f" {rule.units}"
    else:
        rank = f"{rule.percentile:g}th percentile" if rule.percentile else f"{last['allowed'] + 1}th highest day"
        value += f" {rule.units} for the year's {rank}"
    return [
        f"The standard judges the mean of three years. For {last['year'] - 2} to {last['year']} that is {value}, so "
        f"it was {last['three_year_verdict']}."
    ]


def _worst(table: pd.DataFrame) -> list[str]:
    if table.empty or not isinstance(table.index, pd.DatetimeIndex):
        return []
    when = table["mean"].idxmax()
    hour = f" at {when:%H:%M}" if table.attrs["counted"] == "hour" else ""
    return [f"The highest was {say.amount(table['mean'].max(), table.attrs['units'])}, on {say.day(when)}{hour}."]


def _yearly_limit(attrs: say.Attrs) -> list[str]:
    """Warn where the standard's limit for the year is passed, which a count of days or hours does not show."""
    yearly = _rule(attrs, "1Y")
    if yearly is None:
        return []
    above = [year for year in attrs["years"] if year["complete"] and year["mean"] >= yearly.level + yearly.step / 2]
    if not above:
        return []
    return [
        f"The yearly mean has a limit too, of {yearly.level:g} {yearly.units}. It was above that in {_named(above)}."
    ]


def _yearly_means(attrs: say.Attrs, rule: Limit | None) -> list[str]:
    years = attrs["years"]
    subject = _subject(attrs)
    limit = limit_in_words(attrs)
    above, within, unknown = (
        [year for year in years if year["verdict"] == verdict] for verdict in ("exceeded", "met", "cannot tell")
    )
    if above:
        headline = f"{subject} was above {limit} in {_named(above)}."
        headline += f" It was within it in {_named(within)}." if within else ""
    elif within:
        headline = f"{subject} was within {limit} in {_named(within)}."
    else:
        headline = f"No year of {say.species_of(attrs)} is complete enough to tell whether its mean was above {limit}."
    if unknown and (above or within):
        headline += f" For {_named(unknown)} too much is missing to tell."
    shown = _measured_years(attrs)
    shown = shown if len(shown) <= MOST_YEARS_NAMED else [shown[0], shown[-1]]
    means = say.joined(f"{year['mean']:.3g} in {year['year']}" for year in shown)
    units = f", in {attrs['units']}," if attrs["units"] else ""
    return [headline, f"The mean of what was measured{units} was {means}.", *_three_years(attrs, rule)]


def _capture(attrs: say.Attrs) -> list[str]:
    """Warn of the years that are not complete."""
    needed = 100 * attrs["year_capture"]
    incomplete = [year for year in attrs["years"] if not year["complete"]]
    low = [year for year in incomplete if 100 * year["capture"] < needed]
    uneven = [year for year in incomplete if year not in low]
    risk = "The mean may not be the year's." if attrs["mean"] == "1Y" else "The true count may be higher."
    cautions = []
    if low:
        shares = say.joined(f"{100 * year['capture']:.0f} % in {year['year']}" for year in low)
        cautions.append(f"Data capture is only {shares}, and {needed:.0f} % is needed. {risk}")
    if uneven:
        cautions.append(f"Data capture in {_named(uneven)} is too low in part of the year, or of many days. {risk}")
    return cautions
