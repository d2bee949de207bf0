"""The synthetic study that the benchmarks share: 26,000 tdump files of 121 points, and daily samples."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import trajlab as tl
from benchmarks import made_tdumps

COUNT = 26_000
GRID = tl.Grid(-20, 60, 15, 75)
HOME = Path(__file__).parents[1] / "build" / "bench"


@cache
def study_file() -> Path:
    """Written on the first run, and kept."""
    if not (HOME / "study.toml").exists():
        made_tdumps.write(HOME / "tdumps", COUNT)
        samples().to_csv(HOME / "samples.csv", index_label="date")
        (HOME / "study.toml").write_text(
            "format = 1\nsynthetic = true\n[trajectories]\nsource = 'tdumps'\n[measurements]\nsource = 'samples.csv'\n"
            "[zones]\nwest = -20\neast = 60\nsouth = 15\nnorth = 75\n"
        )
    return HOME / "study.toml"


def folder() -> Path:
    return study_file().parent / "tdumps"


@cache
def paths() -> xr.Dataset:
    return tl.read_trajectories(folder())


def samples(days: int = COUNT // 8) -> pd.DataFrame:
    values = np.random.default_rng(0).lognormal(size=(days, 2))
    return pd.DataFrame(values, pd.date_range(made_tdumps.FIRST_ARRIVAL, periods=days), ["SO4", "NO3"])


def by_trajectory(values: pd.Series) -> np.ndarray:
    return values[pd.DatetimeIndex(paths().start_time.values).normalize()].to_numpy()
