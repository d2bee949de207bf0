"""The compiled loop that spreads endpoints as Gaussians over a lattice. Importing it imports numba."""

import numba
import numpy as np

TABLE_SIZE = 1024  # small enough for the fastest cache


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "nnan", "nsz"})
def spread(
    lon: np.ndarray,
    lat: np.ndarray,
    weight: np.ndarray,
    value: np.ndarray,
    width: float,
    reach: float,
    nodes_lon: np.ndarray,
    nodes_lat: np.ndarray,
    step: float,
    as_openair: bool,
    sums: np.ndarray,
) -> None:
    """Add weight x exp(-d² / 2 width²), and that times the value, to ``sums`` (lat, lon, 2). Angles are in radians.

    The kernel ends at the great-circle distance ``reach``, and is read from a table, to a part in 100,000.
    ``as_openair`` ends it at ``reach`` along each axis instead, and works out every term in full.
    """
    sin_lon, cos_lon = np.sin(nodes_lon / 2), np.cos(nodes_lon / 2)
    sin_lat, cos_lat, squeeze = np.sin(nodes_lat / 2), np.cos(nodes_lat / 2), np.cos(nodes_lat)
    farthest = np.sin(min(reach, np.pi) / 2) ** 2  # as a haversine
    haversines = np.minimum(np.arange(TABLE_SIZE + 2) * (farthest / TABLE_SIZE), 1.0)
    table = np.exp(-2 * (np.arcsin(np.sqrt(haversines)) / width) ** 2)
    slope = np.diff(table)
    table[TABLE_SIZE], slope[TABLE_SIZE] = 0, 0  # for all that is out of reach, so that the loop needs no branch
    per_entry, sin_reach = TABLE_SIZE / farthest, np.sin(min(reach, np.pi / 2))
    across, middle = np.empty(len(nodes_lon)), (nodes_lon[0] + nodes_lon[-1]) / 2
    for point in range(len(lon)):
        first_row, end_row = _within(lat[point], reach, nodes_lat, step)
        if first_row >= end_row:
            continue
        own_sin, own_cos = np.sin(lat[point] / 2), np.cos(lat[point] / 2)
        own_squeeze = own_cos**2 - own_sin**2
        x = lon[point] - 2 * np.pi * np.rint((lon[point] - middle) / (2 * np.pi))
        sideways = reach if as_openair else np.arcsin(sin_reach / own_squeeze) if sin_reach < own_squeeze else np.pi
        first, end = _within(x, sideways, nodes_lon, step)
        if not as_openair and abs(x - middle) + sideways > 2 * np.pi - (middle - nodes_lon[0]):
            first, end = 0, len(nodes_lon)  # it reaches round the back of the lattice
        half_sin, half_cos = np.sin(x / 2), np.cos(x / 2)
        # Unsigned indices spare every access its test for a negative one.
        columns = range(numba.uint64(first), numba.uint64(max(first, end)))
        for column in columns:
            across[column] = (sin_lon[column] * half_cos - cos_lon[column] * half_sin) ** 2
        own_weight, weighted_value = weight[point], weight[point] * value[point]
        for row in range(numba.uint64(first_row), numba.uint64(end_row)):
            along, both = (sin_lat[row] * own_cos - cos_lat[row] * own_sin) ** 2, squeeze[row] * own_squeeze
            if as_openair:
                for column in columns:
                    kernel = np.exp(-2 * (np.arcsin(np.sqrt(along + both * across[column])) / width) ** 2)
                    sums[row, column, 0] += kernel * own_weight
                    sums[row, column, 1] += kernel * weighted_value
                continue
            along, both = along * per_entry, both * per_entry
            for column in columns:
                place = min(along + both * across[column], TABLE_SIZE)
                entry = numba.uint32(place)
                kernel = table[entry] + (place - entry) * slope[entry]
                sums[row, column, 0] += kernel * own_weight
                sums[row, column, 1] += kernel * weighted_value


@numba.njit(cache=True, nogil=True)
def _within(centre: float, reach: float, nodes: np.ndarray, step: float) -> tuple[int, int]:
    first, last = np.ceil((centre - reach - nodes[0]) / step), np.floor((centre + reach - nodes[0]) / step)
    return max(0, int(first)), min(len(nodes), int(last) + 1)
