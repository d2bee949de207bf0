"""Rebuild the real examples in trajlab/study/bundled, from the files as they were published.

Usage: python tools/bundle_examples.py clusterData.RData Feed_28_Liberty_ACHD.csv

NOTICE.md says where the two files come from. No number of London's is changed.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import trajlab as tl
from trajlab.core.measuring.units import MILE_PER_HOUR
from trajlab.study.examples.real import LONDON_DECIMALS

FOLDER = Path(__file__).parents[1] / "trajlab" / "study" / "bundled"
LONDON_SPECIES = {"pm25": "PM2.5", "pm10": "PM10", "so2": "SO2", "nox": "NOx", "no2": "NO2", "o3": "O3"}
# With no date in it, the same table always packs to the same bytes.
GZIP = {"method": "gzip", "mtime": 0}


def write_london_paths(published: Path) -> None:
    """Store each variable as whole numbers of its last decimal, by the step from one endpoint to the next."""
    paths = tl.read_trajectories(published)
    arrays = {"start_time": paths["start_time"].values, "missing": paths["lon"].isnull().values}
    for name, decimals in LONDON_DECIMALS.items():
        whole = np.round(paths[name].fillna(0).values * 10**decimals).astype(np.int32)
        arrays[name] = np.diff(whole, prepend=0).astype(np.int32)
    np.savez_compressed(FOLDER / "london-2011-trajectories.npz", **arrays)


def write_london_samples(published: Path) -> None:
    samples = tl.read_samples(published)[list(LONDON_SPECIES)].rename(columns=LONDON_SPECIES)
    samples.index = samples.index.left.rename("date")
    samples.to_csv(FOLDER / "london-2011-samples.csv.gz", compression=GZIP)


def write_liberty(published: Path) -> None:
    """Write the hourly SO2 in ppb and the wind in m/s. The published times are the middle of each hour."""
    feed = pd.read_csv(published).rename(columns=lambda title: title.rpartition(".")[2])
    hours = pd.to_datetime(feed["EpochTime"], unit="s").dt.floor("h").rename("date")
    columns = {
        "SO2": 1000 * feed["SO2_PPM"],
        "ws": MILE_PER_HOUR * feed["SONICWS_MPH"],
        "wd": feed["SONICWD_DEG"],
    }
    table = pd.DataFrame(columns).round(6).set_index(hours)
    table.to_csv(FOLDER / "pittsburgh-liberty.csv.gz", compression=GZIP)


if __name__ == "__main__":
    write_london_paths(Path(sys.argv[1]))
    write_london_samples(Path(sys.argv[1]))
    write_liberty(Path(sys.argv[2]))
