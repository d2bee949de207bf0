"""What particles need of the boundary layer: its depth, the friction velocity and the Obukhov length.

The last two come from the profiles by Monin-Obukhov similarity, with the Businger-Dyer functions.
"""

from functools import lru_cache

import numpy as np
import xarray as xr

from trajlab.core.results import land_only
from trajlab.core.zones import Grid
from trajlab.met import slices
from trajlab.met.atmosphere import GRAVITY, potential_temperature
from trajlab.met.mesh import Mesh

# The planes that follow a slice's own.
FRICTION, INVERSE_OBUKHOV = slices.SURFACES, slices.SURFACES + 1
KARMAN = 0.4
ROUGHNESS_OF_LAND, ROUGHNESS_OF_SEA = 0.1, 0.0002  # m
# HYSPLIT 4's rule: mixing ends where θ is this much above its least value, and no lower than levels can resolve.
CAPPING_KELVIN = 2.0
SHALLOWEST = 250.0  # m
# Particles that were mixed right up to the top level would soon be lost through it.
SHARE_OF_TOP = 0.9
LEAST_WIND = 1.0  # m/s
LEAST_SPACING = 30.0  # m; a gradient over less is mostly rounding
# Similarity holds for z / L in about this range.
STABILITY_RANGE = (-10.0, 1.0)
ITERATIONS = 4


def with_boundary_layer(planes: np.ndarray, mesh: Mesh, names: tuple[str, ...], depth: float | None) -> np.ndarray:
    """A slice with its mixing depth complete, and the two more planes. ``names`` are the variables that it read."""
    profiles, surfaces = slices.unpacked(planes, mesh)
    height, pressure = profiles[slices.HEIGHT], profiles[slices.PRESSURE]
    height = np.where(pressure < pressure[0], height, 0)
    theta = potential_temperature(profiles[slices.TEMPERATURE], pressure)
    mixing = surfaces[slices.MIXING_DEPTH]
    if depth is None and np.isnan(mixing).any():
        np.copyto(mixing, capped_depth(theta, height), where=np.isnan(mixing))
    mixing[:] = np.minimum(
        depth or np.maximum(mixing, SHALLOWEST), SHARE_OF_TOP * np.maximum(height[-1], 1), dtype=float
    )

    def first_above(metres: np.ndarray | float) -> np.ndarray:
        return np.minimum((height < metres).sum(axis=0), len(height) - 1)[None]

    def on(level: np.ndarray, field: np.ndarray) -> np.ndarray:
        return np.take_along_axis(field, level, axis=0)[0]

    lowest = first_above(LEAST_SPACING)
    at = np.zeros_like(lowest) if "u_10m" in names else lowest
    wind = np.hypot(on(at, profiles[slices.U]), on(at, profiles[slices.V]))
    lower = np.zeros_like(lowest) if "temperature_2m" in names else lowest
    upper = first_above(on(lower, height) + LEAST_SPACING)
    warming = (on(upper, theta) / on(lower, theta) - 1) * ("temperature" in names)
    low = np.maximum(on(lower, height), 2)
    high = np.maximum(on(upper, height), low + LEAST_SPACING)
    scales = surface_scales(wind, np.maximum(on(at, height), 10), warming, low, high, _roughness(mesh))
    return np.concatenate([planes, *(one.ravel() for one in scales)], dtype=np.float32)


def capped_depth(theta: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The height above which θ stays 2 K over its least value aloft. Levels with no height are under the ground."""
    in_air = height[1:] > 0
    theta, height = np.where(in_air, theta[1:], -np.inf), height[1:]
    cap = np.where(in_air, theta, np.inf).min(axis=0) + CAPPING_KELVIN
    last = len(theta) - 1 - (theta < cap)[::-1].argmax(axis=0)
    pair = np.stack([last, np.minimum(last + 1, len(theta) - 1)])
    (below, above), (low, high) = (np.take_along_axis(one, pair, axis=0) for one in (theta, height))
    with np.errstate(invalid="ignore"):
        return low + (high - low) * np.nan_to_num((cap - below) / np.maximum(above - below, 1e-3)).clip(0, 1)


def surface_scales(
    wind: np.ndarray, at: np.ndarray, warming: np.ndarray, low: np.ndarray, high: np.ndarray, roughness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """u* and 1 / L, from the wind at one height and the relative rise of θ between two."""
    wind, inverse = np.maximum(wind, LEAST_WIND), np.zeros_like(wind)
    for _ in range(ITERATIONS):
        friction = KARMAN * wind / (np.log(at / roughness) - _psi_wind(at * inverse) + _psi_wind(roughness * inverse))
        scale = KARMAN * warming / (np.log(high / low) - _psi_heat(high * inverse) + _psi_heat(low * inverse))
        inverse = np.clip(at * KARMAN * GRAVITY * scale / friction**2, *STABILITY_RANGE) / at
    return friction, inverse


def _psi_wind(stability: np.ndarray) -> np.ndarray:
    x = np.sqrt(np.sqrt(1 - 16 * np.minimum(stability, 0)))
    return np.log((1 + x) ** 2 * (1 + x * x) / 8) - 2 * np.arctan(x) + np.pi / 2 - 5 * np.maximum(stability, 0)


def _psi_heat(stability: np.ndarray) -> np.ndarray:
    return 2 * np.log((1 + np.sqrt(1 - 16 * np.minimum(stability, 0))) / 2) - 5 * np.maximum(stability, 0)


@lru_cache(maxsize=2)
def _roughness(mesh: Mesh) -> np.ndarray:
    """A point is on land if its cell of 1° holds any."""
    lon, lat = mesh.position(np.arange(mesh.nx), np.arange(mesh.ny)[:, None])
    world, land = _land()
    on_land = land[world.locate(lon.astype(float), lat.clip(-90, 90))]
    return np.where(on_land, ROUGHNESS_OF_LAND, ROUGHNESS_OF_SEA).astype(np.float32)


@lru_cache(maxsize=1)
def _land() -> tuple[Grid, np.ndarray]:
    world = Grid(-180, 180, -90, 90)
    everywhere = xr.Dataset({"land": (world.dims, np.ones(world.shape))}, world.coords())
    return world, land_only(everywhere)["land"].notnull().values.ravel()
