"""What the measured wind says about sources near the station.

A chimney or a road shows when the wind blows from it, at some speeds. A town shows in light winds, and builds up for
hours until the wind flushes it out. Each such effect is a column, and the fit gives it a strength of 0 or more.
"""

from dataclasses import dataclass

import numpy as np

from trajlab.core.measuring.wind import Wind
from trajlab.stats.attribution.inversion import constants
from trajlab.stats.series.averaging import fading_sum
from trajlab.stats.series.cycles import products

HOUR = np.timedelta64(1, "h")
# The boxes start this long before the first sample, so that they have filled by then.
SPIN_UP = 72 * HOUR
# In m/s. Where half the hours are calm, the speeds are scaled by this instead of their median.
LOWEST_USUAL_SPEED = 0.5


@dataclass(frozen=True)
class WindEffects:
    """Each is by (sample, effect)."""

    directional: np.ndarray
    # Dilution by this hour's wind, and then the build-up in boxes of growing length.
    town: np.ndarray


def wind_effects(wind: Wind, start: np.ndarray, end: np.ndarray) -> WindEffects:
    """Work out the effects hour by hour, and average them over each sample. Without a wind they have their means."""
    hours = np.arange(start.min().astype("datetime64[h]") - SPIN_UP, end.max() + HOUR, HOUR).astype("datetime64[ns]")
    hourly = wind.during(hours, hours + HOUR)
    known = np.isfinite(hourly.speed)
    usual = max(float(np.median(hourly.speed[known])), LOWEST_USUAL_SPEED)
    speed = np.where(known, hourly.speed, usual)

    directional = _directional(speed / usual, hourly.direction, hourly.steadiness)
    directional[~known] = directional[known].mean(axis=0)
    dilution = 1 / np.hypot(speed, usual / 2)
    town = np.column_stack([dilution, *(build_up(speed, km) for km in constants.BOX_KM)])
    return WindEffects(hourly.means(directional, start, end), hourly.means(town, start, end))


def build_up(speed: np.ndarray, km: float) -> np.ndarray:
    """Give the level, hour by hour, in a well-mixed box that gains 1 an hour and is flushed by the wind in m/s."""
    flushing = 3.6 * speed / km + 1 / constants.BOX_HOURS
    kept = np.exp(-flushing)
    return fading_sum((1 - kept) / flushing, kept)


def periodic_hats(position: np.ndarray, count: int) -> np.ndarray:
    """Share each position, in turns of a circle, between the two nearest of some evenly spaced knots."""
    below, beyond = np.divmod(count * position, 1)
    rows = np.arange(len(position))
    hats = np.zeros((len(position), count))
    hats[rows, below.astype(int) % count] = 1 - beyond
    hats[rows, (below.astype(int) + 1) % count] += beyond
    return hats


def _directional(relative_speed: np.ndarray, direction: np.ndarray, steadiness: np.ndarray) -> np.ndarray:
    """Give a column for each direction and speed, and one for air so still that it has no direction."""
    knots = np.array([constants.SPEED_KNOTS[0] / 3, *constants.SPEED_KNOTS])
    log_speed = np.log(np.maximum(relative_speed, knots[0]))
    by_speed = np.column_stack([np.interp(log_speed, np.log(knots), peak) for peak in np.eye(len(knots))])
    # A strong wind dilutes any nearby source. What it does not dilute has come from further away.
    by_speed[:, -1] *= knots[-1] / np.maximum(relative_speed, knots[-1])

    steady = steadiness[:, None]
    by_direction = steady * periodic_hats(np.nan_to_num(direction) / 360, constants.DIRECTIONS)
    by_direction += (1 - steady) / constants.DIRECTIONS
    return np.column_stack([products(by_direction, by_speed[:, 1:]), by_speed[:, 0]])
