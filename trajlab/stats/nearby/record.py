"""A record of concentrations beside the wind of each sample, whole or in groups."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes
from trajlab.core.measuring.wind import (
    Wind,
    as_wind,
    direction_step,
    half_degrees,
    sector_shares,
    shares_by_half_degree,
    wind_for,
)
from trajlab.core.samples import Samples, as_samples

HOUR = np.timedelta64(1, "h")


@dataclass(frozen=True)
class WindRecord:
    """The samples that have a wind, with its mean ``speed`` and ``direction`` during each.

    ``wind`` is the wind as it was measured, and ``step`` the degrees to which its directions were rounded.
    """

    samples: Samples
    speed: np.ndarray
    direction: np.ndarray
    wind: Wind
    step: float

    @classmethod
    def of(cls, values: pd.Series, wind: pd.DataFrame, notes: Notes) -> "WindRecord":
        """Check a user's concentrations and wind, and pair them."""
        samples = as_samples(values)
        for remark in samples.remarks:
            notes.add(remark)
        measured = as_wind(wind, notes)
        means = wind_for(samples, measured, notes)
        if np.isnan(means.direction).all():
            raise InputError(f"The wind has no direction during any sample of {samples.species}. Check its column wd.")
        whole = cls(samples, means.speed, means.direction, measured, direction_step(measured.direction))
        return whole.part(np.isfinite(means.speed))

    def part(self, kept: np.ndarray) -> "WindRecord":
        """Keep some of the samples."""
        samples = self.samples
        samples = replace(samples, start=samples.start[kept], end=samples.end[kept], value=samples.value[kept])
        return replace(self, samples=samples, speed=self.speed[kept], direction=self.direction[kept])

    @cached_property
    def sample_hours(self) -> float:
        return float(np.median((self.samples.end - self.samples.start) / HOUR))

    @cached_property
    def wind_hours(self) -> float:
        return float(np.median((self.wind.end - self.wind.start) / HOUR))

    @property
    def hours(self) -> float:
        """The time over which the concentration or the wind is averaged, whichever is longer."""
        return max(self.sample_hours, self.wind_hours)

    @property
    def spans_several_winds(self) -> bool:
        """Whether the wind was measured more often than the concentration."""
        return self.sample_hours > 1.5 * self.wind_hours

    def time_shares(self, sectors: int, dtype: type = float) -> np.ndarray:
        """Give the share of each sample's time that the wind came from each sector, by (sample, sector).

        A day's mean direction hides the few hours in which the wind came from a source. These shares keep them.
        """
        if not self.spans_several_winds:
            return shares_by_half_degree(sectors, self.step).astype(dtype)[half_degrees(self.direction)]
        by_reading = sector_shares(self.wind.direction, sectors, self.step)
        return self.wind.means(by_reading, self.samples.start, self.samples.end).astype(dtype)

    def attrs(self) -> dict[str, Any]:
        """Say what a result was made from."""
        synthetic = self.samples.synthetic or self.wind.synthetic
        return {
            "species": self.samples.species,
            "species_units": self.samples.units,
            "samples_with_wind": len(self.speed),
            "sample_hours": self.hours,
            **period_attrs(self.samples.start),
            **calm_attrs(self.speed, self.direction),
            **({"synthetic": synthetic} if synthetic else {}),
        }


def period_attrs(start: np.ndarray) -> dict[str, str]:
    first, last = np.datetime_as_string(start[[0, -1]], "m")
    return {"first_sample": str(first), "last_sample": str(last)}


def for_naming(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Shorten a long period by the largest offset from UTC, so that a local midnight names no other month."""
    first, last = (pd.Timestamp(attrs[name]) for name in ("first_sample", "last_sample"))
    if last - first < pd.Timedelta(days=100):  # words give its days
        return dict(attrs)
    margin = pd.Timedelta(hours=14)
    return {**attrs, "first_sample": str(first + margin), "last_sample": str(last - margin)}


def calm_attrs(speed: np.ndarray, direction: np.ndarray) -> dict[str, float]:
    return {
        "calm_percent": 100 * float(np.mean(speed == 0)),
        "variable_percent": 100 * float(np.mean((speed > 0) & np.isnan(direction))),
    }
