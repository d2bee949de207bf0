"""A small gazetteer: what a position is called. Its data load on first use."""

import re
from functools import cache

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from trajlab.core import borders
from trajlab.core.sphere import bearing, distance, position_label, wrap_longitude

OPEN_SEA = "open sea"
POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
TAKES_ARTICLE = re.compile(
    r"\b([Ss]ea|Ocean|Gulf|Channel|Straits?|Passages?|Bight|Bay of|United|Netherlands|Philippines|Bahamas|Rep|Is)\b"
)
# The outlines are coarse, so a position this near to a province or a sea is taken to be in it.
SHORE_DEGREES, SEA_DEGREES = 0.05, 0.5
NEAR_KM = 80.0
# Of two cities within reach the larger names the spot, unless the other is much nearer. This is a city's own size.
CITY_KM = 15.0
# The name of a larger country, such as Mongolia, says too little about where a place is.
LARGE_COUNTRY_SQUARE_DEGREES = 150


@cache
def cities() -> pd.DataFrame:
    """``name``, ``lon``, ``lat``, ``population`` and ``rank``, by rank: 0 suits a world map, 10 a close one."""
    return pd.DataFrame(borders.bundled("cities"))


@cache
def _seas() -> tuple[np.ndarray, shapely.STRtree]:
    records = borders.bundled("seas")
    return np.array([record["name"] for record in records], dtype=object), shapely.STRtree(borders.shapes_of(records))


@cache
def _provinces() -> tuple[np.ndarray, shapely.STRtree]:
    parts, owner = shapely.get_parts(borders.provinces().shapes, return_index=True)
    return np.array(borders.provinces().labels, dtype=object)[owner], shapely.STRtree(parts)


@cache
def _land() -> shapely.STRtree:
    return shapely.STRtree(shapely.get_parts(borders.countries().shapes))


def _holding(tree: shapely.STRtree, points: np.ndarray, within: float = 0) -> np.ndarray:
    """For each point the first shape that holds it, or else the nearest ``within`` so many degrees, or -1."""
    shapely.prepare(tree.geometries)
    point, shape = tree.query(points)
    inside = shapely.intersects(tree.geometries[shape], points[point])
    found = np.full(len(points), len(tree))
    np.minimum.at(found, point[inside], shape[inside])
    if within and (rest := np.flatnonzero(found == len(tree))).size:
        point, shape = tree.query_nearest(points[rest], max_distance=within, all_matches=False)
        found[rest[point]] = shape
    return np.where(found < len(tree), found, -1)


def _look_up(lon: ArrayLike, lat: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Each position's name, and whether it is at sea."""
    x, y = np.broadcast_arrays(wrap_longitude(np.asarray(lon, dtype=float)), np.asarray(lat, dtype=float))
    known = np.isfinite(x + y).ravel()
    points = shapely.points(x.ravel()[known], y.ravel()[known])
    (labels, provinces), (sea_names, seas) = _provinces(), _seas()
    province = _holding(provinces, points, SHORE_DEGREES)
    rest = np.flatnonzero(province < 0)
    on_lake = rest[_holding(_land(), points[rest]) >= 0]
    province[on_lake] = _holding(provinces, points[on_lake], 3)
    found = labels[province]
    found[province < 0] = np.append(sea_names, OPEN_SEA)[_holding(seas, points[province < 0], SEA_DEGREES)]
    names, at_sea = np.full(x.size, "", dtype=object), np.zeros(x.size, dtype=bool)
    names[known], at_sea[known] = found, province < 0
    return names.reshape(x.shape), at_sea.reshape(x.shape)


def place_names(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """For each position "Hebei, China", "North Sea" or "open sea", in an array of the positions' shape."""
    return _look_up(lon, lat)[0]


def area_names(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """For each position its country or sea."""
    world = borders.provinces()
    country_of = dict(zip(world.labels, world.countries, strict=True))
    return np.vectorize(lambda name: country_of.get(name, name), otypes=[object])(place_names(lon, lat))


def land_names(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """Name each position by its country, or by its province in a very large country. At sea the name is empty."""
    labels, at_sea = _look_up(lon, lat)
    return np.where(at_sea, "", np.vectorize(lambda label: _land_names().get(label, ""), otypes=[object])(labels))


@cache
def _land_names() -> dict[str, str]:
    provinces = borders.provinces()
    size = pd.Series(shapely.area(provinces.shapes)).groupby(np.asarray(provinces.countries)).transform("sum")
    names = np.where(size > LARGE_COUNTRY_SQUARE_DEGREES, provinces.labels, provinces.countries)
    return dict(zip(provinces.labels, names.tolist(), strict=True))


def with_article(name: str) -> str:
    """ "the North Sea", "the United Kingdom", but "Poland"."""
    return f"the {name}" if ", " not in name and TAKES_ARTICLE.search(name) else name


def is_at_sea(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    return _look_up(lon, lat)[1]


def nearest_city(lon: float, lat: float, within_km: float = NEAR_KM) -> pd.Series | None:
    """The row of ``cities`` by which people would know a position, if any is near."""
    known = cities()
    km = distance(lon, lat, known["lon"].to_numpy(), known["lat"].to_numpy())
    pull = np.where(km <= within_km, (known["population"].to_numpy() + 1) / (km + CITY_KM) ** 2, 0)
    return known.iloc[pull.argmax()] if pull.any() else None


def spot_name(lon: float, lat: float, cell: float = 0) -> str:
    """ "near Shijiazhuang (Hebei, China)", "in Dornod, Mongolia (48.5°N 115.5°E)" or "over the North Sea (...)".

    A ``cell`` of so many degrees that has its centre at sea is named after the coast within it.
    """
    if (city := nearest_city(lon, lat)) is not None:
        region = str(place_names(city["lon"], city["lat"]))
        if is_at_sea(city["lon"], city["lat"]) or region == city["name"]:
            return f"near {city['name']}"
        return f"near {city['name']} ({region.removeprefix(city['name'] + ', ')})"
    name, at_sea = _look_up(lon, lat)
    lon = float(wrap_longitude(lon))
    position = position_label(lon, lat, decimals=1)
    if at_sea and cell:
        labels, provinces = _provinces()
        if (coast := _holding(provinces, shapely.points([lon], [lat]), cell / 4)[0]) >= 0:
            return f"on the coast of {labels[coast]} ({position})"
    return f"{'over' if at_sea else 'in'} {with_article(str(name))} ({position})"


def compass_word(degrees: float) -> str:
    return POINTS[int(degrees / 45 + 0.5) % 8]


def way_from(origin: tuple[float, float], lon: float, lat: float) -> str:
    """ "270 km south-west", rounded as a map's cells deserve."""
    km = float(distance(*origin, lon, lat))
    rounded = round(km, -2 if km >= 2000 else -1 if km >= 20 else 0)
    return f"{rounded:,.0f} km {compass_word(float(bearing(*origin, lon, lat)))}"


def describe_spot(
    lon: float,
    lat: float,
    receptor: tuple[float, float] | None = None,
    receptor_name: str = "the receptor",
    cell: float = 0,
) -> str:
    """ "near Shijiazhuang (Hebei, China), 270 km south-west of the receptor"."""
    if receptor is None:
        return spot_name(lon, lat, cell)
    if distance(*receptor, lon, lat) < CITY_KM:
        return f"{spot_name(lon, lat, cell)}, at {receptor_name} itself"
    return f"{spot_name(lon, lat, cell)}, {way_from(receptor, lon, lat)} of {receptor_name}"
