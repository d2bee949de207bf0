"""Geometry on a spherical Earth. Angles are in degrees and lengths in kilometres."""

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180
POLAR_FROM = (66.0, 80.0)


def _radians(*angles: ArrayLike) -> list[np.ndarray]:
    return [np.radians(np.asarray(angle, dtype=float)) for angle in angles]


def distance(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> np.ndarray:
    """Great-circle distance, by the haversine formula."""
    x1, y1, x2, y2 = _radians(lon1, lat1, lon2, lat2)
    haversine = np.sin((y2 - y1) / 2) ** 2 + np.cos(y1) * np.cos(y2) * np.sin((x2 - x1) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def bearing(lon1: ArrayLike, lat1: ArrayLike, lon2: ArrayLike, lat2: ArrayLike) -> np.ndarray:
    """Direction in which the great circle leaves point 1 for point 2, clockwise from north."""
    x1, y1, x2, y2 = _radians(lon1, lat1, lon2, lat2)
    east = np.sin(x2 - x1) * np.cos(y2)
    north = np.cos(y1) * np.sin(y2) - np.sin(y1) * np.cos(y2) * np.cos(x2 - x1)
    return np.degrees(np.arctan2(east, north)) % 360


def destination(lon: ArrayLike, lat: ArrayLike, heading: ArrayLike, km: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Where a great circle leads. The longitude is not wrapped, so that outlines stay whole."""
    x, y, angle = _radians(lon, lat, heading)
    arc = np.asarray(km, dtype=float) / EARTH_RADIUS_KM
    sin_lat = np.sin(y) * np.cos(arc) + np.cos(y) * np.sin(arc) * np.cos(angle)
    turn = np.arctan2(np.sin(angle) * np.sin(arc) * np.cos(y), np.cos(arc) - np.sin(y) * sin_lat)
    return np.degrees(x + turn), np.degrees(np.arcsin(np.clip(sin_lat, -1, 1)))


def is_polar(lat: np.ndarray, weights: np.ndarray | None = None) -> bool:
    """Whether half of these lie beyond the first of POLAR_FROM, or a twentieth beyond the second; round one pole."""
    low, median, high = np.quantile(lat, (0.05, 0.5, 0.95), weights=weights, method="inverted_cdf")
    poleward, equatorward = (high, low) if median > 0 else (-low, -high)
    return bool(equatorward > 20 and (abs(median) >= POLAR_FROM[0] or poleward >= POLAR_FROM[1]))


def wrap_longitude(lon: ArrayLike, centre: float = 0.0) -> np.ndarray:
    """Longitudes within 180° of ``centre``. Those already there keep their exact digits."""
    values = np.asarray(lon)
    turns = np.floor((values - centre + 180) / 360)
    return np.where(turns == 0, values, np.round(values - 360 * turns, 10))


def box_area(west: ArrayLike, east: ArrayLike, south: ArrayLike, north: ArrayLike) -> np.ndarray:
    """Area in km² between two meridians and two parallels."""
    x1, x2, y1, y2 = _radians(west, east, south, north)
    return EARTH_RADIUS_KM**2 * (x2 - x1) * (np.sin(y2) - np.sin(y1))


def position_label(lon: float, lat: float, decimals: int = 2) -> str:
    return f"{abs(lat):.{decimals}f}°{'S' if lat < 0 else 'N'} {abs(lon):.{decimals}f}°{'W' if lon < 0 else 'E'}"


def unit_vectors(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """Earth-centred x, y and z on a sphere of radius 1, along a new last axis."""
    x, y = _radians(lon, lat)
    return np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], axis=-1)


def from_vectors(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The longitude and latitude at which vectors of any length point."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
