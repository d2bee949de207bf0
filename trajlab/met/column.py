"""Compiled interpolation: the column of air over one point, between two slices that ``slices.load`` made."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from trajlab.met.atmosphere import KAPPA
from trajlab.met.mesh import EDGE_TOLERANCE, Mesh
from trajlab.met.slices import HEIGHT, PRESSURE, PROFILES, TEMPERATURE, U, V
from trajlab.sphere import EARTH_RADIUS_KM

EARTH_RADIUS = 1000 * EARTH_RADIUS_KM
BY_PRESSURE, BY_HEIGHT, BY_THETA = range(3)
UNDER_GROUND = -np.inf
# Near a pole the meridians converge, but the wind changes no faster for it.
NARROWEST_CELL = 0.1

# Nothing here allocates, so reference counting is off: threads would contend for the counts of the shared slices.
OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
inner = njit(**OPTIONS, no_cpython_wrapper=True)  # type: ignore[call-overload]
inlined = njit(**OPTIONS, no_cpython_wrapper=True, forceinline=True)  # type: ignore[call-overload]


class Corners(NamedTuple):
    """The four grid points around a place, in one slice."""

    inside: bool
    south_west: int
    south_east: int
    row: int  # the step to the two northern ones
    across: float
    up: float


class Column(NamedTuple):
    early: np.ndarray
    late: np.ndarray
    in_early: Corners
    in_late: Corners
    lateness: float  # 0 at the early slice and 1 at the late one
    plane_size: int
    top: int  # level 0 is the ground


@inlined
def project(mesh: Mesh, lon: float, sin_lat: float, cos_lat: float) -> tuple[float, float, float, float, float, float]:
    """As ``Mesh.project``: x and y; the sine and cosine of the north angle; and a cell's width and depth in metres."""
    if not mesh.projected:
        margin = EDGE_TOLERANCE * mesh.dx
        x = lon - 360 * math.floor((lon - mesh.x0 + margin) / 360)
        width = EARTH_RADIUS * math.radians(mesh.dx) * max(cos_lat, NARROWEST_CELL)
        return x, math.degrees(math.atan2(sin_lat, cos_lat)), 0.0, 1.0, width, EARTH_RADIUS * math.radians(mesh.dy)
    east = math.radians(lon - mesh.meridian - 360 * math.floor((lon - mesh.meridian + 180) / 360))
    if mesh.cone == 0:
        shrink = EARTH_RADIUS * cos_lat / mesh.scale
        return mesh.scale * east, mesh.scale * math.atanh(sin_lat), 0.0, 1.0, mesh.dx * shrink, mesh.dy * shrink
    tangent = cos_lat / (1 + (sin_lat if mesh.cone > 0 else -sin_lat))
    radius = mesh.scale * (tangent if abs(mesh.cone) == 1 else tangent ** abs(mesh.cone))
    sine, cosine = math.sin(mesh.cone * east + mesh.turn), math.cos(mesh.cone * east + mesh.turn)
    shrink = EARTH_RADIUS * cos_lat / (mesh.cone * radius)
    return radius * sine, -radius * cosine, sine, cosine, mesh.dx * shrink, mesh.dy * shrink


@inlined
def corners(mesh: Mesh, x: float, y: float) -> Corners:
    column, row = (x - mesh.x0) / mesh.dx, (y - mesh.y0) / mesh.dy
    last = mesh.nx if mesh.wraps else mesh.nx - 1
    inside = (
        -EDGE_TOLERANCE <= column <= last + EDGE_TOLERANCE
        and (row >= -EDGE_TOLERANCE or (mesh.wraps and mesh.y0 - mesh.dy < -90))
        and (row <= mesh.ny - 1 + EDGE_TOLERANCE or (mesh.wraps and mesh.y0 + mesh.ny * mesh.dy > 90))
    )
    if not inside:
        return Corners(False, 0, 0, 0, 0.0, 0.0)
    column, row = min(max(column, 0.0), float(last)), min(max(row, 0.0), mesh.ny - 1.0)
    west, south = min(int(column), last - 1), min(int(row), mesh.ny - 2)
    east = west + 1 if west + 1 < mesh.nx else 0
    return Corners(True, south * mesh.nx + west, south * mesh.nx + east, mesh.nx, column - west, row - south)


