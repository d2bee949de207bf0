"""Choosing the projection and the frame of a map from what it has to show."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from trajlab._util.errors import InputError
from trajlab.core.sphere import POLAR_FROM, from_vectors, is_polar, unit_vectors, wrap_longitude
from trajlab.plot.projections import Frame, Projection, projection_for, squeeze_at

# A few far-flung trajectories should not shrink everything else to a corner.
TRIMMED_SHARE = 0.005
TRIM_FROM_AREA_RATIO = 2.0
# Unless it takes fewer to show twenty cells.
SMALLEST_DEGREES = 4.0
# Neither a tower nor a sliver.
ASPECTS = (0.85, 2.2)

Extent = tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Spread:
    """The places that a frame is to hold, each with ``margin`` degrees around it."""

    lon: np.ndarray
    lat: np.ndarray
    projection: Any
    extent: Extent | None
    # With weights, a thin fringe may be left outside; but never a receptor, nor what is in ``always``.
    weight: np.ndarray | None = None
    receptors: tuple[np.ndarray, np.ndarray] = field(default_factory=lambda: (np.empty(0), np.empty(0)))
    margin: float = 0.0
    always: tuple[np.ndarray, np.ndarray] = field(default_factory=lambda: (np.empty(0), np.empty(0)))
    # Its stray places cannot be told from the rest, so beside other maps it takes their frame.
    follows: bool = False

    @property
    def kind(self) -> tuple[str, str]:
        """Spreads of one kind share a frame."""
        return str(self.projection), str(self.extent)


def frame_for(spreads: Sequence[Spread]) -> Frame:
    first = spreads[0]
    if first.extent is not None:
        return _of_extent(first)
    spreads = [one for one in spreads if not one.follows and one.lon.size] or spreads
    lon = np.concatenate([np.append(one.lon, one.receptors[0]) for one in spreads])
    lat = np.concatenate([np.append(one.lat, one.receptors[1]) for one in spreads])
    if lon.size == 0:
        raise InputError("There is no position to put on a map.")
    weight = np.concatenate([np.append(_shares(one), np.zeros(len(one.receptors[0]))) for one in spreads]) + 1e-12
    asked = first.projection
    if isinstance(asked, str) and asked == "auto":
        asked = "polar" if is_polar(lat, weight) else "lonlat"
    middle, latitude = _middle(lon), float(np.average(lat, weights=weight))
    if isinstance(asked, str) and asked == "polar" and len(first.receptors[0]):
        middle = float(first.receptors[0][0])  # north is up at the receptor
    elif isinstance(asked, str) and asked == "equal_area":
        middle, latitude = map(float, from_vectors(weight @ unit_vectors(lon, lat)))
    projection = projection_for(asked, middle, latitude)
    boxes = np.array([_box(one, projection) for one in spreads])
    if np.isnan(boxes).all():
        raise InputError("This projection cannot show the place of these data. Choose another, or projection='auto'.")
    (left, bottom), (right, top) = np.nanmin(boxes[:, ::2], axis=0), np.nanmax(boxes[:, 1::2], axis=0)
    smallest = min(SMALLEST_DEGREES, 40 * first.margin) or SMALLEST_DEGREES
    return _well_shaped(projection, left, right, bottom, top, smallest)


def _shares(spread: Spread) -> np.ndarray:
    weight = np.ones(spread.lon.size) if spread.weight is None or not spread.weight.sum() > 0 else spread.weight
    return weight / max(weight.sum(), 1e-300)


def _middle(lon: np.ndarray) -> float:
    """The longitude that puts the back of the map in the widest stretch without data."""
    own = float(lon.min() + lon.max()) / 2
    occupied = np.flatnonzero(np.bincount(np.floor(lon % 360).astype(int) % 360, minlength=360))
    gaps = np.diff(occupied, append=occupied[0] + 360)
    if np.ptp(lon) <= 180 or (np.ptp(lon) < 360 and gaps.max() <= 362 - np.ptp(lon)):
        return own
    middle = float(wrap_longitude(occupied[gaps.argmax()] + 0.5 + gaps.max() / 2 + 180))
    return middle if middle > -90 else middle + 360


def _box(spread: Spread, projection: Projection) -> tuple[float, ...]:
    """Left, right, bottom and top."""
    lon, lat = spread.lon, spread.lat
    x, y = projection.xy(lon, lat)
    kept = np.isfinite(x)
    if spread.weight is not None and spread.weight[kept].sum() > 0:
        shares, weight = (TRIMMED_SHARE, 1 - TRIMMED_SHARE), spread.weight[kept]
        across, up = (np.quantile(axis[kept], shares, weights=weight, method="inverted_cdf") for axis in (x, y))
        core = (x >= across[0]) & (x <= across[1]) & (y >= up[0]) & (y <= up[1])
        if np.ptp(x[kept]) * np.ptp(y[kept]) > TRIM_FROM_AREA_RATIO * np.ptp(across) * np.ptp(up) > 0:
            kept = core
    lon, lat = np.hstack([(lon[kept], lat[kept]), spread.receptors, spread.always])
    lon = wrap_longitude(lon, projection.middle)
    around = spread.margin * np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])[:, :, None]
    west, east = projection.middle - 180, projection.middle + 180 - 1e-6
    x, y = projection.xy(
        np.clip(lon + around[0], west, east), np.clip(lat + around[1], -projection.reach, projection.reach)
    )
    return (np.nanmin(x), np.nanmax(x), np.nanmin(y), np.nanmax(y)) if np.isfinite(x).any() else (np.nan,) * 4


def _well_shaped(
    projection: Projection, left: float, right: float, bottom: float, top: float, smallest: float
) -> Frame:
    x, y = (left + right) / 2, (bottom + top) / 2
    squeeze, degree = squeeze_at(y) if projection.crs is None else 1.0, _degree(projection, x, y)
    width, height = np.maximum(1.04 * np.array([right - left, top - bottom]), smallest * degree)
    width, height = max(width, ASPECTS[0] * height / squeeze), max(height, width * squeeze / ASPECTS[1])
    if projection.crs is None:
        width, height = min(width, 360), min(height, 180)
        x = np.clip(x, projection.middle - 180 + width / 2, projection.middle + 180 - width / 2)
        y = np.clip(y, height / 2 - 90, 90 - height / 2)
    edges = (x - width / 2, x + width / 2, y - height / 2, y + height / 2)
    return Frame(projection, *(round(float(edge), 4) for edge in edges))


def _degree(projection: Projection, x: float, y: float) -> float:
    """The length in the plane of a degree of latitude."""
    lon, lat = projection.lonlat(x, y)
    other_x, other_y = projection.xy(lon, lat - np.copysign(1, lat))
    return float(np.nan_to_num(np.hypot(other_x - x, other_y - y), nan=1.0))


def _of_extent(spread: Spread) -> Frame:
    try:
        west, east, south, north = (float(edge) for edge in spread.extent or ())
    except (TypeError, ValueError):
        west = east = south = north = np.nan
    east = east + 360 if east <= west else east
    if not (0 < east - west <= 361 and -91 <= south < north <= 91):
        raise InputError(f"extent must be (west, east, south, north) in degrees, not {spread.extent!r}.")
    middle, latitude, asked = (west + east) / 2, (south + north) / 2, spread.projection
    if isinstance(asked, str) and asked == "auto":
        asked = "polar" if abs(latitude) >= POLAR_FROM[0] else "lonlat"
    projection = projection_for(asked, middle, latitude)
    if projection.crs is None:
        return Frame(projection, west, east, south, north)
    lon, lat = np.meshgrid(np.linspace(west + 1e-6, east - 1e-6, 73), np.linspace(south, north, 37))
    x, y = projection.xy(lon, np.clip(lat, -projection.reach, projection.reach))
    if np.isfinite(x).sum() < 4:
        raise InputError("This projection cannot show that extent. Choose another, or projection='auto'.")
    return Frame(projection, *(float(edge(axis)) for axis in (x, y) for edge in (np.nanmin, np.nanmax)))
