"""Which regions each cell belongs to: by its land, or by where an inventory puts its emissions.

Each function gives a sparse matrix with a row for each cell, which adds up to 1. Its columns are the regions, then the
land outside them, then the open sea.
"""

from typing import TYPE_CHECKING

import numpy as np
import shapely
import xarray as xr

from trajlab.core import borders
from trajlab.core.emissions import as_points, equal_area
from trajlab.core.sphere import wrap_longitude
from trajlab.core.zones import Grid, Regions
from trajlab.core.zones.regions import Provinces

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Each holds cells, columns and areas.
Entries = list[tuple[np.ndarray, np.ndarray, np.ndarray]]

OTHER_LAND, OPEN_SEA = "Other land", "Open sea"
# Two drawings of one coast, or a coastal plant and the coast, may be this far apart.
COAST_DEGREES = 0.1
# Land takes the sea of its cell up to this many times its own area.
LAND_REACH = 10


def _pieces(cells: np.ndarray, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where cells and shapes overlap: the number of the cell, that of the shape, and the common part."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    part, cell = shapely.STRtree(cells).query(parts, predicate="intersects")
    shapely.prepare(parts[np.unique(part)])
    pieces = cells[cell]
    cut = ~shapely.contains(parts[part], pieces)
    pieces[cut] = shapely.intersection(parts[part[cut]], pieces[cut])
    kept = shapely.area(pieces) > 1e-9 * shapely.area(cells[cell])
    return cell[kept], owner[part[kept]], pieces[kept]


def _area(shapes: np.ndarray) -> np.ndarray:
    return shapely.area(equal_area(shapes))


def _fractions(rows: np.ndarray, columns: np.ndarray, amounts: np.ndarray, shape: tuple[int, int]) -> "csr_array":
    from scipy.sparse import csr_array

    kept = amounts > 0
    rows, columns, amounts = rows[kept], columns[kept], amounts[kept]
    return csr_array((amounts / np.bincount(rows, amounts)[rows], (rows, columns)), shape=shape)


def by_land(cells: np.ndarray, regions: Regions) -> "csr_array":
    """A cell is shared by the area of its land, since ports and coastal plants are on land.

    An islet or a sliver of coast takes no more than LAND_REACH times its own area, and the rest of its cell is sea.
    """
    other, sea, every = regions.size, regions.size + 1, np.arange(len(cells))
    at_sea = [(every, np.full(len(cells), sea), np.ones(len(cells)))]
    if isinstance(regions, Provinces):
        cell, province, pieces = _pieces(cells, borders.provinces().shapes)
        column = np.full(len(borders.provinces().names), other)
        column[regions.numbers] = np.arange(regions.size)
        on_land = [(cell, column[province], _area(pieces))]
    elif regions.bundled:
        cell, country, pieces = _pieces(cells, regions.shapes)
        on_land = [(cell, country, _area(pieces))]
    else:
        on_land, at_sea = _own_regions(cells, regions)
    (cell, column, area), (wet_cell, wet_column, wet_area) = (
        [np.concatenate(one) for one in zip(*entries, strict=True)] for entries in (on_land, at_sea)
    )
    taken = LAND_REACH * area / _area(cells)[cell]
    left = 1 - np.bincount(cell, taken, len(cells))  # below 0 where the land takes all
    wet = left[wet_cell] * wet_area / np.bincount(wet_cell, wet_area)[wet_cell]
    return _fractions(np.r_[cell, wet_cell], np.r_[column, wet_column], np.r_[taken, wet], (len(cells), sea + 1))


def _own_regions(cells: np.ndarray, regions: Regions) -> tuple[Entries, Entries]:
    """The areas on land and at sea. The user's polygons may draw the coast otherwise, or take in sea."""
    count, every = len(cells), np.arange(len(cells))
    land_cell, _, land = _pieces(cells, borders.countries().shapes)
    piece, land_region, common = _pieces(land, regions.shapes)
    cell, region, inside = _pieces(cells, regions.shapes)
    whole, land_area, common_area, inside_area = (_area(one) for one in (cells, land, common, inside))
    dry, claimed = np.bincount(land_cell, land_area, count), np.bincount(land_cell[piece], common_area, count)
    covered = np.bincount(cell, inside_area, count)

    other = np.where(dry - claimed > 1e-6 * whole, dry - claimed, 0)
    on_coast = (other > 0) & (covered > 0) & (dry < 0.999 * whole)
    if on_coast.any():
        margin = shapely.union_all(shapely.buffer(shapely.simplify(inside[on_coast[cell]], 0.01), COAST_DEGREES))
        shapely.prepare(margin)
        strip = on_coast & (other < shapely.length(cells) / 4 * COAST_DEGREES * whole / shapely.area(cells) / 2)
        strip[land_cell[on_coast[land_cell]][~shapely.covers(margin, land[on_coast[land_cell]])]] = False
        other[strip] = 0
    # Land that lies just outside the user's coast goes to the regions beside it.
    beside = np.where((claimed == 0) & (other == 0), dry, 0)[cell] * inside_area / covered[cell]
    on_land = [
        (land_cell[piece], land_region, common_area),
        (every, np.full(count, regions.size), other),
        (cell, region, beside),
    ]
    open_sea = np.where(covered < whole * (1 - 1e-6), whole - covered, 0)
    return on_land, [(cell, region, inside_area), (every, np.full(count, regions.size + 1), open_sea)]


def regions_of_points(lon: np.ndarray, lat: np.ndarray, country: np.ndarray, regions: Regions) -> np.ndarray:
    """The column of each source. One just off a coast belongs to it, and a row's own country beats the outlines."""
    column = np.where(regions.bundled, country, -1)
    if (column >= 0).all():
        return column
    column[column < 0] = regions.locate(lon[column < 0], lat[column < 0])
    rest = np.flatnonzero(column < 0)
    on_land = Regions.countries().locate(lon[rest], lat[rest]) >= 0
    column[rest] = np.where(on_land | (country[rest] >= 0), regions.size, regions.size + 1)
    wet = rest[~on_land]
    points = shapely.points(wrap_longitude(lon[wet]), lat[wet])
    for shapes, is_own in ((Regions.countries().shapes, False), (regions.shapes, True)):
        parts, owner = shapely.get_parts(shapes, return_index=True)
        part, point = shapely.STRtree(points).query(parts, predicate="dwithin", distance=COAST_DEGREES)
        column[wet[point]] = owner[part] if is_own else regions.size
    return column


def by_emission(grid: Grid, cells: np.ndarray, sources: xr.Dataset, regions: Regions) -> "csr_array":
    """For the ``cells`` of a grid, by number. A row is empty where the inventory has nothing."""
    points = as_points(sources, grid.step / 4)
    row_of = np.full(grid.size + 1, -1)
    row_of[cells] = np.arange(len(cells))
    row = row_of[grid.locate(points["lon"].to_numpy(), points["lat"].to_numpy())]
    lon, lat, country, mass = (points[name].to_numpy()[row >= 0] for name in ("lon", "lat", "country", "emission"))
    return _fractions(
        row[row >= 0], regions_of_points(lon, lat, country, regions), mass, (len(cells), regions.size + 2)
    )
