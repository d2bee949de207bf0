"""What every method with measurements starts from: each trajectory's sample, and which samples are polluted."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes
from trajlab.core.branches import count_of
from trajlab.core.footprints import Footprint, require_footprint
from trajlab.core.samples import Samples, as_samples, match
from trajlab.core.selecting.grouping import MONTHS
from trajlab.core.trajectories import receptor_moves, receptor_positions, seems_to_move
from trajlab.stats.series.averaging import middles
from trajlab.stats.series.cycles import strong_cycle

Variables = dict[str, tuple[np.ndarray, str, str]]

MONTHLY = "monthly"
FEWEST_IN_A_MONTH = 8
# Ties are remarked on when they raise the number of polluted samples by this share.
TIED_SHARE = 0.25
# A value below this share of the median is as good as 0, and must not decide what 0 counts as.
NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class Matched:
    samples: Samples
    sample_of: np.ndarray  # by trajectory; -1 for none
    weights: np.ndarray  # what each trajectory counts for
    adjusted: str = ""  # what adjust took out of the series

    @cached_property
    def used(self) -> np.ndarray:
        """By sample: whether it has a trajectory."""
        return np.bincount(self.sample_of + 1, minlength=len(self.samples.value) + 1)[1:] > 0

    @cached_property
    def row_of(self) -> np.ndarray:
        """By trajectory: the place of its sample among the used ones, or -1."""
        return np.where(self.sample_of >= 0, np.cumsum(self.used)[self.sample_of] - 1, -1)

    @cached_property
    def averaging(self) -> np.ndarray:
        """By trajectory: the factor that averages a sample's rows of a footprint, which hold their weights already."""
        return np.nan_to_num(ratio(np.ones(1), np.bincount(self.row_of + 1, self.weights)[self.row_of + 1]))

    @property
    def measured(self) -> np.ndarray:
        return self.samples.value[self.used]

    @property
    def units(self) -> str:
        return self.samples.units or "1"

    def by_trajectory(self, by_sample: np.ndarray) -> np.ndarray:
        """0 for a trajectory with no sample, which leaves it out of any product with the footprint."""
        return np.where(self.sample_of >= 0, by_sample[self.sample_of], 0.0)

    def support(self, fp: Footprint) -> tuple[np.ndarray, Variables]:
        """Each zone's hours, NaN for none; and the variables that say how much data lie behind a result."""
        hours = (self.sample_of >= 0).astype(float) @ fp.hours
        if not hours.any():
            raise InputError(
                "No trajectory with a sample is left in the zones. Raise the rain threshold, or widen them."
            )
        hours[hours == 0] = np.nan
        crossing = np.where(hours > 0, fp.groups_crossing(self.sample_of), np.nan)
        return hours, {"hours": (hours, "Time in zone", "h"), "samples": (crossing, "Samples", "1")}

    def days_crossing(self, fp: Footprint) -> np.ndarray:
        day = np.unique(fp.start_times.astype("datetime64[D]"), return_inverse=True)[1]
        return fp.groups_crossing(np.where(self.sample_of >= 0, day, -1), "days")

    def settings(self) -> dict[str, Any]:
        start, end, value = (one[self.used] for one in (self.samples.start, self.samples.end, self.samples.value))
        cycle = _cycle(start.tobytes(), end.tobytes(), value.tobytes())
        return {
            "species": self.samples.species,
            "species_units": self.samples.units,
            "matched_trajectories": count_of(self.weights[self.sample_of >= 0]),
            "matched_samples": int(self.used.sum()),
            "first_sample": str(np.datetime_as_string(start[0], "m")),
            "last_sample": str(np.datetime_as_string(start[-1], "m")),
            "species_mean": float(value.mean()),
            "species_spread": float(value.std()) if np.ptp(value) else 0.0,
            "sample_spacing": float(np.median(np.diff(start[:500]).astype(float)) / 3.6e12) if len(start) > 1 else 0.0,
            "cycle": "none" if was_removed(cycle, self.adjusted) else cycle,
            **({"adjusted": self.adjusted} if self.adjusted else {}),
            **({"synthetic": self.samples.synthetic} if self.samples.synthetic else {}),
        }


