"""Runs in the peers' own environment, without trajlab: ``python peer_runs.py JOB FOLDER``, with files in FOLDER."""

import importlib.util
import signal
import sys
import time
import warnings
from pathlib import Path
from unittest.mock import MagicMock

import numpy as np
import pandas as pd
import xarray as xr

# A peer that is still at work after so much CPU time is stopped, and gives no answer.
MOST_SECONDS = 90


def read(given):
    """PySPLIT's bare parser, which is several times faster than its make_trajectorygroup."""
    import pysplit

    files = sorted(Path(str(given["tdumps"])).iterdir())
    began = time.process_time()
    paths = [pysplit.load_hysplitfile(str(file))[1] for file in files]
    return time.process_time() - began, np.array(paths)[:, :, :2]


def pscf(given):
    from pyPSCF.pyPSCF import PSCF

    edges = {"lonmin": -20, "lonmax": 59.5, "latmin": 15, "latmax": 74.5}
    options = {"percentile": 60, "wfunc": False, "mapMinMax": edges, "cutWithRain": False, "hourinthepast": 121}
    # It names files by two-digit years, after a prefix.
    files = (str(given["tdumps"]), "tdump19", range(0, 24, 3), str(given["samples"]))
    began = time.process_time()
    model = PSCF("Çubuk", "SO4", 40.169, 33.18, *files, "1900-01-01", "2000-01-01", **options)
    model.run()
    return time.process_time() - began, model.PSCF_.T


def _hytraj(given, method, **options):
    """Its receptor models alone. The rest of the package needs libraries that no longer install."""
    source = Path(importlib.util.find_spec("hytraj").origin).with_name("hymodel.py")
    spec = importlib.util.spec_from_file_location("hymodel", source)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    times = pd.DatetimeIndex(given["times"])
    coords = {"geo": ["lat", "lon"], "step": np.arange(given["lon"].shape[1]), "time": times}
    paths = {"site": xr.DataArray(np.array([given["lat"].T, given["lon"].T]), coords)}
    began = time.process_time()
    model = module.HyReceptor(pd.Series(given["values"], times), paths, "site", np.arange(15, 76), np.arange(-20, 61))
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        field = getattr(model, method)(**options).values.T
    except KeyboardInterrupt:
        field = np.empty(0)
    return time.process_time() - began, field


JOBS = {
    "read": read,
    "pscf": pscf,
    "cwt": lambda given: _hytraj(given, "calculate_cwt", weighted=False),
    "rtwc": lambda given: _hytraj(given, "calculate_rtwc", normalise=False),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sys.modules["mpl_toolkits.basemap"] = MagicMock()  # imported for plots only
    job, folder = sys.argv[1], Path(sys.argv[2])
    seconds, answer = JOBS[job](dict(np.load(folder / "given.npz")))
    np.savez(folder / "found.npz", seconds=seconds, answer=answer)
