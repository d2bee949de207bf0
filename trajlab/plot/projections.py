"""From longitude and latitude to the plane of a map, and the rectangle of that plane that is shown."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely

from trajlab._util.errors import InputError
from trajlab.core.sphere import wrap_longitude

NAMES = ("auto", "lonlat", "polar", "equal_area", "mercator")
MERCATOR_REACH = 85.0
# Shapes stop this short of the back of the map, so that they stay on their own side of it.
SEAM = 180 - 1e-6


@lru_cache(maxsize=32)
def _transformer(crs: str) -> Any:
    import pyproj

    target = pyproj.CRS(crs)
    # trajlab's own projections are of a sphere, which has no datum to look up.
    return pyproj.Transformer.from_crs(
        target.geodetic_crs if "+R=" in crs and target.is_projected else 4326, target, always_xy=True
    )


@dataclass(frozen=True)
class Projection:
    """``crs`` is None for plain degrees. The map is cut, if at all, opposite the longitude ``middle``."""

    crs: str | None
    middle: float
    reach: float = 90.0

    def xy(self, lon: Any, lat: Any) -> tuple[np.ndarray, np.ndarray]:
        """NaN for a place that the projection cannot show."""
        lon, lat = wrap_longitude(np.asarray(lon, float), self.middle), np.asarray(lat, float)
        if self.crs is None:
            return lon, lat
        x, y = (np.asarray(axis) for axis in _transformer(self.crs).transform(lon, lat))
        shown = np.isfinite(x) & np.isfinite(y) & (np.abs(lat) <= self.reach)
        return np.where(shown, x, np.nan), np.where(shown, y, np.nan)

    def lonlat(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """NaN for a point that is off the Earth."""
        x, y = np.asarray(x, float), np.asarray(y, float)
        if self.crs is None:
            return x, y
        lon, lat = (np.asarray(axis) for axis in _transformer(self.crs).transform(x, y, direction="INVERSE"))
        on_earth = np.isfinite(lon) & (np.abs(lat) <= 90)
        return wrap_longitude(np.where(on_earth, lon, np.nan), self.middle), np.where(on_earth, lat, np.nan)

    @cached_property
    def is_cut(self) -> bool:
        """False where the two sides of the back meridian meet, as round a pole."""
        x, y = self.xy(self.middle + np.array([[-SEAM, SEAM, 179]] * 2), [[40] * 3, [-40] * 3])
        gap, degree = (np.hypot(x[:, 1] - x[:, other], y[:, 1] - y[:, other]) for other in (0, 2))
        return not (gap < degree / 100).any()

    def line(self, points: np.ndarray) -> np.ndarray:
        """(lon, lat) with NaN between the pieces, in the plane, and broken again where it goes round the back.

        Any further columns go along with their points.
        """
        plane = np.column_stack([*self.xy(*points.T[:2]), *points.T[2:]])
        if not self.is_cut:
            return plane
        jumps = np.abs(np.diff(wrap_longitude(points[:, 0], self.middle))) > 180
        return np.insert(plane, np.flatnonzero(jumps) + 1, np.nan, axis=0)


def projection_for(asked: Any, middle: float, latitude: float) -> Projection:
    """One of ``NAMES`` but "auto", centred on a place; or any CRS."""
    middle, latitude = round(middle, 1), round(latitude, 1)
    if not isinstance(asked, str) or asked not in NAMES:
        return _of_crs(asked, middle)
    if asked == "lonlat":
        return Projection(None, middle)
    kind = {
        "polar": f"stere +lat_0={90 if latitude >= 0 else -90}",
        "equal_area": f"laea +lat_0={latitude}",
        "mercator": "merc",
    }[asked]
    crs = f"+proj={kind} +lon_0={float(wrap_longitude(middle))} +R=6371000"
    return Projection(crs, middle, MERCATOR_REACH if asked == "mercator" else 90.0)


def _of_crs(asked: Any, middle: float) -> Projection:
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(asked)
        if crs.is_geographic and not crs.is_derived:
            return Projection(None, middle)
        if not (crs.is_projected or crs.is_geographic):
            raise pyproj.exceptions.CRSError("not of a surface")
        _transformer(crs.to_wkt())
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"projection must be one of {', '.join(map(repr, NAMES))}, or the CRS of a map such as 'EPSG:3035', "
            f"not {asked!r}."
        ) from None
    step: Any = (crs.is_bound and crs.source_crs or crs).coordinate_operation
    centres = [one for one in (step.params if step else ()) if one.name.lower().startswith(("longitude", "lon_0"))]
    centre = float(np.degrees(centres[0].value * centres[0].unit_conversion_factor)) if centres else 0.0
    is_mercator = (
        bool(step) and "Mercator" in step.method_name and not {"Transverse", "Oblique"} & set(step.method_name.split())
    )
    return Projection(crs.to_wkt(), round(centre, 6), MERCATOR_REACH if is_mercator else 90.0)


@dataclass(frozen=True)
class Frame:
    """What a map shows. In plain degrees its standard parallel runs through the middle, so cells stay rectangles."""

    projection: Projection
    left: float
    right: float
    bottom: float
    top: float

    @property
    def in_degrees(self) -> bool:
        return self.projection.crs is None

    @property
    def squeeze(self) -> float:
        """The length on paper of a unit of x, in units of y."""
        return squeeze_at((self.bottom + self.top) / 2) if self.in_degrees else 1.0

    @property
    def aspect(self) -> float:
        return (self.right - self.left) * self.squeeze / (self.top - self.bottom)

    def xy(self, lon: Any, lat: Any) -> tuple[np.ndarray, np.ndarray]:
        return self.projection.xy(lon, lat)

    def lonlat(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        return self.projection.lonlat(x, y)

    def holds(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (x >= self.left) & (x <= self.right) & (y >= self.bottom) & (y <= self.top)

    def box(self, beyond: float = 0.0) -> tuple[float, float, float, float]:
        """Left, bottom, right and top, with ``beyond`` times the longer side added all round."""
        room = beyond * (self.top - self.bottom) * max(1, self.aspect)
        return self.left - room / self.squeeze, self.bottom - room, self.right + room / self.squeeze, self.top + room

    def window(self, beyond: float = 0.0) -> tuple[float, float, float, float]:
        """West, south, east and north of what ``box`` holds."""
        left, bottom, right, top = self.box(beyond)
        middle, reach = self.projection.middle, self.projection.reach
        if self.in_degrees:
            return max(left, middle - SEAM), max(bottom, -90), min(right, middle + SEAM), min(top, 90)
        # Forward, since an inverse can give false answers off the edge of the world.
        lon, lat = np.meshgrid(middle + np.linspace(-SEAM, SEAM, 91), np.linspace(-reach, reach, 46))
        x, y = self.xy(lon, lat)
        inside = (x >= left) & (x <= right) & (y >= bottom) & (y <= top)
        rim = self.lonlat(*np.meshgrid(np.linspace(left, right, 21), np.linspace(bottom, top, 21)))
        lon, lat = np.append(lon[inside], rim[0]), np.append(lat[inside], rim[1])
        if not np.isfinite(lon).any():
            return middle - SEAM, -reach, middle + SEAM, reach
        west, east, south, north = np.nanmin(lon), np.nanmax(lon), np.nanmin(lat), np.nanmax(lat)
        across, up = (east - west) / 20, (north - south) / 20
        return (
            max(west - across, middle - SEAM),
            max(south - up, -reach),
            min(east + across, middle + SEAM),
            min(north + up, reach),
        )

    def placed(self, shapes: np.ndarray, beyond: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The parts of polygons or lines that are near the frame, in its plane, and the number of each one's shape."""
        west, south, east, north = self.window(beyond)
        parts, owners = shapely.get_parts(shapes, return_index=True)
        bounds, found = shapely.bounds(parts), []
        for turn in (0, -360, 360):
            near = (bounds[:, 0] + turn < east) & (bounds[:, 2] + turn > west)
            near &= (bounds[:, 1] < north) & (bounds[:, 3] > south)
            cut = shapely.clip_by_rect(parts[near], west - turn, south, east - turn, north)
            pieces, rows = shapely.get_parts(cut, return_index=True)
            found.append((shapely.transform(pieces, lambda xy, turn=turn: xy + (turn, 0)), owners[near][rows]))
        parts, owners = (np.concatenate(column) for column in zip(*found, strict=True))
        if self.in_degrees:
            return parts, owners
        parts = shapely.segmentize(parts, min(2, (north - south) / 30))
        points, part = shapely.get_coordinates(parts, return_index=True)
        plane = np.column_stack(self.xy(*points.T))
        hidden = np.isnan(plane[:, 0])
        shown = np.bincount(part[~hidden], minlength=len(parts)) > 0
        parts, owners, kept = parts[shown], owners[shown], shown[part]
        if hidden[kept].any():
            return _without_hidden(parts, plane[kept], part[kept]), owners
        return shapely.set_coordinates(parts, plane[kept]), owners


