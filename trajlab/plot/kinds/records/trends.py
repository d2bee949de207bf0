"""A record's course in time: its cycles, its trend, and the record in average weather."""

import calendar
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, require_choice
from trajlab.core.measuring.time_zones import time_zone
from trajlab.core.samples import Samples, as_samples, units_of
from trajlab.plot.colours import INK, POLLUTED, category
from trajlab.plot.kinds.parts.public import in_panels, is_dict, public
from trajlab.plot.kinds.parts.ranges import time_axis, value_axis
from trajlab.plot.scene import Axis, Band, Boxes, Curve, Dots, Field, Key, Mark, Scene
from trajlab.plot.words import amount, details_of, number, period, species_name, typeset, with_units
from trajlab.stats.series import averaging, trends
from trajlab.stats.series.weather import normalising

MID_MONTH = np.timedelta64(15, "D")
MEASURED = "#9aa5b1"
# For each cycle: the label of its axis, the names of its places, and those of them that get a tick.
CYCLES = {
    "hour": ("Hour", {hour: f"{hour:02}" for hour in range(24)}, range(0, 24, 6)),
    "weekday": ("Weekday", dict(enumerate(calendar.day_abbr)), range(7)),
    "month": ("Month", {month: calendar.month_abbr[month] for month in range(1, 13)}, range(1, 13)),
}
MOST_LINES = 10


def is_trend(data: Any) -> bool:
    """Tell whether this is a result of ``trend`` or ``normalise``."""
    if isinstance(data, pd.Series):
        return normalising.months_compared(data) is not None
    return isinstance(data, xr.Dataset) and {"monthly_mean", "fitted"} <= set(data.data_vars)


@public
def trend(result: xr.Dataset | pd.Series, *, title: str | None = None) -> Scene:
    """Draw monthly means with their trend, or beside what they would have been in average weather.

    Parameters
    ----------
    result : xarray.Dataset, pandas.Series or dict
        The result of ``trend`` is drawn with its line and the 95 % interval of the slope. That of ``normalise`` is
        drawn over the measured means, with its clear steps. Any other Series is first given to ``trend``.
        A dict of ``{title: result}`` gives panels.

    Examples
    --------
    >>> months = pd.period_range("2015-01", "2019-12", freq="M")
    >>> no2 = pd.Series(40 - np.arange(60) / 6 + np.sin(np.arange(60.0)), months, name="NO2")
    >>> tl.plot.trend(tl.trend(no2), backend="matplotlib").axes[0].get_legend().texts[1].get_text()
    '−2 a year'
    """
    if isinstance(result, pd.Series):
        months = normalising.months_compared(result)
        if months is not None:
            return _in_average_weather(result, months, title)
        result = trends.trend(result)
    if not is_trend(result):
        raise InputError(f"Expected the result of trend or normalise, not this {type(result).__name__}.")
    attrs = result.attrs
    species = species_name(attrs["species"])
    label = with_units(species, attrs["species_units"])
    time = result["time"].values + MID_MONTH
    means = result["deseasonalised" if "deseasonalised" in result else "monthly_mean"].values
    fitted = result["fitted"].values
    from_middle = (time - time[0] - (time[-1] - time[0]) / 2) / trends.YEAR
    low, high = np.sort(
        [fitted + (attrs[end] - attrs["slope"]) * from_middle for end in ("slope_low", "slope_high")], 0
    )

    colour = category(0)
    fields = [Field("value", label, means), Field("month", "Month", _month_names(time))]
    marks = [
        Band(time, low, high, POLLUTED, opacity=0.15),
        Curve(time, means, colour, 1),
        Dots(time, means, colour, 6 if len(time) < 100 else 4, fields=fields, name="months"),
        Curve(time, fitted, POLLUTED, 2.5, name="line"),
    ]
    slope = float(f"{attrs['slope']:.2g}")
    legend = [
        Key("Monthly mean" + ", less the seasons" * ("deseasonalised" in result), colour, "circle"),
        Key(f"{'+' * (slope > 0)}{amount(slope, attrs['species_units'])} a year", POLLUTED),
        Key(f"95 % interval: {number(attrs['slope_low'], 2)} to {number(attrs['slope_high'], 2)}", "#f9e7d9", "box"),
    ]
    axes = time_axis(time, 0.02), value_axis(label, np.append(means, fitted))
    heading = f"Trend of {species}" if title is None else title
    return Scene(heading, marks, None, axes, None, legend, details_of(attrs), (), bool(attrs.get("synthetic")))


def _month_names(time: np.ndarray) -> np.ndarray:
    return pd.DatetimeIndex(time).strftime("%b %Y").to_numpy(str)


