"""What a run of the particle model shows: where it goes, where it lands, and what the maps leave out."""

import numpy as np
import pandas as pd
import xarray as xr

from trajlab.core import places
from trajlab.core.measuring.wind import turn
from trajlab.core.overlay import OPEN_SEA, OTHER_LAND
from trajlab.core.periods import OFF_THE_GRID, at_place, span_of, whole_run
from trajlab.core.results import grid_of
from trajlab.core.sphere import KM_PER_DEGREE, bearing, box_area, destination, distance
from trajlab.core.zones import Regions
from trajlab.interpretation import wording as say
from trajlab.interpretation.assessment import Assessment

FATES = {
    "deposited": "has been deposited",
    "airborne": "is still in the air",
    "carried_out": "has left the meteorology",
}
NAMED, LISTED = 3, 20
BY_COUNTRY = "Country or sea"
# A place with less is not named beside the first; and a country with more is divided into its provinces.
LEAST_NAMED_PERCENT, ONE_COUNTRY_PERCENT = 1, 90
# A cell is shared among countries and seas in parts of about this size, as far as so many points allow.
BORDER_DEGREES, MOST_POINTS = 0.25, 20_000
# The share of a map's sum, in its faintest cells, that is too small to change a ranking.
FRINGE = 0.001
# The share of the plume that makes one quarter of the compass its direction, and the share within its reach.
PREVAILING, WITHIN_REACH = 0.6, 0.9
# From these % on, what the maps miss gets a caution.
NOTABLE_PERCENT = 5


def plume(result: xr.Dataset) -> Assessment:
    whole, attrs = whole_run(result), result.attrs
    air, ground = whole["concentration"], whole["deposition"]
    if air.isnull().all() and ground.isnull().all():
        return Assessment(["No mass comes within the grid and the layer. Move the grid, or deepen the layer."])
    layer = f" from {attrs['layer']}" if "layer" in attrs else ""
    if attrs.get("hours", 1) < 0:
        answer = [f"The receptor is most sensitive to what is emitted{layer}{say.period_of(whole.attrs)} {_peak(air)}."]
        return Assessment(answer, _cautions(result, whole), _ranking(air, "Share of the sensitivity (%)"))
    lands = bool(ground.notnull().any())
    table = _ranking(*((ground, "Share of the deposit (%)") if lands else (air, "Share of the plume (%)")))
    if lands and "exchange" in result and _is_whole(result) and table.index.name == BY_COUNTRY:
        # The run knows where each particle's part landed, more finely than its cells do.
        received = result["exchange"].sum("emitter").to_series().drop(OFF_THE_GRID, errors="ignore")
        shares = 100 * received[received > 0].nlargest(LISTED) / received.sum()
        table = shares.rename_axis(BY_COUNTRY).to_frame(table.columns[0])
    answer = [f"{_course(result, whole)}{_at_receptor(result)}.", *_fate(result, table, lands)]
    if air.notnull().any() and _origin(attrs):
        answer.append(f"The mean concentration{layer} is highest {_peak(air)}.")
    if lands:
        answer.append(f"The deposit is greatest {_peak(ground)}.")
    return Assessment(answer + _exchange(result), _cautions(result, whole), table)


def _origin(attrs: say.Attrs) -> tuple[float, float] | None:
    """The place of release, if there is just one."""
    lon, lat = (np.atleast_1d(attrs.get(f"release_{axis}", [])) for axis in ("lon", "lat"))
    return (float(lon[0]), float(lat[0])) if lon.size == 1 else None


