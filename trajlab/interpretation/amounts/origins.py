"""Where an inversion's far part comes from, in words: the station's own country, abroad, and the leading places."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes
from trajlab.core.overlay import OPEN_SEA, regions_of_points
from trajlab.core.results import outlines, receptors_of
from trajlab.core.zones import Regions
from trajlab.core.zones.regions import regions_of
from trajlab.interpretation import wording as say
from trajlab.interpretation.amounts.attribution import region_words
from trajlab.interpretation.spots import MOST_SPOTS, Map
from trajlab.stats.attribution.contributions import far_places
from trajlab.stats.attribution.shares import DOMINANT_PERCENT
from trajlab.stats.attribution.split import is_whole_record, names_places, require_patches, shares_by_place

# A place is named only if it surely gives this share of the mean.
LEAST_PLACE = 0.002
MOST_NAMED = 3
NO_PLACE = "No distant place can be named, as the interval of each reaches down to next to nothing."


def share_with_interval(row: pd.Series | dict[str, float]) -> str:
    """Word a ``share`` from 0 to 1 with its ``low`` and ``high``: "18 % (12 to 25 %)"."""
    share, low, high = (100 * row[name] for name in ("share", "low", "high"))
    digits = 1 if 0 < high < 3 else 0
    return f"{share:.{digits}f} % ({low:.{digits}f} to {high:.{digits}f} %)"


@dataclass(frozen=True)
class Origins:
    sentences: list[str]
    # None where no place can be named.
    table: pd.DataFrame | None = None

    @staticmethod
    def can_be_told(result: xr.Dataset) -> bool:
        try:
            require_patches(result)
        except InputError:
            return False
        return is_whole_record(result)

    @classmethod
    def of(cls, view: Map, notes: Notes) -> "Origins":
        result = view.result
        if not cls.can_be_told(result):
            return cls([])
        if not names_places(result.attrs):
            return cls([NO_PLACE])
        sentences = []
        if view.kind == "sectors":
            names = [view.where(zone).removeprefix("in ") for zone in range(result.sizes["zone"])]
            shares = _far_shares(result, np.eye(len(names)), names)
        elif view.kind == "regions":
            shares = _far_shares(
                result, *far_places(result, regions_of(result["zone"].values, outlines(result)), None, notes)
            )
        else:
            places, names = far_places(result, Regions.countries(), None, notes)
            shares = _far_shares(result, places, names)
            sentences = _home_and_abroad(result, places.toarray(), names)
            if 100 * shares["share"].iloc[0] > DOMINANT_PERCENT * shares["share"].sum():
                shares = _far_shares(result, *far_places(result, Regions.provinces(), None, notes))

        named = shares[shares["low"] >= LEAST_PLACE].head(MOST_NAMED)
        if named.empty:
            return cls([*sentences, NO_PLACE])
        listed = say.joined(
            f"{_short(name, named.index)} with {share_with_interval(row)}" for name, row in named.iterrows()
        )
        if len(named) > 1:
            sentences.append(f"The distant places that give most of the measured mean are {listed}.")
        else:
            sentences.append(f"The one distant place that surely gives a part of the measured mean is {listed}.")
        headings = {"share": "Of the mean (%)", "low": "Low (%)", "high": "High (%)"}
        table = 100 * shares[shares["share"] >= LEAST_PLACE].head(MOST_SPOTS).rename(columns=headings)
        return cls(sentences, table.rename_axis("Place").reset_index())


def _far_shares(result: xr.Dataset, places: np.ndarray, names: list[str]) -> pd.DataFrame:
    return shares_by_place(result, places, names).iloc[1:-1].sort_values("share", ascending=False, kind="stable")


def _short(name: object, among: pd.Index) -> str:
    """Leave out a province's country, if all are in the same one."""
    countries = {str(other).rpartition(", ")[2] for other in among}
    province = str(name).rpartition(", ")[0]
    return province if province and len(countries) == 1 else region_words(name)


def home_country(result: xr.Dataset) -> str | None:
    """Name the country that all receptors lie in, if there is one."""
    countries = Regions.countries()
    lon, lat = receptors_of(result)
    found = set(regions_of_points(lon, lat, np.full(len(lon), -1), countries).tolist())
    number = found.pop()
    return None if found or number >= countries.size else countries.names[number]


def _home_and_abroad(result: xr.Dataset, places: np.ndarray, names: list[str]) -> list[str]:
    if (home := home_country(result)) is None:
        return []
    is_home = np.array(names) == home
    is_sea = np.array(names) == OPEN_SEA
    groups = np.column_stack([is_home, ~is_home & ~is_sea, is_sea])
    shares = shares_by_place(result, places @ groups, ["home", "abroad", "sea"])
    parts = [
        f"{share_with_interval(shares.loc['home'])} of the measured mean comes from the rest of {region_words(home)}",
        f"{share_with_interval(shares.loc['abroad'])} from abroad",
    ]
    if shares.loc["sea", "share"] >= 0.01:
        parts.append(f"{share_with_interval(shares.loc['sea'])} from the open sea")
    return [f"Beyond {result.attrs['near_km']:g} km, {say.joined(parts)}."]
