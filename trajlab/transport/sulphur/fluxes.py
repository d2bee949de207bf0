"""An inventory as surface fluxes on the zones, kept apart by country and year."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from trajlab._util.errors import InputError, Notes, listing
from trajlab.core import borders
from trajlab.core.emissions import as_inventory, by_name, note_sectors, share_among
from trajlab.core.footprints import Footprint
from trajlab.core.sphere import EARTH_RADIUS_KM, box_area
from trajlab.core.zones import Grid, Regions, Zones
from trajlab.stats.attribution.influence import HOURS_PER_YEAR, inventory_years, is_by_name

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Scale = float | Mapping[str, float] | None

ELSEWHERE = "Sea or elsewhere"
# t/yr over 1 km², as µg/m²/h
FLUX = 1e12 / 1e6 / HOURS_PER_YEAR


@dataclass(frozen=True)
class Fluxes:
    countries: list[str]
    by_year: "dict[int, csr_array]"  # (zone, country), in µg/m²/h
    year_of: np.ndarray  # by trajectory
    emission: np.ndarray  # by zone, in t/yr; NaN where the inventory does not reach
    settings: dict[str, Any]


def fluxes_for(fp: Footprint, emissions: Any, year: int | None, scale: Scale, notes: Notes) -> Fluxes:
    from scipy.sparse import csr_array

    area = _areas(fp.zones)
    if isinstance(fp.zones, Regions):
        notes.add("Each region's emissions are spread evenly over it; a grid keeps them where they are")
    settings: dict[str, Any] = {"scale": str(scale if scale is not None else "none")}
    if is_by_name(emissions):
        tonnes = by_name(emissions, fp.zones, notes)
        year_of, names = np.zeros(len(fp.present), dtype=int), list(fp.zones.coords()["zone"].values)
        tables, known = {0: np.diag(np.nan_to_num(tonnes))}, np.isfinite(tonnes)
    else:
        sources = as_inventory(emissions)
        note_sectors(sources, notes)
        year_of = inventory_years(fp, sources, year, notes)
        names, tables, known = _by_country(sources, np.unique(year_of).tolist(), fp.zones, notes)
        settings["pollutant"] = str(sources.attrs.get("pollutant", ""))
        settings["emission_years"] = " ".join(str(one) for one in tables if one)
        settings |= {"synthetic": sources.attrs["synthetic"]} if "synthetic" in sources.attrs else {}
    factors = scale_factors(names, scale)
    shares = {one: np.average(year_of == one, weights=fp.weights) for one in tables}
    mean = sum((table @ factors * shares[one] for one, table in tables.items()), np.zeros(fp.zones.size))
    by_year = {one: csr_array(table * factors * (FLUX / area[:, None])) for one, table in tables.items()}
    return Fluxes(names, by_year, year_of, np.where(known, mean, np.nan), settings)


def _areas(zones: Zones) -> np.ndarray:
    """In km²."""
    if isinstance(zones, Grid):
        lat = zones.edges()[1]
        return np.repeat(box_area(0, zones.step, lat[:-1], lat[1:]), zones.shape[1])
    if not isinstance(zones, Regions):
        raise InputError("A sector has no outer edge, so its emissions make no flux. Use a grid or regions.")
    flat = shapely.transform(
        zones.shapes, lambda xy: np.column_stack([np.radians(xy[:, 0]), np.sin(np.radians(xy[:, 1]))])
    )
    return np.maximum(EARTH_RADIUS_KM**2 * shapely.area(flat), 1e-9)


def _by_country(
    sources: xr.Dataset, years: list[int], zones: Zones, notes: Notes
) -> tuple[list[str], dict[int, np.ndarray], np.ndarray]:
    """The countries; for each year their t/yr as (zone, country); and the zones that the inventory covers."""
    sources = sources.isel(source=np.isin(sources["year"].values, years))
    known = np.isfinite(share_among(sources, zones, (0, 0), notes))
    code, names = pd.factorize(_countries(sources), sort=True)
    tables = {year: np.zeros((zones.size, len(names))) for year in years}
    for (year, country), rows in pd.Series(code).groupby([sources["year"].values, code]).indices.items():
        own = sources.isel(source=rows).assign_attrs(extent="")
        tables[year][:, country] = np.nan_to_num(share_among(own, zones, (0, 0), Notes()))
    inside = np.any([table.any(axis=0) for table in tables.values()], axis=0)
    if not inside.any():
        raise InputError("None of the inventory's emissions lies in the zones.")
    return list(names[inside]), {year: table[:, inside] for year, table in tables.items()}, known


def _countries(sources: xr.Dataset) -> np.ndarray:
    """The country that reported each source, or else the one that it lies in."""
    world = Regions.countries()
    code, labels = pd.factorize(sources["country"].values)
    number = np.array([borders.countries().number(str(label)) for label in labels] + [-1])[code]
    unlabelled = np.array([label == "" for label in labels] + [True])[code]
    lon, lat = (
        (sources[a].values + sources[b].values)[unlabelled] / 2 for a, b in (("west", "east"), ("south", "north"))
    )
    number[unlabelled] = world.locate(lon, lat)
    # A label that is no country, such as EMEP's code for a sea, stays as it is.
    return np.where(
        (number >= 0) | unlabelled, np.array([*world.names, ELSEWHERE], dtype=object)[number], sources["country"].values
    )


def scale_factors(names: list[str], scale: Scale) -> np.ndarray:
    factors = np.ones(len(names))
    for label, factor in scale.items() if isinstance(scale, Mapping) else [(None, 1 if scale is None else scale)]:
        if not isinstance(factor, Real) or not 0 <= float(factor) < np.inf:
            raise InputError(f"scale must be a factor of 0 or more, or {{country: factor}}; not {scale!r}.")
        if label is None:
            return factors * float(factor)
        number = borders.countries().number(str(label))
        name = label if label in names or number < 0 else borders.countries().names[number]
        if name not in names:
            misspelt = ", and is no country's name" * (number < 0)
            raise InputError(f"{label!r} emits nothing in these zones{misspelt}. Those that do: {listing(names, 80)}.")
        factors[names.index(name)] = factor
    return factors
