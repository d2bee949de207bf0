"""The weather of each sample as a table of numbers: at the station, in the hours before, and along the air's way."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes
from trajlab.core.branches import weights_of
from trajlab.core.measuring.units import molar_mass
from trajlab.core.measuring.wind import as_wind, components
from trajlab.core.samples import USUAL_COVERAGE, Samples, as_samples
from trajlab.core.sphere import bearing, distance
from trajlab.core.trajectories import along_trajectory, as_trajectories, by_part, is_forward, period, start_positions
from trajlab.stats.series.averaging import HOUR
from trajlab.stats.series.cycles import WIND_DIRECTION
from trajlab.stats.series.matching import note_several_places
from trajlab.stats.series.standards import pollutant_of

# Pollution builds up and is washed out over hours to days, so the means over so many past hours are predictors too.
PAST_HOURS = (4, 12, 48)
AGES = (6, 24, 48)
# Trajectories are counted in sectors and rings round the station, which widen as their positions grow less sure.
SECTORS = 32
RINGS_KM = (0, 60, 120, 200, 280, 370, 470, 580, 720, 900, 1200)
ZONES = SECTORS * len(RINGS_KM)
# Air feels the ground less with height, and loses what it picked up with age. Only the rough sizes matter.
HEIGHT_SCALE_M = 1000.0
LIFETIME_H = 72.0
# Arrivals further apart than this leave the hours between them without a trajectory.
LONGEST_GAP_H = 24


@dataclass(frozen=True)
class Weather:
    """By sample. ``predictors`` is NaN where it is not known, and ``known`` is false where none is."""

    predictors: np.ndarray
    known: np.ndarray
    # The time that the air spent near the ground in each zone; None without trajectories.
    residence: np.ndarray | None
    sources: list[str]

    def where_known(self) -> "Weather":
        residence = None if self.residence is None else self.residence[self.known]
        return Weather(self.predictors[self.known], self.known[self.known], residence, self.sources)


def weather_of(samples: Samples, wind: Any, covariates: Any, paths: xr.Dataset | None, notes: Notes) -> Weather:
    """Describe the weather during each sample, from whichever of the three is given."""
    first = samples.start[0].astype("datetime64[h]") - max(PAST_HOURS) * HOUR
    hours = np.arange(first, samples.end.max().astype("datetime64[h]") + HOUR).astype("datetime64[ns]")
    by_source = {}
    if wind is not None:
        by_source["the wind"] = _with_past(_wind_by_hour(wind, hours, notes))
    for name, column in _columns_of(covariates).items():
        if name == samples.species:
            raise InputError(f"covariates holds {name} itself. Give only the columns of weather.")
        if pollutant_of(name) or molar_mass(name):
            notes.add(f"The covariate {name} looks like a pollutant, and takes out changes of emissions too")
        by_source[name] = _with_past(_covariate_by_hour(name, column, hours))
    if paths is not None:
        by_source["the trajectories"] = _transport_by_hour(paths, hours, notes)
    if not by_source:
        raise InputError(
            "To take the weather out, give some: wind=read_wind(file), covariates such as temperature, "
            "or back trajectories as paths."
        )

    tables = [_mean_by_sample(hourly, hours, samples) for hourly in by_source.values()]
    covered = [np.isfinite(table[:, 0]) for table in tables]
    for source, known in zip(by_source, covered, strict=True):
        _check_coverage(source, known, samples, notes)
    residence = None
    if paths is not None:
        residence = tables[-1][:, :ZONES]
        tables[-1] = tables[-1][:, ZONES:]
    return Weather(np.hstack(tables), np.any(covered, axis=0), residence, list(by_source))


def _columns_of(covariates: Any) -> dict[str, pd.Series]:
    if covariates is None:
        return {}
    if isinstance(covariates, pd.Series):
        return {str(covariates.name or "covariate"): covariates}
    if isinstance(covariates, pd.DataFrame | Mapping):
        columns = {str(name): column for name, column in covariates.items()}
        if all(isinstance(column, pd.Series) for column in columns.values()):
            return columns
    raise InputError(
        "covariates must be a DataFrame or Series indexed by time: the columns themselves, not their names, "
        "such as samples[['temp', 'rh']]."
    )


def _wind_by_hour(wind: Any, hours: np.ndarray, notes: Notes) -> pd.DataFrame:
    hourly = as_wind(wind, notes).during(hours, hours + HOUR)
    eastward, northward = components(np.ones(len(hours)), hourly.direction)
    return pd.DataFrame({"speed": hourly.speed, "eastward": eastward, "northward": northward})


def _covariate_by_hour(name: str, column: pd.Series, hours: np.ndarray) -> pd.DataFrame:
    readings = as_samples(column.rename(name))
    parts = {"value": readings.value}
    if WIND_DIRECTION.match(name):
        angle = np.radians(readings.value)
        parts = {"sine": np.sin(angle), "cosine": np.cos(angle)}
    table = pd.DataFrame(parts)
    if np.median(readings.end - readings.start) < HOUR:
        return table.groupby(readings.start.astype("datetime64[h]").astype(hours.dtype)).mean().reindex(hours)
    return table.reindex(readings.holding(hours + np.timedelta64(30, "m")))


def _with_past(hourly: pd.DataFrame) -> np.ndarray:
    past = [hourly.rolling(count, min_periods=count // 4).mean() for count in PAST_HOURS]
    return np.hstack([hourly, *past], dtype=np.float32)


def _transport_by_hour(paths: xr.Dataset, hours: np.ndarray, notes: Notes) -> np.ndarray:
    """Describe the trajectories of each arrival, and interpolate between arrivals."""
    paths = as_trajectories(paths)
    if is_forward(paths).any():
        raise InputError("paths holds forward trajectories. The weather of a sample needs back trajectories.")
    note_several_places(paths, notes)
    described = pd.DataFrame(np.vstack(by_part(_describe_paths, paths)))
    weight = weights_of(paths)
    arrival = along_trajectory(paths, "start_time")
    totals = described.mul(weight, axis=0).groupby(arrival).sum()
    by_arrival = totals / described.notna().mul(weight, axis=0).groupby(arrival).sum()

    arrived = (by_arrival.index.to_numpy() - hours[0]) / HOUR
    wanted = np.arange(len(hours))
    hourly = np.empty((len(hours), by_arrival.shape[1]), np.float32, order="F")
    for number, column in enumerate(by_arrival.to_numpy().T):
        hourly[:, number] = np.interp(wanted, arrived, column)
    nearest = pd.Index(arrived).get_indexer(wanted, method="nearest", tolerance=LONGEST_GAP_H / 2)
    hourly[nearest < 0] = np.nan
    return hourly


def _describe_paths(paths: xr.Dataset) -> np.ndarray:
    """Give each trajectory's time near the ground in each of the ZONES, and then its state at a few ages."""
    lon, lat = (axis[:, None] for axis in start_positions(paths))
    away = distance(lon, lat, paths["lon"].values, paths["lat"].values)
    heading = bearing(lon, lat, paths["lon"].values, paths["lat"].values)
    age = -paths["age"].values.astype(float)
    height = np.nan_to_num(paths["height"].values).clip(0) if "height" in paths else np.zeros_like(away)
    contact = np.where(np.isfinite(away), np.exp(-height / HEIGHT_SCALE_M - age / LIFETIME_H), 0)
    residence = _by_zone(contact, np.nan_to_num(away), np.nan_to_num(heading))

    columns = [contact.sum(axis=1), residence[:, :SECTORS].sum(axis=1)]
    for hours in AGES:
        at = np.abs(age - hours).argmin()
        angle = np.radians(heading[:, at])
        columns += [away[:, at] * np.sin(angle), away[:, at] * np.cos(angle), height[:, at]]
    for name in ("rain", "mixing_depth"):
        if name in paths:
            along = pd.DataFrame(paths[name].values)
            columns += [along[age.argmin()], along.loc[:, age <= max(AGES)].mean(axis=1)]
    return np.column_stack([residence, *columns])


