"""Emission inventories, and how their mass is shared among zones.

An inventory is a Dataset with one ``emission`` (t/yr) for each ``source``. A source is a box (``west``, ``east``,
``south``, ``north``), a point (a box of no size) or a whole ``country`` (no box), in a ``year`` (0 if unknown).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from trajlab._util.errors import InputError, Notes, listing
from trajlab.core import borders
from trajlab.core.sphere import box_area, wrap_longitude
from trajlab.core.zones import Grid, Regions, Zones

BOX = ("west", "east", "south", "north")
WORLD = shapely.box(-180, -90, 180, 90)
# Sector edges are not lines in degrees, so boxes are shared among sectors in pieces of at most this size.
PIECE_DEGREES = 0.1
MOST_PIECES = 4_000_000
# An inventory of more sectors than this is taken as whole; the GNFR has 13 that countries report.
FEW_SECTORS = 8


def inventory(table: pd.DataFrame, *, extent: shapely.Geometry | None, **attrs: Any) -> xr.Dataset:
    """An inventory from a table with ``emission`` and any of the box edges, ``country`` and ``year``.

    ``extent`` is the area in which no row means no emission; None for national totals.
    """
    defaults: dict[str, Any] = {**dict.fromkeys(BOX, np.nan), "country": "", "year": 0}
    table = table.assign(**{name: value for name, value in defaults.items() if name not in table})
    coords = {name: ("source", table[name].to_numpy(dtype=float)) for name in BOX}
    coords["country"] = ("source", table["country"].to_numpy(dtype=object))
    coords["year"] = ("source", table["year"].to_numpy(dtype=np.int32))
    emission = ("source", table["emission"].to_numpy(dtype=float), {"long_name": "Emission", "units": "t/yr"})
    return xr.Dataset({"emission": emission}, coords, {"extent": "" if extent is None else extent.wkt, **attrs})


def only_sectors(sources: xr.Dataset) -> str:
    """ "only the sector A_PublicPower", where the inventory names sectors and has no total; else nothing."""
    names = str(sources.attrs.get("sectors", "")).splitlines()
    if len(names) > FEW_SECTORS:
        return ""
    return f"only the sector{'s' * (len(names) > 1)} {listing(names, FEW_SECTORS)}" if names else ""


def note_sectors(sources: xr.Dataset, notes: Notes) -> None:
    """For a result that rests on the inventory. Reading it has warned already."""
    if part := only_sectors(sources):
        notes.add(
            f"The inventory holds {part}, so every amount and share here leaves all other sources out", quiet=True
        )


def cell_edges(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper edges of cells, from their sorted centres."""
    if len(centres) < 2:
        raise InputError("An emission grid needs at least two cells each way, or cell bounds, to show its cell size.")
    middles = (centres[1:] + centres[:-1]) / 2
    edges = np.round(np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]]), 6)
    return edges[:-1], edges[1:]


def from_field(
    tonnes: np.ndarray, lon_edges: tuple[np.ndarray, np.ndarray], lat_edges: tuple[np.ndarray, np.ndarray]
) -> tuple[pd.DataFrame, shapely.Geometry]:
    """The rows and the extent of a (lat, lon) field of t/yr per cell."""
    row, column = np.nonzero(np.nan_to_num(tonnes))
    (west, east), (south, north) = lon_edges, np.clip(lat_edges, -90, 90)
    table = pd.DataFrame({"west": west[column], "east": east[column], "south": south[row], "north": north[row]})
    extent = shapely.box(west.min(), south.min(), east.max(), north.max())
    return table.assign(emission=tonnes[row, column]), on_the_map(extent)


def on_the_map(area: shapely.Geometry) -> shapely.Geometry:
    """An area that may run past 180°, folded within ±180°."""
    pieces = [shapely.transform(area, lambda xy, turn=turn: xy + (turn, 0)) & WORLD for turn in (-360, 0, 360)]
    return shapely.union_all([piece for piece in pieces if piece.area > 0])


