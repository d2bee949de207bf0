"""What moves a record whatever the air's origin: the seasons, the time of day, a trend, and the local weather."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes, require_choice
from trajlab.core.samples import Samples, as_samples, intervals_of
from trajlab.stats.series import averaging

YEAR_DAYS = 365.2425
SEASON_WAVES = 3
HOUR_WAVES = 6
YEARS_PER_BEND = 3
# A direction in which the terms vary less than this is one that the record is too short or too coarse to show.
FAINTEST_TERM = 0.05
# A cycle is strong when it accounts for this share of the variance of the ranks.
STRONG_SHARE = 0.1
FEWEST_SAMPLES = 12
WIND_DIRECTION = re.compile(r"(wd|wdir|wind.?dir(ection)?)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Clock:
    """When each sample was taken, and the smooth functions of time that follow from it, a column each."""

    middle: np.ndarray  # days since 1970
    length: np.ndarray  # days

    @classmethod
    def of(cls, start: np.ndarray, end: np.ndarray) -> "Clock":
        first, last = ((one - np.datetime64(0, "s")) / np.timedelta64(1, "D") for one in (start, end))
        return cls((first + last) / 2, last - first)

    @property
    def span(self) -> float:
        return float(np.ptp(self.middle))

    def waves(self, period: float, count: int) -> np.ndarray:
        """Cosine and sine of each harmonic, as means over the sample: a whole day's sample has no daily cycle."""
        frequency = np.arange(1, count + 1) / period
        phase, damping = 2 * np.pi * np.outer(self.middle, frequency), np.sinc(np.outer(self.length, frequency))
        return np.stack([damping * np.cos(phase), damping * np.sin(phase)], axis=2).reshape(len(phase), -1)

    def season(self, count: int = SEASON_WAVES) -> np.ndarray:
        return self.waves(YEAR_DAYS, count)

    def hour(self, count: int = HOUR_WAVES) -> np.ndarray:
        return self.waves(1, count)

    def trend(self) -> np.ndarray:
        """A polynomial that bends once in some years. Over less than a year it stays as small as a trend would."""
        along = 2 * (self.middle - self.middle.min()) / max(self.span, 1e-9) - 1
        years = self.span / YEAR_DAYS
        return min(1, years) * np.polynomial.legendre.legvander(along, 1 + int(years / YEARS_PER_BEND))[:, 1:]