def _in_average_weather(values: pd.Series, months: pd.DataFrame, title: str | None) -> Scene:
    species = species_name(values.name or "concentration")
    time = months.index.to_numpy("datetime64[ns]") + MID_MONTH
    measured, flat = (months[name].to_numpy() for name in ("measured", "normalised"))
    up = value_axis(with_units(species, units_of(values)), months.to_numpy())
    fields = [
        Field("value", "In average weather", flat),
        Field("measured", "Measured", measured),
        Field("month", "Month", _month_names(time)),
    ]
    marks: list[Mark] = [
        Curve(time, measured, MEASURED, 1.5, name="measured"),
        Curve(time, flat, category(0), 2.2, name="normalised"),
        Dots(time, flat, category(0), 5 if len(time) < 100 else 2.5, fields=fields),
    ]
    legend = [Key("Measured", MEASURED), Key("In average weather", category(0))]
    bottom, top = (np.array([limit], float) for limit in up.limits)
    for step in normalising.steps_within(values, months):
        first = np.array([step["first"]], "datetime64[M]").astype(time.dtype)
        if step["last"]:
            end = (np.array([step["last"]], "datetime64[M]") + 1).astype(time.dtype)
            marks.insert(0, Boxes(first, bottom, end, top, [POLLUTED], opacity=0.14, name="spell"))
            legend.append(Key("Unusual months", "#f6dcc8", "box"))
        else:
            marks.insert(0, Curve(np.repeat(first, 2), np.append(bottom, top), INK, 1.2, dashed=True, name="step"))
            legend.append(Key("Clear step", INK, "dashed"))
    is_weak = not normalising.has_weather_skill(values)
    return Scene(
        f"{species} with the weather taken out" if title is None else title,
        marks,
        axes=(time_axis(time, 0.02), up),
        legend=list(dict.fromkeys(legend)),
        details=["Monthly means", period(time[0], time[-1])],
        remarks=["The weather explains too little of this record"] * is_weak,
        synthetic=bool(values.attrs.get("synthetic")),
    )


def _records(values: Any) -> dict[str, Samples]:
    """Give the samples of each line, by its label."""
    if not isinstance(values, pd.DataFrame) and not is_dict(values):
        return {"": as_samples(values)}
    if not 0 < len(values.keys()) <= MOST_LINES:
        raise InputError(f"Give 1 to {MOST_LINES} series, not {len(values.keys()):,}. Choose some columns.")
    return {species_name(label): as_samples(column) for label, column in values.items()}


def _cycles_of(values: Any, options: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Give a panel to each cycle that all the records can show, unless one is asked for."""
    if options.get("cycle") is not None:
        return {}
    coarsest = max(_records(values).values(), key=averaging.usual_hours)
    return {f"By {cycle}": {"cycle": cycle} for cycle in averaging.cycles_shown(coarsest) or ["month"]}


@public
@in_panels(_cycles_of)
def cycles(
    values: pd.Series | pd.DataFrame | Mapping[str, pd.Series],
    *,
    timezone: str = "UTC",
    cycle: str | None = None,
    title: str | None = None,
) -> Scene:
    """Draw the means by hour, weekday and month, with their 95 % intervals.

    Parameters
    ----------
    values : pandas.Series, pandas.DataFrame or dict
        Concentrations by time. Several columns, or ``{label: series}``, give a line each.
    timezone : str, default 'UTC'
        The station's zone, such as "Europe/London". Traffic follows the local clock, with its summer time.
    cycle : {'hour', 'weekday', 'month'}, optional
        Draw only this one. By default there is a panel for each that the samples are short enough to show.

    Examples
    --------
    >>> hours = pd.date_range("2021-01-01", "2021-06-30", freq="h")
    >>> no2 = pd.Series(30 + 10 * (hours.hour == 8), hours, name="NO2")
    >>> [axes.get_xlabel() for axes in tl.plot.cycles(no2, backend="matplotlib").axes[:3]]
    ['Hour (UTC)', 'Weekday', 'Month']
    """
    require_choice("cycle", cycle, CYCLES)
    assert cycle is not None
    records = _records(values)
    zone = time_zone(timezone)
    name, places, ticked = CYCLES[cycle]
    quantities = {with_units(species_name(samples.species), samples.units) for samples in records.values()}
    units = {samples.units for samples in records.values()}
    label = quantities.pop() if len(quantities) == 1 else with_units("Mean", units.pop() if len(units) == 1 else "")

    marks: list[Mark] = []
    reach = []
    for line, (key, samples) in enumerate(records.items()):
        means = averaging.cycle_means(samples, zone, cycle)
        x = means.index.to_numpy(float)
        mean = means["mean"].to_numpy()
        low, high = (means[end].fillna(means["mean"]).to_numpy() for end in ("low", "high"))
        low = np.maximum(low, min(0, samples.value.min()))
        fields = [
            Field("value", key or label, mean),
            Field("low", "Low", low),
            Field("high", "High", high),
            Field("at", name, means.index.map(places).to_numpy(str)),
        ]
        # A run of places without samples is left open.
        for rows in np.split(np.arange(len(x)), np.flatnonzero(np.diff(x) > np.diff(x).min(initial=24)) + 1):
            marks.append(Band(x[rows], low[rows], high[rows], category(line), opacity=0.18))
            marks.append(Curve(x[rows], mean[rows], category(line)))
        marks.append(Dots(x, mean, category(line), 5, fields=fields, name="means"))
        reach += [low, high]

    letters = 1 if cycle == "month" else 2
    ticks = tuple((float(place), places[place][:letters]) for place in ticked)
    across_label = f"Hour ({averaging.zone_name(zone)})" if cycle == "hour" else name
    across = Axis(across_label, (min(places) - 0.5, max(places) + 0.5), ticks)
    legend = [Key(typeset(key), category(line)) for line, key in enumerate(records)] if len(records) > 1 else []
    starts = np.concatenate([samples.start for samples in records.values()])
    return Scene(
        "Means and their 95 % intervals" if title is None else title,
        marks,
        axes=(across, value_axis(label, np.concatenate(reach))),
        legend=legend,
        details=[period(starts.min(), starts.max())],
        synthetic=any(samples.synthetic for samples in records.values()),
    )