def as_inventory(emissions: Any) -> xr.Dataset:
    """The inventory itself, or one made from the user's (lat, lon) field of t/yr per cell."""
    if isinstance(emissions, xr.Dataset) and "emission" in emissions and "source" in emissions.dims:
        return emissions
    field = emissions.get("emission") if isinstance(emissions, xr.Dataset) else emissions
    if not isinstance(field, xr.DataArray) or set(field.dims) != {"lat", "lon"}:
        raise InputError(
            "Expected emissions from read_emissions, a (lat, lon) DataArray of t/yr per cell, or t/yr by zone name."
        )
    if field.attrs.get("units", "t/yr") != "t/yr":
        raise InputError(f"The emissions are in {field.attrs['units']}, not t/yr. read_emissions converts units.")
    field = field.sortby(["lat", "lon"]).transpose("lat", "lon")
    table, extent = from_field(field.values, cell_edges(field["lon"].values), cell_edges(field["lat"].values))
    return inventory(table, extent=extent)


def by_name(emissions: Mapping[str, float] | pd.Series, zones: Zones, notes: Notes) -> np.ndarray:
    """Emissions that the user has already given for each region or sector."""
    if isinstance(zones, Grid):
        raise InputError("Emissions by name need regions or sectors. For a grid, use read_emissions.")
    given = pd.Series(emissions, dtype=float).groupby(level=0).sum(min_count=1)
    names = zones.coords()["zone"].values
    if unknown := [str(name) for name in given.index if name not in set(names)]:
        if len(unknown) == len(given):
            raise InputError(f"None of the emissions ({listing(unknown, 3)}) names a zone ({listing(names, 3)}).")
        notes.add("Left out emissions whose name is not a zone", *unknown)
    return given.reindex(names).to_numpy()


def share_among(sources: xr.Dataset, zones: Zones, receptor: tuple[float, float], notes: Notes) -> np.ndarray:
    """The t/yr in each zone, by area overlap. NaN in zones that the inventory does not cover."""
    mass = np.nan_to_num(sources["emission"].values)
    boxes = np.column_stack([sources[name].values for name in BOX])
    country = _country_numbers(sources)
    national = np.isnan(boxes[:, 0])
    known = _covered(zones, shapely.from_wkt(sources.attrs.get("extent") or "POLYGON EMPTY"), receptor)
    total = np.zeros(zones.size)

    if isinstance(zones, Regions) and zones.bundled:
        # A row's own country beats the outline, which leaves many coastal plants in the sea.
        settled = country >= 0
        total += np.bincount(country[settled], mass[settled], zones.size)
        known[country[settled & np.isfinite(sources["emission"].values)]] = True
    else:
        settled = national & (country >= 0) & np.isfinite(sources["emission"].values)
        for number in np.unique(country[settled]):
            shares = _country_shares(borders.countries().shapes[number], zones, receptor)
            total += shares * mass[settled & (country == number)].sum()
            known |= shares > 0
        if settled.any():
            notes.add("National totals are spread evenly over each country, which real emissions are not")
    if (nameless := national & (country < 0)).any():
        notes.add("Left out totals that name no country on the map", *np.unique(sources["country"].values[nameless]))

    placed = ~national & ~settled & (mass != 0)
    total += _box_totals(boxes[placed], mass[placed], zones, receptor)
    return np.where(known | (total != 0), total, np.nan)


def _country_numbers(sources: xr.Dataset) -> np.ndarray:
    codes, labels = pd.factorize(sources["country"].values)
    return np.array([borders.countries().number(str(label)) for label in labels] + [-1])[codes]


