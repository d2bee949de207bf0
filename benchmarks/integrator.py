"""The trajectory integrator: its speed beside a plain SciPy one, and its distance from HYSPLIT's paths."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import trajlab as tl
from benchmarks.measuring import DATA, row
from trajlab.core.sphere import EARTH_RADIUS_KM, distance
from trajlab.met import slices
from trajlab.met.atmosphere import METRES_PER_KELVIN
from trajlab.transport import codes

FOLDER = DATA / "meteorology"
REFERENCES = {"NGM": ("oct1618.BIN", "ngm-back-48h", 48), "GDAS": ("gdas_042.bin", "gdas-back-24h", 24)}
COUNT, HOURS, REPEATS = 5000, 48, 5
HYSPLIT_SECONDS = 2.0  # for the same runs, on one core of the same kind of machine


def random_starts(count: int) -> pd.DataFrame:
    random = np.random.default_rng(0)
    places = {"lon": (-95, -77), "lat": (35, 45), "height": (500, 3000)}
    columns = {name: random.uniform(*limits, count) for name, limits in places.items()}
    return pd.DataFrame({"time": pd.Timestamp("1995-10-18 18:00"), **columns})


def with_scipy(met, starts: pd.DataFrame, hours: int) -> tuple[np.ndarray, np.ndarray]:
    """Kinematic back trajectories from the same unpacked fields, all at once in hourly steps of lon, lat and height."""
    from scipy.interpolate import RegularGridInterpolator

    mesh, last = met.mesh(0), met.times.get_loc(starts["time"].iloc[0])
    times = (met.times[: last + 1] - met.times[last]).total_seconds().to_numpy()
    times = times[times >= -3600 * hours]
    names = tuple(name for name in met.variables if name not in ("rain", "sea_level_pressure"))
    recipe = slices.Recipe(names, (), np.arange(met.level_count), like_hysplit=True)
    loaded = [slices.unpacked(slices.load(met, at, recipe), mesh) for at in range(last + 1 - len(times), last + 1)]
    axes = times, np.arange(mesh.ny), np.arange(mesh.nx)
    profiles = np.array([one for one, _ in loaded]).transpose(0, 3, 4, 1, 2)
    columns = RegularGridInterpolator(axes, profiles, bounds_error=False)
    terrain = RegularGridInterpolator(axes[1:], loaded[0][1][slices.TERRAIN], bounds_error=False)

    def ground(lon, lat):
        return terrain(np.column_stack(mesh.cell(lon, lat)[::-1]))

    def rate(seconds, lon, lat, scaled):
        column, row = mesh.cell(lon, lat)
        squeeze = 1 - ground(lon, lat) / codes.LID
        air, height, rows = columns((seconds, row, column)), scaled * squeeze, np.arange(len(lon))
        upper = (air[:, slices.HEIGHT] < height[:, None]).sum(axis=1).clip(1, met.level_count)
        below, above = air[rows, :, upper - 1].T, air[rows, :, upper].T
        share = ((height - below[slices.HEIGHT]) / (above - below)[slices.HEIGHT]).clip(0, None)
        u, v, omega, temperature, _, pressure = below + np.where(share > 1, np.nan, share) * (above - below)
        angle, degrees = mesh.north_angle(lon), np.degrees(1 / (1000 * EARTH_RADIUS_KM))
        east, north = u * np.cos(angle) + v * np.sin(angle), v * np.cos(angle) - u * np.sin(angle)
        w = -omega * METRES_PER_KELVIN * temperature / (100 * pressure)
        return np.array([degrees * east / np.cos(np.radians(lat)), degrees * north, w / squeeze])

    place = starts[["lon", "lat", "height"]].to_numpy(copy=True).T
    place[2] /= 1 - ground(*place[:2]) / codes.LID
    track = [place]
    for hour in range(hours):
        first = rate(-3600 * hour, *place)
        place = place - 1800 * (first + rate(-3600 * (hour + 1), *(place - 3600 * first)))
        place[2] = place[2].clip(0, None)
        track.append(place)
    lon, lat, _ = np.stack(track, axis=-1)
    return lon, lat


def relative_separation(reference, lon: np.ndarray, lat: np.ndarray, hours: int) -> np.ndarray:
    """Percent of the reference's path length, for the hourly trajectories that both have at that age."""
    x, y = reference["lon"].values[:, : hours + 1], reference["lat"].values[:, : hours + 1]
    length = distance(x[:, 1:], y[:, 1:], x[:, :-1], y[:, :-1]).sum(axis=1)
    percent = 100 * distance(x[:, -1], y[:, -1], lon[:, hours], lat[:, hours]) / length
    return percent[np.isfinite(percent)]


