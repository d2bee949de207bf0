"""The inversion's time beside the first release's, and how it and the adjusted test grow with the record."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import trajlab as tl
from benchmarks import real_records
from benchmarks.measuring import DATA, ROOT, cpu_seconds, first_release, in_new_process, row

ONE_YEAR = """
import sys, time, warnings, trajlab as tl
warnings.simplefilter("ignore")
fp = tl.footprint(tl.read_trajectories(sys.argv[1] + "/trajectories.csv.gz"), tl.Grid(-30, 30, 35, 70))
samples, start = tl.read_samples(sys.argv[1] + "/clusterData.RData"), time.process_time()
for species in ("pm25", "no2", "o3"):
    tl.invert(fp, samples[species])
print((time.process_time() - start) / 3)
"""


def _one_year(folder: Path) -> float:
    """CPU seconds with the trajlab in this folder."""
    command = [sys.executable, "-c", ONE_YEAR, DATA / "london-2011"]
    return float(subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout)


def _years(years: int) -> tuple[tl.Footprint, pd.Series]:
    """London's year again and again, a little displaced and with new noise."""
    fp, pm25, random = (
        real_records.footprint("london"),
        real_records.samples("london")["pm25"],
        np.random.default_rng(0),
    )
    later = [pd.Timedelta(days=365 * year) for year in range(years)]
    paths = [
        fp.paths.assign(lat=fp.paths.lat + random.normal(0, 0.003) * fp.paths.age).assign_coords(
            start_time=fp.paths.start_time + shift
        )
        for shift in later
    ]
    values = pd.concat(pm25.set_axis(pm25.index.left + shift) * random.lognormal(0, 0.1, len(pm25)) for shift in later)
    return tl.footprint(xr.concat(paths, "trajectory"), fp.zones), values


def _on_years(method: str, years: int) -> float:
    """CPU seconds of the method alone: reading and imports would flatter the ratio."""
    fp, values = _years(years)
    work = partial(getattr(tl, method), **({"method": "adjusted"} if method == "significance" else {}))
    work(tl.footprint(fp.paths.isel(trajectory=slice(500)), fp.zones), values)
    return cpu_seconds(lambda: work(fp, values))


def rows() -> Iterator[str]:
    with first_release() as folder:
        before, now = _one_year(folder), _one_year(ROOT)
    yield row("`invert`, a year in London", f"{now:.1f} s; first release {before:.1f} s", now / before, at_most=1.5)
    for method in ("invert", "significance"):
        (one, small), (ten, large) = (in_new_process(_on_years, method, years) for years in (1, 10))
        yield row(f"`{method}`, time for ten years", f"{ten:.2f} s; {one:.2f} s", ten / one, at_most=12)
        yield row(f"`{method}`, memory for ten years", f"{large:.2f} GB; {small:.2f} GB", large / small, at_most=10)
