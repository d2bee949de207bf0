"""What lies under and over the data of a map: land, borders, provinces, cities and the graticule."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from trajlab.core import borders, places
from trajlab.plot.projections import Frame, joined, pieces_of
from trajlab.plot.words import latitude_label, longitude_label

# A country's provinces are drawn once they are this many pixels across, and a city once it has this much room.
PROVINCE_PIXELS = 42
CITY_PIXELS = 36
# A name is this many times wider than the room that it needs above and below.
NAME_SHAPE = 1.9
NAME_LIFT, STAR_PIXELS, SMALLEST_MAP = 4, 8, 150
MOST_CITIES = 700
TOWN = 1e6
GRATICULE_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 45, 60)


class Outlines(NamedTuple):
    """Each is (x, y) with NaN between the pieces."""

    land: np.ndarray
    borders: np.ndarray


@cache
def _border_lines() -> np.ndarray:
    """The countries' rings, less the cuts along 180° and the South Pole."""
    rings = joined(shapely.get_rings(shapely.get_parts(borders.countries().shapes)))
    on_cut = (np.abs(rings[:, 0]) > 179.98) | (rings[:, 1] < -89.9)
    lines = pieces_of(np.insert(rings, np.flatnonzero(on_cut[1:] & on_cut[:-1]) + 1, np.nan, axis=0))
    return shapely.linestrings(np.concatenate(lines), indices=np.repeat(range(len(lines)), list(map(len, lines))))


def _thinned(parts: np.ndarray, frame: Frame, pixels: int) -> tuple[np.ndarray, np.ndarray]:
    """Parts with the detail that shows when the frame is so many pixels high, and which are large enough to see."""
    left, bottom, right, top = shapely.bounds(parts).T
    in_sight = (left < frame.right) & (right > frame.left) & (bottom < frame.top) & (top > frame.bottom)
    detail = np.where(in_sight, 1, 3) * (frame.top - frame.bottom) / pixels
    thin = shapely.simplify(parts, detail, preserve_topology=False)
    return thin, ~shapely.is_empty(thin) & (np.hypot(right - left, top - bottom) > 4 * detail)


@lru_cache(maxsize=16)
def outlines(frame: Frame, pixels: int, beyond: float) -> Outlines:
    land, seen = _thinned(frame.placed(borders.countries().shapes, beyond)[0], frame, pixels)
    lines, long_enough = _thinned(frame.placed(_border_lines(), beyond)[0], frame, pixels)
    shores = shapely.get_exterior_ring(shapely.get_parts(land[seen]))
    return Outlines(*(joined(one).astype(np.float32) for one in (shores, lines[long_enough])))


@cache
def _province_sizes() -> np.ndarray:
    """For each line between provinces, how many degrees across those of its country are."""
    world = borders.provinces()
    centres = shapely.centroid(world.shapes)
    area = pd.Series(shapely.area(world.shapes) * np.cos(np.radians(shapely.get_y(centres))))
    size = np.sqrt(area.groupby(world.countries).transform("mean").to_numpy())
    middles = shapely.line_interpolate_point(borders.province_lines(), 0.5, normalized=True)
    line, province = shapely.STRtree(world.shapes).query(middles)
    # Of the provinces whose boxes hold a line, the smallest kind decides, so that a crowded country stays clear.
    sizes = np.full(len(middles), np.inf)
    touching = shapely.dwithin(world.shapes[province], middles[line], 0.01)
    np.minimum.at(sizes, line[touching], size[province[touching]])
    return sizes


@lru_cache(maxsize=16)
def province_tiers(frame: Frame, pixels: int, zoom: float) -> dict[float, np.ndarray]:
    """Lines between provinces, by the height of the frame in pixels from which they are shown.

    ``pixels`` is the height at first, and ``zoom`` how far the reader may magnify it.
    """
    _, south, _, north = frame.window()
    lines, owners = frame.placed(borders.province_lines(), 0.3 * (zoom > 1))
    needed = PROVINCE_PIXELS * (north - south) / _province_sizes()[owners]
    tier = pixels * 2 ** (np.ceil(2 * np.log2(np.maximum(needed / pixels, 0.25))) / 2)
    lines = shapely.simplify(
        lines, (frame.top - frame.bottom) / (2 * np.maximum(tier, pixels)), preserve_topology=False
    )
    return {
        float(one): joined(lines[tier == one]).astype(np.float32)
        for one in np.unique(tier)
        if one <= pixels * zoom * 1.001
    }


