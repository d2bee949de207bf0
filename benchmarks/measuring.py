"""Where the reference data are, and how work is timed."""

import os
import time
from collections.abc import Callable
from pathlib import Path

DATA = Path(os.environ.get("TRAJLAB_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def best_of(repeats: int, *works: Callable[[], object]) -> list[float]:
    """The least CPU time of each. They take turns, so that a busy spell of the machine slows all alike."""
    return [min(times) for times in zip(*([cpu_seconds(work) for work in works] for _ in range(repeats)), strict=True)]
