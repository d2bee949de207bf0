"""The terms of the model that do not depend on places: background, nearby sources, and how the map varies in time.

    expected = background terms @ coefficients + nearby terms @ coefficients + sum of profile x (matrix @ strengths)

All coefficients and strengths are 0 or more, and the model is linear in them. A source can therefore be added to a
record without disturbing the others, even if it has other cycles than they have.
"""

from dataclasses import dataclass

import numpy as np

from trajlab._util.errors import Notes
from trajlab.stats.attribution.inversion import constants
from trajlab.stats.attribution.inversion.measurements.nearby import periodic_hats, wind_effects
from trajlab.stats.attribution.inversion.measurements.periods import has_seasons
from trajlab.stats.attribution.inversion.measurements.record import Record, Station
from trajlab.stats.series.cycles import YEAR_DAYS, Clock, covariate_terms, fisher_scoring, products, slope_and_bend
from trajlab.stats.series.local_air import local_air

# Knots in the year for the background, a town and the map, and in the day for a town.
BACKGROUND_KNOTS = 6
TOWN_KNOTS = 4
MAP_KNOTS = 3
DAILY_KNOTS = 8
# The first knot of the year is in the middle of January, near the height of one hemisphere's heating.
FIRST_KNOT_DAYS = 15
# Longer samples, in days, show no daily cycle.
LONGEST_HOURLY = 0.3
# Over a shorter record, in days, a trend cannot be told from the seasons.
SHORTEST_TREND = 1.3 * YEAR_DAYS


@dataclass(frozen=True)
class Cycles:
    """Factors with a mean of 1, by sample, that follow a station's record."""

    whole: np.ndarray
    seasonal: np.ndarray
    trend: np.ndarray
    weather: np.ndarray


@dataclass(frozen=True)
class StationTerms:
    """``matrix`` is by (sample, term). Its first columns are the background's, and the rest are nearby sources."""

    samples: slice
    matrix: np.ndarray
    background_count: int
    # By term: whether it follows the covariates.
    is_weather: np.ndarray
    # By sample: how little the wind dilutes.
    calm: np.ndarray

    def during(self, samples: slice) -> np.ndarray:
        """Give the matrix for some of the record's samples, which are this station's."""
        return self.matrix[samples.start - self.samples.start : samples.stop - self.samples.start]


@dataclass(frozen=True)
class Terms:
    record: Record
    stations: list[StationTerms]
    # By sample: the value that its cycles alone would give.
    usual: np.ndarray
    # By (arrival, profile): the ways in which a place's emission can vary. The first is steady.
    profiles: np.ndarray
    # By (period, arrival, profile): the same, if the whole record lay in that period.
    profiles_in_period: np.ndarray
    is_seasonal: np.ndarray
    covariates: tuple[str, ...]

    @classmethod
    def of(cls, record: Record, notes: Notes) -> "Terms":
        stations = []
        all_cycles = []
        usual = []
        names: dict[str, None] = {}
        for number, station in enumerate(record.stations):
            samples = slice(*np.searchsorted(record.station, [number, number + 1]))
            covariates = covariate_terms(station.covariates, record.start[samples], record.end[samples], notes)
            names |= dict.fromkeys(covariates)
            terms, cycles = _station_terms(record, station, samples, list(covariates.values()))
            stations.append(terms)
            all_cycles.append(cycles)
            usual.append(cycles.whole * record.measured[samples].mean())
        slow = np.concatenate([cycles.trend for cycles in all_cycles])
        in_period, is_seasonal = _profiles(record, np.bincount(record.arrival, slow) / np.bincount(record.arrival))
        profiles = in_period[record.arrival_period, np.arange(in_period.shape[1])]
        return cls(record, stations, np.concatenate(usual), profiles, in_period, is_seasonal, (*names,))


