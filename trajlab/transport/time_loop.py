"""Passes once through the meteorology, moving every parcel that is under way while the next slice is read."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from trajlab._util.errors import InputError
from trajlab.met import open_files, slices
from trajlab.met.meteorology import Meteorology
from trajlab.transport import codes
from trajlab.transport.checks import passed_through, usable_intervals
from trajlab.transport.isentropes import set_upward_wind

# With fewer, handing parcels to a thread takes longer than moving them.
PARCELS_PER_TASK = 250
TASKS_PER_WORKER = 2


def step_through_time(
    met: Meteorology,
    recipe: slices.Recipe,
    run: codes.Settings,
    parcels: np.ndarray,
    ranges: tuple[np.ndarray, np.ndarray],
    output: np.ndarray,
    workers: int,
) -> Iterator[tuple[int, int, np.ndarray]]:
    """Fill ``output``. After each interval, yield how many are done, their total, and the rows just moved."""
    from trajlab.transport.kernel import Interval, advance

    if parcels.dtype == codes.PUFF:
        from trajlab.transport.branching_kernel import advance

    seconds = (met.times.values - met.times.values[0]) / np.timedelta64(1, "s")
    usable, direction = usable_intervals(met, recipe), int(run.direction)
    # All runs are equally long, so in order of time those under way are neighbours.
    order = np.argsort(parcels["start"], kind="stable")
    first, last = (edge[order] for edge in ranges)
    intervals = np.flatnonzero(passed_through(first, last, len(usable)))[::direction]
    bounds = np.searchsorted(last, intervals), np.searchsorted(first, intervals, "right")
    status = parcels["status"]
    held: dict[int, np.ndarray] = {}

    def hold(number: int) -> None:
        if number in held:
            return
        fields = slices.load(met, number, recipe)
        if run.theta_leeway:
            # HYSPLIT's difference in time looks back along the run.
            behind = min(number, number - direction)
            other = number + (-direction if 0 <= behind < len(usable) and usable[behind] else direction)
            neighbour = held[other] if other in held else slices.load(met, other, recipe)
            set_upward_wind(fields, neighbour, seconds[other] - seconds[number], met.mesh(number))
        held[number] = fields

    with ThreadPoolExecutor(workers) as pool, open_files.released():
        for done, (index, low, high) in enumerate(np.column_stack([intervals, *bounds]).tolist(), 1):
            rows = order[low:high]
            rows = rows[status[rows] <= codes.RUNNING]
            if not usable[index]:
                status[rows] = codes.NO_TIME
            elif rows.size:
                for number in set(held) - {index, index + 1}:
                    del held[number]
                for number in (index, index + 1)[::direction]:
                    hold(number)
                meshes = met.mesh(index), met.mesh(index + 1)
                interval = Interval(held[index], held[index + 1], *meshes, seconds[index], seconds[index + 1])
                tasks = min(len(rows) // PARCELS_PER_TASK, TASKS_PER_WORKER * workers)
                if workers == 1 or tasks < 2:
                    advance(parcels, rows, interval, run, output)
                else:
                    parts = np.array_split(rows, tasks)
                    moving = [pool.submit(advance, parcels, part, interval, run, output) for part in parts]
                    if done < len(intervals) and intervals[done] == index + direction and usable[intervals[done]]:
                        with suppress(InputError):  # it is raised again if a parcel gets that far
                            hold(index + 2 if direction > 0 else index - 1)
                    for task in moving:
                        task.result()
                del interval
            yield done, len(intervals), rows
    status[status <= codes.RUNNING] = codes.NO_TIME