def _without_hidden(parts: np.ndarray, plane: np.ndarray, part: np.ndarray) -> np.ndarray:
    """Parts that reach behind the horizon, made of their points before it. Their holes are filled."""
    made = []
    for shape, points in zip(parts, np.split(plane, np.flatnonzero(np.diff(part)) + 1), strict=True):
        is_area = isinstance(shape, shapely.Polygon)
        points = points[: len(shape.exterior.coords)] if is_area else points
        points = points[np.isfinite(points[:, 0])]
        points = points if len(points) > 3 else np.zeros((4, 2))
        made.append(shapely.Polygon(points) if is_area else shapely.LineString(points))
    return np.array(made, dtype=object)


def squeeze_at(latitude: float) -> float:
    return float(np.cos(np.radians(np.clip(latitude, -80, 80))))


def joined(lines: np.ndarray) -> np.ndarray:
    """The points of many lines or rings as one, with NaN between them."""
    points, owner = shapely.get_coordinates(lines, return_index=True)
    return np.insert(points, np.flatnonzero(np.diff(owner)) + 1, np.nan, axis=0)


def pieces_of(line: np.ndarray) -> list[np.ndarray]:
    """The stretches of two points or more between the NaN of a line."""
    known = np.isfinite(line).all(axis=1)
    starts, ends = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2).T
    return [line[start:end] for start, end in zip(starts, ends, strict=True) if end - start > 1]
