"""The statistics beside the least that NumPy needs for a PSCF; importing, and reopening a study."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import numpy as np

import trajlab as tl
from benchmarks import workload
from benchmarks.measuring import best_of, cpu_seconds, row
from benchmarks.workload import GRID


def plain_pscf(lon: np.ndarray, lat: np.ndarray, polluted: np.ndarray) -> np.ndarray:
    column, line = np.floor(lon - GRID.west).astype(int), np.floor(lat - GRID.south).astype(int)
    inside = (column >= 0) & (column < GRID.shape[1]) & (line >= 0) & (line < GRID.shape[0])
    cell = line * GRID.shape[1] + column
    n = np.bincount(cell[inside], minlength=GRID.size)
    m = np.bincount(cell[inside & polluted[:, None]], minlength=GRID.size)
    return (m / np.where(n, n, np.nan)).reshape(GRID.shape)


def import_seconds(statement: str) -> float:
    script = f"import time; began = time.process_time(); {statement}; print(time.process_time() - began)"
    # As after an installation, which compiles the package.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    return float(subprocess.check_output([sys.executable, "-c", script], env=environment))


def qtba_compilation() -> float:
    script = (
        "import trajlab as tl; from benchmarks.measuring import cpu_seconds; from tests.support import *;"
        "fp = tl.footprint(wandering_paths(), tl.Grid(0, 20, 40, 60)); work = lambda: tl.qtba(fp, daily(range(60)));"
        "print(cpu_seconds(work) - cpu_seconds(work))"
    )
    with tempfile.TemporaryDirectory() as empty:
        return float(
            subprocess.check_output([sys.executable, "-c", script], env={**os.environ, "NUMBA_CACHE_DIR": empty})
        )


def rows() -> Iterator[str]:
    paths, table = workload.paths(), workload.samples()
    values, fp = table["SO4"], tl.footprint(paths, GRID)
    lon, lat = paths.lon.values, paths.lat.values
    polluted = workload.by_trajectory(values) >= np.percentile(values, 60)
    np.testing.assert_allclose(tl.pscf(fp, values).raw, plain_pscf(lon, lat, polluted), rtol=1e-12)
    tl.qtba(tl.footprint(paths.isel(trajectory=slice(80)), GRID), values)
    summer = values.where(values.index.month.isin([6, 7, 8]))
    timed, floors = [], []
    for name, work, limit, repeats in (
        ("Footprint and PSCF", lambda: tl.pscf(tl.footprint(paths, GRID), values), 2, 9),
        ("A new threshold", lambda: tl.pscf(fp, values, percentile=75), 0.2, 9),
        ("A new species", lambda: tl.pscf(fp, table["NO3"]), 0.2, 9),
        ("A new season", lambda: tl.pscf(fp, summer), 0.2, 9),
        ("Significance, 999 resamples", lambda: tl.significance(fp, values), 20, 5),
        ("QTBA, 1.5 km/h", lambda: tl.qtba(fp, values, spread=1.5), 10, 5),
    ):
        own, floor = best_of(repeats, work, lambda: plain_pscf(lon, lat, polluted))
        timed.append((name, own, limit))
        floors.append(floor)
    floor = min(floors)
    for name, own, limit in timed:
        yield row(name, f"{own:.3f} s; plain NumPy PSCF {floor:.3f} s", own / floor, at_most=limit)
    yield row("Compiling QTBA, once", f"{qtba_compilation():.1f} s")

    imports = "import trajlab", "from trajlab import *", "import xarray"
    own, whole, floor = np.min([list(map(import_seconds, imports)) for _ in range(9)], axis=0)
    yield row("`import trajlab`", f"{own:.2f} s; `import xarray` {floor:.2f} s", own / floor, at_most=1.3)
    yield row("The same, with every public name in use", f"{whole:.2f} s", whole / floor)
    first = cpu_seconds(lambda: tl.open_study(workload.study_file()))
    (again,) = best_of(3, lambda: tl.open_study(workload.study_file()))
    yield row("Reopen a study", f"{again:.2f} s; first read {first:.2f} s", again / first, at_most=0.2)
