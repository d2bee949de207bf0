"""Transport: what each arrival would bring of each candidate source. This is the Jacobian of the map.

On a grid a candidate is a Gaussian bump, or a cell of the prior. Blurring it by the trajectory's error at each age
gives what a path that is only known roughly picks up on average. On other zones a candidate is the zone itself.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from trajlab.core.footprints import AGE_EDGES, Footprint, locate, stacked, sum_by_zone
from trajlab.core.sphere import EARTH_RADIUS_KM, KM_PER_DEGREE, unit_vectors
from trajlab.core.trajectories import by_part, has_variable
from trajlab.core.weights import Weighting, step_hours
from trajlab.core.zones import Grid, Zones
from trajlab.stats.attribution.inversion import constants
from trajlab.stats.attribution.inversion.measurements.record import Arrivals
from trajlab.stats.source_maps.smoothing import blurred

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Endpoints are grouped by age and by height in m, so that trying a setting is cheap.
HEIGHT_EDGES = np.array([500.0, 1000.0, 1700.0])
TYPICAL_HEIGHTS = np.array([250.0, 750.0, 1350.0, 2400.0])
MOST_PLACES = 4500
CANDIDATES_AT_ONCE = 64  # their bumps stay in the processor's cache

Ladders = dict[str, tuple[float, tuple[float, ...]]]


@dataclass(frozen=True)
class Transport:
    error_km_per_hour: float
    lifetime_hours: float
    height_scale_m: float
    washout_per_mm: float


class Design:
    """The hours that each arrival spent in each place, by age and height.

    Places are the visited zones, or squares of them where there would be too many.
    """

    def __init__(self, arrivals: list[Arrivals], zones: Zones, seen: np.ndarray) -> None:
        self.zones = zones
        self.grid = zones if isinstance(zones, Grid) else None
        self.seen = np.flatnonzero(seen)
        self.arrival_count = sum(len(rows.time) for rows in arrivals)
        self.footprints = [rows.fp for rows in arrivals]

        ages = np.unique(np.abs(np.concatenate([fp.paths["age"].values.astype(float) for fp in self.footprints])))
        self._age_edges = AGE_EDGES * ages.max()
        band = np.searchsorted(self._age_edges, ages)
        bands = len(AGE_EDGES) + 1
        self._ages = np.bincount(band, ages, bands) / np.maximum(1, np.bincount(band, minlength=bands))

        self.place_of, self._merged = self._places()
        self._zones_in_place = np.bincount(self.place_of[self.place_of >= 0])
        self.place_count = len(self._zones_in_place)
        self._classified = lru_cache(maxsize=2)(partial(_classify, arrivals, zones, self.place_of, self._age_edges))

    def _places(self) -> tuple[np.ndarray, int]:
        """Number the visited zones, and say how many cells each way share a number. The last entry is for no zone."""
        is_own = self.zones is self.footprints[0].zones
        visited = np.flatnonzero(sum(fp.hours.sum(axis=0) for fp in self.footprints)) if is_own else self.seen
        merged = 1
        number = np.arange(len(visited))
        while self.grid and number.max() >= MOST_PLACES:
            merged += 1
            row, column = np.divmod(visited, self.grid.shape[1])
            number = np.unique(row // merged * self.grid.shape[1] + column // merged, return_inverse=True)[1]
        place_of = np.full(self.zones.size + 1, -1)
        place_of[visited] = number
        return place_of, merged

    @cached_property
    def cells(self) -> np.ndarray:
        """The centre of each cell of the grid, as a unit vector."""
        centres = self.zones.coords()
        return unit_vectors(*(axis.ravel() for axis in np.meshgrid(centres["lon"], centres["lat"])))

    @cached_property
    def points(self) -> np.ndarray:
        """The centre of each place, as a unit vector."""
        visited = np.flatnonzero(self.place_of >= 0)
        sums = np.column_stack([np.bincount(self.place_of[visited], axis) for axis in self.cells[visited].T])
        return sums / np.linalg.norm(sums, axis=1, keepdims=True)

    @property
    def place_km(self) -> float:
        assert self.grid
        return self._merged * self.grid.step * KM_PER_DEGREE

    @property
    def ladders(self) -> Ladders:
        """The settings of transport that are left to choose. A footprint's own weights fix theirs."""
        footprints = self.footprints
        ladders: Ladders = {}
        # Particles have counted only the air near the ground, and know no rain.
        has_paths = not footprints[0].particles
        if all(fp.weighting.lifetime is None for fp in footprints):
            ladders["lifetime_hours"] = constants.LIFETIME_HOURS
        if has_paths and all(
            fp.weighting.height_weights is None and has_variable(fp.paths, "height") for fp in footprints
        ):
            ladders["height_scale_m"] = constants.HEIGHT_SCALE_M
        if self.grid:
            ladders["error_km_per_hour"] = constants.ERROR_KM_PER_HOUR
        if has_paths and all(
            fp.weighting.rain_threshold is None and has_variable(fp.paths, "rain") for fp in footprints
        ):
            ladders["washout_per_mm"] = constants.WASHOUT_PER_MM
        return ladders

    def _hours(self, transport: Transport) -> tuple["csr_array", np.ndarray, np.ndarray]:
        """Give the hours that count, by arrival and by each pair of age band and place that occurs; and those pairs."""
        from scipy.sparse import csr_array

        classified = self._classified(transport.washout_per_mm)
        columns = np.flatnonzero(np.bincount(classified.indices, minlength=classified.shape[1]))
        pair, layer = np.divmod(columns, len(TYPICAL_HEIGHTS))
        aloft = (TYPICAL_HEIGHTS[layer] - TYPICAL_HEIGHTS[0]) / transport.height_scale_m
        decayed = self._ages[pair // self.place_count] / transport.lifetime_hours
        pairs, number = np.unique(pair, return_inverse=True)
        factors = np.exp(-aloft - decayed).astype(np.float32)
        hours = classified @ csr_array((factors, (columns, number)), shape=(classified.shape[1], len(pairs)))
        return hours, *np.divmod(pairs, self.place_count)

    def zone_matrix(self, transport: Transport) -> np.ndarray:
        """Give the Jacobian by (arrival, seen zone), with no blurring."""
        from scipy.sparse import csr_array

        hours, _, place = self._hours(transport)
        by_place = csr_array((np.ones(len(place), np.float32), (np.arange(len(place)), place)))
        by_place.resize(len(place), self.place_count)
        return (hours @ by_place)[:, self.place_of[self.seen]].toarray(order="F")

    def bump_matrix(self, transport: Transport, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Give the Jacobian by (arrival, bump), for Gaussians with a peak of 1."""
        variance = widths**2 + (transport.error_km_per_hour * self._ages[:, None]) ** 2
        return self._matrix(transport, centres, variance, widths**2 / variance)

    def place_matrix(self, transport: Transport, places: np.ndarray) -> np.ndarray:
        """Give the Jacobian by (arrival, place), for a source of 1 all over each of these places."""
        spread = np.maximum(transport.error_km_per_hour * self._ages[:, None], 0.02 * self.place_km)
        east_km = self.place_km * np.hypot(*self.points[places, :2].T)
        mass = _lattice_sum(spread / east_km) * _lattice_sum(spread / self.place_km)
        return self._matrix(transport, self.points[places], np.broadcast_to(spread**2, mass.shape), 1 / mass)

    def _matrix(self, transport: Transport, centres: np.ndarray, variance: np.ndarray, peak: np.ndarray) -> np.ndarray:
        """``variance`` in km² and ``peak`` are those of each blurred Gaussian, by (age band, candidate)."""
        hours, band, place = self._hours(transport)
        edges = np.searchsorted(band, np.arange(len(self._ages) + 1))
        steepness = (-0.5 / variance).astype(np.float32)
        log_peak = np.log(peak).astype(np.float32)
        matrix = np.empty((hours.shape[0], len(centres)), np.float32, order="F")
        for first in range(0, len(centres), CANDIDATES_AT_ONCE):
            some = slice(first, first + CANDIDATES_AT_ONCE)
            exponent = squared_km(self.points, centres[some])[place]
            for number, own in enumerate(np.split(exponent, edges[1:-1])):
                own *= steepness[number, some]
                own += log_peak[number, some]
            matrix[:, some] = hours @ safe_exp(exponent)
        return matrix

    def sensitivity(self, transport: Transport, weights: np.ndarray) -> np.ndarray:
        """Give the hours that count in each seen zone, as a weighted sum over the arrivals."""
        hours, band, place = self._hours(transport)
        summed = weights @ hours
        total = np.zeros(self.zones.size)
        for number, age in enumerate(self._ages):
            by_place = np.bincount(place, summed * (band == number), self.place_count) / self._zones_in_place
            total += blurred(np.append(by_place, 0)[self.place_of[:-1]], self.grid, transport.error_km_per_hour * age)
        return total[self.seen]

    def on_zones(self, by_seen_zone: np.ndarray, elsewhere: float = 0.0) -> np.ndarray:
        dtype = np.result_type(by_seen_zone, np.float32)
        field = np.full((*by_seen_zone.shape[:-1], self.zones.size), elsewhere, dtype)
        field[..., self.seen] = by_seen_zone
        return field

    def whereabouts(self, zone: int) -> dict[str, Any]:
        """Give the coordinates that pick a zone from a result."""
        coords = self.zones.coords()
        at = np.unravel_index(zone, self.zones.shape)
        return {dim: coords[dim].values.tolist()[index] for dim, index in zip(self.zones.dims, at, strict=True)}

    def by_place(self, field: np.ndarray) -> np.ndarray:
        return np.bincount(self.place_of[:-1] + 1, field)[1:] / self._zones_in_place


def _classify(
    arrivals: list[Arrivals], zones: Zones, place_of: np.ndarray, age_edges: np.ndarray, washout: float
) -> "csr_array":
    """Give the hours by arrival, with a column for each age band, place and layer."""
    by_arrival = []
    for rows in arrivals:
        fp = rows.fp
        if fp.particles:
            by_trajectory = _classified_particles(fp, place_of, age_edges)
        else:
            count = partial(_classified, zones, fp.weighting, place_of, age_edges, washout)
            by_trajectory = stacked(by_part(count, fp.paths))
        by_arrival.append(rows.averaging @ by_trajectory)
    return stacked(by_arrival).astype(np.float32)


def _classified(
    zones: Zones, weighting: Weighting, place_of: np.ndarray, age_edges: np.ndarray, washout: float, paths: xr.Dataset
) -> "csr_array":
    """Count a footprint with a column for each age band, place and layer."""
    place = place_of[locate(paths, zones)]
    place_count = place_of.max() + 1
    layer = np.searchsorted(HEIGHT_EDGES, np.nan_to_num(paths["height"].values)) if "height" in paths else 0
    band = np.searchsorted(age_edges, np.abs(paths["age"].values))
    column = np.where(place >= 0, (band * place_count + place) * len(TYPICAL_HEIGHTS) + layer, -1).astype(np.int32)
    hours = weighting.apply(paths).weighted
    if washout:
        hours = hours * np.exp(-washout * _rain_since(paths))
    return sum_by_zone(column, hours, (len(age_edges) + 1) * place_count * len(TYPICAL_HEIGHTS))


def _classified_particles(fp: Footprint, place_of: np.ndarray, age_edges: np.ndarray) -> "csr_array":
    """Do as ``_classified``, with all the hours in the lowest layer."""
    from scipy.sparse import csr_array

    assert fp.particles
    hours = fp.particles.by_age.tocoo()
    place_count = place_of.max() + 1
    own_edges = np.array([0, *AGE_EDGES, 1]) * np.abs(fp.paths["age"].values).max()
    own_band, zone = np.divmod(hours.col, fp.zones.size)
    band = np.searchsorted(age_edges, (own_edges[:-1] + own_edges[1:]) / 2)[own_band]
    column = (band * place_count + place_of[zone]) * len(TYPICAL_HEIGHTS)
    shape = hours.shape[0], (len(age_edges) + 1) * place_count * len(TYPICAL_HEIGHTS)
    return csr_array((hours.data, (hours.row, column)), shape=shape)


def _rain_since(paths: xr.Dataset) -> np.ndarray:
    """Give the mm that fall on the air between each endpoint and the receptor."""
    outward = np.argsort(np.abs(paths["age"].values))
    fallen = np.maximum(0, np.nan_to_num(paths["rain"].values)) * step_hours(paths)
    return np.nancumsum(fallen[:, outward], axis=1)[:, np.argsort(outward)]


def squared_km(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Square the chords, which within a bump's reach are the great circles to a part in a thousand."""
    squared = points @ (-2 * EARTH_RADIUS_KM**2 * others.T)
    squared += 2 * EARTH_RADIUS_KM**2
    return squared.astype(np.float32)


def safe_exp(exponent: np.ndarray) -> np.ndarray:
    """Work in place, on exponents up to 0. The floor keeps far tails from being denormal numbers, which are slow."""
    return np.exp(exponent.clip(np.float32(-20), np.float32(0), out=exponent), out=exponent)


def _lattice_sum(spread: np.ndarray) -> np.ndarray:
    """Sum a bump of height 1 over all whole numbers. Once it spans a cell, that is its integral."""
    near = 1 + 2 * sum(np.exp(-0.5 * (step / spread) ** 2) for step in (1, 2, 3))
    return np.maximum(near, np.sqrt(2 * np.pi) * spread)
