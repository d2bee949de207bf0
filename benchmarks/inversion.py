"""The inversion's time beside that of release 0.2.0, and how it grows with stations, species and years."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import trajlab as tl
from benchmarks import attribution, real_records
from benchmarks.measuring import DATA, ROOT, best_of, cpu_seconds, in_new_process, release, row

ONE_YEAR = """
import inspect, sys, time, warnings, trajlab as tl
warnings.simplefilter("ignore")
fp = tl.footprint(tl.read_trajectories(sys.argv[1] + "/beijing2014.RData"), tl.Grid(95, 130, 28, 55))
samples = tl.read_samples(sys.argv[1] + "/dongsi.csv.gz", timezone="Asia/Shanghai")
options = {"wind": tl.read_wind(samples)} if "wind" in inspect.signature(tl.invert).parameters else {}
tl.invert(fp, samples["SO2"][7500:8500], resamples=2)
start = time.process_time()
for species in ("SO2", "NO2", "PM2.5"):
    tl.invert(fp, samples[species], **options)
print((time.process_time() - start) / 3)
"""


def _one_year(folder: Path) -> float:
    """CPU seconds with the trajlab in this folder."""
    command = [sys.executable, "-c", ONE_YEAR, DATA / "beijing-2013-2015"]
    return float(subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout)


def _sharing(count: int) -> float:
    """CPU seconds for Beijing's three stations, and copies of them with more noise, on one footprint."""
    random = np.random.default_rng(0)
    records = [attribution.record(attribution.STATIONS[number % 3], "SO2", 2014) for number in range(1, count + 1)]
    values = [record.values * random.lognormal(0, 0.1, len(record.values)) for record in records]
    footprints = [attribution.footprint(2014)] * count
    return cpu_seconds(lambda: tl.invert(footprints, values, wind=[record.wind for record in records]))


def _apart(count: int) -> float:
    """CPU seconds for displaced copies of London's trajectories, with daily samples of planted sources."""
    fp = real_records.footprint("london")
    paths = fp.paths.isel(trajectory=slice(None, None, 2))
    footprints = []
    for east, north in np.random.default_rng(0).uniform((0, -4), (12, 4), (count, 2)):
        moved = paths.assign(lon=paths.lon + east, lat=paths.lat + north)
        moved = moved.assign_coords(start_lon=paths.start_lon + east, start_lat=paths.start_lat + north)
        footprints.append(tl.footprint(moved, fp.zones))
    sources = {"lon": [7, 19, -3], "lat": [51, 50, 54]}
    values = [tl.plant_sources(own, sources)[0].resample("1D").mean() for own in footprints]
    return cpu_seconds(lambda: tl.invert(footprints, values))


def _station_rows() -> Iterator[str]:
    record = attribution.record("dongsi", "SO2", 2014)
    fp = attribution.footprint(2014)
    result = tl.invert(fp, record.values, wind=record.wind)
    provinces = tl.Regions.provinces()
    whole, by_day = best_of(
        2, lambda: tl.invert(fp, record.values, wind=record.wind), lambda: tl.contributions(result, provinces, by="day")
    )
    yield row("`contributions` by day", f"{by_day:.2f} s; `invert` {whole:.1f} s", by_day / whole, at_most=0.05)

    no2 = attribution.record("dongsi", "NO2", 2014).values
    times = []
    for _ in range(3):
        fresh = tl.footprint(fp.paths, fp.zones)
        times.append([cpu_seconds(partial(tl.invert, fresh, own, wind=record.wind)) for own in (record.values, no2)])
    first, further = np.min(times, axis=0)
    yield row("`invert`, a further species", f"{further:.1f} s; {first:.1f} s", further / first, at_most=0.6)

    single, six = np.min([(_sharing(1), _sharing(6)) for _ in range(3)], axis=0)
    yield row("`invert`, six stations on one footprint", f"{six:.1f} s; {single:.1f} s", six / single, at_most=2.5)
    two, twenty = _apart(2), _apart(20)
    yield row("`invert`, twenty stations apart", f"{twenty:.0f} s; two {two:.1f} s", twenty / two, at_most=10)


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
    with release("5eae2e2") as folder:
        before, now = np.min([(_one_year(folder), _one_year(ROOT)) for _ in range(2)], axis=0)
    yield row(
        "`invert` with wind, a year", f"{now:.1f} s; 0.2.0 without wind {before:.1f} s", now / before, at_most=0.5
    )
    yield from _station_rows()
    for method in ("invert", "significance"):
        (one, small), (ten, large) = (in_new_process(_on_years, method, years) for years in (1, 10))
        yield row(f"`{method}`, time for ten years", f"{ten:.2f} s; {one:.2f} s", ten / one, at_most=10)
        yield row(f"`{method}`, memory for ten years", f"{large:.2f} GB; {small:.2f} GB", large / small, at_most=4)
