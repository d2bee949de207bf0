"""What is released: a table of point sources or an inventory, checked and then cut into particles."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes, listing, require_choice
from trajlab.core.emissions import as_inventory, as_points, note_sectors
from trajlab.core.overlay import OPEN_SEA, OTHER_LAND, regions_of_points
from trajlab.core.trajectories import utc
from trajlab.core.weights import positive
from trajlab.core.zones import Regions
from trajlab.met import open_files, slices
from trajlab.stats.attribution.influence import HOURS_PER_YEAR
from trajlab.transport import checks
from trajlab.transport.compute import SECOND
from trajlab.transport.particles.flight import PARTITION_PARTICLES, Flight
from trajlab.transport.starts import checked_starts, start_labels
from trajlab.transport.sulphur.fluxes import Scale, scale_factors

COLUMNS = ("time", "lon", "lat", "height", "duration", "rate")
PER_TONNE = {"t": 1.0, "kg": 1e3, "g": 1e6, "mg": 1e9, "µg": 1e12}
STACK_HEIGHT = 100.0  # m
# In any unit. The sums over cells and seconds of much more would overflow.
MOST_MASS = 1e100
GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Sources:
    """``table`` has ``lon``, ``lat``, ``height``, ``mass``, and ``opens`` and ``closes`` in seconds along the run.

    The rows of one ``group`` are neighbours, and share its particles: a release is a group, and so is a country.
    """

    table: pd.DataFrame
    start: np.datetime64
    mass_unit: str
    settings: dict[str, Any]


def country_names() -> list[str]:
    return [*Regions.countries().names, OTHER_LAND, OPEN_SEA]


def countries_at(lon: Any, lat: Any, reported: Any = -1) -> np.ndarray:
    """Positions in ``country_names``."""
    reported = np.broadcast_to(reported, len(lon)).astype(int)
    return regions_of_points(np.asarray(lon), np.asarray(lat), reported, Regions.countries())


def from_table(flight: Flight, releases: pd.DataFrame, hours: float, unit: str | None, notes: Notes) -> Sources:
    if missing := [name for name in COLUMNS if name not in releases]:
        raise InputError(
            f"The releases have no column {', '.join(missing)}. They need time, lon, lat, height (m above ground), "
            f"duration (h) and rate (mass/h), and have: {listing(releases.columns)}."
        )
    duration, rate = (pd.to_numeric(releases[name], errors="coerce").to_numpy(float) for name in COLUMNS[-2:])
    for right, cause in (
        (pd.to_numeric(releases["height"], errors="coerce").notna().to_numpy(), "the height must be a number of m."),
        (duration >= 1 / 3600, "the duration must be in hours, and at least a second."),
        ((rate >= 0) & (rate <= MOST_MASS), f"the rate must be a mass per hour, from 0 to {MOST_MASS:g}."),
    ):
        if not right.all():
            raise InputError(f"In the releases, row {listing(releases.index[~right])}: {cause}")
    table = checked_starts(releases[list(COLUMNS[:4])], "releases")
    opens = flight.clock(table["time"])
    ends = opens.min() + round(abs(hours) * 3600)
    closes = np.minimum(opens + 3600 * duration.clip(max=2 * abs(hours)), ends)
    if (late := opens >= ends).any():
        notes.add("Left out releases that begin after the run ends", *start_labels(table, late))
    start = table["time"].to_numpy()[opens.argmin()]
    table = table.assign(opens=opens, closes=closes, mass=rate * (closes - opens) / 3600, group=table.index)
    table = table[table["mass"] > 0]
    if table.empty:
        raise InputError("Nothing is released during the run: every rate is 0.")
    checks.require_inside(flight.met, table, _opening(flight, table["time"].to_numpy()), "releases")
    if table["opens"].nunique() > 1:  # else the first step shows it
        _require_below_top(flight, table, start)
    places = table[["lon", "lat"]].drop_duplicates()
    marked = {f"release_{axis}": places[axis].to_numpy() for axis in places} if len(places) <= 100 else {}
    return Sources(table, start, unit or "mass", {"releases": len(table), **marked})


def _require_below_top(flight: Flight, table: pd.DataFrame, start: np.datetime64) -> None:
    """By the levels at the run's start, so that a late release does not end a long run."""
    met, index = flight.met, int(_opening(flight, np.array([start]))[0])
    if len(flight.recipe.levels) == 1 or not checks.usable_intervals(met, flight.recipe)[index]:
        return
    mesh = met.mesh(index)
    with open_files.released():
        top = slices.unpacked(slices.load(met, index, flight.recipe), mesh)[0][slices.HEIGHT, -1]
    if (high := table["height"].to_numpy() > mesh.sample(top, *mesh.cell(table["lon"], table["lat"]))).any():
        raise InputError(
            f"{met.name} has no level as high as these releases: {listing(start_labels(table, high), 3)}. "
            "Release them lower, or add higher levels."
        )


def _opening(flight: Flight, times: np.ndarray) -> np.ndarray:
    """The interval of the meteorology that runs from these times begin in, or else the nearest."""
    first, _ = checks.interval_ranges(flight.met, times, int(flight.run.direction) * SECOND)
    return first.clip(0, len(flight.met.times) - 2)


