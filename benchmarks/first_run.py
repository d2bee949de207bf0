"""The first ``trajlab run`` of the teaching study, beside the first release's."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import ROOT, first_release, row


def _wall_seconds(folder: Path, compiled: Path | None) -> float:
    """With the trajlab in ``folder``, an empty cache, and the machine code in ``compiled`` or none."""
    with tempfile.TemporaryDirectory() as empty:
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        environment |= {"TRAJLAB_CACHE": f"{empty}/cache", "NUMBA_CACHE_DIR": str(compiled or f"{empty}/compiled")}
        command, start = [sys.executable, "-m", "trajlab", "run", "teaching", "-o", f"{empty}/out"], time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - start


def rows() -> Iterator[str]:
    with first_release() as released, tempfile.TemporaryDirectory() as kept:
        for folder in (released, ROOT):
            _wall_seconds(folder, Path(kept))
        for name, compiled in (("an empty cache", Path(kept)), ("the integrator to compile too", None)):
            times = [[_wall_seconds(folder, compiled) for folder in (released, ROOT)] for _ in range(3)]
            before, now = np.min(times, axis=0)
            measured = f"{now:.1f} s; first release {before:.1f} s"
            yield row(f"`trajlab run teaching`, with {name}", measured, now / before, at_most=0.5)
