"""Synthetic HYSPLIT files: 120 h back trajectories that arrive at Çubuk every three hours."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

RECEPTOR = (33.18, 40.169, 500.0)  # longitude, latitude, height
FIRST_ARRIVAL = pd.Timestamp("1990-01-06")
POINTS = 121
BATCH = 1000
KM_PER_DEGREE = 111.195
DATE = "%6d%6d%6d%6d"
ENDPOINT = f"     1     1{DATE}     0     0%8.1f%9.3f%9.3f%9.1f%9.1f%9.1f\n"


def write(folder: str | os.PathLike, count: int) -> list[Path]:
    """Write ``count`` files of one trajectory each. The n-th file is the same whatever the count."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    written = []
    for first in range(0, count, BATCH):
        for number, path in enumerate(made_paths(seed=first)[: count - first], first):
            arrival = FIRST_ARRIVAL + pd.Timedelta(hours=3 * number)
            written.append(Path(folder, f"tdump{arrival:%Y%m%d%H}"))
            written[-1].write_text(_text(arrival, path), newline="\n")
    return written


def made_paths(seed: int) -> np.ndarray:
    """(trajectory, point, variable): latitude, longitude, height, pressure and rain, under winds that veer slowly."""
    random = np.random.default_rng(seed)

    def drift(spread: float) -> np.ndarray:
        return random.normal(0, spread, (BATCH, POINTS)).cumsum(axis=1)

    upwind = random.vonmises(np.radians(-60), 1, (BATCH, 1)) + (0.01 * drift(0.25)).cumsum(axis=1)
    km = random.gamma(5, 4, (BATCH, 1)) * np.exp(drift(0.04))
    km[:, 0] = 0
    lat = np.clip(RECEPTOR[1] + (km * np.cos(upwind)).cumsum(axis=1) / KM_PER_DEGREE, -85, 85)
    lon = RECEPTOR[0] + (km * np.sin(upwind) / np.cos(np.radians(lat))).cumsum(axis=1) / KM_PER_DEGREE
    climb = (0.5 + drift(2)).cumsum(axis=1)
    height = np.abs(RECEPTOR[2] + climb - climb[:, :1])
    rain = np.maximum(0, np.sin(random.uniform(0, 7, (BATCH, 1)) + drift(0.15)) - 0.95) * 12
    return np.stack([lat, (lon + 180) % 360 - 180, height, 900 * np.exp(-height / 8000), rain], axis=2)


def _text(arrival: pd.Timestamp, path: np.ndarray) -> str:
    times = pd.date_range(arrival, periods=POINTS, freq="-1h")
    dates = np.column_stack([times.year % 100, times.month, times.day, times.hour])
    months = list(dict.fromkeys((year, month) for year, month in dates[::-1, :2].tolist()))
    lines = [f"{len(months):6d}     1", *(f"    CDC1{DATE % (*month, 1, 0)}     0" for month in months)]
    lines += [
        "     1 BACKWARD OMEGA   ",
        DATE % tuple(dates[0]) + f"{RECEPTOR[1]:9.3f}{RECEPTOR[0]:9.3f}{RECEPTOR[2]:8.1f}",
    ]
    lines += ["     2 PRESSURE RAINFALL", ""]
    rows = np.column_stack([dates, -np.arange(POINTS), path])
    return "\n".join(lines) + ENDPOINT * POINTS % tuple(rows.ravel().tolist())
