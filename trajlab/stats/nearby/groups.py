"""Samples in named groups, for panels."""

from collections.abc import Mapping
from datetime import tzinfo

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes, require_choice
from trajlab.core.samples import Samples, as_samples
from trajlab.core.selecting.grouping import MOST_GROUPS, TIME_GROUPINGS, Season, time_groups
from trajlab.stats.series import averaging

# A longer sample holds both day and night.
LONGEST_DAYLIGHT_SAMPLE = np.timedelta64(12, "h")


def sample_groups(
    samples: Samples,
    by: str | Mapping[str, Season] | pd.Series,
    position: tuple[float, float] | None,
    zone: tzinfo | None,
    notes: Notes,
) -> dict[str, np.ndarray]:
    """Give, for each group that has any, which samples belong to it. A sample goes by its middle."""
    middles = averaging.middles(samples)
    if isinstance(by, pd.Series):
        members = _by_labels(by, middles)
    else:
        if not isinstance(by, Mapping):
            require_choice("by", by, TIME_GROUPINGS)
        if by == "daylight":
            _require_daylight(samples, position)
        times = pd.DatetimeIndex(middles)
        if zone is not None and by != "daylight":
            times = times.tz_localize("UTC").tz_convert(zone).tz_localize(None)
            position = None
        elif by == "weekend" and position is None:
            notes.add("The weekend is that of UTC. For the station's own, give its position")
        members = time_groups(times, by, *(position or (0.0, 0.0)))
    groups = {name: belongs for name, belongs in members.items() if belongs.any()}
    if not groups:
        raise InputError(f"No sample of {samples.species} is in any of these groups. Check their months or times.")
    if outside := int((~np.any(list(groups.values()), axis=0)).sum()):
        notes.add(f"{outside:,} of {len(middles):,} samples are in no group, and are left out")
    return groups


def _require_daylight(samples: Samples, position: tuple[float, float] | None) -> None:
    if position is None:
        raise InputError("To tell day from night, give the station's position, as in position=(lon, lat).")
    if np.median(samples.end - samples.start) > LONGEST_DAYLIGHT_SAMPLE:
        raise InputError(f"Each sample of {samples.species} spans both day and night. Choose another grouping.")


def _by_labels(labels: pd.Series, times: np.ndarray) -> dict[str, np.ndarray]:
    numbers, names = pd.factorize(labels, sort=labels.dtype.kind in "biuf" or labels.dtype == "category")
    if len(names) > MOST_GROUPS:
        raise InputError(f"by has {len(names):,} different labels; the limit is {MOST_GROUPS}. Class them with pd.cut.")
    labelled = as_samples(pd.Series(np.where(numbers < 0, np.nan, numbers), labels.index, name="by"))
    row = labelled.holding(times)
    return {str(name): (row >= 0) & (labelled.value[row] == number) for number, name in enumerate(names)}
