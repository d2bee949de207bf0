"""``polar``: concentrations by the measured wind, and the directions that stand out."""

from collections.abc import Mapping
from dataclasses import asdict
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes, require_choice
from trajlab._util.forks import one_blas_thread
from trajlab.core.selecting.filters import FILTERS
from trajlab.core.selecting.grouping import Season
from trajlab.stats.nearby.directions import find_directions, searched_quantity
from trajlab.stats.nearby.groups import sample_groups
from trajlab.stats.nearby.peaks import Peak
from trajlab.stats.nearby.record import WindRecord
from trajlab.stats.nearby.speeds import SpeedPattern, speed_patterns
from trajlab.stats.nearby.surface import DIRECTIONS, smooth_surface

STATISTICS = ("mean", "cpf")
FEWEST_SAMPLES = 30
# The fields of a peak, with their labels and units. None stands for the unit of the concentration.
PEAK_VARIABLES = {
    "bearing": ("Bearing from the station", "degree"),
    "low": ("Start of the bearing's 90 % interval, which runs clockwise", "degree"),
    "high": ("End of the bearing's 90 % interval", "degree"),
    "speed": ("Wind speed at which the excess is highest", "m/s"),
    "excess": ("Excess over the other directions, with the wind from the bearing", None),
    "adds": ("What the sector adds to the mean", None),
    "adds_low": ("Lower end of the 90 % interval of what the sector adds", None),
    "adds_high": ("Upper end of the 90 % interval of what the sector adds", None),
    "start": ("Start of the sector, which runs clockwise", "degree"),
    "end": ("End of the sector", "degree"),
    "width": ("Width of the peak at half its height", "degree"),
    "time_percent": ("Share of the time that the wind comes from the sector", "%"),
    "response": ("Share of the excess that appears within one sample of the wind's turning", "1"),
    "largest_week": ("Largest share of the evidence that one week holds", "1"),
    "above_speed": ("Wind speed above which the direction stands out, or 0 if it does in all winds", "m/s"),
    "kind": ("What the change with wind speed suggests", ""),
}


def polar(
    values: pd.Series,
    wind: pd.DataFrame,
    *,
    statistic: str = "mean",
    percentile: float = 90,
    by: str | Mapping[str, Season] | pd.Series | None = None,
    position: tuple[float, float] | None = None,
    receptor: str | None = None,
) -> Any:
    """Find which way the nearby sources lie, from the wind that was measured at the station.

    This gives the surface of a bivariate polar plot, and each direction that stands out beyond chance. It needs no
    trajectories. It gives a direction, not a distance; and buildings or a valley can turn the wind.

    Parameters
    ----------
    values : pandas.Series
        Concentrations by time or by interval. Samples may be longer than the wind's readings, such as daily filters.
    wind : pandas.DataFrame
        ``ws`` in m/s, and ``wd`` in degrees that the wind comes from, as ``read_wind`` gives them.
    statistic : {'mean', 'cpf'}, default 'mean'
        "cpf" is the conditional probability function: how likely a sample is to reach the ``percentile``. It suits a
        source that is only sometimes at work.
    percentile : float, default 90
        The threshold of "cpf". With ``by`` it is that of the whole record, so that the groups can be compared.
    by : str, dict or pandas.Series, optional
        Give a dict of results, one for each group of samples: "season", "half_year", "month", "year", "weekend" or
        "daylight"; a dict such as ``{"Heating": "Nov-Mar"}``; or any labels, as a Series by time.
    position : (lon, lat), optional
        The station's, in degrees. The map of bearings and ``by="daylight"`` need it.
    receptor : str, optional
        The station's name, for the findings and the figures.

    Returns
    -------
    xarray.Dataset or dict
        ``value`` and ``samples`` by ``direction`` and ``speed``; ``value`` is NaN where data are thin. The attribute
        ``bearing`` is the direction that stands out most, and its 90 % interval runs clockwise from ``bearing_low``
        to ``bearing_high``. They are NaN where no direction stands out. ``p_value`` is that of the test. Along
        ``peak`` are all the directions that stand out, highest first: ``peak_bearing``, ``peak_low``, ``peak_high``,
        ``peak_speed``, ``peak_adds`` (to the mean concentration), and more.

    See Also
    --------
    plot.polar : The polar plot, and the map of bearings.
    plot.rose : Wind roses and pollution roses.

    Notes
    -----
    The surface is a kernel mean of the samples as they are. The directions come from a regression on the wind's
    direction that also holds the season, the hour, the trend and the wind's speed. The test shifts its residuals
    against the wind in time, which keeps their autocorrelation, and allows for having searched all directions. The
    intervals come from resampling whole weeks. That of a bearing also holds a standard error of 5° for the vane.

    Examples
    --------
    A synthetic chimney to the south-west:

    >>> hours = pd.date_range("2021-01-01", periods=2000, freq="h")
    >>> rng = np.random.default_rng(1)
    >>> wind = pd.DataFrame({"ws": rng.gamma(3, 1, 2000), "wd": rng.uniform(0, 360, 2000)}, hours)
    >>> so2 = (2 + 10 * wind.wd.between(210, 240) + rng.random(2000)).rename("SO2")
    >>> print(tl.findings(tl.polar(so2, wind))[0])  # doctest: +ELLIPSIS
    SO2 ... is highest with the wind from the south-west, at a bearing of 22...° (90 % interval 21... to 23...°).
    """
    require_choice("statistic", statistic, STATISTICS)
    station = _station(position, receptor)
    notes = Notes()
    record = WindRecord.of(values, wind, notes)
    settings = {"method": "polar", "statistic": statistic, **station}
    settings |= {name: values.attrs[name] for name in FILTERS if name in values.attrs}
    if statistic == "cpf":
        settings |= {"percentile": percentile, "threshold": _threshold(record, percentile)}
    if by is None:
        result = _polar_of(record, settings)
        return result.assign_attrs(notes=notes.publish())

    results = {}
    refusals = []
    for name, members in sample_groups(record.samples, by, position, getattr(values.index, "tz", None), notes).items():
        try:
            results[name] = _polar_of(record.part(members), settings | {"group": name})
        except InputError as error:
            refusals.append(error)
            notes.add(f"{name} is left out. {str(error).removesuffix('.')}")
    if not results:
        raise refusals[0]
    remarks = notes.publish()
    rim = max(result.attrs["rim"] for result in results.values())
    return {name: result.assign_attrs(notes=remarks, rim=rim) for name, result in results.items()}


