"""A made-up atmosphere for teaching: westerlies, travelling highs and lows, summer northerlies and rain near lows."""

from dataclasses import dataclass

import numpy as np

from trajlab.sphere import KM_PER_DEGREE

SEED = 1990
TRACKS = 8
LIFE_DAYS = 13.0
EPOCH = np.datetime64("1989-12-01", "ns")
SYSTEMS = 512  # on each track, before the weather repeats
KM_PER_DEGREE_EAST = KM_PER_DEGREE * np.cos(np.radians(45))
# Summer's fixed systems, whose northerlies blow over the Aegean: lon, lat, radius in km, peak wind (highs positive).
SUMMER_SYSTEMS = ((47.0, 32.0, 1150.0, -6.5), (8.0, 39.0, 1250.0, 3.5))


@dataclass(frozen=True)
class Weather:
    """The state of the flow. The wind at a height z is ``eddy + shear(z) * westerly``."""

    eddy_u: np.ndarray
    eddy_v: np.ndarray
    westerly: np.ndarray
    ascent: np.ndarray  # m/s, in mid-troposphere
    rain: np.ndarray  # mm/h
    pressure_anomaly: np.ndarray  # hPa at sea level
    mixing_depth: np.ndarray


def shear(height: np.ndarray) -> np.ndarray:
    return 0.75 + height / 2200


def friction(height: np.ndarray) -> np.ndarray:
    return 1 - 0.35 * np.exp(-height / 500)


def _systems(days: np.ndarray, model: int) -> list[tuple[np.ndarray, ...]]:
    """Longitude, latitude, radius and peak wind of the system now on each track."""
    draws = np.random.default_rng(SEED).random((TRACKS, SYSTEMS, 5))
    # The second model analyses each system a little wrongly, which is what makes its paths drift away.
    errors = model * np.random.default_rng(SEED + 1).normal(size=(TRACKS, SYSTEMS, 3))
    systems: list[tuple[np.ndarray, ...]] = []
    for track in range(TRACKS):
        number, phase = np.divmod(days / LIFE_DAYS + track / TRACKS, 1)
        number = number.astype(int) % SYSTEMS
        where, drift, size, strength, lead = np.moveaxis(draws[track, number], -1, 0)
        east, north, excess = np.moveaxis(errors[track, number], -1, 0)
        is_low = track % 2 == 0
        lon = -62 + 18 * lead + 135 * phase + 1.6 * east
        lat = (37 + 24 * where if is_low else 38 + 22 * where) + 4 * _summer(days) + 12 * (drift - 0.5) * (phase - 0.5)
        wind = (-9 - 7 * strength if is_low else 6 + 5 * strength) * (1 - 0.3 * _summer(days)) * (1 + 0.12 * excess)
        radius = 620 + 330 * size if is_low else 850 + 400 * size
        systems.append((lon, lat + 1.1 * north, radius, wind * np.sin(np.pi * phase) ** 0.6))
    return systems


def _summer(days: np.ndarray) -> np.ndarray:
    """1 in late July and 0 in late January."""
    return 0.5 - 0.5 * np.cos(2 * np.pi * (days - 55) / 365.25)


def weather(time: np.ndarray, lon: np.ndarray, lat: np.ndarray, model: int = 0) -> Weather:
    """The flow at times and places that broadcast against each other. ``model`` is 0 or 1."""
    days = (time - EPOCH) / np.timedelta64(1, "D")
    summer = _summer(days).astype(np.float32)
    lon, lat = np.asarray(lon, np.float32), np.asarray(lat, np.float32)
    shape = np.broadcast_shapes(days.shape, lon.shape, lat.shape)
    u, v, anomaly, lows, storms = (np.zeros(shape, np.float32) for _ in range(5))
    fixed = [(x, y, radius, wind * summer**2) for x, y, radius, wind in SUMMER_SYSTEMS]
    for number, system in enumerate([*_systems(days, model), *fixed]):
        centre_lon, centre_lat, radius, wind = (np.asarray(part, np.float32) for part in system)
        x = (lon - centre_lon) * (np.float32(KM_PER_DEGREE_EAST) / radius)
        y = (lat - centre_lat) * (np.float32(KM_PER_DEGREE) / radius)
        # A Gaussian stream function, whose wind peaks one radius from the centre.
        bell = (1.65 * wind * np.exp(-x * x / 2)) * np.exp(-y * y / 2)
        u += y * bell
        v -= x * bell
        anomaly += bell * (radius / 800)
        if number < TRACKS:
            lows -= bell
            storms = np.maximum(storms, -bell)
    westerly = (1.2 + 4.6 * np.exp(-(((lat - 49 - 6 * summer) / 13) ** 2))) * (1 - 0.4 * summer)
    westerly = westerly - 4 * np.exp(-(((lat - 18 - 4 * summer) / 8) ** 2))
    daylight = np.maximum(0, np.cos(2 * np.pi * ((days % 1).astype(np.float32) + lon / 360 - 0.58)))
    return Weather(
        eddy_u=u,
        eddy_v=v,
        westerly=westerly * (1 + 0.08 * model),
        ascent=0.0011 * lows - 0.002 * (1 + 0.6 * model),
        rain=np.maximum(0, storms - 8.5) * 0.13 * np.clip((lat - 28 - 9 * summer) / 8, 0, 1),
        pressure_anomaly=anomaly,
        mixing_depth=np.broadcast_to(600 + 300 * summer + (400 + 900 * summer) * daylight, shape),
    )
