"""Reading a station's table, beside pandas."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import trajlab as tl
from benchmarks.measuring import best_of, row

HOURS = 175_200


def made_station(decimals: int | None) -> pd.DataFrame:
    """Twenty years of five species, with 3 % of the values missing."""
    random = np.random.default_rng(0)
    values = random.lognormal(2, 0.8, (HOURS, 5))
    values[random.random(values.shape) < 0.03] = np.nan
    hours = pd.date_range("2000-01-01", periods=HOURS, freq="h", name="date")
    table = pd.DataFrame(values, hours, ["SO2", "NO2", "O3", "PM10", "PM2.5"])
    return table if decimals is None else table.round(decimals)


def rows():
    european = {"sep": ";", "decimal": ","}
    for digits, decimals, marks in (("two decimals", 2, {}), ("all digits", None, {}), ("decimal commas", 2, european)):
        with tempfile.TemporaryDirectory() as folder:
            made_station(decimals).to_csv(file := Path(folder) / "station.csv", **marks)
            plain = partial(pd.read_csv, file, parse_dates=["date"], **marks)
            ours, floor = best_of(5, partial(tl.read_samples, file), plain)
        measured = f"{ours:.2f} s; `pandas.read_csv` with dates {floor:.2f} s"
        yield row(f"`read_samples`, {HOURS:,} hourly rows of five species, {digits}", measured, ours / floor, at_most=5)
