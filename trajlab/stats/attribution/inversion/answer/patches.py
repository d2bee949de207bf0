"""What a result keeps of its fits, so that ``contributions`` and ``changes`` work after it is saved.

A map by sample and zone would be huge. So the candidates are joined into *patches*. Each has one series in time and one
pattern in space. Draws are kept by *stretch*: one station's samples in one month.
"""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from trajlab.core.branches import weights_of
from trajlab.core.footprints import Footprint, locate
from trajlab.core.sphere import distance
from trajlab.core.trajectories import start_positions, thinned
from trajlab.stats.attribution.inversion import constants
from trajlab.stats.attribution.inversion.answer.ensemble import DRAWS_PER_FIT, Draws, Ensemble
from trajlab.stats.attribution.inversion.fitting.design import Design, squared_km
from trajlab.stats.attribution.inversion.fitting.model import parts_of
from trajlab.stats.attribution.inversion.measurements.periods import common_weather, period_names

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_PATCHES = 150
MOST_STORED_VALUES = 20_000_000
# More draws than these would not steady the limits of a sum.
MOST_KEPT_DRAWS = 200


def patch_variables(ensemble: Ensemble, draws: Draws, near_km: float, units: str) -> xr.Dataset:
    from scipy.sparse import csr_array, diags_array

    record = ensemble.record
    design = ensemble.model.candidates.design
    amounts = ensemble.amounts.mean(axis=0) + 1e-30
    patch_of = _patches(ensemble, amounts)
    joining = csr_array((np.ones(len(patch_of), np.float32), (np.arange(len(patch_of)), patch_of)))
    within_patch = amounts / np.bincount(patch_of, amounts)[patch_of]
    patterns = (joining.T @ diags_array(within_patch) @ ensemble.patterns).toarray().astype(np.float32)

    month = record.start.astype("datetime64[M]").astype(int)
    stretch = np.unique(record.station * (np.ptp(month) + 1) + month, return_inverse=True)[1]
    by_stretch = _drawn(ensemble, draws, joining, stretch, None)
    footprints = [station.fp for station in record.stations]
    near_to = {fp: _near_fraction(design, fp, near_km) for fp in dict.fromkeys(footprints)}
    near = np.array([near_to[fp] for fp in footprints], np.float32)
    leak = [constants.TOWN_LEAK * (station.wind is None) for station in record.stations]

    def described(long_name: str, unit: str = units) -> dict[str, str]:
        return {"long_name": long_name, "units": unit}

    dims = design.zones.dims
    shape = (-1, *design.zones.shape)
    series = np.float32(record.scale) * (ensemble.series @ joining)
    variables = {
        "patch_series": (("arrival", "patch"), series, described("What each patch of the map brings")),
        "patch_map": (("patch", *dims), design.on_zones(patterns).reshape(shape), described("Share of a patch", "1")),
        "stretch_draws": (("resample", "stretch", "term"), by_stretch, described("Background, local part and patches")),
        "near_fraction": (("station", *dims), near.reshape(shape), described("Share of the zone that is near", "1")),
        "town_leak": ("station", leak, described("Most that a town could add to the far part, unseen", "1")),
    }
    coords = {
        "station": np.array([station.name for station in record.stations], dtype=object),
        "arrival_of": ("sample", record.arrival.astype(np.int32)),
        "stretch_of": ("sample", stretch.astype(np.int32)),
    }
    if record.period_count > 1:
        weather = np.where(common_weather(record), record.station, -1)
        by_period = [_drawn(ensemble, draws, joining, weather, period) for period in range(record.period_count)]
        label = described("Background, local part and patches under the same weather")
        variables["period_draws"] = ("period", "resample", "station", "term"), np.array(by_period), label
        coords["period"] = np.array(period_names(record), dtype=object)
        coords["period_of"] = "sample", record.period.astype(np.int32)
    return xr.Dataset(variables, coords)


def _patches(ensemble: Ensemble, amounts: np.ndarray) -> np.ndarray:
    """Keep the candidates that bring most, and join each of the others to the nearest of those."""
    design = ensemble.model.candidates.design
    if not design.grid:
        return np.arange(len(amounts))
    kept = np.argsort(-amounts)[: int(np.clip(MOST_STORED_VALUES // design.zones.size, 10, MOST_PATCHES))]
    centres = design.cells[ensemble.model.candidates.zone[ensemble.used]]
    patch_of = squared_km(centres, centres[kept]).argmin(axis=1)
    patch_of[kept] = np.arange(len(kept))
    return patch_of


def _drawn(ensemble: Ensemble, draws: Draws, joining: "csr_array", group: np.ndarray, period: int | None) -> np.ndarray:
    """Give the means of groups of samples by (draw, group, term): background, local part, and then the patches."""
    from scipy.sparse import csr_array

    record = ensemble.record
    members = np.flatnonzero(group >= 0)
    shares = (1 / np.bincount(group[members])[group[members]]).astype(np.float32)
    group_count = group.max() + 1 if period is None else len(record.stations)
    of_samples = csr_array((shares, (group[members], members)), shape=(group_count, len(group)))
    of_arrivals = csr_array(
        (shares, (group[members], record.arrival[members])), shape=(group_count, len(record.arrival_time))
    )
    parts = ensemble.fitted_parts if period is None else parts_of(ensemble.fits, period)
    drawn = []
    dense_joining = joining.toarray()
    step = -(-len(draws.rest) // MOST_KEPT_DRAWS)
    for number, (scale, fit) in enumerate(zip(ensemble.scales, ensemble.fits, strict=True)):
        rest = of_samples @ parts[number, :2].T
        brought = of_arrivals @ ensemble.brought(fit, period)
        for draw in range(number * DRAWS_PER_FIT, (number + 1) * DRAWS_PER_FIT, step):
            terms = np.hstack([rest * draws.rest[draw], (brought * draws.candidates[draw]) @ dense_joining])
            drawn.append((record.scale * scale * terms).astype(np.float32))
    return np.array(drawn)


def _near_fraction(design: Design, fp: Footprint, near_km: float) -> np.ndarray:
    """Give the share of each zone that is near: a cell goes by its centre, and another zone by the hours in it."""
    paths = thinned(fp.paths[["lon", "lat"]], 1000).compute()
    lon, lat = start_positions(paths)
    if design.grid:
        starts = np.unique(np.column_stack([lon, lat]), axis=0)
        if "receptor_moves" in fp.settings:  # no fixed place is near it
            return np.zeros(design.zones.size)
        centres = design.zones.coords()
        km = distance(centres["lon"].values[:, None], centres["lat"].values[:, None, None], *starts[:50].T).min(axis=2)
        near = np.append(km.ravel() <= near_km, False)
        near[design.zones.locate(*starts.T[:, :, None], *starts.T[:, :, None]).ravel()] = True
        return near[:-1]
    zone = locate(paths, design.zones).ravel() + 1
    weights = np.repeat(weights_of(paths), paths.sizes["age"])
    is_near = distance(paths["lon"].values, paths["lat"].values, lon[:, None], lat[:, None]) <= near_km
    hours = np.bincount(zone, weights, design.zones.size + 1)
    return (np.bincount(zone, weights * is_near.ravel(), len(hours)) / np.maximum(hours, 1e-9))[1:]
