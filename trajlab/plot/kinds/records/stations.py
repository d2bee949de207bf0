"""The modelled weather beside what stations measured: against time, or one against the other."""

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, require_choice
from trajlab.plot.colours import INK, MUTED, category
from trajlab.plot.kinds.parts.public import public
from trajlab.plot.kinds.parts.ranges import time_axis, value_axis
from trajlab.plot.scene import Axis, Curve, Dots, Field, Key, Mark, Scene
from trajlab.plot.words import amount, period, typeset
from trajlab.stats.comparison.weather_scores import DIRECTION, UNITS, scores_of

COMPASS = tuple(zip((0.0, 90.0, 180.0, 270.0, 360.0), "NESWN", strict=True))
MOST_COLOURS = 6


def is_weather_pairs(data: object) -> bool:
    return (
        isinstance(data, pd.DataFrame)
        and data.index.names == ["station", "variable", "time"]
        and {"measured", "modelled"} <= set(data)
    )


@public
def stations(
    pairs: pd.DataFrame,
    variable: str | None = None,
    *,
    station: str | None = None,
    against: str = "time",
    title: str | None = None,
) -> Scene:
    """Draw the modelled weather beside what stations measured, as a series or a scatter plot.

    Parameters
    ----------
    pairs : pandas.DataFrame or dict
        What ``verify_weather`` gives with ``pairs=True``. A dict of ``{title: pairs}`` gives panels on one scale.
    variable : str, optional
        "wind_speed", "wind_direction", "temperature" or "pressure". By default the first of these that it holds.
    station : str, optional
        By default a series shows the first, and a scatter plot all of them.
    against : {'time', 'measured'}, default 'time'
        What the horizontal axis holds.

    Examples
    --------
    >>> seen = {"station": "Çubuk", "lon": 33.18, "lat": 40.17, "time": ["1995-07-01 06:00", "1995-07-01 09:00"]}
    >>> met, seen = tl.open_meteorology("teaching"), pd.DataFrame(seen).assign(temperature=[18, 24])
    >>> figure = tl.plot.stations(tl.verify_weather(met, seen, pairs=True), against="measured", backend="matplotlib")
    >>> figure.axes[0].get_xlabel()
    'Measured (°C)'
    """
    if not is_weather_pairs(pairs) or pairs.empty:
        raise InputError("Expected what verify_weather gives with pairs=True.")
    require_choice("against", against, ("time", "measured"))
    held = [name for name in UNITS if name in pairs.index.unique("variable")]
    variable = held[0] if variable is None else variable
    require_choice("variable", variable, held)
    rows = pairs.xs(variable, level="variable").reset_index()
    names = list(rows["station"].unique())
    station = names[0] if station is None and (against == "time" or len(names) == 1) else station
    if station is not None:
        require_choice("station", station, names)
        rows = rows[rows["station"] == station]
    marks, axes, legend = (_series if against == "time" else _scatter)(rows, variable)
    where = f"{len(names):,} stations" if station is None else station
    heading = f"{variable.replace('_', ' ').capitalize()} at {where}" if title is None else title
    remarks = [f"Model level: {pairs.attrs['levels'][variable]}"] if variable in pairs.attrs.get("levels", ()) else []
    remarks += ["Calms are left out"] * (variable == DIRECTION)
    details = [period(rows["time"].min(), rows["time"].max()), _scores(rows, variable)]
    return Scene(
        typeset(heading), marks, None, axes, None, legend, details, remarks, bool(pairs.attrs.get("synthetic"))
    )


def _scores(rows: pd.DataFrame, variable: str) -> str:
    found = scores_of(rows["modelled"].to_numpy(), rows["measured"].to_numpy(), circular=variable == DIRECTION)
    bias, rmse = (amount(float(f"{found[name]:.2g}"), UNITS[variable]) for name in ("bias", "rmse"))
    text = f"bias {bias}, RMSE {rmse}"
    if variable == DIRECTION:
        text = text.replace(" °", "°")
    return f"{text}, r {found['r']:.2f}" if np.isfinite(found["r"]) else text


def _axis(label: str, rows: pd.DataFrame, variable: str) -> Axis:
    if variable == DIRECTION:
        return Axis(f"{label} (from)", (-12, 372), COMPASS)
    values = rows[["measured", "modelled"]].to_numpy()
    return value_axis(f"{label} ({UNITS[variable]})", values, from_zero=variable == "wind_speed")


def _fields(rows: pd.DataFrame) -> list[Field]:
    return [
        Field("value", "Modelled", rows["modelled"].to_numpy()),
        Field("measured", "Measured", rows["measured"].to_numpy()),
        Field("time", "UTC", rows["time"].to_numpy("datetime64[ns]")),
        Field("name", "Station", rows["station"].to_numpy(str)),
    ]


def _series(rows: pd.DataFrame, variable: str) -> tuple[list[Mark], tuple[Axis, Axis], list[Key]]:
    time, modelled = rows["time"].to_numpy("datetime64[ns]"), rows["modelled"].to_numpy()
    size, steps = 6 if len(rows) <= 100 else 3, np.diff(time).astype(float)
    # A line would cross the whole chart each time that the wind passes north.
    as_dots = variable == DIRECTION or len(rows) < 3
    if as_dots:
        model: Mark = Dots(time, modelled, category(0), size + 1, shape="triangle", name="modelled")
    else:
        gaps = np.flatnonzero(steps > 4 * np.median(steps)) + 1
        model = Curve(
            np.insert(time, gaps, time[gaps]), np.insert(modelled, gaps, np.nan), category(0), name="modelled"
        )
    seen = Dots(time, rows["measured"].to_numpy(), INK, size, opacity=0.8, fields=_fields(rows), name="measured")
    legend = [Key("Measured", INK, "circle"), Key("Modelled", category(0), "triangle" if as_dots else "line")]
    return [model, seen], (time_axis(time, 0.02), _axis(variable.split("_")[-1].capitalize(), rows, variable)), legend


def _scatter(rows: pd.DataFrame, variable: str) -> tuple[list[Mark], tuple[Axis, Axis], list[Key]]:
    axes = _axis("Measured", rows, variable), _axis("Modelled", rows, variable)
    ends = np.array(axes[0].limits, float)
    marks: list[Mark] = [Curve(ends, ends, MUTED, 1)]
    legend = [Key("Agreement", MUTED)]
    apart = 1 < rows["station"].nunique() <= MOST_COLOURS
    for number, (name, own) in enumerate(rows.groupby("station", sort=False) if apart else [("", rows)]):
        x, y, size = own["measured"].to_numpy(), own["modelled"].to_numpy(), 4 if len(rows) > 150 else 7
        marks.append(Dots(x, y, category(number), size, opacity=0.6, fields=_fields(own), name="pairs"))
        legend += [Key(typeset(name), category(number), "circle")] * apart
    return marks, axes, legend