def _by_zone(contact: np.ndarray, away: np.ndarray, heading: np.ndarray) -> np.ndarray:
    """Share each endpoint among the four nearest zones, and add up each trajectory's."""
    ring, outward = np.divmod(np.interp(away, RINGS_KM, np.arange(len(RINGS_KM))), 1)
    sector, clockwise = np.divmod(heading * SECTORS / 360, 1)
    first_zone = ZONES * np.arange(len(contact))[:, None]
    totals = np.zeros(ZONES * len(contact))
    for near_ring, ring_share in ((ring, 1 - outward), (np.minimum(ring + 1, len(RINGS_KM) - 1), outward)):
        for near_sector, sector_share in ((sector, 1 - clockwise), (sector + 1, clockwise)):
            zone = first_zone + (near_ring * SECTORS).astype(int) + near_sector.astype(int) % SECTORS
            totals += np.bincount(zone.ravel(), (contact * ring_share * sector_share).ravel(), len(totals))
    return totals.reshape(len(contact), ZONES)


def _mean_by_sample(hourly: np.ndarray, hours: np.ndarray, samples: Samples) -> np.ndarray:
    first = np.searchsorted(hours, samples.start, side="right") - 1
    last = np.maximum(np.searchsorted(hours, samples.end), first + 1)
    if (last - first == 1).all():
        return hourly[first]
    means = np.empty((len(first), hourly.shape[1]), np.float32)
    for number, column in enumerate(hourly.T):
        totals = np.append(0, np.nancumsum(column, dtype=float))
        counts = np.append(0, np.cumsum(np.isfinite(column)))
        count = counts[last] - counts[first]
        means[:, number] = (totals[last] - totals[first]) / np.where(count > 0, count, np.nan)
    return means


def _check_coverage(source: str, known: np.ndarray, samples: Samples, notes: Notes) -> None:
    if not known.any():
        raise InputError(
            f"No sample of {samples.species} ({period([samples.start[0], samples.end.max()])}) falls in the time of "
            f"{source}. Check the period and the time zone."
        )
    if known.mean() < USUAL_COVERAGE:
        notes.add(f"{100 * (1 - known.mean()):.0f} % of the samples lack {source}, so less of their weather is removed")
