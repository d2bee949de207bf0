"""Constants of dry air, and the standard atmosphere for what a file does not say."""

import numpy as np
from numpy.typing import ArrayLike

from trajlab.core.measuring.units import GRAVITY

GAS_CONSTANT = 287.05  # J/(kg K)
METRES_PER_KELVIN = GAS_CONSTANT / GRAVITY
KAPPA = 2 / 7
LAPSE_RATE = 0.0065  # K/m
SEA_LEVEL_PRESSURE = 1013.25  # hPa
SEA_LEVEL_TEMPERATURE = 288.15  # K
TROPOPAUSE_TEMPERATURE = 216.65  # K
# At the standard lapse rate, temperature goes as pressure to this power.
LAPSE_EXPONENT = METRES_PER_KELVIN * LAPSE_RATE


def standard_temperature(pressure: ArrayLike) -> np.ndarray:
    """K at a pressure in hPa: 251.9 at 500."""
    ratio = np.asarray(pressure) / SEA_LEVEL_PRESSURE
    return np.maximum(SEA_LEVEL_TEMPERATURE * ratio**LAPSE_EXPONENT, TROPOPAUSE_TEMPERATURE)


def potential_temperature(temperature: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """K, from a temperature in K at a pressure in hPa."""
    return temperature * (1000 / pressure) ** KAPPA


def rise(temperature: np.ndarray, pressure: np.ndarray, to_pressure: ArrayLike) -> np.ndarray:
    """Metres from air at ``temperature`` and ``pressure`` up to another pressure, at the standard lapse rate."""
    return temperature / LAPSE_RATE * (1 - (to_pressure / pressure) ** LAPSE_EXPONENT)


def pressure_after(temperature: ArrayLike, pressure: ArrayLike, metres: ArrayLike) -> np.ndarray:
    """The inverse of ``rise``: the pressure that many metres higher."""
    return pressure * (1 - LAPSE_RATE * np.asarray(metres) / temperature) ** (1 / LAPSE_EXPONENT)


def heights_above_first(temperature: np.ndarray, pressure: np.ndarray) -> np.ndarray:
    """The hypsometric equation, dz = R T / g ln(p1 / p2), summed up the first axis with each layer's mean T."""
    layers = METRES_PER_KELVIN / 2 * (temperature[1:] + temperature[:-1]) * np.log(pressure[:-1] / pressure[1:])
    heights = np.zeros((len(temperature), *layers.shape[1:]), np.float32)
    np.cumsum(layers, axis=0, out=heights[1:])
    return heights
