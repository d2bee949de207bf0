"""A made-up atmosphere for teaching: westerlies, travelling highs and lows, summer northerlies and rain near lows.

Each high and low is a Gaussian hill or hollow of geopotential, with the wind that balances it. Southerly winds are
warm, which makes the systems lean west with height, and the westerlies grow upward as the cold north requires.
"""

from collections.abc import Collection
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from trajlab.core.sphere import KM_PER_DEGREE
from trajlab.met import atmosphere
from trajlab.met.fields import UPPER_AIR, Fields
from trajlab.met.mesh import geographic
from trajlab.met.meteorology import Meteorology, in_order

LABEL = "Synthetic teaching data"
SEED = 1990
TRACKS = 8
LIFE_DAYS = 13.0
EPOCH = np.datetime64("1989-12-01", "ns")
END = np.datetime64("2000-02-01", "ns")
SYSTEMS = 512  # on each track, before the weather repeats
KM_PER_DEGREE_EAST = KM_PER_DEGREE * np.cos(np.radians(45))
# Summer's fixed systems, whose northerlies blow over the Aegean: lon, lat, radius in km, peak wind (highs positive).
SUMMER_SYSTEMS = np.array([(47.0, 32.0, 1150.0, -6.5), (8.0, 39.0, 1250.0, 3.5)])

STEP = 2.0
TIMES_AT_ONCE = 16
LON, LAT = np.arange(-96, 76.1, STEP), np.arange(6, 82.1, STEP)
LEVELS = np.array([1000.0, 925.0, 850.0, 700.0, 500.0, 300.0])
TEMPERATURES = atmosphere.standard_temperature(LEVELS)
HEIGHTS = atmosphere.rise(np.array(atmosphere.SEA_LEVEL_TEMPERATURE), np.array(atmosphere.SEA_LEVEL_PRESSURE), LEVELS)
# The slope of a pressure surface, in metres for each km, that drives a wind of 1 m/s in middle latitudes.
SLOPE = 1000 * 1e-4 / atmosphere.GRAVITY
MEAN_TEMPERATURE = 270.0
SHEAR_HEIGHT = 2200.0  # m in which the westerlies gain their own strength again
WARMTH_OF_SOUTHERLIES = 0.25  # K for each m/s
# What friction leaves of the wind.
GROUND_WIND = 0.65
FRICTION = 1 - (1 - GROUND_WIND) * np.exp(-HEIGHTS / 500)
# The m of height that a level gains for each K of warmth below it.
THICKENING = HEIGHTS / MEAN_TEMPERATURE
ONES = np.ones(len(LEVELS))

# By level, the weight of each map that ``_maps`` gives for a variable.
PROFILES = {
    "u": FRICTION * [ONES, THICKENING, 0.75 + HEIGHTS / SHEAR_HEIGHT],
    "v": FRICTION * [ONES, THICKENING],
    "omega": [
        -100 * LEVELS / atmosphere.METRES_PER_KELVIN / TEMPERATURES * np.sin(np.pi * (HEIGHTS / 7000).clip(0, 1))
    ],
    "temperature": [TEMPERATURES, ONES],
    "geopotential_height": [HEIGHTS, THICKENING, ONES],
}
WEIGHTS = {name: np.array(profile, np.float32).T for name, profile in PROFILES.items()}


@cache
def _draws() -> tuple[np.ndarray, np.ndarray]:
    shape = TRACKS, SYSTEMS
    return np.random.default_rng(SEED).random((*shape, 5)), np.random.default_rng(SEED + 1).normal(size=(*shape, 3))


def _summer(days: np.ndarray) -> np.ndarray:
    """1 in late July and 0 in late January."""
    return 0.5 - 0.5 * np.cos(2 * np.pi * (days - 55) / 365.25)


def _systems(days: np.ndarray, model: int) -> np.ndarray:
    """Longitude, latitude, radius and peak wind, by time, of the system on each track and then of the fixed ones."""
    tracks, summer = np.arange(TRACKS), _summer(days)[:, None]
    number, phase = np.divmod(days[:, None] / LIFE_DAYS + tracks / TRACKS, 1)
    draws, errors = (np.moveaxis(table[tracks, number.astype(int) % SYSTEMS], 2, 0) for table in _draws())
    where, drift, size, strength, lead = draws
    # The second model analyses each system a little wrongly, which is what makes its paths drift away.
    east, north, excess = model * errors
    is_low = tracks % 2 == 0
    lon = -62 + 18 * lead + 135 * phase + 1.6 * east
    lat = np.where(is_low, 37 + 24 * where, 38 + 22 * where) + 4 * summer + 12 * (drift - 0.5) * (phase - 0.5)
    wind = np.where(is_low, -9 - 7 * strength, 6 + 5 * strength) * (1 - 0.3 * summer) * (1 + 0.12 * excess)
    radius = np.where(is_low, 620 + 330 * size, 850 + 400 * size)
    travelling = [lon, lat + 1.1 * north, radius, wind * np.sin(np.pi * phase) ** 0.6]
    fixed = np.repeat(SUMMER_SYSTEMS.T[:, None], len(days), axis=1)
    fixed[3] *= summer**2
    return np.concatenate([travelling, fixed], axis=2)


