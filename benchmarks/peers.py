"""trajlab beside PySPLIT, HyTraj and pyPSCF on the same input. An answer that differs stops the run.

RTWC's are not compared: HyTraj's is arithmetic and unsmoothed, where trajlab's is Stohl's.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import trajlab as tl
from benchmarks import workload
from benchmarks.measuring import best_of, row
from benchmarks.workload import GRID

PYTHON = workload.HOME / "peers" / "bin" / "python"
# pyPSCF's time grows with the square of the number of files.
PYPSCF_DAYS = 125


def install() -> None:
    uv = [sys.executable, "-m", "uv", "--quiet", "--system-certs"]
    subprocess.run([*uv, "venv", "--allow-existing", "--python", sys.executable, PYTHON.parents[1]], check=True)
    # HyTraj pins Python 3.6 and a withdrawn package, so the peers come without their own lists.
    for packages in (["--no-deps", "pysplit", "hytraj", "pypscf"], ["geopandas", "cartopy", "xarray", "scipy"]):
        subprocess.run([*uv, "pip", "install", "--python", PYTHON, *packages], check=True)


def peer(job: str, **given: object) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "given.npz"), **given)
        subprocess.run([PYTHON, "-I", Path(__file__).with_name("peer_runs.py"), job, folder], check=True)
        with np.load(Path(folder, "found.npz")) as found:
            return float(found["seconds"]), found["answer"]


def rows() -> Iterator[str]:
    install()
    folder, paths, values = workload.folder(), workload.paths(), workload.samples()["SO4"]
    files = sorted(folder.iterdir())
    theirs, positions = peer("read", tdumps=str(folder))
    np.testing.assert_allclose(positions, np.dstack([paths.lon, paths.lat]), atol=1e-5)
    own, floor = best_of(3, lambda: tl.read_trajectories(folder), lambda: sum(len(one.read_bytes()) for one in files))
    yield row(
        "Read the tdump files",
        f"{own:.2f} s; PySPLIT {theirs:.0f} s; bytes alone {floor:.2f} s",
        theirs / own,
        at_least=25,
    )

    given = {"lon": paths.lon.values, "lat": paths.lat.values, "times": paths.start_time.values}
    given["values"] = workload.by_trajectory(values)
    theirs, field = peer("cwt", **given)
    # NumPy's histogram counts the grid's east and north edges as inside.
    ours = tl.cwt(tl.footprint(paths, GRID), values, mean="arithmetic").cwt.values
    np.testing.assert_allclose(ours[:-1, :-1], field[:-1, :-1], rtol=1e-9)
    (own,) = best_of(5, lambda: tl.cwt(tl.footprint(paths, GRID), values, mean="arithmetic"))
    yield row("Footprint and CWT", f"{own:.3f} s; HyTraj {theirs:.1f} s", theirs / own, at_least=50)

    theirs, field = peer("rtwc", **given)
    (own,) = best_of(3, lambda: tl.rtwc(tl.footprint(paths, GRID), values))
    unfinished = "" if field.size else "stopped unfinished at "
    yield row("Footprint and RTWC", f"{own:.2f} s; HyTraj {unfinished}{theirs:.0f} s", theirs / own, at_least=10)

    some, half_degree = values[:PYPSCF_DAYS], tl.Grid(-20, 60, 15, 75, 0.5)
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as table:
        some.to_csv(table.name, index_label="date")
        theirs, field = peer("pscf", tdumps=str(folder), samples=table.name)

    def from_files():
        return tl.pscf(tl.footprint(tl.read_trajectories(files[: 8 * PYPSCF_DAYS]), half_degree), some).raw

    np.testing.assert_allclose(from_files().fillna(0)[:-1, :-1], field[:-1, :-1], rtol=1e-9)
    (own,) = best_of(3, from_files)
    yield row(f"{8 * PYPSCF_DAYS:,} files to a PSCF", f"{own:.2f} s; pyPSCF {theirs:.1f} s", theirs / own)
