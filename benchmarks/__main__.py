"""``make bench``: every speed and memory target, as a table. ``make bench ARGS="core peers"`` runs some parts."""

import os
import platform
import sys
import tempfile
import warnings

from benchmarks import (
    classroom,
    core,
    dashboards,
    days_and_trends,
    dispersion,
    fetching,
    integrator,
    inversion,
    nearby,
    network,
    peers,
    readers,
    trajectories,
    whole_study,
)

PARTS = {
    "core": core.rows,
    "readers": readers.rows,
    "trajectories": trajectories.rows,
    "inversion": inversion.rows,
    "nearby": nearby.rows,
    "days-and-trends": days_and_trends.rows,
    "whole-study": whole_study.rows,
    "fetching": fetching.rows,
    "peers": peers.rows,
    "network": network.rows,
    "integrator": integrator.rows,
    "dispersion": dispersion.rows,
    "dashboards": dashboards.rows,
    "first-finding": dashboards.finding_rows,
    "memory": dashboards.memory_rows,
    "classroom": classroom.rows,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {', '.join(unknown)}. The parts are: {', '.join(PARTS)}.")
    warnings.simplefilter("ignore")
    print(f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Result | Target |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as os.environ["TRAJLAB_CACHE"]:
        for part in sys.argv[1:] or PARTS:
            for line in PARTS[part]():
                print(line, flush=True)