def _amounts(field: xr.DataArray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each cell that has any: its centre, and its share of the map's sum over the area."""
    field = field.transpose("lat", "lon")
    lon, lat = np.meshgrid(field["lon"].values, field["lat"].values)
    amount = np.nan_to_num(field.values) * np.cos(np.radians(lat))
    return lon[amount > 0], lat[amount > 0], amount[amount > 0] / amount.sum()


def _course(result: xr.Dataset, whole: xr.Dataset) -> str:
    air, when, origin = whole["concentration"], say.period_of(whole.attrs), _origin(result.attrs)
    if air.isnull().all():
        return f"Nothing comes within the mapped layer{when}"
    if origin is None:
        return f"The mean concentration{when} is highest {_peak(air)}"
    lon, lat, share = _amounts(air)
    km, subject = distance(*origin, lon, lat), f"The plume released {places.spot_name(*origin)}"
    reach = float(np.quantile(km, WITHIN_REACH, weights=share, method="inverted_cdf"))
    # The cell of the source has no direction from it.
    away = km > KM_PER_DEGREE * grid_of(whole).step
    if share[away].sum() < 1 - WITHIN_REACH:
        return f"{subject} stays within a cell of its source{when}"
    points = np.arange(0, 360, 45)
    off_course = turn(bearing(*origin, lon[away], lat[away]), points[:, None])
    best = (np.cos(np.radians(off_course)) @ share[away]).argmax()
    prevails = share[away][np.abs(off_course[best]) <= 45].sum() >= PREVAILING * share[away].sum()
    way = f"goes mainly {places.compass_word(points[best])}" if prevails else "turns with the wind"
    return f"{subject} {way}{when}, mostly within {float(f'{reach:.2g}'):,.0f} km"


def _at_receptor(result: xr.Dataset) -> str:
    """A clause, where the result names a station."""
    receptor = say.Receptor.of(result.attrs)
    if receptor.position is None:
        return ""
    if (cell := at_place(result, *receptor.position)) is None:
        return f"; {receptor.name} is off the map"
    air = cell["concentration"]
    if not air.max() > 0:
        return f"; it misses {receptor.name}" if _origin(result.attrs) else f"; none reaches {receptor.name}"
    mean, hours = _amount(float(air.mean()), air), np.max((air["end"] - air["time"]).values) / np.timedelta64(1, "h")
    peak = f", and {_amount(float(air.max()), air)} in its worst {hours:g} h" * (air.size > 1)
    return f"; {receptor.name} gets a mean of {mean}{peak}"


def _fate(result: xr.Dataset, table: pd.DataFrame, lands: bool) -> list[str]:
    """The budget, and the places that get the most."""
    leading = table.iloc[:NAMED, 0]
    leading = leading[leading >= min(LEAST_NAMED_PERCENT, leading.max())]
    named = say.joined(f"{_named(name)} ({say.percent(share)})" for name, share in leading.items())
    named = named.replace(" %)", f" % of the mapped {'deposit' if lands else 'plume'})", 1)
    where = f"The {'deposit falls' if lands else 'plume lies'} mainly {'on' if lands else 'over'} {named}."
    last = result.isel(time=-1, missing_dims="ignore")
    if not last["emitted"] > 0:
        return [where]
    shares = {words: 100 * float(last[name] / last["emitted"]) for name, words in FATES.items()}
    fates = say.joined(f"{say.percent(share)} {words}" for words, share in shares.items() if share > 0)
    return [where, f"Of all that was emitted by the end, {fates}."]


def _ranking(field: xr.DataArray, heading: str) -> pd.DataFrame:
    """The share of a map's sum that lies in each country and sea; or in each province, if one country has it all."""
    lon, lat, share = _amounts(field)
    order = np.argsort(share)
    kept = order[share[order].cumsum() > FRINGE]
    step = grid_of(field.to_dataset()).step
    side = max(1, int(min(np.ceil(step / BORDER_DEGREES), np.sqrt(MOST_POINTS / max(len(kept), 1)))))
    east, north = (axis.ravel() for axis in np.meshgrid(*[step * ((np.arange(side) + 0.5) / side - 0.5)] * 2))
    names = places.area_names(lon[kept, None] + east, lat[kept, None] + north).ravel()
    parts = pd.Series(np.repeat(100 * share[kept] / side**2, side**2))
    percent, kind = parts.groupby(names).sum(), BY_COUNTRY
    if percent.max() > ONE_COUNTRY_PERCENT:
        names = places.place_names(lon[kept, None] + east, lat[kept, None] + north).ravel()
        percent, kind = parts.groupby(names).sum(), "Province or sea"
    return percent.nlargest(LISTED).rename_axis(kind).to_frame(heading)


def _amount(value: float, field: xr.DataArray) -> str:
    units = field.attrs.get("units")
    return say.amount(value / 1000, "mg/m²") if units == "µg/m²" and value >= 1000 else say.amount(value, units)


def _peak(field: xr.DataArray) -> str:
    top = field.isel(field.argmax(...))
    return f"{places.spot_name(float(top['lon']), float(top['lat']))}, at {_amount(float(top), field)}"


def _named(country: str) -> str:
    return {OPEN_SEA: "the open sea", OTHER_LAND: "other land"}.get(country) or places.with_article(country)


def _is_whole(result: xr.Dataset) -> bool:
    """The table of exchange and the budget count from the start, whichever periods the user has kept."""
    first, last = span_of(result)
    return (last - first) == pd.Timedelta(hours=abs(float(result.attrs.get("hours", 0))))


def _exchange(result: xr.Dataset) -> list[str]:
    if "exchange" not in result or result.sizes["emitter"] < 2 or not _is_whole(result):
        return []
    exchange = result["exchange"].drop_sel(receiver=OFF_THE_GRID, errors="ignore").to_series()
    if not exchange.any():
        return []
    leading = 100 * exchange[exchange > 0].nlargest(NAMED) / exchange.sum()
    pairs = (f"{_named(one)} on {_named(other)} ({say.percent(share)})" for (one, other), share in leading.items())
    return [f"The largest parts of the sulphur deposited on the grid are from {say.joined(pairs)}."]


def _unmapped(result: xr.Dataset, whole: xr.Dataset) -> list[str]:
    last, found = result.isel(time=-1, missing_dims="ignore"), []
    if last["emitted"] > 0 and (gone := 100 * float(last["carried_out"] / last["emitted"])) >= NOTABLE_PERCENT:
        risen = result.attrs.get("particles_through_top_percent", 0)
        found.append(
            f"Of all that was emitted, {say.percent(gone)} leaves the area of the meteorology. Its fate is unknown."
            + f" Of the particles, {say.percent(risen)} leave by its top: add levels." * (risen >= NOTABLE_PERCENT)
        )
    if last["deposited"] > 0 and _is_whole(result):
        step = grid_of(whole).step
        area = 1e6 * box_area(0, step, whole["lat"].values - step / 2, whole["lat"].values + step / 2)
        mapped = float(whole["deposition"].sum("lon").values @ area)
        if (off := 100 * (1 - mapped / float(last["deposited"]))) >= NOTABLE_PERCENT:
            found.append(f"{say.capital(say.percent(off))} of the deposit falls off the map, and is not in the shares.")
    return found


def _by_a_border(attrs: say.Attrs) -> list[str]:
    """Much lands close to a source, where a coast or border that is a few km out moves it to the other side."""
    if (origin := _origin(attrs)) is None:
        return []
    around = destination(*origin, np.arange(0, 360, 45), KM_PER_DEGREE * BORDER_DEGREES)
    is_near = len(set(Regions.countries().locate(*around))) > 1
    return ["The source is close to a coast or border, so the shares on each side are rough."] * is_near


def _cautions(result: xr.Dataset, whole: xr.Dataset) -> list[str]:
    cautions = [
        *_unmapped(result, whole),
        *_by_a_border(result.attrs),
        "The particle model has not been checked against a tracer experiment. It can be wrong by a factor of two.",
        "Values are means over a cell and the layer, so the air beside a source is more polluted than shown. Few "
        "particles reach the plume's edge, so the edge changes with the random seed.",
    ]
    if "exchange" in result:
        cautions.append("The air starts clean and the chemistry is linear, so only these sources' sulphur is shown.")
    return cautions + say.remarks(result.attrs)