class TeachingFlow(Meteorology):
    """The 1990s over a flat Europe, worked out when a time is read. ``model`` 1 is a slightly wrong analysis."""

    name = "Teaching flow"
    synthetic_label = LABEL
    # Its vertical velocity is made up relative to the ground.
    like_hysplit = ("kinematic",)

    def __init__(self, model: int = 0, every: str = "6h") -> None:
        self.model, self._every, self.notes = model, every, []
        self.times = pd.date_range(EPOCH, END, freq=every, unit="ns")
        self.levels, self.level_count = LEVELS, len(LEVELS)
        self._mesh = geographic(len(LON), len(LAT), LON[0], LAT[0], STEP, STEP)
        self.variables = in_order(_maps(model, every, 0))

    def read(self, index: int, names: Collection[str], levels: np.ndarray) -> Fields:
        block, at = divmod(index, TIMES_AT_ONCE)
        maps = _maps(self.model, self._every, block)
        return {
            name: _on_levels(name, [one[at] for one in maps[name]], levels)
            if name in UPPER_AIR
            else maps[name][0][at].copy()
            for name in names
        }


@lru_cache(maxsize=8)
def _maps(model: int, every: str, block: int) -> dict[str, list[np.ndarray]]:
    """By time, for a block of them: one at a time, the calls would cost more than the arithmetic."""
    steps = block * TIMES_AT_ONCE + np.arange(TIMES_AT_ONCE)
    days = steps * pd.Timedelta(every).to_timedelta64() / np.timedelta64(1, "D")
    lon, lat, radius, wind = _systems(days, model).astype(np.float32)[..., None]
    days, summer = days[:, None, None], _summer(days)[:, None, None]
    lons, lats, single = LON.astype(np.float32), LAT.astype(np.float32)[:, None], np.float32
    x = (lons - lon) * (float(KM_PER_DEGREE_EAST) / radius)
    y = (lats.T - lat) * (float(KM_PER_DEGREE) / radius)
    # The wind peaks one radius from the centre. A bell is a product, so a sum of bells is a matrix product.
    along, across = np.exp(-np.minimum(x * x / 2, 18)), 1.65 * wind * np.exp(-np.minimum(y * y / 2, 18))
    u, v = (y * across).mT @ along, across.mT @ (-x * along)
    warm = WARMTH_OF_SOUTHERLIES / SLOPE / radius * across
    warm_u, warm_v = (y * warm).mT @ (-x * along), warm.mT @ ((x * x - 1) * along)
    lows = -across[:, :TRACKS].mT @ along[:, :TRACKS]
    storms = np.sqrt(across[:, :TRACKS:2].mT ** 2 @ along[:, :TRACKS:2] ** 2)

    westerly = (1.2 + 4.6 * np.exp(-(((lats - 49 - single(6 * summer)) / 13) ** 2))) * single(1 - 0.4 * summer)
    westerly = (westerly - 4 * np.exp(-(((lats - 18 - single(4 * summer)) / 8) ** 2))) * (1 + 0.08 * model)
    fall = (np.cumsum(westerly, axis=1) - westerly / 2) * float(SLOPE * STEP * KM_PER_DEGREE)
    zonal = fall[:, [len(LAT) // 2]] - fall
    height = (SLOPE * radius * across).mT @ along + 0.75 * zonal
    warmth = WARMTH_OF_SOUTHERLIES * v + (zonal * (MEAN_TEMPERATURE / SHEAR_HEIGHT) + single(17 * summer) - 9)
    pressure = atmosphere.SEA_LEVEL_PRESSURE + height / 8.3
    daylight = np.maximum(0, np.cos(2 * np.pi * (single(days % 1) + lons / 360 - 0.58)))
    flat, ones = np.zeros_like(u), np.ones(TIMES_AT_ONCE)
    return {
        "u": [u, warm_u, westerly],
        "v": [v, warm_v],
        "omega": [0.0011 * lows - 0.002 * (1 + 0.6 * model)],
        "temperature": [ones, warmth],
        "geopotential_height": [ones, warmth, height],
        "surface_pressure": [pressure],
        "sea_level_pressure": [pressure],
        "terrain": [flat],
        "u_10m": [GROUND_WIND * (u + 0.75 * westerly)],
        "v_10m": [GROUND_WIND * v],
        "temperature_2m": [atmosphere.SEA_LEVEL_TEMPERATURE + warmth],
        "rain": [np.maximum(0, storms - 8.5) * (0.13 * ((lats - 28 - single(9 * summer)) / 8).clip(0, 1))],
        "mixing_depth": [flat + (single(600 + 300 * summer) + single(400 + 900 * summer) * daylight)],
    }


def _on_levels(name: str, maps: list[np.ndarray], levels: np.ndarray) -> np.ndarray:
    stack = np.empty((len(maps), len(LAT), len(LON)), np.float32)
    for plane, values in zip(stack, maps, strict=True):
        plane[:] = values
    return np.dot(WEIGHTS[name][levels], stack.reshape(len(maps), -1)).reshape(len(levels), len(LAT), len(LON))
