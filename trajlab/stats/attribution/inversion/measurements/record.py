"""The measurements that an inversion explains, and which trajectories stand for each.

Trajectories often arrive every three hours, while samples are hourly. Samples that have the same air share one
*arrival*: a row of the transport matrix. Stations on the same trajectories share their arrivals too.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from trajlab.core.footprints import Footprint, sum_rows
from trajlab.core.measuring.wind import Wind
from trajlab.core.samples import commonest_spacing
from trajlab.stats.attribution.inversion import constants
from trajlab.stats.series.matching import Matched

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A sample that holds no arrival is used only if one is this close. Within that time the air flow changes little.
FURTHEST_ARRIVAL = np.timedelta64(3, "h")
# Losses are counted down from this quantile of the record.
CEILING_QUANTILE = 0.995


@dataclass(frozen=True)
class Station:
    name: str
    fp: Footprint
    found: Matched
    wind: Wind | None = None
    covariates: Any = None


@dataclass(frozen=True)
class Arrivals:
    """The rows that one footprint gives. ``averaging`` makes them from its trajectories."""

    fp: Footprint
    averaging: "csr_array"
    time: np.ndarray


@dataclass(frozen=True)
class Record:
    """One station's samples after another's, each in order of time."""

    stations: list[Station]
    arrivals: list[Arrivals]
    start: np.ndarray
    end: np.ndarray
    concentration: np.ndarray
    station: np.ndarray
    arrival: np.ndarray
    # The first time of each period after the first.
    period_starts: np.ndarray
    # With a ceiling, what is explained is the shortfall from it, and the map is one of losses.
    ceiling: float | None = None

    @classmethod
    def of(cls, stations: list[Station]) -> "Record":
        arrivals: list[Arrivals] = []
        tables = []
        for numbers in _sharing_trajectories(stations):
            samples = pd.concat([_sample_table(stations[number], number) for number in numbers], ignore_index=True)
            rows, row_of = _link(stations[numbers[0]].fp, samples["start"].to_numpy(), samples["end"].to_numpy())
            first_row = sum(len(earlier.time) for earlier in arrivals)
            tables.append(samples.assign(arrival=first_row + row_of)[row_of >= 0])
            arrivals.append(rows)
        table = pd.concat(tables).sort_values("station", kind="stable")
        columns = {str(name): column.to_numpy() for name, column in table.items()}
        return cls(stations, arrivals, period_starts=np.array([], "datetime64[ns]"), **columns)

    def mirrored(self) -> "Record":
        return replace(self, ceiling=float(np.quantile(self.concentration, CEILING_QUANTILE)))

    @cached_property
    def _amounts(self) -> np.ndarray:
        return np.maximum(0, self.concentration if self.ceiling is None else self.ceiling - self.concentration)

    @cached_property
    def scale(self) -> float:
        return float(self._amounts.mean()) or 1.0

    @cached_property
    def measured(self) -> np.ndarray:
        """What is fitted, with a mean of 1."""
        return self._amounts / self.scale

    def in_units(self, expected: np.ndarray) -> np.ndarray:
        return self.scale * expected if self.ceiling is None else self.ceiling - self.scale * expected

    @cached_property
    def arrival_time(self) -> np.ndarray:
        return np.concatenate([rows.time for rows in self.arrivals])

    @cached_property
    def arrival_share(self) -> np.ndarray:
        """Each arrival's share of the samples."""
        return np.bincount(self.arrival) / len(self.arrival)

    @cached_property
    def arrival_block(self) -> np.ndarray:
        """Stretches of time with equal counts of arrivals. Stations share them, so a neighbour is no new evidence."""
        rank = np.searchsorted(np.sort(self.arrival_time), self.arrival_time)
        return rank * constants.BLOCKS // len(rank)

    @cached_property
    def block(self) -> np.ndarray:
        return self.arrival_block[self.arrival]

    def blocks_in(self, samples: slice) -> list[slice]:
        """Divide a run of one station's samples by block. Some blocks may be empty."""
        edges = samples.start + np.searchsorted(self.block[samples], np.arange(constants.BLOCKS + 1))
        return [slice(*ends) for ends in pairwise(edges.tolist())]

    @property
    def period_count(self) -> int:
        return len(self.period_starts) + 1

    @cached_property
    def arrival_period(self) -> np.ndarray:
        return np.searchsorted(self.period_starts, self.arrival_time, side="right")

    @cached_property
    def period(self) -> np.ndarray:
        return self.arrival_period[self.arrival]

    def by_block(self, amounts: np.ndarray) -> np.ndarray:
        return np.bincount(self.block, amounts, constants.BLOCKS)

    def deviance(self, expected: np.ndarray) -> np.ndarray:
        """Score each sample by Tweedie's deviance of power 1.5, which one high peak cannot rule."""
        root = np.sqrt(np.maximum(expected, 0.02))
        return 2 * (np.sqrt(self.measured) - root) ** 2 / root

    def extraordinary(self, expected: np.ndarray) -> np.ndarray:
        """Tell which samples lie further above their expected values than noise would, by the upper half's spread."""
        excess = np.log(np.maximum(self.measured, 0.01) / np.maximum(expected, 0.02))
        median, one_sigma = np.quantile(excess, [0.5, 0.841])
        return excess - median > constants.EXTRAORDINARY * max(one_sigma - median, 0.05)


