"""Made-up weather observations for the teaching study, worked out for the days that are asked for."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from trajlab._util.errors import Notes
from trajlab.met.at_stations import surface_weather
from trajlab.met.formats import teaching as flow

USUAL_DAYS = pd.Timestamp("1995-07-01"), pd.Timestamp("1995-07-11")
EACH_DAY = 8
# How a station differs from the flow: sheltered, turned by friction, warm by day and cool by night, and on a hill.
SHELTER, BACKING, DAILY_SWING, METRES_UP = 0.75, 20.0, 4.0, 40.0


def observations(
    places: Mapping[str, tuple[float, float]], start: pd.Timestamp | None, end: pd.Timestamp | None
) -> pd.DataFrame:
    """Every three hours. Each day has its own random numbers, so periods that overlap agree."""
    first, last = USUAL_DAYS if start is None or end is None else (start, end)
    days = pd.date_range(max(first, pd.Timestamp(flow.EPOCH)).floor("D"), min(last, pd.Timestamp(flow.END)))
    times = pd.DataFrame({"time": (days.values[:, None] + np.arange(EACH_DAY) * np.timedelta64(3, "h")).ravel()})
    table = times.merge(
        pd.DataFrame([(name, *at) for name, at in places.items()], columns=["station", "lon", "lat"]), "cross"
    )
    if table.empty:
        return table
    true, _ = surface_weather(flow.TeachingFlow(), table, Notes())
    draws = [
        np.random.default_rng([flow.SEED, day.toordinal()]).normal(size=(EACH_DAY * len(places), 4)) for day in days
    ]
    noise = np.concatenate(draws).T
    afternoon = np.cos(2 * np.pi * (table["time"].dt.hour + table["lon"] / 15 - 15) / 24)
    speed = (SHELTER * true["wind_speed"] * (1 + 0.15 * afternoon) + 0.6 * noise[2]).clip(0)
    table["temperature (°C)"] = (true["temperature"] + DAILY_SWING * afternoon + 0.8 * noise[0]).round(1)
    table["pressure (hPa)"] = (true["pressure"] - METRES_UP / 8.3 + 0.4 * noise[1]).round(1)
    table["wind speed (m/s)"] = speed.round(1)
    table["wind direction (degrees)"] = (true["wind_direction"] - BACKING + 60 / (1 + speed) * noise[3]).round(-1) % 360
    table.attrs["synthetic"] = flow.LABEL
    return table[table["time"].between(first, last)]
