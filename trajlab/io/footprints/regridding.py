"""Shares a model's cells among the user's zones by area, so that no hours are made or lost."""

from typing import TYPE_CHECKING

import numpy as np

from trajlab._util.errors import InputError
from trajlab.core.zones import Grid, Zones
from trajlab.io.footprints.runs import Axis, Cells

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# For zones of other shapes, cells are cut into about so many pieces in all, and at most so many each way.
PIECES = 1_000_000
MOST_CUTS = 10


def shares(cells: Cells, zones: Zones, receptor: tuple[float, float]) -> "csr_array":
    """By (cell, zone). A row adds up to the part of its cell that lies in any zone."""
    from scipy.sparse import csr_array, kron

    if not cells.crs and np.abs(cells.y.edges()).max() > 90 + abs(cells.y.step):
        raise InputError("its latitudes reach beyond the poles. Are the coordinates swapped?")
    if isinstance(zones, Grid) and not cells.crs:
        (lon, lat), x = zones.edges(), cells.x.edges()
        y, lat = (np.sin(np.radians(edges.clip(-90, 90))) for edges in (cells.y.edges(), lat))
        across = _overlaps(x, lon - 360) + _overlaps(x, lon) + _overlaps(x, lon + 360)
        return csr_array(kron(_overlaps(y, lat), across, format="csr"))
    cuts = int(np.clip(np.sqrt(PIECES / cells.size), 1, MOST_CUTS))
    zone = zones.locate(*positions(cells, np.arange(cells.size), cuts), *receptor).reshape(cells.size, -1)
    cell, _ = inside = np.nonzero(zone >= 0)
    return csr_array((np.full(len(cell), 1 / cuts**2), (cell, zone[inside])), shape=(cells.size, zones.size))


def positions(cells: Cells, numbers: np.ndarray, cuts: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The longitudes and latitudes of the middles of each cell's pieces, by (cell, piece)."""

    def along(axis: Axis, index: np.ndarray, piece: np.ndarray) -> np.ndarray:
        return axis.first_edge + axis.step * (index[:, None] + (piece + 0.5) / cuts)

    (row, column), (up, across) = np.divmod(numbers, cells.x.length), np.divmod(np.arange(cuts**2), cuts)
    x, y = along(cells.x, column, across), along(cells.y, row, up)
    if not cells.crs:
        return x, y.clip(-90, 90)
    from pyproj import Proj

    return Proj(cells.crs)(x, y, inverse=True)


def _overlaps(edges: np.ndarray, others: np.ndarray) -> "csr_array":
    """The part of each interval that lies in each of the others, whose edges rise."""
    from scipy.sparse import csr_array

    rising = np.sort(edges)
    cuts = np.union1d(rising, others)
    own, other = (np.searchsorted(one, cuts[:-1], "right") - 1 for one in (rising, others))
    both = (own >= 0) & (own < len(edges) - 1) & (other >= 0) & (other < len(others) - 1)
    own, other = own[both], other[both]
    part, row = np.diff(cuts)[both] / np.diff(rising)[own], own if edges[0] < edges[-1] else len(edges) - 2 - own
    return csr_array((part, (row, other)), shape=(len(edges) - 1, len(others) - 1))