def is_polar(result: object) -> bool:
    return isinstance(result, xr.Dataset) and {"direction", "speed"} <= set(result.dims) and "peak_bearing" in result


def peaks_of(result: xr.Dataset) -> pd.DataFrame:
    """Give the directions that stand out, a row each."""
    return pd.DataFrame({name: result[f"peak_{name}"].values for name in PEAK_VARIABLES})


def _station(position: Any, receptor: str | None) -> dict[str, Any]:
    attrs: dict[str, Any] = {"receptor": str(receptor)} if receptor else {}
    if position is None:
        return attrs
    try:
        lon, lat = (float(degrees) for degrees in position)
    except (TypeError, ValueError):
        lon = lat = np.nan
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise InputError(f"position must be the station's (lon, lat) in degrees, not {position!r}.")
    return attrs | {"receptor_lon": lon, "receptor_lat": lat}


def _threshold(record: WindRecord, percentile: Any) -> float:
    """Give the lowest value that counts as high. Of many equal values, all count or none, whichever is nearer."""
    if isinstance(percentile, bool) or not isinstance(percentile, Real) or not 1 <= float(percentile) < 100:
        raise InputError(f"percentile must be a number from 1 up to 100, such as 90, not {percentile!r}.")
    measured = record.samples.value
    if np.ptp(measured) == 0:
        raise InputError(f"Every sample of {record.samples.species} is {measured[0]:g}, so none is high.")
    distinct, counts = np.unique(measured, return_counts=True)
    percent_below = 100 * np.cumsum(counts)[:-1] / len(measured)
    return float(distinct[1 + np.abs(percent_below - float(percentile)).argmin()])


def _polar_of(record: WindRecord, settings: dict[str, Any]) -> xr.Dataset:
    samples = record.samples
    if (count := int(np.isfinite(record.direction).sum())) < FEWEST_SAMPLES:
        raise InputError(
            f"A polar plot needs {FEWEST_SAMPLES} samples with a wind direction, and {samples.species} has {count}. "
            "Use a longer period."
        )
    threshold = settings.get("threshold")
    quantity = searched_quantity(record, threshold)
    if threshold is None:
        label = {"long_name": f"Mean {samples.species}", "units": samples.units}
    else:
        label = {"long_name": "Probability of a high value (CPF)", "units": "1"}
    with one_blas_thread():
        surface = smooth_surface(record, samples.value if threshold is None else quantity)
        found = find_directions(record, quantity, is_exceedance=threshold is not None)
        patterns = speed_patterns(record, quantity, found.peaks)

    variables = {
        "value": (("direction", "speed"), surface.value, label),
        "samples": (("direction", "speed"), surface.samples, {"long_name": "Samples", "units": "1"}),
        **_peak_variables(found.peaks, patterns, samples.units),
    }
    coords = {
        "direction": ("direction", DIRECTIONS, {"long_name": "Direction that the wind comes from", "units": "degree"}),
        "speed": ("speed", surface.speeds, {"long_name": "Wind speed", "units": "m/s"}),
        "peak": ("peak", np.arange(1, len(patterns) + 1, dtype=np.int32), {"long_name": "Rank of the direction"}),
    }
    first = found.peaks[0] if found.peaks else None
    light, strong = np.percentile(record.speed, [25, 75])
    attrs = {
        **settings,
        **record.attrs(),
        "bearing": first.bearing if first else np.nan,
        "bearing_low": first.low if first else np.nan,
        "bearing_high": first.high if first else np.nan,
        "p_value": found.p_value,
        "species_mean": float(samples.value.mean()),
        "light_wind": float(light),
        "light_wind_mean": float(samples.value[record.speed <= light].mean()),
        "strong_wind": float(strong),
        "strong_wind_mean": float(samples.value[record.speed >= strong].mean()),
        "direction_step": record.step,
        "rim": surface.rim,
    }
    return xr.Dataset(variables, coords, attrs)


def _peak_variables(peaks: list[Peak], patterns: list[SpeedPattern], units: str) -> dict[str, Any]:
    rows = [asdict(peak) | asdict(pattern) for peak, pattern in zip(peaks, patterns, strict=True)]
    return {
        f"peak_{name}": (
            "peak",
            np.array([row[name] for row in rows], dtype=str if name == "kind" else float),
            {"long_name": label, "units": units if own_units is None else own_units},
        )
        for name, (label, own_units) in PEAK_VARIABLES.items()
    }
