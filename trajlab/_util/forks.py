"""Work that holds Python's lock, and so gains nothing from threads, shared among forks of this process."""

import math
import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

from trajlab._util.capacity import cpu_quotas
from trajlab._util.errors import warn

Job = TypeVar("Job")
Result = TypeVar("Result")
# Each needs memory of its own.
MOST_FORKS = 4

_work: Callable[[int], Any]  # in a fork


def core_count() -> int:
    """Count the cores that this process can keep busy."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min([visible, *cpu_quotas()]))


def in_forks(function: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
    """``map``, with the same errors and warnings. Only the results are copied, so the jobs need not be picklable.

    It works in this process where a fork is unsafe: off Linux, and beside other threads, as in Jupyter or with Dask.
    If a fork is killed, the jobs that have given no result are done here, so a job must be safe to do again.
    """
    count = min(core_count(), len(jobs), MOST_FORKS)
    if count < 2 or sys.platform != "linux" or threading.active_count() > 1 or multiprocessing.current_process().daemon:
        yield from map(function, jobs)
        return
    _thread_pools()  # here, and not in each fork
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _keep, (lambda n: function(jobs[n]),))
    done = 0
    try:
        # The threads of OpenBLAS and of Arrow's allocator, which both provide for a fork.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            outcomes = pool.map(_carry_out, range(len(jobs)))
        for result, warned in outcomes:
            for warning in warned:
                warnings.warn(warning, stacklevel=2)
            yield result
            done += 1
    except BrokenExecutor:
        warn("A worker process was ended, most likely for lack of memory. The rest of the work is done in one process.")
    finally:
        pool.shutdown(cancel_futures=True)
    yield from map(function, jobs[done:])


def one_blas_thread() -> Any:
    """From now, or within ``with``. Over many small products, more threads only spin and take the others' cores."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    """Finding them takes 20 ms, so it is done once."""
    from threadpoolctl import ThreadpoolController

    import_module("scipy.linalg")  # which has a BLAS of its own
    return ThreadpoolController()


def _keep(work: Callable[[int], Any]) -> None:
    global _work
    _work = work
    one_blas_thread()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """Wait for the parent to end. One that is killed cannot stop its workers, which would wait for jobs for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _carry_out(number: int) -> tuple[Any, list[Any]]:
    with warnings.catch_warnings(record=True) as caught:
        return _work(number), [one.message for one in caught]
