"""``verify_weather``: how well the meteorology that moves the air matches what stations measured."""

from typing import Any

import pandas as pd

from trajlab._util.errors import InputError, Notes, listing, notes_in
from trajlab.core.measuring.units import scale
from trajlab.core.trajectories import period
from trajlab.io.samples.surface_weather import read_surface_weather
from trajlab.met.at_stations import surface_weather
from trajlab.met.meteorology import Meteorology
from trajlab.stats.comparison.weather_scores import DIRECTION, UNITS, weather_scores
from trajlab.transport.checks import require_meteorology

CALM = 0.5  # m/s
# The values that occur at the Earth's surface, in UNITS.
RANGES = {"temperature": (-95, 60), "pressure": (450, 1100), "wind_speed": (0, 90), DIRECTION: (0, 360)}


def verify_weather(
    met: Meteorology,
    observations: Any,
    *,
    timezone: str | float = "UTC",
    pairs: bool = False,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Score a meteorology's temperature, pressure and wind M against stations' O (Freiwan 2005, 6.1.2).

    The model is interpolated to each observation's place and time. A difference of directions is taken the short way
    round, and a wind under 0.5 m/s, measured or modelled, has no direction. ::

        bias = mean(M - O)
        rmse = sqrt(mean((M - O)²))
        r = Pearson's; for directions, sum(m o) / sqrt(sum(m²) sum(o²)) with m = sin(M - its circular mean)

    Parameters
    ----------
    met : Meteorology
        From ``open_meteorology`` or ``fetch_meteorology``.
    observations : pandas.DataFrame or path
        Columns ``station``, ``lon``, ``lat`` and ``time``, and any of ``temperature`` (°C), ``pressure`` (hPa, at the
        station), ``wind speed`` (m/s) and ``wind direction`` (degrees from north, or the compass point, that it
        comes from). A title can state other units, as in "wind speed (knots)".
    timezone : str or float, default "UTC"
        Of the times that do not state their own.
    pairs : bool, default False
        True gives the ``measured`` and ``modelled`` values by (station, variable, time), for ``plot.stations``.
    day_first : bool, optional
        Whether 01/02/2024 is in February, where the dates leave that open.

    Returns
    -------
    pandas.DataFrame
        By (station, variable): ``pairs``, the ``measured`` and ``modelled`` means, ``bias``, ``rmse``, ``r``, their
        ``units``, and the ``level`` of the model that stood for the surface.

    Examples
    --------
    >>> seen = {"station": "Çubuk", "lon": 33.18, "lat": 40.17, "time": ["1995-07-01 06:00", "1995-07-01 09:00"]}
    >>> scores = tl.verify_weather(tl.open_meteorology("teaching"), pd.DataFrame(seen).assign(temperature=[18, 24]))
    >>> scores.loc["Çubuk", ["pairs", "measured", "level"]].values.tolist()
    [[2, 21.0, '2 m']]
    """
    require_meteorology(met)
    notes = Notes()
    for line in notes_in(getattr(observations, "attrs", {})):
        notes.add(line.removesuffix("."), quiet=True)
    table, units = read_surface_weather(observations, timezone, notes, day_first)
    if (repeated := table.duplicated(["station", "time"])).any():
        notes.add("Of rows with the same station and time, only the first counts", *table["station"][repeated].unique())
    table = table[~repeated].set_index(["station", "time"], drop=False)
    measured = pd.DataFrame({name: _in_own_units(table[name], stated, notes) for name, stated in units.items()})
    modelled, levels = surface_weather(met, table, notes)
    if not (covered := modelled["wind_speed"].notna()).any():
        raise InputError(
            f"No observation ({period(table['time'])}) lies within {met.name}, which covers {period(met.times)} and "
            f"{met.area()}."
        )
    if not covered.all():
        notes.add(f"{(~covered).sum():,} of {len(table):,} rows lie outside the meteorology's times or area")
    if lacking := [name for name in measured if name not in levels]:
        notes.add(f"{met.name} has no {' or '.join(lacking)} at the ground to score")
    if "pressure" in measured and "pressure" in levels:
        notes.add("The model's ground is not at the station's height: 8 m make 1 hPa of bias", quiet=True)
    for one in (measured, modelled):
        if DIRECTION in one and "wind_speed" in one:
            one[DIRECTION] = one[DIRECTION].mask(one["wind_speed"] < CALM)
    if DIRECTION in measured and "wind_speed" not in measured:
        notes.add("With no measured wind speed, calms cannot be left out of the directions")
    both = {
        name: pd.DataFrame({"measured": measured[name], "modelled": modelled[name]})
        for name in measured
        if name in levels
    }
    result = pd.concat(both, names=["variable"]).dropna().swaplevel(0, 1).sort_index() if both else pd.DataFrame()
    if result.empty:
        raise InputError(f"{met.name} gives {listing(levels)}, and none of those was measured within it.")
    _note_twins(measured, notes)
    if not pairs:
        result = weather_scores(result)
        names = result.index.get_level_values("variable")
        result = result.assign(units=names.map(UNITS), level=names.map(levels))
    result.attrs = {"method": "verify_weather", "meteorology": met.name, "notes": notes.publish()}
    result.attrs |= {"levels": levels} if pairs else {}
    if label := met.synthetic_label or getattr(observations, "attrs", {}).get("synthetic"):
        result.attrs["synthetic"] = label
    return result


def _in_own_units(values: pd.Series, stated: str, notes: Notes) -> pd.Series:
    name = str(values.name)
    units, (low, high) = UNITS[name], RANGES[name]
    if not stated:
        notes.add(f"{name} states no units, and is taken to be in {units}", quiet=True)
    elif conversion := scale(stated, "degrees" if name == DIRECTION else units):
        factor, offset = conversion
        values = values * factor + offset
    else:
        raise InputError(f"The measured {name} is in {stated!r}, which trajlab does not know. Give it in {units}.")
    wrong = (values < low) | (values > high)
    if values.count() == 0 or wrong.sum() > 0.9 * values.count():
        if wrong.any():
            raise InputError(
                f"The measured {name}, such as {values[wrong].iloc[0]:g}, cannot be in {units}. "
                "State its units in brackets after the column's title."
            )
        notes.add(f"The measured {name} holds no numbers")
    elif wrong.any():
        notes.add(f"{wrong.sum():,} values of {name} lie outside {low} to {high} {units}, and are left out")
    return values.mask(wrong)


def _note_twins(measured: pd.DataFrame, notes: Notes) -> None:
    """Networks often give several sites the record of one weather station."""
    varied = {name: own for name, own in measured.groupby("station") if own.nunique().max() > 5}
    records = pd.Series({name: own.to_numpy().tobytes() for name, own in varied.items()})
    if (twins := records.index[records.duplicated()]).size:
        notes.add("These stations repeat another's measurements, and so are no further evidence", *twins)
