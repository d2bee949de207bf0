"""The sources that a map is built from: Gaussian bumps of several widths, the cells of a prior, or whole zones."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from trajlab.core.sphere import KM_PER_DEGREE, unit_vectors
from trajlab.stats.attribution.inversion import constants
from trajlab.stats.attribution.inversion.fitting.design import Design, Transport, safe_exp, squared_km

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_CANDIDATES = 2400
# Matrices are kept for later fits up to this size in all.
KEPT_BYTES = 200e6
# A bump narrower than this share of a cell would fall between the cells' centres.
NARROWEST_IN_CELLS = 0.45
# Short trajectories resolve finer sources: this share of the distance that they see.
NARROWEST_IN_REACH = 0.05
# Wider bumps are placed out to this many widths. Further out, the next width takes over.
WIDE_REACH = 25


@dataclass(frozen=True, eq=False)
class Candidates:
    design: Design
    zone: np.ndarray  # the zone at each candidate's centre
    width: np.ndarray  # km; infinite for a whole zone
    # Builds the Jacobian by (arrival, candidate).
    build: Callable[[Transport], np.ndarray]
    # For some candidates' numbers, the source that a strength of 1 means in each seen zone.
    shapes: Callable[[np.ndarray], "csr_array"]

    @cached_property
    def matrix(self) -> Callable[[Transport], np.ndarray]:
        size = 4 * self.design.arrival_count * len(self.zone)
        return lru_cache(maxsize=max(1, int(KEPT_BYTES / size)))(self.build)

    def resolved(self, numbers: np.ndarray, width: float) -> "csr_array":
        """Give the shapes of some candidates, with distant ones spread to this width at least.

        A narrow bump tells how much comes from about there. The record does not show that the source is so small.
        """
        if not np.isfinite(width):
            return self.shapes(numbers)
        km = km_from_receptors(self.design)[np.searchsorted(self.design.seen, self.zone[numbers])]
        own = self.width[numbers]
        spread = np.maximum(own, np.minimum(width, km / constants.CLEARANCE))
        return (
            _bump_shapes(self.design, self.zone[numbers], spread, np.arange(len(own))) * ((own / spread) ** 2)[:, None]
        )

    def overlap(self, others: np.ndarray) -> np.ndarray:
        """Give how alike each candidate is to some of them, from 0 to 1: the cosine between their shapes."""
        if not self.design.grid:
            return 1.0 * (np.arange(len(self.zone))[:, None] == others)
        centres = self.design.cells[self.zone]
        width = self.width.astype(np.float32)
        variance = width[:, None] ** 2 + width[others] ** 2
        nearness = safe_exp(-squared_km(centres, centres[others]) / (2 * variance))
        return 2 * width[:, None] * width[others] / variance * nearness


def free_candidates(design: Design, width: float | None) -> Candidates:
    from scipy.sparse import eye_array

    if not design.grid:
        widths = np.full(len(design.seen), np.inf)
        identity = eye_array(len(design.seen), format="csr")
        return Candidates(design, design.seen, widths, design.zone_matrix, identity.__getitem__)
    if width is None:
        zones, widths = _of_several_widths(design)
    else:
        zones = _lattice(design, design.seen, max(width, design.place_km))
        widths = np.full(len(zones), width)
    build = partial(design.bump_matrix, centres=design.cells[zones], widths=widths)
    return Candidates(design, zones, widths, build, partial(_bump_shapes, design, zones, widths))


def km_from_receptors(design: Design) -> np.ndarray:
    """Give each seen cell's distance from the nearest receptor."""
    lon, lat = (
        np.concatenate([fp.settings[f"receptor_{axis}"] for fp in design.footprints]) for axis in ("lon", "lat")
    )
    receptors = unit_vectors(lon, lat)[:: 1 + len(lon) // 200]
    return np.sqrt(np.maximum(0, squared_km(design.cells[design.seen], receptors).min(axis=1)))


def _of_several_widths(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """Place narrow bumps near the receptor, where paths are sure, and wider ones further out.

    The widths are in km, so a finer grid gives the same sources.
    """
    km = km_from_receptors(design)
    narrowest = min(constants.WIDTHS_KM[0], NARROWEST_IN_REACH * float(km.max()))
    narrowest = max(narrowest, NARROWEST_IN_CELLS * design.place_km)
    while True:
        widths = [round(narrowest * usual / constants.WIDTHS_KM[0], 1) for usual in constants.WIDTHS_KM]
        while WIDE_REACH * widths[-1] < km.max():
            widths.append(2 * widths[-1])
        rings = [km < constants.NARROW_REACH * widths[0]]
        rings += [(km > constants.CLEARANCE * width) & (km < WIDE_REACH * width) for width in widths[1:]]
        lattices = [_lattice(design, design.seen[ring], width) for ring, width in zip(rings, widths, strict=True)]
        counts = [len(zones) for zones in lattices]
        if sum(counts) <= MOST_CANDIDATES:
            return np.concatenate(lattices), np.repeat(widths, counts)
        narrowest *= 1.2


def _lattice(design: Design, zones: np.ndarray, spacing: float) -> np.ndarray:
    """Thin some cells to about one in each square of so many km. Closer bumps would add nothing."""
    assert design.grid
    grid = design.grid
    row, column = np.divmod(zones, grid.shape[1])
    cells = max(1.0, spacing / (grid.step * KM_PER_DEGREE))
    squeeze = np.cos(np.radians(grid.south + grid.step * (row + 0.5)))
    north = row / cells
    east = column / np.maximum(1.0, spacing / (grid.step * KM_PER_DEGREE * squeeze))
    square = north.astype(int) * grid.shape[1] + east.astype(int)
    return zones[np.unique(square, return_index=True)[1]]


def _bump_shapes(design: Design, zones: np.ndarray, widths: np.ndarray, numbers: np.ndarray) -> "csr_array":
    from scipy.sparse import csr_array

    apart = squared_km(design.cells[zones[numbers]], design.cells[design.seen])
    heights = safe_exp(apart * (-0.5 / widths[numbers, None] ** 2).astype(np.float32))
    return csr_array(heights * (heights > 1e-3))