@inlined
def bilinear(data: np.ndarray, start: int, at: Corners) -> float:
    # Unsigned indices spare the test for counting from the end.
    west, east, row = np.uintp(start + at.south_west), np.uintp(start + at.south_east), np.uintp(at.row)
    south = data[west] + at.across * (data[east] - data[west])
    north = data[west + row] + at.across * (data[east + row] - data[west + row])
    return south + at.up * (north - south)


@inlined
def value(column: Column, field: int, level: int) -> float:
    """A profile field at a level; or, as field PROFILES, one of the surface planes."""
    start = (field * (column.top + 1) + level) * column.plane_size
    early = bilinear(column.early, start, column.in_early)
    return early + column.lateness * (bilinear(column.late, start, column.in_late) - early)


@inlined
def rain_rate(column: Column, plane: int) -> float:
    """A slice's rain fell in the interval that it ends, so it is not interpolated in time."""
    start = (PROFILES * (column.top + 1) + plane) * column.plane_size
    earlier = bilinear(column.early, start, column.in_early)
    return earlier if column.lateness == 0 and earlier == earlier else bilinear(column.late, start, column.in_late)


@inlined
def between(column: Column, field: int, lower: int, upper: int, share: float) -> float:
    low = value(column, field, lower)
    return low + share * (value(column, field, upper) - low)


@inlined
def rank(column: Column, by: int, level: int, ground: float) -> float:
    """A level's place in a coordinate that grows upward: minus pressure, height or potential temperature."""
    pressure, height = value(column, PRESSURE, level), value(column, HEIGHT, level)
    if level > 0 and (pressure >= ground or height <= 0):
        return UNDER_GROUND
    if by == BY_THETA:
        return value(column, TEMPERATURE, level) * (1000 / pressure) ** KAPPA
    return -pressure if by == BY_PRESSURE else height


@inlined
def locate(column: Column, by: int, target: float, upper: int) -> tuple[int, int, float]:
    """The levels around a rank, searching from ``upper``, and the share of the way up in ln p.

    The share is below 0 under the ground, above 1 over the top, and infinite if the top itself is under the ground.
    """
    ground = value(column, PRESSURE, np.intp(0))
    high = rank(column, by, upper, ground)
    while not high >= target and upper < column.top:
        upper += 1
        high = rank(column, by, upper, ground)
    lower = upper
    while True:
        lower -= 1
        low = rank(column, by, lower, ground)
        if lower == 0 or not (low >= target or low == UNDER_GROUND):
            break
        if low != UNDER_GROUND:
            upper, high = lower, low
    if high == UNDER_GROUND:
        return lower, upper, np.inf
    if low > target or high < target - 1e-6 * abs(target):
        return lower, upper, -1.0 if low > target else 2.0
    share = math.log(target / low) / math.log(high / low) if by == BY_PRESSURE else (target - low) / (high - low)
    if by == BY_THETA:
        share = _share_at_theta(column, lower, upper, math.log(target / low), share)
    return lower, upper, 1.0 if share > 1 else share


@inner
def _share_at_theta(column: Column, lower: int, upper: int, gain: float, share: float) -> float:
    """Newton's method for where ln θ has grown by ``gain``, as it is temperature that is linear in ln p."""
    warming = value(column, TEMPERATURE, upper) / value(column, TEMPERATURE, lower) - 1
    expansion = KAPPA * math.log(value(column, PRESSURE, lower) / value(column, PRESSURE, upper))
    for _ in range(2):
        slope = warming / (1 + share * warming) + expansion
        better = share - (math.log1p(share * warming) + share * expansion - gain) / slope
        if 0 <= better <= 1:
            share = better
    return share


@inner
def layer_wind(column: Column, bottom: float, top: float) -> tuple[float, float, bool]:
    """The wind averaged over height between two heights above ground, and whether the levels reach that high."""
    lower = np.intp(0)
    ground = value(column, PRESSURE, lower)
    u = v = low = 0.0
    for upper in range(1, column.top + 1):
        high = rank(column, np.intp(BY_HEIGHT), upper, ground)
        if high == UNDER_GROUND:
            continue
        start, end = max(low, bottom), min(high, top)
        if not end <= start:
            middle = ((start + end) / 2 - low) / (high - low)
            u += (end - start) * between(column, U, lower, upper, middle)
            v += (end - start) * between(column, V, lower, upper, middle)
        if not high < top:
            return u / (top - bottom), v / (top - bottom), True
        lower, low = upper, high
    return u, v, False
