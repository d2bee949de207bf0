"""How long trajlab takes to read a folder of tdump files, beside the time to read only their bytes."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import trajlab as tl


def measure(folder: str | os.PathLike, repeats: int = 3) -> dict[str, float]:
    """CPU seconds, each the best of ``repeats``, and the size of what was read.

    ``one_off`` is what only the first read in a process pays: xarray's own import of Dask. Nothing is compiled.
    """
    files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
    first, again = (_cpu_seconds(lambda: tl.read_trajectories(files[:2])) for _ in range(2))
    # In turns, so that a busy spell of the machine slows both alike.
    works = (lambda: sum(len(path.read_bytes()) for path in files), lambda: tl.read_trajectories(folder))
    floor, read = map(min, zip(*([_cpu_seconds(work) for work in works] for _ in range(repeats)), strict=True))
    endpoints = int(tl.read_trajectories(folder)["lon"].count())
    return {"read": read, "one_off": max(0, first - again), "bytes": floor, "files": len(files), "endpoints": endpoints}


def _cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


if __name__ == "__main__":
    print(measure(sys.argv[1]))