def as_points(sources: xr.Dataset, spacing: float) -> pd.DataFrame:
    """``lon``, ``lat``, ``emission`` and the number of the ``country``, with areas as points some degrees apart."""
    table = pd.DataFrame({name: sources[name].values for name in (*BOX, "emission")})
    table = table.assign(country=_country_numbers(sources))[table["emission"] > 0]
    totals = table[table["west"].isna() & (table["country"] >= 0)].groupby("country")["emission"].sum()
    parts = [
        spread_over(borders.countries().shapes[country], mass, spacing).assign(country=country)
        for country, mass in totals.items()
    ]
    boxes = table.dropna(subset="west")
    most = max(1, int(np.sqrt(MOST_PIECES / max(len(boxes), 1))))
    across = np.ceil((boxes["east"] - boxes["west"]) / spacing - 1e-6).clip(1, most).astype(int)
    for count, own in boxes.groupby(across):
        lon, lat, mass = _pieces(own[list(BOX)].to_numpy(), own["emission"].to_numpy(), count)
        parts.append(
            pd.DataFrame({"lon": lon, "lat": lat, "emission": mass, "country": own["country"].repeat(count**2)})
        )
    if not parts:
        raise InputError("The inventory holds no emission that has a place on the map.")
    return pd.concat(parts, ignore_index=True)


def spread_over(shape: shapely.Geometry, mass: float, spacing: float) -> pd.DataFrame:
    """A mass as points that cover a shape evenly: from 400 to 40,000, and ``spacing`` degrees apart between those."""
    step = max(float(np.clip(spacing, np.sqrt(shape.area) / 200, np.sqrt(shape.area) / 20)), 1e-4)
    lattices = [_lattice(part, step) for part in shapely.get_parts(shape)]
    lon, lat = (np.concatenate(axis) for axis in zip(*lattices, strict=True))
    area = box_area(0, step, lat - step / 2, lat + step / 2)
    return pd.DataFrame({"lon": lon, "lat": lat, "emission": mass * area / area.sum()})


def _box_totals(boxes: np.ndarray, mass: np.ndarray, zones: Zones, receptor: tuple[float, float]) -> np.ndarray:
    is_point = (boxes[:, 0] == boxes[:, 1]) | (boxes[:, 2] == boxes[:, 3])
    total = _point_totals(boxes[is_point, 0], boxes[is_point, 2], mass[is_point], zones, receptor)
    boxes, mass = boxes[~is_point], mass[~is_point]
    if mass.size == 0:
        return total
    if isinstance(zones, Grid):
        return total + _grid_totals(boxes, mass, zones)
    if isinstance(zones, Regions):
        return total + _region_totals(boxes, mass, zones)
    count = np.clip(4 * np.max(boxes[:, 1] - boxes[:, 0]) / PIECE_DEGREES, 1, max(1, np.sqrt(MOST_PIECES / len(mass))))
    return total + _point_totals(*_pieces(boxes, mass, int(count)), zones, receptor)


def _point_totals(
    lon: np.ndarray, lat: np.ndarray, mass: np.ndarray, zones: Zones, receptor: tuple[float, float]
) -> np.ndarray:
    # A source at the receptor has no bearing; a tiny shift keeps its mass in a sector.
    lat = np.where((lon == receptor[0]) & (lat == receptor[1]), lat + 1e-4, lat)
    zone = zones.locate(lon, lat, *receptor)
    return np.bincount(zone[zone >= 0], mass[zone >= 0], zones.size).astype(float)


def _grid_totals(boxes: np.ndarray, mass: np.ndarray, grid: Grid) -> np.ndarray:
    """Exact on the sphere: a box's area is its width times its span in the sine of latitude."""
    from scipy.sparse import csr_array

    lon_edges, lat_edges = grid.edges()
    columns, spans_x = pd.factorize(boxes[:, 0] + 1j * boxes[:, 1])
    rows, spans_y = pd.factorize(boxes[:, 2] + 1j * boxes[:, 3])
    turns = 360 * np.floor((spans_x.real - grid.west) / 360)
    along_x = sum(_overlap(spans_x.real - turns - back, spans_x.imag - turns - back, lon_edges) for back in (0, 360))
    along_y = _overlap(*(np.sin(np.radians(lat)) for lat in (spans_y.real, spans_y.imag, lat_edges)))
    field = csr_array((mass, (rows, columns)), shape=(len(spans_y), len(spans_x)))
    return np.asarray(along_y.T @ (field @ along_x)).ravel()