def products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def basis(*terms: np.ndarray) -> np.ndarray:
    """Orthonormal columns for a constant and for what the record can show of the terms."""
    stacked = np.hstack(terms)
    directions, sizes, _ = np.linalg.svd(stacked - stacked.mean(axis=0), full_matrices=False)
    # Never more than a third of the samples, or the terms would explain noise.
    kept = np.flatnonzero(sizes > FAINTEST_TERM * np.sqrt(len(stacked)))[: len(stacked) // 3]
    return np.column_stack([np.full(len(stacked), len(stacked) ** -0.5), directions[:, kept]])


def ranks(values: np.ndarray) -> np.ndarray:
    """From 0 to 1. Ties share their mean rank."""
    return (pd.Series(values).rank().to_numpy() - 0.5) / len(values)


def covariate_terms(covariates: Any, start: np.ndarray, end: np.ndarray, notes: Notes) -> dict[str, np.ndarray]:
    """For each covariate a slope and a bend, by sample. They follow its ranks, so units and outliers are harmless."""
    if covariates is None:
        return {}
    if isinstance(covariates, pd.Series):
        covariates = covariates.to_frame(covariates.name or "covariate")
    elif isinstance(covariates, dict) and all(isinstance(one, pd.Series) for one in covariates.values()):
        return {
            name: terms
            for key, one in covariates.items()
            for name, terms in covariate_terms(one.rename(key), start, end, notes).items()
        }
    if not isinstance(covariates, pd.DataFrame):
        raise InputError(
            "covariates must be a DataFrame or Series indexed by time: the columns themselves, not their names, "
            "such as samples[['ws', 'temp']]."
        )
    terms = {}
    for name, column in covariates.items():
        series = as_samples(column)
        means = _means_during(series, start, end)
        known = np.isfinite(means)
        if known.mean() < 0.5:
            raise InputError(
                f"The covariate {name} has a value for only {known.sum():,} of {len(known):,} samples. "
                "Check its period and time zone, or leave it out."
            )
        if not known.all():
            notes.add(f"{(~known).sum():,} samples have no {name}, and are given its usual value")
        if np.ptp(means[known]) == 0:
            notes.add(f"The covariate {name} is constant, and was left out")
            continue
        if WIND_DIRECTION.match(str(name)):
            notes.add(
                f"The covariate {name} looks like the wind's direction. Allowing for it takes away the very link with "
                "places that is sought, so leave it out"
            )
        terms[str(name)] = slope_and_bend(means)
    return terms


def slope_and_bend(values: np.ndarray) -> np.ndarray:
    """Two columns from the normal scores of the values; 0 where there is none."""
    from scipy.special import ndtri

    known, terms = np.isfinite(values), np.zeros((len(values), 2))
    score = ndtri(ranks(values[known])).clip(-2.5, 2.5)
    terms[known] = np.column_stack([score, (score**2 - np.mean(score**2)) / 3])
    return terms


def _means_during(series: Samples, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The mean of the readings whose middle is in each interval; with none, the reading that holds its middle."""
    middles = averaging.middles(series)
    order = np.argsort(middles)
    first, last = np.searchsorted(middles[order], [start, end])
    sums = np.append(0, np.cumsum(series.value[order]))
    holding = series.holding(start + (end - start) / 2)
    means = np.where(last > first, (sums[last] - sums[first]) / np.maximum(1, last - first), series.value[holding])
    # The running sums blur equal readings by a few units in the last place.
    return np.where((last > first) | (holding >= 0), means.astype(np.float32), np.nan)


def adjust(
    values: pd.Series,
    *,
    season: bool = True,
    hour: bool = True,
    trend: bool = True,
    covariates: pd.DataFrame | pd.Series | None = None,
) -> pd.Series:
    """Take the seasonal cycle, the daily cycle and the trend out of a series, and keep its mean.

    The air flow also changes with the season. A map made from the measured series therefore puts winter's pollution
    wherever winter's air comes from. To avoid that, give any statistic the adjusted series instead.

    All terms are fitted together, as ln(expected) = season + hour + trend + covariates, and then
    adjusted = value / exp(the terms asked for), scaled to the old mean. A series with more than 5 % of its values
    below 0, such as an isotope ratio, has the terms subtracted instead.

    Parameters
    ----------
    values : pandas.Series
        Concentrations by time, in any unit.
    season : bool
        Remove three harmonics of the year.
    hour : bool
        Remove six harmonics of the day and, with ``season``, their change over the year.
    trend : bool
        Remove a polynomial trend, which has one more degree for every three years of the record.
    covariates : pandas.DataFrame or pandas.Series, optional
        Local weather by time, in any units: wind speed, mixing depth, temperature. Its effect is removed too. Leave out
        wind direction, since that would remove the link with places that a map looks for.

    Returns
    -------
    pandas.Series
        With the index, name, unit and gaps of ``values``. ``attrs["adjusted"]`` names what was removed.

    Examples
    --------
    >>> days = pd.date_range("2021-01-01", periods=730)
    >>> winter_high = pd.Series(10 * np.exp(np.cos(2 * np.pi * np.arange(730) / 365.25)), days)
    >>> flat = tl.adjust(winter_high)
    >>> print(f"{winter_high.min():.0f} to {winter_high.max():.0f} becomes {flat.min():.0f} to {flat.max():.0f}")
    4 to 27 becomes 13 to 13
    """
    for option, asked in (("season", season), ("hour", hour), ("trend", trend)):
        require_choice(option, asked, (True, False))
    samples = as_samples(values)
    series = values.iloc[:, 0] if isinstance(values, pd.DataFrame) else values
    if len(samples.value) < FEWEST_SAMPLES:
        raise InputError(f"{samples.species} has {len(samples.value)} values; its cycles need {FEWEST_SAMPLES}.")
    numbers = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    start, end = intervals_of(series.index, samples.species)
    valid = np.isfinite(numbers) & ~np.isnat(start)
    clock, notes = Clock.of(start[valid], end[valid]), Notes()
    for remark in samples.remarks:
        notes.add(remark)
    extras = covariate_terms(covariates, start[valid], end[valid], notes)
    groups = [
        (season, clock.season()),
        (hour, clock.hour()),
        (season and hour, products(clock.season(1), clock.hour(2))),
        (trend, clock.trend()),
        *((True, terms) for terms in extras.values()),
    ]
    terms = np.hstack([columns - columns.mean(axis=0) for _, columns in groups])
    unwanted = np.concatenate([np.full(columns.shape[1], bool(removed)) for removed, columns in groups])
    measured = numbers[valid]
    by_ratio = measured.mean() > 0 and np.mean(measured < 0) <= 0.05
    removed = terms[:, unwanted] @ _coefficients(terms, measured, by_ratio)[unwanted]
    if by_ratio:
        flat = measured / np.exp(removed)
        numbers[valid] = flat * measured.mean() / flat.mean()
    else:
        numbers[valid] = measured - removed
    if season and clock.span < 0.9 * YEAR_DAYS:
        notes.add(f"{samples.species} spans {clock.span:.0f} days, so only its slow change over them is removed")
    names = [name for name, asked in (("season", season), ("hour", hour), ("trend", trend)) if asked]
    adjusted = pd.Series(numbers, series.index, name=series.name)
    adjusted.attrs = {**series.attrs, "adjusted": ", ".join([*names, *extras])}
    notes.publish()
    return adjusted


def _coefficients(terms: np.ndarray, measured: np.ndarray, by_ratio: bool) -> np.ndarray:
    """Least squares, or Fisher scoring for a constant relative error, along what the record can show."""
    spread, axes = np.linalg.eigh(terms.T @ terms / len(terms))
    shown = np.flatnonzero(spread > FAINTEST_TERM**2)[-(len(terms) // 3) :]
    inverse_hessian = (axes[:, shown] / spread[shown]) @ axes[:, shown].T
    if not by_ratio:
        return inverse_hessian @ (measured @ terms) / len(terms)
    return fisher_scoring(terms, np.maximum(measured, 0), inverse_hessian, tolerance=1e-5)


def fisher_scoring(
    terms: np.ndarray, measured: np.ndarray, inverse_hessian: np.ndarray, tolerance: float, damping: float = 0.0
) -> np.ndarray:
    """Fit ln(expected) = a constant + centred terms @ coefficients, for a constant relative error.

    The Hessian is the terms' covariance, with the ridge ``damping`` on its diagonal.
    """
    coefficients = np.zeros(terms.shape[1])
    for _ in range(40):
        relative = measured / np.exp(terms @ coefficients)
        relative = np.minimum(relative, 10 * relative.mean())  # one spike must not bend a cycle
        step = inverse_hessian @ (relative / relative.sum() @ terms - damping * coefficients)
        coefficients += step / max(1, np.abs(terms @ step).max())
        if np.abs(step).max() < tolerance:
            break
    return coefficients


def strong_cycle(values: pd.Series | Samples) -> str | None:
    """ "seasonal cycle", "daily cycle" or "trend", whichever moves the series most; None if none moves it much."""
    samples = values if isinstance(values, Samples) else as_samples(values)
    if len(samples.value) < 4 * FEWEST_SAMPLES or np.ptp(samples.value) == 0:
        return None
    # An even pick of a long record tells as much, if its spacing shares no factor with the hours of a day.
    some = slice(None, None, 6 * (len(samples.value) // 6000) + 1)
    clock, anomaly = Clock.of(samples.start[some], samples.end[some]), ranks(samples.value[some])
    anomaly -= anomaly.mean()
    candidates = {"daily cycle": clock.hour(2)}
    if clock.span > YEAR_DAYS / 3:
        candidates["seasonal cycle"] = clock.season(2)
    if clock.span > 2 * YEAR_DAYS:
        candidates["trend"] = clock.trend()
    shares = {}
    for name, terms in candidates.items():
        columns = basis(terms)
        by_chance = 2 * columns.shape[1] / len(anomaly)
        shares[name] = np.sum((anomaly @ columns) ** 2) / max(anomaly @ anomaly, 1e-12) - by_chance
    strongest = max(shares, key=lambda name: shares[name])
    return strongest if shares[strongest] >= STRONG_SHARE else None
