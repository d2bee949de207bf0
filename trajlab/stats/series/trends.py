"""The trend of a record's monthly means, by the method of Theil and Sen."""

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes, require_choice
from trajlab.core.measuring.time_zones import time_zone
from trajlab.core.samples import Samples, as_samples
from trajlab.stats.series import averaging

# A year has 365 days in openair's TheilSen too, so that the slopes are the same.
YEAR = np.timedelta64(365, "D")
CONFIDENCE = 0.95
FEWEST_MONTHS = 12
# The seasonal cycle is told from the trend by months that come twice.
FEWEST_REPEATED_MONTHS = 6
LONGEST_SAMPLE_DAYS = 45
# Dividing by the seasons must leave less than this share of the squared residuals that subtracting them does.
CLEARLY_BETTER = 0.8
THIN_MONTH = 0.25
HIGHEST_AUTOCORRELATION = 0.9


def trend(values: pd.Series, *, deseason: bool = True, timezone: str = "UTC", min_capture: float = 0.0) -> xr.Dataset:
    """Fit a straight line to the monthly means, and give its slope with a 95 % interval.

    The slope is the median of the slopes between all pairs of months (Sen 1968), so a few extreme months hardly move
    it. The interval is Sen's, widened for the autocorrelation of the months about the line.

    Parameters
    ----------
    values : pandas.Series
        Concentrations by time, in any unit: one column of :func:`read_samples`, or what :func:`normalise` gives.
    deseason : bool
        First take out of each month the usual departure of its calendar month from the line: as a difference, or as a
        ratio where that fits clearly better. This needs 18 months. Without it, one year is enough, but the seasons
        can pass for a trend.
    timezone : str
        The zone in which the months begin.
    min_capture : float
        The share of a month, from 0 to 1, that must be measured. By default every month with a sample counts.

    Returns
    -------
    xarray.Dataset
        By ``time``, the start of each month: ``monthly_mean``, its ``capture``, the ``deseasonalised`` mean if asked
        for, and the line, ``fitted``. The attributes ``slope``, ``slope_low`` and ``slope_high`` are in the unit of
        ``values`` for a year. ``slope_percent`` is the slope against the line's mean.

    See Also
    --------
    normalise : Take the weather out first, to tell a change of emissions from a run of kind weather.

    Examples
    --------
    >>> days = pd.date_range("2015-01-01", "2019-12-31")
    >>> years = np.arange(len(days)) / 365
    >>> no2 = pd.Series(40 - 2 * years + 8 * np.cos(2 * np.pi * years), days, name="NO2")
    >>> round(tl.trend(no2).attrs["slope"], 1)
    -2.0
    """
    require_choice("deseason", deseason, (True, False))
    averaging.require_capture(min_capture)
    samples = as_samples(values)
    notes = averaging.start_notes(samples)
    zone = time_zone(timezone)
    months = averaging.monthly_means(samples, zone)
    months["mean"] = months["mean"].where(averaging.has_capture(months["capture"], min_capture))
    known = months["mean"].notna().to_numpy()
    _check_record(samples, months[known], deseason, notes)

    years = (months.index - months.index[0]).to_numpy() / YEAR
    means = months["mean"].to_numpy()
    calendar_month = months.index.month.to_numpy()
    flat = means.copy()
    if deseason:
        flat[known] = _without_seasons(years[known], means[known], calendar_month[known])
    slope = float(np.median(_pairwise_slopes(years[known], flat[known])))
    fitted = slope * years + np.nanmedian(flat - slope * years)
    seasons = calendar_month if deseason else np.zeros(len(months))
    below, above, autocorrelation = _interval(years, flat - fitted, seasons)

    units = samples.units or "1"
    variables = {
        "monthly_mean": (means, f"Monthly mean of {samples.species}", units),
        **({"deseasonalised": (flat, "Monthly mean without the seasonal cycle", units)} if deseason else {}),
        "fitted": (fitted, "Theil-Sen line", units),
        "capture": (months["capture"].to_numpy(), "Share of the month that was measured", "1"),
    }
    first, last = averaging.local_times(samples.start[[0, -1]], zone)
    level = float(fitted.mean())
    return xr.Dataset(
        {name: ("time", data, {"long_name": title, "units": unit}) for name, (data, title, unit) in variables.items()},
        {"time": months.index.to_numpy("datetime64[ns]")},
        {
            "method": "trend",
            "species": samples.species,
            "species_units": samples.units,
            "slope": slope,
            "slope_low": slope - below,
            "slope_high": slope + above,
            "slope_percent": 100 * slope / level if level > 0 else np.nan,
            "confidence": CONFIDENCE,
            "autocorrelation": autocorrelation,
            "months": int(known.sum()),
            "deseason": int(deseason),
            "timezone": averaging.zone_name(zone),
            "first_sample": f"{first:%Y-%m-%dT%H:%M}",
            "last_sample": f"{last:%Y-%m-%dT%H:%M}",
            **({"adjusted": values.attrs["adjusted"]} if values.attrs.get("adjusted") else {}),
            **({"synthetic": samples.synthetic} if samples.synthetic else {}),
            "notes": notes.publish(),
        },
    )