def _station_terms(
    record: Record, station: Station, samples: slice, covariates: list[np.ndarray]
) -> tuple[StationTerms, Cycles]:
    start = record.start[samples]
    end = record.end[samples]
    clock = Clock.of(start, end)
    air = local_air(station.fp, station.found)
    matched = Clock.of(station.found.samples.start, station.found.samples.end).middle[station.found.used]
    mixing = []
    if air.mixing_depth is not None:
        mixing = [slope_and_bend(np.interp(clock.middle, matched, air.mixing_depth))]
    cycles = _cycles(record, samples, clock, covariates, mixing)

    if station.wind is None:
        directional = np.zeros((len(start), 0))
        town = np.interp(clock.middle, matched, air.calm)[:, None]
    else:
        effects = wind_effects(station.wind, start, end)
        directional = effects.directional
        town = effects.town

    year = (clock.middle - FIRST_KNOT_DAYS) / YEAR_DAYS
    cycle = cycles.whole[:, None]
    seasonal = (cycles.seasonal * cycles.trend)[:, None]
    background = [np.ones((len(start), 1)), cycle]
    nearby = [directional, directional * cycle, town, town * cycle, town * seasonal]
    # A town has rush hours and a heating season of its own. Every second of its effects is enough to draw them.
    if has_seasons(record):
        background.append(periodic_hats(year, BACKGROUND_KNOTS) * cycles.trend[:, None])
        nearby.append(products(town[:, ::2], periodic_hats(year, TOWN_KNOTS)))
    if np.median(clock.length) < LONGEST_HOURLY:
        by_hour = products(town[:, ::2], periodic_hats(clock.middle, DAILY_KNOTS))
        nearby += [by_hour, by_hour * seasonal]
    weather = (cycles.whole * cycles.weather)[:, None] if covariates else cycle[:, :0]
    groups = [weather, *background, *nearby, products(town, weather)]
    follows = [True, *[False] * (len(groups) - 2), True]
    is_weather = np.repeat(follows, [group.shape[1] for group in groups])
    background_count = sum(group.shape[1] for group in (weather, *background))
    matrix = np.ascontiguousarray(np.hstack(groups, dtype=np.float32))
    return StationTerms(samples, matrix, background_count, is_weather, town[:, 0]), cycles


def _cycles(
    record: Record, samples: slice, clock: Clock, covariates: list[np.ndarray], mixing: list[np.ndarray]
) -> Cycles:
    """Fit ln(expected) = season + trend + hour, with a level for each period. Then fit the covariates to the rest."""
    none = np.zeros((len(clock.middle), 0))
    has_trend = record.period_count == 1 and clock.span > SHORTEST_TREND
    groups = [
        clock.season(2) if has_seasons(record) else none,
        clock.trend() if has_trend else none,
        np.hstack([clock.hour(3), products(clock.season(1), clock.hour(1)), clock.waves(7, 1), *mixing]),
        1.0 * (record.period[samples, None] == np.arange(1, record.period_count)),
    ]
    damping = constants.CYCLE_DAMPING / len(np.unique(np.floor(clock.middle)))
    measured = record.measured[samples]
    logarithms = _log_linear(np.hstack(groups), measured, damping)
    edges = np.cumsum([group.shape[1] for group in groups])
    season, trend, hour = (part.sum(axis=1) for part in np.split(logarithms, edges, axis=1)[:3])

    weather = np.zeros(len(measured))
    if covariates:
        # The cycles are fitted again beside the covariates, so that temperature does not stand for the season.
        columns = np.hstack([*covariates, *groups])
        weather = _log_linear(columns, measured / np.exp(logarithms.sum(axis=1)), damping).sum(axis=1)
    factors = [np.exp(logarithm) for logarithm in (season + trend + hour, season, trend, weather)]
    return Cycles(*(factor / factor.mean() for factor in factors))


def _log_linear(columns: np.ndarray, measured: np.ndarray, damping: float) -> np.ndarray:
    """Give each column's part of ln(expected), under a ridge."""
    columns = columns - columns.mean(axis=0)
    inverse_hessian = np.linalg.inv(columns.T @ columns / len(columns) + damping * np.eye(columns.shape[1]))
    # The small addition keeps a station that measured only zeros from having no mean.
    return columns * fisher_scoring(columns, measured + 1e-9, inverse_hessian, tolerance=1e-3, damping=damping)


def _profiles(record: Record, slow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the profiles by (period, arrival, profile), and which of them follow the seasons.

    Some profiles hold through the whole record, so that a source changes between periods only if the data say so.
    """
    year = (Clock.of(record.arrival_time, record.arrival_time).middle - FIRST_KNOT_DAYS) / YEAR_DAYS
    steady = np.ones((len(year), 1))
    seasons = periodic_hats(year, MAP_KNOTS) * slow[:, None] if has_seasons(record) else steady[:, :0]
    lasting = np.hstack([steady, seasons])
    is_seasonal = np.arange(lasting.shape[1]) > 0
    if record.period_count == 1:
        return lasting[None].astype(np.float32), is_seasonal
    switches = np.column_stack([np.ones(record.period_count), np.eye(record.period_count)])
    in_period = np.stack([np.kron(switch, lasting) for switch in switches], dtype=np.float32)
    return in_period, np.tile(is_seasonal, record.period_count + 1)
