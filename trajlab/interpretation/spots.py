"""The places on a map that stand out, with their names."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from trajlab.core import places
from trajlab.core.results import crossings_of, outlines, thin_zones, zone_kind
from trajlab.core.sphere import KM_PER_DEGREE, distance, wrap_longitude
from trajlab.core.zones.sectors import COMPASS
from trajlab.interpretation.wording import Receptor, capital, subject_of

MOST_SPOTS = 8
# Peaks nearer together than this, or than a few cells, are one place.
APART_KM, APART_CELLS = 250.0, 2.5
LETTERS = {"N": "north", "E": "east", "S": "south", "W": "west"}


@dataclass(frozen=True)
class Map:
    """A result with its zones in one row."""

    result: xr.Dataset
    receptor: Receptor
    kind: str  # "grid", "growing", "sectors" or "regions"
    lon: np.ndarray
    lat: np.ndarray

    @classmethod
    def of(cls, result: xr.Dataset) -> "Map":
        kind = "growing" if result.attrs.get("zones") == "growing" else zone_kind(result)
        lon = lat = np.zeros(0)
        if kind == "grid":
            lon, lat = (axis.ravel() for axis in np.meshgrid(result["lon"].values, result["lat"].values))
        elif kind == "growing":
            lon, lat = shapely.get_coordinates(shapely.point_on_surface(outlines(result))).T
        return cls(result, Receptor.of(result.attrs), kind, lon, lat)

    @property
    def subject(self) -> str:
        return subject_of(self.result.attrs)

    @property
    def noun(self) -> str:
        return {"sectors": "sector", "regions": "region"}.get(self.kind, "cell")

    @property
    def step(self) -> float:
        return float(self.result.attrs.get("step", 1))

    def flat(self, variable: str | xr.DataArray) -> np.ndarray:
        field = self.result[variable] if isinstance(variable, str) else variable
        return np.asarray(field.transpose("lat", "lon") if self.kind == "grid" else field, dtype=float).ravel()

    @property
    def crossings(self) -> np.ndarray | None:
        count = crossings_of(self.result)
        return None if count is None else self.flat(count)

    def without_thin(self, values: np.ndarray) -> np.ndarray:
        thin = thin_zones(self.result)
        return values if thin is None else np.where(self.flat(thin) > 0, np.nan, values)

    def peaks(self, score: np.ndarray, most: int = MOST_SPOTS) -> list[int]:
        """The zones with the highest scores, the highest first; of neighbouring cells only one. NaN is left out."""
        order = np.argsort(-score, kind="stable")[: np.isfinite(score).sum()]
        if not self.lon.size:
            return order[:most].tolist()
        apart = max(APART_KM, APART_CELLS * KM_PER_DEGREE * self.step)
        found: list[int] = []
        while order.size and len(found) < most:
            found.append(int(order[0]))
            order = order[distance(self.lon[order[0]], self.lat[order[0]], self.lon[order], self.lat[order]) > apart]
        return found

    def name(self, zone: int) -> str:
        """For a table."""
        if not self.lon.size:
            return str(self.result["zone"].values[zone])
        name = places.spot_name(self.lon[zone], self.lat[zone], self.step)
        return capital(name.removeprefix("in ").removeprefix("over ").removeprefix("on ").removeprefix("the "))

    def where(self, zone: int, brief: bool = False) -> str:
        """For a sentence: "near Leeds (...), 270 km north of London", "over Poland" or "in the south-east sector"."""
        if self.lon.size:
            spot = places.spot_name if brief else self.receptor.spot
            return spot(float(self.lon[zone]), float(self.lat[zone]), self.step)
        point, _, ring = self.name(zone).partition(" ")
        if self.kind == "sectors" and point in COMPASS:
            return f"in the {direction_words(point)} sector" + (f" at {ring}" if ring else "")
        return f"over {places.with_article(self.name(zone))}"

    def passed(self, zone: int, brief: bool = False) -> str:
        """As ``where``, to follow "air that passed"."""
        return re.sub("^(in|on) ", "through " if self.kind == "sectors" else "over ", self.where(zone, brief))

    def is_on_edge(self, zone: int) -> bool:
        if self.kind != "grid" or min(self.result.sizes["lon"], self.result.sizes["lat"]) < 3:
            return False
        return any(axis[zone] in (axis.min(), axis.max()) for axis in (self.lon, self.lat))

    def table(self, zones: list[int], columns: dict[str, np.ndarray], title: str = "") -> pd.DataFrame:
        """Make the table of ranked places. ``columns`` are by zone, and ``title`` says how the places are ranked."""
        table = pd.DataFrame({"Place": [self.name(zone) for zone in zones]})
        for heading, values in columns.items():
            table[heading] = values[zones]
        if self.lon.size:
            table = table.assign(lon=wrap_longitude(self.lon[zones]), lat=self.lat[zones])
        table.attrs["title"] = title
        return table

    def by_area(self, amounts: np.ndarray) -> pd.Series:
        """Sums by the country or sea that holds each cell's centre, largest first."""
        some = np.flatnonzero(np.nan_to_num(amounts))
        names = places.area_names(self.lon[some], self.lat[some])
        return pd.Series(amounts[some]).groupby(names).sum().sort_values(ascending=False)


def direction_words(point: str) -> str:
    """Spell out a point of the compass: "SSW" is "south-south-west"."""
    return "-".join(LETTERS[letter] for letter in point)