@lru_cache(maxsize=16)
def cities(frame: Frame, home: tuple[float, float] | None, beyond: float) -> pd.DataFrame:
    """``name``, ``x`` and ``y``, and the height of the frame in ``pixels`` from which each has room for its name.

    ``lift`` is how many pixels above its dot a name begins, or below it if negative: clear of the receptor's star.
    """
    known = places.cities()
    x, y = frame.xy(known["lon"].to_numpy(), known["lat"].to_numpy())
    left, bottom, right, top = frame.box(beyond)
    near = known.assign(x=x, y=y)[(x > left) & (x < right) & (y > bottom) & (y < top)]
    # Those in sight come first, so that none gives way to a city that cannot be seen.
    near = near.assign(hidden=~frame.holds(near["x"], near["y"]), weight=-near["population"] / 1.5 ** near["rank"])
    if home and (own := places.nearest_city(*home)) is not None and own.name in near.index:
        near.loc[own.name, "weight"] = -np.inf
    near = near.sort_values(["hidden", "weight"]).head(MOST_CITIES)
    points = near["x"].to_numpy() * frame.squeeze / NAME_SHAPE + 1j * near["y"].to_numpy()
    apart = np.where(np.tri(len(near), k=-1, dtype=bool), np.abs(points[:, None] - points), np.inf)
    height = frame.top - frame.bottom
    room = np.maximum(apart.min(axis=1, initial=np.inf), 1e-9 * height)
    # A small town waits for a closer view, however lonely it is.
    _, south, _, north = frame.window()
    smallness = 1.25 ** near["rank"] * (TOWN / near["population"].clip(1000, TOWN)) ** 0.35
    worth_it = (north - south) * 3.2 * smallness.to_numpy()
    pixels = np.maximum(CITY_PIXELS * height / room, worth_it)
    star_x, star_y = frame.xy(*(home or (np.nan, np.nan)))
    # In pixels, on the smallest map that shows the name.
    across, up = (
        one.to_numpy() * np.maximum(pixels, SMALLEST_MAP) / height
        for one in ((star_x - near["x"]) * frame.squeeze, star_y - near["y"])
    )
    is_hidden = (
        (across > -STAR_PIXELS)
        & (across < 6 * near["name"].str.len() + 2 * STAR_PIXELS)
        & (up > -STAR_PIXELS)
        & (up < 3 * STAR_PIXELS)
    )
    lift = np.where(is_hidden, np.where(up > 1, -STAR_PIXELS, STAR_PIXELS), NAME_LIFT)
    return near[["name", "x", "y"]].assign(pixels=pixels, lift=lift)


def preload() -> None:
    """Read and index the bundled outlines and names now, so that the first map need not wait for them."""
    _border_lines(), _province_sizes(), places.cities(), places.place_names(0, 0)


class Label(NamedTuple):
    x: float
    y: float
    text: str
    # "left", "right", "bottom" or "top" for one at the edge of the frame, or else "inside".
    side: str


@lru_cache(maxsize=16)
def graticule(frame: Frame, beyond: float) -> tuple[np.ndarray, list[Label]]:
    """The meridians and parallels of a projected map, and their labels."""
    west, south, east, north = frame.window()
    has_pole = not frame.projection.is_cut and bool(frame.holds(*frame.xy([0, 0], [-90, 90])).any())
    lon_step = 30 if has_pole else next((one for one in GRATICULE_STEPS if (east - west) / one <= 8), 60)
    lat_step = next((one for one in GRATICULE_STEPS if (north - south) / one <= 6.5), 30)
    west, south, east, north = frame.window(beyond)
    # Meridians stop short of a pole, where they would run together.
    along = np.linspace(max(south, lat_step / 2 - 90), min(north, 90 - lat_step / 2), 80)
    pieces, labels = [np.full((1, 2), np.nan)], []
    for lon in lon_step * np.arange(np.ceil((west - 1e-3) / lon_step), east / lon_step):
        line = np.column_stack(frame.xy(np.full(80, lon), along))
        pieces += [line, pieces[0]]
        crossings = _crossings(frame, line)
        sides = ("bottom", "top", "right", "left") if has_pole else ("bottom",)
        labels += [Label(*crossings[side], longitude_label(lon), side) for side in sides if side in crossings][:1]
    for lat in lat_step * np.arange(np.ceil(max(south, -89.99) / lat_step), min(north, 89.99) / lat_step):
        line = np.column_stack(frame.xy(np.linspace(west, east, 240), np.full(240, lat)))
        pieces += [line, pieces[0]]
        if not has_pole and "left" in (crossings := _crossings(frame, line)):
            labels.append(Label(*crossings["left"], latitude_label(lat), "left"))
        elif (spot := _out_of_the_way(frame, line)) is not None:
            labels.append(Label(*spot, latitude_label(lat), "inside"))
    return np.concatenate(pieces), _spaced(frame, labels)


def _out_of_the_way(frame: Frame, line: np.ndarray) -> tuple[float, float] | None:
    """The point of a line that is furthest from the middle of the frame, and still leaves room for a label."""
    across = (2 * line[:, 0] - frame.left - frame.right) / (frame.right - frame.left)
    up = (2 * line[:, 1] - frame.bottom - frame.top) / (frame.top - frame.bottom)
    remoteness = np.where((np.abs(across) < 0.86) & (np.abs(up) < 0.88), np.hypot(across, up), -1)
    x, y = line[remoteness.argmax()]
    return (float(x), float(y)) if remoteness.max() >= 0 else None


def _crossings(frame: Frame, line: np.ndarray) -> dict[str, tuple[float, float]]:
    """Where a line first crosses each side of the frame."""
    found: dict[str, tuple[float, float]] = {}
    for side, axis in (("left", 0), ("right", 0), ("bottom", 1), ("top", 1)):
        offset = line[:, axis] - getattr(frame, side)
        for step in np.flatnonzero(offset[:-1] * offset[1:] < 0):
            point = line[step] + (line[step + 1] - line[step]) * offset[step] / (offset[step] - offset[step + 1])
            point[axis] = getattr(frame, side)
            if frame.holds(*point):
                found.setdefault(side, (float(point[0]), float(point[1])))
    return found


def _spaced(frame: Frame, labels: list[Label]) -> list[Label]:
    kept: list[Label] = []
    width, height = frame.right - frame.left, frame.top - frame.bottom
    for one in labels:
        if all(abs(one.x - other.x) > width / 11 or abs(one.y - other.y) > height / 22 for other in kept):
            kept.append(one)
    return kept