def separations_from_hysplit(**options) -> list[dict]:
    rows = []
    for model, (file, prefix, hours) in REFERENCES.items():
        met = tl.open_meteorology(FOLDER / file)
        for vertical in ("isobaric", "kinematic", "isentropic"):
            reference = tl.read_trajectories(FOLDER / "hysplit-reference" / f"{prefix}-{vertical}.txt")
            starts = pd.DataFrame({name: reference[f"start_{name}"] for name in ("time", "lon", "lat", "height")})
            paths = tl.compute_trajectories(met, starts, hours=-hours, vertical=vertical, progress=False, **options)
            for age in range(24, hours + 1, 24):
                percent = relative_separation(reference, paths["lon"].values, paths["lat"].values, age)
                median, p90 = np.percentile(percent, [50, 90]).round(1).tolist()
                row = {"meteorology": model, "vertical": vertical, "hours": age, "trajectories": len(percent)}
                rows.append(row | {"median_percent": median, "p90_percent": p90})
    return rows


def wall_seconds(work) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def first_call_seconds() -> float:
    """How much longer a process's first run takes than its second."""
    met, starts = tl.open_meteorology(FOLDER / "oct1618.BIN"), random_starts(1)
    first, second = (
        wall_seconds(lambda: tl.compute_trajectories(met, starts, hours=-2, progress=False)) for _ in range(2)
    )
    return first - second


def start_up_seconds() -> list[float]:
    """In new processes: with nothing compiled, and then with what the first one left in its cache."""
    script = "from benchmarks import integrator; print(integrator.first_call_seconds())"
    with tempfile.TemporaryDirectory() as cache:
        env = {**os.environ, "NUMBA_CACHE_DIR": cache}
        return [float(subprocess.check_output([sys.executable, "-c", script], env=env)) for _ in range(2)]


def rows() -> Iterator[str]:
    """trajlab's wall time is the best of five, and includes opening and unpacking the file."""
    starts = random_starts(COUNT)

    def run(workers: int):
        met = tl.open_meteorology(FOLDER / "oct1618.BIN")
        return tl.compute_trajectories(met, starts, hours=-HOURS, workers=workers, progress=False)

    compiling, loading = start_up_seconds()
    paths = run(2)
    two, one = (min(wall_seconds(partial(run, workers)) for _ in range(REPEATS)) for workers in (2, 1))
    met, began = tl.open_meteorology(FOLDER / "oct1618.BIN"), time.perf_counter()
    lon, lat = with_scipy(met, starts, HOURS)
    plain = time.perf_counter() - began
    assert np.median(relative_separation(paths, lon, lat, HOURS)) < 5
    work = f"{COUNT:,} trajectories of {HOURS} h"
    yield row(work, f"{two:.2f} s on two cores, {one:.2f} s on one; SciPy {plain:.1f} s", plain / two)
    yield row(
        "The same, against HYSPLIT", f"its {HYSPLIT_SECONDS} s is quoted, not rerun", HYSPLIT_SECONDS / two, at_least=5
    )
    yield row("Compiling the integrator, once", f"{compiling:.0f} s; then {loading:.1f} s in each process")


def branching_figures() -> str:
    """What branching costs on the NGM file, and how far its branches end from those that have no limit."""
    met, starts = tl.open_meteorology(FOLDER / "oct1618.BIN"), random_starts(500).assign(height=500.0)
    run = partial(tl.compute_trajectories, met, starts, hours=-HOURS, workers=1, progress=False)

    def cpu_seconds(vertical: str) -> float:
        began = time.process_time()
        run(vertical=vertical)
        return time.process_time() - began

    single, branched = (min(cpu_seconds(one) for _ in range(3)) for one in ("kinematic", "branching"))
    usual, every = run(vertical="branching"), run(vertical="branching", max_branches=1024)
    grid = tl.Grid.around(every)
    a, b = (tl.footprint(one, grid).hours.sum(axis=0) for one in (usual, every))
    counts = " and ".join(f"{one.sizes['trajectory'] / len(starts):.1f}" for one in (usual, every))
    overlap = np.minimum(a, b).sum() / b.sum()
    return f"Branching: {branched:.2f} s, kinematic {single:.2f} s; {counts} branches a start; overlap {overlap:.4f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", tl.InputWarning)
    for options in ({}, {"like_hysplit": False}):
        print(options or "Defaults", pd.DataFrame(separations_from_hysplit(**options)).to_string(index=False), sep="\n")
    print(branching_figures())