def was_removed(cycle: str, adjusted: str) -> bool:
    """Whether ``adjust`` has dealt with it. What then seems left is the error of that fit."""
    return {"seasonal cycle": "season", "daily cycle": "hour"}.get(cycle, cycle) in adjusted.split(", ")


@lru_cache(maxsize=8)
def _cycle(start: bytes, end: bytes, value: bytes) -> str:
    """Remembered by content, since a slider asks about the same series again and again."""
    times = (np.frombuffer(one, "datetime64[ns]") for one in (start, end))
    return strong_cycle(Samples(next(times), next(times), np.frombuffer(value), "", "")) or "none"


def note_several_places(paths: xr.Dataset, notes: Notes) -> None:
    """One series belongs to one receptor, which may move."""
    places = len(receptor_positions(paths)[0])
    if places < 2 or receptor_moves(paths):
        return
    remedy = (
        'If the receptor moves, as a ship does, say so with select(paths, receptor="moving")'
        if seems_to_move(paths)
        else "Unless they are an ensemble, keep one with select(paths, receptor=(lon, lat))"
    )
    notes.add(f"The trajectories start at {places:,} places, and all are given this one station's samples. {remedy}")


def match_footprint(fp: Footprint, values: pd.Series, method: str, notes: Notes) -> Matched:
    require_footprint(fp, backward_for=method)
    samples = as_samples(values)
    if len(fp.settings["receptor_lon"]) > 1:
        note_several_places(fp.paths, notes)
    sample_of = np.full(len(fp.present), -1)
    sample_of[fp.present] = match(samples, fp.start_times[fp.present], notes, fp.weights[fp.present])
    return Matched(samples, sample_of, fp.weights, values.attrs.get("adjusted", ""))


@dataclass(frozen=True)
class Polluted:
    by_sample: np.ndarray
    settings: dict[str, Any]


def classify(found: Matched, percentile: float, threshold: float | str | None, notes: Notes) -> Polluted:
    """Split the samples at a threshold, found among those that have a trajectory."""
    measured, by_percentile = found.measured, threshold is None or threshold == MONTHLY
    settings: dict[str, Any] = {"percentile": "none"}
    if by_percentile:
        if not isinstance(percentile, Real) or not 0 <= float(percentile) <= 100:
            raise InputError(f"percentile must lie between 0 and 100, not {percentile!r}.")
        if 0 < percentile < 1:
            notes.add(f"percentile is on a scale of 0 to 100, so {percentile:g} makes nearly every sample polluted")
        settings["percentile"] = float(percentile)
    limit: Any
    if threshold is None:
        limit, origin = np.percentile(measured, percentile), "percentile"
    elif threshold == MONTHLY:
        settings["monthly_thresholds"] = _monthly_thresholds(found, percentile, notes)
        limit, origin = settings["monthly_thresholds"][_months(found.samples)], MONTHLY
    elif threshold == "mean":
        limit, origin = measured.mean(), "mean"
    elif isinstance(threshold, Real) and np.isfinite(float(threshold)):
        limit, origin = float(threshold), "concentration"
    else:
        raise InputError(f"threshold must be a concentration, 'mean' or 'monthly', not {threshold!r}.")
    by_sample = reaches(found.samples.value, limit)
    above, level = by_sample[found.used], float(limit[found.used].mean() if origin == MONTHLY else limit)
    if above.all() or not above.any():
        notes.add(
            f"{'Every' if above.all() else 'No'} sample reaches the threshold of {level:.4g} (the values run from "
            f"{measured.min():.4g} to {measured.max():.4g}), so the map says nothing about sources"
        )
    if by_percentile:
        _note_ties(measured, above, percentile, None if origin == MONTHLY else level, notes)
    return Polluted(
        by_sample, settings | {"threshold": level, "threshold_from": origin, "polluted_samples": int(above.sum())}
    )