def from_inventory(
    flight: Flight,
    emissions: Any,
    hours: float,
    unit: str | None,
    notes: Notes,
    *,
    start: Any,
    height: float | None,
    year: int | None,
    spacing: float,
) -> Sources:
    if not isinstance(emissions, xr.Dataset | xr.DataArray):
        raise InputError(
            f"releases must be a DataFrame of {', '.join(COLUMNS)}, or what read_emissions gives, "
            f"not {type(emissions).__name__}."
        )
    sources, unit = as_inventory(emissions), "µg" if unit in (None, "ug") else str(unit)
    require_choice("mass_unit", unit, PER_TONNE)
    note_sectors(sources, notes)
    if start is None:
        raise InputError("An inventory has no time of its own. Give start, as in start='1995-07-01 00:00'.")
    if hours < 0:
        raise InputError("An inventory is followed forward. Give positive hours.")
    if height is None:
        notes.add(f"Every source is taken to emit at {STACK_HEIGHT:g} m; the option stack_height sets another")
    height = STACK_HEIGHT if height is None else 0.0 if height == 0 else positive("stack_height", height, "metres")
    first, years = utc(start).round("s"), np.unique(sources["year"].values)
    if year is None:
        year = int(years[np.abs(years - first.year).argmin()])
        if year not in (0, first.year):
            notes.add(f"The emissions are those of {year}, the nearest year in the inventory")
    require_choice("year", year, years.tolist())
    sources = sources.isel(source=sources["year"].values == year)
    if np.isnan(sources["west"].values).any():
        notes.add("National totals are spread evenly over each country, which real emissions are not")
    points, total = as_points(sources, spacing), float(sources["emission"].clip(0).sum())
    mesh = flight.met.mesh(int(_opening(flight, np.array([first.to_datetime64()]))[0]))
    points = points[np.isfinite(mesh.cell(points["lon"], points["lat"])[0])]
    if points.empty:
        raise InputError(f"None of the inventory's sources lies within {flight.met.name} ({flight.met.area()}).")
    if (missed := 100 * (1 - points["emission"].sum() / total)) > 0.05:
        notes.add(f"{missed:.3g} % of the inventory lies outside the meteorology or on no map, and is left out")
    country, opens = countries_at(points["lon"], points["lat"], points["country"]), flight.clock(first.to_datetime64())
    mass = points["emission"] * PER_TONNE[unit] * hours / HOURS_PER_YEAR
    table = points.assign(country=country, group=country, height=height, mass=mass)
    table = table.assign(opens=opens, closes=opens + round(hours * 3600)).sort_values(["group", "lat", "lon"])
    settings = {"species": str(sources.attrs.get("pollutant", "")), "stack_height": height, "emission_year": year}
    settings |= {"synthetic": sources.attrs["synthetic"]} if "synthetic" in sources.attrs else {}
    return Sources(table, first.to_datetime64(), unit, settings)


def with_countries(table: pd.DataFrame, scale: Scale) -> pd.DataFrame:
    """With each source's ``country``, and the ``factor`` that the scenario gives it."""
    country = table["country"] if "country" in table else countries_at(table["lon"], table["lat"])
    numbers, position = np.unique(country, return_inverse=True)
    factors = scale_factors(np.array(country_names())[numbers].tolist(), scale)
    return table.assign(country=country, factor=factors[position])


def require_countable(table: pd.DataFrame) -> None:
    """Refuse a mass so large that its sums would overflow."""
    for column, cause in (("mass", "A source's emission over the run"), ("factor", "scale")):
        if column in table and not (table[column] <= MOST_MASS).all():
            raise InputError(f"{cause} is over the limit of {MOST_MASS:g}. Check its value and its unit.")


def particle_counts(table: pd.DataFrame, total: int) -> np.ndarray:
    """By group: one each, and the rest by the square root of the mass, so that a small source is still drawn well."""
    weight = np.sqrt(table.groupby("group", sort=False)["mass"].sum().to_numpy())
    if total < len(weight):
        raise InputError(f"{len(weight):,} sources cannot share {total:,} particles. Raise particles.")
    bounds = np.round(np.cumsum(weight) / weight.sum() * (total - len(weight)))
    return 1 + np.diff(bounds, prepend=0).astype(int)


def partition(table: pd.DataFrame, counts: np.ndarray, part: int) -> pd.DataFrame:
    """Some of the particles, in order of birth. A group's are evenly spaced in time, and fall on its rows by mass."""
    ends = np.cumsum(counts)
    number = np.arange(part * PARTITION_PARTICLES, min((part + 1) * PARTITION_PARTICLES, ends[-1]))
    group = np.searchsorted(ends, number, "right")
    rank = number - (ends - counts)[group]
    by_group = table.groupby("group", sort=False)
    code, mass = by_group.ngroup().to_numpy(), by_group["mass"].sum().to_numpy()
    # The golden ratio pairs places with times so that both are covered evenly.
    row = np.searchsorted(code + by_group["mass"].cumsum() / mass[code], group + (0.5 + GOLDEN * rank) % 1)
    own = table.iloc[np.minimum(row, np.searchsorted(code, group, "right") - 1)]
    born = own["opens"] + (own["closes"] - own["opens"]) * (rank + 0.5) / counts[group]
    return own.assign(born=born.to_numpy(), mass=(mass / counts)[group] * own.get("factor", 1)).sort_values(
        "born", kind="stable"
    )
