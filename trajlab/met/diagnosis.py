"""What a file lacks and its profiles imply: the mixing depth, and the vertical velocity.

Arrays are (level, row, column). Level 0 is the ground, and a level whose height is not above 0 is under it.
"""

import numpy as np

from trajlab.met.atmosphere import GRAVITY, potential_temperature
from trajlab.met.mesh import Mesh

CRITICAL_RICHARDSON = 0.25
# Levels are too far apart to show a shallower layer, and calm air would divide by 0.
LEAST_MIXING_DEPTH = 100.0  # m
LEAST_WIND = 1.0  # m/s
DIAGNOSED_MIXING_DEPTH = "The mixing depth is diagnosed from the profiles, by the bulk Richardson number"


def mixing_depth(
    u: np.ndarray, v: np.ndarray, temperature: np.ndarray, height: np.ndarray, pressure: np.ndarray
) -> np.ndarray:
    """The height at which Ri = g z (θ - θ₀) / (θ₀ (u² + v²)) first reaches 0.25, linear between levels.

    θ₀ is the potential temperature at the ground. Humidity is left out. NaN where no level gets that far.
    """
    theta = potential_temperature(temperature[0], pressure[0])
    depth = np.full(theta.shape, np.nan, np.float32)
    below, number_below = np.zeros_like(depth), np.zeros_like(depth)
    for level in range(1, len(u)):
        warming = potential_temperature(temperature[level], pressure[level]) / theta - 1
        number = GRAVITY * height[level] * warming / np.maximum(u[level] ** 2 + v[level] ** 2, LEAST_WIND**2)
        in_air = np.isnan(depth) & (height[level] > 0) & (pressure[level] < pressure[0])
        share = (CRITICAL_RICHARDSON - number_below) / np.maximum(number - number_below, 1e-9)
        np.copyto(depth, below + share * (height[level] - below), where=in_air & (number >= CRITICAL_RICHARDSON))
        if not np.isnan(depth).any():
            break
        np.copyto(below, height[level], where=in_air)
        np.copyto(number_below, number, where=in_air)
    return np.maximum(depth, LEAST_MIXING_DEPTH)


def omega(u: np.ndarray, v: np.ndarray, pressure: np.ndarray, mesh: Mesh, *, over_terrain: bool) -> np.ndarray:
    """Pa/s, from the continuity equation ∂ω/∂p = -∇·V, summed up from the ground.

    The flux of air below each level is differenced, which holds on sloping levels too. With ``over_terrain`` the
    result counts from surfaces that follow the ground, and so is 0 on it. The surface pressure is taken as steady.
    """
    width, depth = mesh.cell_sizes()

    def change(field: np.ndarray, axis: int) -> np.ndarray:
        if axis == -1 and mesh.wraps:
            return (np.roll(field, -1, axis) - np.roll(field, 1, axis)) / 2
        return np.gradient(field, axis=axis)

    def along_wind(field: np.ndarray, level: int) -> np.ndarray:
        return u[level] * change(field, -1) / width + v[level] * change(field, -2) / depth

    result = np.zeros(u.shape, np.float32)
    result[0] = 0 if over_terrain else 100 * along_wind(pressure[0], 0)
    below, wind_below, flux = pressure[0], np.array([u[0], v[0]]), np.zeros((2, *u.shape[1:]))
    for level in range(1, len(u)):
        here = np.minimum(pressure[level], pressure[0])
        wind = np.where(here < pressure[0], [u[level], v[level]], wind_below)
        flux += (wind + wind_below) / 2 * (below - here)
        outflow = (change(flux[0] * depth, -1) + change(flux[1] * width, -2)) / (width * depth)
        lift = along_wind(here, level) - over_terrain * here / pressure[0] * along_wind(pressure[0], level)
        result[level] = 100 * (outflow + lift)
        below, wind_below = here, wind
    return result