def _sample_table(station: Station, number: int) -> pd.DataFrame:
    samples = station.found.samples
    return pd.DataFrame({"start": samples.start, "end": samples.end, "concentration": samples.value, "station": number})


def _sharing_trajectories(stations: list[Station]) -> list[list[int]]:
    """Group the stations' numbers by their footprints."""
    groups: list[list[int]] = []
    for number, station in enumerate(stations):
        for group in groups:
            if _are_same(stations[group[0]].fp, station.fp):
                group.append(number)
                break
        else:
            groups.append([number])
    return groups


def _are_same(first: Footprint, second: Footprint) -> bool:
    if first is second:
        return True
    return np.array_equal(first.start_times, second.start_times) and (first.weighted != second.weighted).nnz == 0


def _link(fp: Footprint, start: np.ndarray, end: np.ndarray) -> tuple[Arrivals, np.ndarray]:
    """Give the arrivals of some samples, and each sample's number among them, or -1.

    A sample has the mean air of the trajectories that arrive during it. One that holds none has the air of its two
    neighbours, interpolated in time, and shares the row of the nearer.
    """
    from scipy.sparse import csr_array

    times = np.unique(fp.start_times[fp.present]).astype("datetime64[ns]")
    first = np.searchsorted(times, start)
    held = np.searchsorted(times, end) - first

    before = np.maximum(first - 1, 0)
    after = np.minimum(first, len(times) - 1)
    nearest = np.where(np.abs(start - times[before]) <= np.abs(times[after] - start), before, after)
    spacing = commonest_spacing(times)
    reach = FURTHEST_ARRIVAL if spacing is None else min(spacing / 2, FURTHEST_ARRIVAL)
    is_between = (held == 0) & (np.abs(start - times[nearest]) <= reach)
    between = np.flatnonzero(is_between)
    gap = (times[after] - times[before])[between]
    is_bridged = (gap > np.timedelta64(0)) & (gap <= 2 * reach)
    elapsed = (start - times[before])[between] / np.maximum(gap, np.timedelta64(1, "s"))
    later = np.where(is_bridged, elapsed, (nearest == after)[between])

    holder = np.repeat(np.arange(len(start)), held)
    inside = first[holder] + np.arange(len(holder)) - np.repeat(np.cumsum(held) - held, held)
    shares = np.concatenate([1 / held[holder], 1 - later, later])
    places = np.concatenate([holder, between, between]), np.concatenate([inside, before[between], after[between]])
    by_sample = csr_array((shares, places), shape=(len(start), len(times)))

    used = (held > 0) | is_between
    key = np.where(held > 0, first, nearest) * (len(times) + 1) + np.maximum(held, 1)
    keys, rows = np.unique(key[used], return_inverse=True)
    row_of = np.full(len(start), -1)
    row_of[used] = rows
    by_row = sum_rows(by_sample, row_of, 1 / np.bincount(rows)[row_of])

    # A footprint's rows hold the weights of branching trajectories already.
    present = np.flatnonzero(fp.present)
    time_of = np.searchsorted(times, fp.start_times[present])
    averaging = 1 / np.maximum(np.bincount(time_of, fp.weights[present]), 1e-300)[time_of]
    by_time = csr_array((averaging, (time_of, present)), shape=(len(times), len(fp.present)))
    return Arrivals(fp, by_row @ by_time, times[keys // (len(times) + 1)]), row_of
