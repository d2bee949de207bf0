"""Where a model's grid points lie: evenly in longitude and latitude, or on a conformal map."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trajlab.core.sphere import distance, wrap_longitude

Extent = tuple[float, float, float, float]

# Coordinates stored as float32 can miss the edge that they name by this many cells.
EDGE_TOLERANCE = 1e-3
# Near a pole the meridians converge, but the wind changes no faster for it.
NARROWEST_CELL = 0.1


class Mesh(NamedTuple):
    """Point (i, j) lies at (x0 + i dx, y0 + j dy): degrees, or metres on the map.

    The maps are those of a sphere (Snyder 1987, Map Projections: A Working Manual). With a cone constant n other
    than 0, x = r sin a and y = -r cos a, where r = scale tan(45° - lat/2)^n and a = n (lon - meridian) + turn:
    Lambert's conic, or polar stereographic at n = ±1. At n = 0, Mercator: x = scale (lon - meridian) and
    y = scale artanh(sin lat). The compiled integrator takes this tuple as it is, so its types must not vary.
    """

    nx: int
    ny: int
    x0: float
    y0: float
    dx: float
    dy: float
    wraps: bool = False
    projected: bool = False
    cone: float = 0.0
    meridian: float = 0.0
    turn: float = 0.0  # radians
    scale: float = 0.0

    def north_angle(self, lon: ArrayLike) -> np.ndarray:
        """Radians by which true north lies anticlockwise of the y axis."""
        return self.cone * np.radians(wrap_longitude(np.asarray(lon, float) - self.meridian)) + self.turn

    def earth_relative(self, u: np.ndarray, v: np.ndarray, lon: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Rotate a wind along the x and y axes into its eastward and northward parts."""
        angle = self.north_angle(lon)
        return u * np.cos(angle) + v * np.sin(angle), v * np.cos(angle) - u * np.sin(angle)

    def project(self, lon: ArrayLike, lat: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        lon, lat = np.broadcast_arrays(np.asarray(lon, float), np.asarray(lat, float))
        if not self.projected:
            margin = EDGE_TOLERANCE * self.dx
            return self.x0 + (lon - self.x0 + margin) % 360 - margin, lat
        if self.cone == 0:
            east = np.radians(wrap_longitude(lon - self.meridian))
            return self.scale * east, self.scale * np.arcsinh(np.tan(np.radians(lat)))
        radius = self.scale * np.tan(np.radians(45 - np.sign(self.cone) * lat / 2)) ** abs(self.cone)
        return radius * np.sin(self.north_angle(lon)), -radius * np.cos(self.north_angle(lon))

    def cell(self, lon: ArrayLike, lat: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Fractional column and row, NaN outside the grid."""
        x, y = self.project(lon, lat)
        column, row = (x - self.x0) / self.dx, (y - self.y0) / self.dy
        south, north = self.polar_caps()
        row = np.clip(row, 0 if south else -np.inf, self.ny - 1 if north else np.inf)
        last = self.nx if self.wraps else self.nx - 1
        inside = (np.minimum(column, row) >= -EDGE_TOLERANCE) & (
            np.maximum(column - last, row - self.ny + 1) <= EDGE_TOLERANCE
        )
        return np.where(inside, np.clip(column, 0, last), np.nan), np.where(inside, row.clip(0, self.ny - 1), np.nan)

    def polar_caps(self) -> tuple[bool, bool]:
        """Whether the first and the last row circle a pole closely enough to stand for it."""
        return self.wraps and self.y0 - self.dy < -90, self.wraps and self.y0 + self.ny * self.dy > 90

    def position(self, column: ArrayLike, row: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Longitude, not wrapped, and latitude."""
        x, y = np.broadcast_arrays(self.x0 + self.dx * np.asarray(column), self.y0 + self.dy * np.asarray(row))
        if not self.projected:
            return x, y
        if self.cone == 0:
            return self.meridian + np.degrees(x / self.scale), np.degrees(np.arctan(np.sinh(y / self.scale)))
        sign = np.sign(self.cone)
        lon = self.meridian + wrap_longitude(np.degrees(np.arctan2(sign * x, -sign * y) - self.turn)) / self.cone
        return lon, sign * (90 - 2 * np.degrees(np.arctan((np.hypot(x, y) / abs(self.scale)) ** (sign / self.cone))))

    def extent(self) -> Extent:
        """West, east, south and north. East exceeds 180 where a regional grid crosses that meridian."""
        columns, rows = np.arange(self.nx), np.arange(self.ny)
        sides = [self.position(columns, [[0], [self.ny - 1]]), self.position([[0], [self.nx - 1]], rows)]
        lon, lat = (np.concatenate([side[axis].ravel() for side in sides]) for axis in (0, 1))
        conic = self.projected and self.cone != 0
        south, north = (np.isfinite(self.cell(0, pole)[0]) and (conic or self.wraps) for pole in (-90, 90))
        west = float(wrap_longitude(lon.min()))
        span = (-180.0, 180.0) if self.wraps or south or north else (west, west + float(np.ptp(lon)))
        return *span, -90.0 if south else float(lat.min()), 90.0 if north else float(lat.max())

    def cell_sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """Metres along the x and the y axis, at each point."""
        column, row = np.arange(self.nx), np.arange(self.ny)[:, None]
        width, depth = (
            distance(*self.position(column - i / 2, row - j / 2), *self.position(column + i / 2, row + j / 2))
            for i, j in ((1, 0), (0, 1))
        )
        return 1000 * np.maximum(width, NARROWEST_CELL * depth), 1000 * depth

    def sample(self, field: np.ndarray, column: np.ndarray, row: np.ndarray) -> np.ndarray:
        """Bilinear interpolation in the last two axes, at what ``cell`` gives."""
        x, y = np.nan_to_num(column), np.nan_to_num(row)
        west, south = np.floor(x + 1e-9).astype(int), np.floor(y + 1e-9).astype(int)
        across, up = x - west, y - south
        # On a grid line the neighbour is not read, so that a gap there does not spread.
        east, north = (west + (across > 1e-9)) % self.nx, south + (up > 1e-9)
        west = west % self.nx
        below, above = ((1 - across) * field[..., j, west] + across * field[..., j, east] for j in (south, north))
        return np.where(np.isnan(column), np.nan, (1 - up) * below + up * above)

    def through(self, column: float, row: float, lon: float, lat: float) -> "Mesh":
        """The same map, shifted so that a given grid point lies at a given place."""
        x, y = self.project(lon, lat)
        return self._replace(x0=float(x - column * self.dx), y0=float(y - row * self.dy))


def geographic(nx: int, ny: int, west: float, south: float, dx: float, dy: float) -> Mesh:
    wraps = bool((nx + 0.5) * dx > 360)
    return Mesh(int(nx), int(ny), float(west), float(south), float(dx), float(dy), wraps)


def conformal(
    nx: int, ny: int, dx: float, dy: float, *, cone: float, true_lat: float, meridian: float, radius: float, turn: float
) -> Mesh:
    """A map whose cells measure ``dx`` by ``dy`` metres at ``true_lat``. Place it with ``Mesh.through``."""
    lat = np.radians(np.clip(true_lat, -89.9999, 89.9999))
    scale = radius * np.cos(lat)
    if cone != 0:
        scale /= cone * np.tan(np.pi / 4 - np.sign(cone) * lat / 2) ** abs(cone)
    shape = float(cone), float(meridian), float(np.radians(turn)), float(scale)
    return Mesh(int(nx), int(ny), 0.0, 0.0, float(dx), float(dy), False, True, *shape)