def _check_record(samples: Samples, months: pd.DataFrame, deseason: bool, notes: Notes) -> None:
    species = samples.species
    hours = averaging.usual_hours(samples)
    if hours > 24 * LONGEST_SAMPLE_DAYS:
        raise InputError(
            f"A sample of {species} lasts {averaging.length_in_words(hours)}. A trend of monthly means needs samples "
            "of a month or less."
        )
    if len(months) < FEWEST_MONTHS:
        raise InputError(
            f"{species} has a mean in only {len(months)} month{'s' * (len(months) != 1)}. A trend needs "
            f"{FEWEST_MONTHS} months or more, and about two years to be told from the seasons."
        )
    repeated = len(months) - months.index.month.nunique()
    if deseason and repeated < FEWEST_REPEATED_MONTHS:
        raise InputError(
            f"{species} has {len(months)} months, and {repeated or 'none'} of them repeat a calendar month. To tell a "
            f"trend from the seasons, {FEWEST_REPEATED_MONTHS} must. That is 18 months in a row, and several years are "
            "better."
        )
    if (thin := months.index[months["capture"] < THIN_MONTH * months["capture"].median()]).size:
        remark = "Months with few samples count as much as the others, unless min_capture is set"
        notes.add(remark, *thin.strftime("%Y-%m"))


def _pairwise_slopes(years: np.ndarray, means: np.ndarray) -> np.ndarray:
    earlier, later = np.triu_indices(len(years), 1)
    return (means[later] - means[earlier]) / (years[later] - years[earlier])


def _without_seasons(years: np.ndarray, means: np.ndarray, calendar_month: np.ndarray) -> np.ndarray:
    """Subtract the seasonal cycle; or divide by it, if it clearly shrinks or grows with the record's level."""
    cycle = _seasonal_cycle(years, means, calendar_month)
    subtracted = means - cycle
    if means.min() <= 0:
        return subtracted
    factor = np.exp(_seasonal_cycle(years, np.log(means), calendar_month))
    factor /= pd.Series(factor).groupby(calendar_month).first().mean()
    divided = means / factor

    def misfit(flat: np.ndarray, scale: np.ndarray | float) -> float:
        return float(np.sum((scale * (flat - np.polyval(np.polyfit(years, flat, 1), years))) ** 2))

    return divided if misfit(divided, factor) < CLEARLY_BETTER * misfit(subtracted, 1) else subtracted


def _seasonal_cycle(years: np.ndarray, means: np.ndarray, calendar_month: np.ndarray) -> np.ndarray:
    """Find each calendar month's usual departure from the line."""
    # Slopes between like months do not depend on the cycle.
    earlier, later = np.triu_indices(len(years), 1)
    slope = np.median(_pairwise_slopes(years, means)[calendar_month[earlier] == calendar_month[later]])
    by_month = pd.Series(means - slope * years).groupby(calendar_month)
    # The median, so that one extreme January does not lower all the others.
    return (by_month.transform("median") - by_month.median().mean()).to_numpy()


def _interval(years: np.ndarray, residuals: np.ndarray, seasons: np.ndarray) -> tuple[float, float, float]:
    """Give how far the interval reaches below and above the slope, and the autocorrelation that it allows for.

    Sen's interval holds the pairwise slopes whose ranks lie within z standard deviations of Kendall's S from the
    middle. Its width is scaled here as that of least squares would be by the autocorrelation and the fitted seasons.
    """
    from scipy.special import ndtri, stdtrit

    known = np.isfinite(residuals)
    count = int(known.sum())
    # About their season's median some residuals are exactly 0, which would hide part of the scatter.
    residuals = residuals - pd.Series(residuals).groupby(seasons).transform("mean").to_numpy()
    slopes = _pairwise_slopes(years[known], residuals[known])
    quantile = (1 + CONFIDENCE) / 2
    reach = ndtri(quantile) * np.sqrt(count * (count - 1) * (2 * count + 5) / 18) / (2 * len(slopes))
    low, slope, high = np.quantile(slopes, [max(0.5 - reach, 0), 0.5, min(0.5 + reach, 1)])

    freedom = count - len(np.unique(seasons[known])) - 1
    autocorrelation = _autocorrelation(residuals, freedom)
    inflation = (1 + autocorrelation) / (1 - autocorrelation)
    # With a mean for each season, only the differences between years are left to show the slope.
    time = pd.Series(years[known])
    leverage = time.var() / (time - time.groupby(seasons[known]).transform("mean")).var()
    student = stdtrit(max(freedom / inflation, 2), quantile) / ndtri(quantile)
    widening = student * np.sqrt(inflation * leverage * (count - 2) / freedom)
    return float(widening * (slope - low)), float(widening * (high - slope)), autocorrelation


def _autocorrelation(residuals: np.ndarray, freedom: int) -> float:
    """Estimate the correlation of neighbouring months from their ranks, which one extreme month cannot spoil."""
    ranks = pd.Series(residuals).rank()
    ranks -= ranks.mean()
    neighbours = (ranks * ranks.shift()).dropna()
    if neighbours.empty or not ranks.any():
        return 0.0
    estimate = neighbours.mean() / (ranks**2).mean()
    # The residuals of a short record look less autocorrelated than the errors are.
    corrected = estimate + (2 + 4 * estimate) / freedom
    return float(np.clip(corrected, 0, HIGHEST_AUTOCORRELATION))
