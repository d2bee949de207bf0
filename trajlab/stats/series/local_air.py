"""How well the air at the receptor is ventilated, as the trajectories tell it. A town's own pollution follows that."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from trajlab.core.footprints import Footprint
from trajlab.core.sphere import distance
from trajlab.core.trajectories import by_part
from trajlab.stats.series.matching import Matched, ratio

LAST_HOURS = 2
# Turbulence dilutes even in still air, about as a wind of this many m/s would.
STILL_AIR_WIND = 1.5


@dataclass(frozen=True)
class LocalAir:
    """By sample."""

    calm: np.ndarray  # 1 / sqrt(wind² + 1.5²), scaled to a mean of 1
    mixing_depth: np.ndarray | None  # NaN where unknown


def local_air(fp: Footprint, found: Matched) -> LocalAir:
    names = [name for name in ("lon", "lat", "mixing_depth") if name in fp.paths]
    wind, depth = np.concatenate(by_part(_on_arrival, fp.paths[names]), axis=1)
    calm, depth = (_mean_by_sample(one, found) for one in (1 / np.hypot(wind, STILL_AIR_WIND), depth))
    known = np.isfinite(calm)
    calm = np.where(known, calm / calm[known].mean(), 1) if known.any() else np.ones(len(calm))
    return LocalAir(calm, depth if np.isfinite(depth).mean() > 0.5 else None)


def _on_arrival(paths: xr.Dataset) -> np.ndarray:
    """The speed in m/s over the last two hours, or over the last step if that is longer; and the mixing depth."""
    ages = np.abs(paths["age"].values.astype(float))
    last = np.argsort(ages)[: max(2, np.sum(ages <= ages.min() + LAST_HOURS))]
    lon, lat = (paths[axis].values[:, last] for axis in ("lon", "lat"))
    metres = 1000 * distance(lon[:, 1:], lat[:, 1:], lon[:, :-1], lat[:, :-1])
    seconds = np.isfinite(metres) @ (3600 * np.diff(ages[last]))
    wind = ratio(np.nansum(metres, axis=1), seconds)
    depth = paths["mixing_depth"].values[:, last[0]] if "mixing_depth" in paths else np.full(len(wind), np.nan)
    return np.array([wind, depth])


def _mean_by_sample(by_trajectory: np.ndarray, found: Matched) -> np.ndarray:
    known, count = np.isfinite(by_trajectory) & (found.row_of >= 0), len(found.measured)
    amounts = (found.weights * by_trajectory, found.weights)
    totals, counts = (np.bincount(found.row_of[known], one[known], count) for one in amounts)
    return ratio(totals, counts)