def _overlap(low: np.ndarray, high: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The share of each span that lies between each pair of edges."""
    shares = np.diff(np.clip((edges - low[:, None]) / (high - low)[:, None], 0, 1), axis=1)
    return np.where(shares > 1e-9, shares, 0)


def equal_area(shapes: Any) -> Any:
    def project(xy: np.ndarray) -> np.ndarray:
        return np.column_stack([xy[:, 0], np.sin(np.radians(xy[:, 1]))])

    return shapely.transform(shapes, project)


def _region_totals(boxes: np.ndarray, mass: np.ndarray, regions: Regions) -> np.ndarray:
    west = wrap_longitude(boxes[:, 0])
    east = west + boxes[:, 1] - boxes[:, 0]
    straddling = np.flatnonzero(east > 180)
    source = np.concatenate([np.arange(len(mass)), straddling])
    west, east = np.append(west, west[straddling] - 360), np.append(east, east[straddling] - 360)
    cells = equal_area(shapely.box(west, boxes[source, 2], east, boxes[source, 3]))
    return _shared_area(equal_area(shapely.segmentize(regions.shapes, 0.5)), cells, mass[source] / shapely.area(cells))


def _shared_area(shapes: np.ndarray, cells: np.ndarray, density: np.ndarray) -> np.ndarray:
    """For each shape, the sum over cells of density times the area in common."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    shapely.prepare(parts)
    part, cell = shapely.STRtree(cells).query(parts, predicate="intersects")
    area = shapely.area(cells[cell])
    cut = ~shapely.contains(parts[part], cells[cell])
    area[cut] = shapely.area(shapely.intersection(parts[part[cut]], cells[cell[cut]]))
    return np.bincount(owner[part], area * density[cell], len(shapes)).astype(float)


def _pieces(boxes: np.ndarray, mass: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    west, east, south, north = (edge[:, None, None] for edge in boxes.T)
    middles = (np.arange(count) + 0.5) / count
    lon, lat = np.broadcast_arrays(west + (east - west) * middles, south + (north - south) * middles[:, None])
    weight = np.cos(np.radians(lat))
    return lon.ravel(), lat.ravel(), (mass[:, None, None] * weight / weight.sum(axis=(1, 2), keepdims=True)).ravel()


def _lattice(shape: shapely.Geometry, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Points ``step`` degrees apart inside a shape."""
    west, south, east, north = shape.bounds
    lon, lat = np.meshgrid(np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step))
    inside = shapely.contains_xy(shape, lon, lat)
    return lon[inside], lat[inside]


def _country_shares(country: shapely.Geometry, zones: Zones, receptor: tuple[float, float]) -> np.ndarray:
    """The share of a country's area in each zone, from some 40,000 points within it."""
    lon, lat, share = spread_over(country, 1, 0).to_numpy().T
    return _point_totals(lon, lat, share, zones, receptor)


def _covered(zones: Zones, extent: shapely.Geometry, receptor: tuple[float, float]) -> np.ndarray:
    """Whether each zone has area within the inventory's extent."""
    if extent.is_empty:
        return np.zeros(zones.size, dtype=bool)
    if isinstance(zones, Regions):
        return shapely.area(shapely.intersection(zones.shapes, extent)) > 1e-9
    if isinstance(zones, Grid):
        lon, lat = np.meshgrid(*(edges[:-1] for edges in zones.edges()))
        # The middle of each cell, and just inside its corners.
        probes = [(0.5, 0.5), *((x, y) for x in (1e-6, 1 - 1e-6) for y in (1e-6, 1 - 1e-6))]
        step = zones.step
        hits = [shapely.contains_xy(extent, wrap_longitude(lon + x * step), lat + y * step) for x, y in probes]
        return np.any(hits, axis=0).ravel()
    lon, lat = _lattice(extent, 0.25)
    return _point_totals(lon, lat, np.ones(lon.size), zones, receptor) > 0
