"""``trajlab run`` as a user starts it: the network in ``beijing.toml``, and a second run of a study."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from benchmarks.measuring import DATA, ROOT, row


def _run(study: str, folder: str) -> tuple[float, float, float]:
    """Give the wall seconds, the CPU seconds and the peak memory in GB of a run and its workers together."""
    command = [sys.executable, "-m", "trajlab", "run", study, "-o", f"{folder}/results"]
    environment = os.environ | {"TRAJLAB_CACHE": f"{folder}/cache"}
    before = os.times()
    peak = 0
    with psutil.Popen(command, cwd=ROOT, env=environment, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [member.memory_full_info() for member in (process, *process.children(recursive=True))]
                # Forks share much of their memory, which the proportional size counts once.
                peak = max(peak, sum(getattr(memory, "pss", memory.rss) for memory in family))
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return after.elapsed - before.elapsed, cpu, peak / 1e9


def _twice(study: str) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        return [_run(study, folder)[1] for _ in range(2)]


def second_run_rows() -> Iterator[str]:
    first, second = np.min([_twice("london") for _ in range(3)], axis=0)
    yield row("`trajlab run london` again", f"{second:.1f} s of CPU; first {first:.1f} s", second / first, at_most=0.3)


def beijing_study(folder: str) -> Path:
    """Write ``beijing.toml`` into a folder, with the paths of the reference data."""
    text = (Path(__file__).parent / "beijing.toml").read_text(encoding="utf-8")
    data = (DATA / "beijing-2013-2015").as_posix()
    study = Path(folder, "beijing.toml")
    study.write_text(text.replace('source = "', f'source = "{data}/'), encoding="utf-8")
    return study


def network_rows() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        study = beijing_study(folder)
        wall, cpu, peak = _run(str(study), folder)
        work = "`trajlab run` of 3 stations, 4 species and 3 years"
        yield row(work, f"{wall:.0f} s; {cpu:.0f} s of CPU", peak, at_most=2, unit="GB")
        again = _run(str(study), folder)[1]
        yield row("The same again", f"{again:.0f} s of CPU", again / cpu)


def rows() -> Iterator[str]:
    yield from second_run_rows()
    yield from network_rows()