def classify_as(found: Matched, attrs: Mapping[Any, Any]) -> np.ndarray:
    """By sample: whether it is polluted under the threshold that a result records."""
    if attrs.get("threshold_from") == MONTHLY:
        return reaches(found.samples.value, np.asarray(attrs["monthly_thresholds"])[_months(found.samples)])
    if "threshold" not in attrs:
        raise InputError("This result has no threshold. Give the result of pscf.")
    return reaches(found.samples.value, attrs["threshold"])


def _months(samples: Samples) -> np.ndarray:
    """From 0 for January, at the middle of each sample."""
    return middles(samples).astype("datetime64[M]").astype(int) % 12


def _monthly_thresholds(found: Matched, percentile: float, notes: Notes) -> np.ndarray:
    months = pd.Series(found.measured).groupby(_months(found.samples)[found.used])
    if (sparse := months.size().loc[lambda count: count < FEWEST_IN_A_MONTH]).size:
        remark = f"Months with fewer than {FEWEST_IN_A_MONTH} samples have a threshold that is mostly chance"
        notes.add(remark, *(MONTHS[month] for month in sparse.index))
    return months.quantile(percentile / 100).reindex(range(12)).to_numpy()


def _note_ties(measured: np.ndarray, above: np.ndarray, percentile: float, limit: float | None, notes: Notes) -> None:
    """Equal values at the threshold, such as whole numbers or those below a detection limit, all count as polluted."""
    share, asked = 100 * above.mean(), 100 - percentile
    if share - asked <= max(TIED_SHARE * asked, 2, 100 * (12 if limit is None else 1) / len(measured)):
        return
    remark = f"Ties at the threshold make {share:.0f} % of the samples polluted, where {asked:g} % was asked for"
    higher = measured[:0] if limit is None else measured[above][measured[above] > measured[above].min()]
    remedy = "Raise the percentile" if limit is None else "No threshold parts the highest values"
    if higher.size:
        remedy = f"threshold={higher.min():.6g} takes the {higher.size:,} samples above the tie"
    notes.add(f"{remark}. {remedy}")


def reaches(values: np.ndarray, threshold: float | np.ndarray) -> np.ndarray:
    # Interpolating a percentile between equal values can land an ulp above them.
    return values >= threshold - 4 * np.spacing(np.abs(threshold))


def above_zero(found: Matched, notes: Notes) -> np.ndarray:
    """The samples' values, with those that have no logarithm raised to half the smallest that is not negligible."""
    remedy = 'cwt with mean="arithmetic" (cwt_mean in a study) takes the values as they are'
    positive = found.measured[found.measured > 0]
    if positive.size == 0:
        raise InputError(f"{found.samples.species} has no value above 0, so it has no logarithm. {remedy}.")
    if positive.size == found.measured.size:
        if positive.min() < NEGLIGIBLE**2 * positive.mean():
            notes.add(f"Values as small as {positive.min():.3g} pull a logarithmic mean far down; {remedy}")
        return np.maximum(found.samples.value, positive.min())
    least = NEGLIGIBLE * np.median(positive)
    # Where the lowest positive value says nothing of the detection limit, the size of the negative ones may.
    sizes = positive if positive.min() >= least else np.abs(found.measured)
    floor = sizes[sizes >= least].min() / 2
    raised = int((found.measured < floor).sum())
    if raised < NEGLIGIBLE * found.measured.size:
        notes.add(f"{raised:,} values at or below 0 have no logarithm, and count as {floor:.3g}, half the lowest other")
    else:
        notes.add(
            f"{raised:,} of {found.measured.size:,} values are at or below 0, or next to it, and count as {floor:.3g}, "
            f"half the lowest other. A logarithmic map depends on that choice; {remedy}"
        )
    return np.maximum(found.samples.value, floor)


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)
