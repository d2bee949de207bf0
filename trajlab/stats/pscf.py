"""The potential source contribution function."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from trajlab.edges import nudged_down
from trajlab.errors import InputError, Notes, require_choice
from trajlab.footprints import Footprint, bands
from trajlab.samples import Samples, as_samples, match
from trajlab.stats.residence import require_footprint

CountWeights = str | Mapping[float, float] | None

COUNT_WEIGHTS = ("yikmaz", "yikmaz_all_cells", "trajstat", "log", "gunaydin", "none")
TRAJSTAT_BANDS = {10: 0.05, 20: 0.42, 80: 0.7}
GUNAYDIN_DAYS = 20


@dataclass(frozen=True)
class Polluted:
    """The samples of a PSCF, split at its threshold."""

    samples: Samples
    sample_of: np.ndarray  # by trajectory; -1 for none
    used: np.ndarray  # by sample: has a trajectory
    threshold: float

    @property
    def by_sample(self) -> np.ndarray:
        # Interpolating a percentile between equal values can land an ulp above them.
        return self.samples.value >= self.threshold - 4 * np.spacing(abs(self.threshold))

    @property
    def by_trajectory(self) -> np.ndarray:
        return (self.sample_of >= 0) & self.by_sample[self.sample_of]


def pscf(
    fp: Footprint,
    values: pd.Series,
    *,
    percentile: float = 60,
    threshold: float | str | None = None,
    count_weights: CountWeights = "yikmaz",
) -> xr.Dataset:
    """PSCF = W m / n: the share of a zone's hours n that belong to polluted arrivals, m (Yıkmaz 2010, 3.3.2).

    With 30 polluted hours of 40, and a mean of 25 hours in the visited zones, ``raw`` is 0.75 and ``pscf`` 0.5625.

    percentile
        Samples at or above this percentile, of the valid samples that have a trajectory, are polluted.
    threshold
        A concentration, or ``"mean"``, to use instead of the percentile.
    count_weights
        W, which lowers zones with little data. ``"yikmaz"``: 1, 0.75, 0.5 or 0.15 where n exceeds 2, 1 or 0.5 times
        the mean of the visited zones, or none of them. ``"yikmaz_all_cells"``: the same with the mean of all zones.
        ``"trajstat"``: 0.05, 0.42 and 0.7 for n up to 10, 20 and 80. ``"log"``: ln n / ln max n. ``"gunaydin"``:
        blank where crossed on fewer than 20 days. ``{upper n: weight}``, with 1 above the last. ``None``: no weights.
    """
    notes = Notes()
    polluted = classify(fp, values, percentile, threshold, notes)
    matched = polluted.sample_of >= 0
    n = matched.astype(float) @ fp.hours
    if not n.any():
        raise InputError("No trajectory with a sample is left in the zones. Raise the rain threshold, or widen them.")
    n[n == 0] = np.nan
    m = np.where(n > 0, polluted.by_trajectory.astype(float) @ fp.weighted, np.nan)
    weight = _count_weights(fp, n, matched, count_weights)
    if np.isnan(weight).all():
        notes.add(f"No zone was crossed on {GUNAYDIN_DAYS} days, so every zone is blank")
    crossing = np.where(n > 0, fp._groups_crossing(polluted.sample_of), np.nan)
    return fp._result(
        {
            "pscf": (weight * m / n, "PSCF", "1"),
            "raw": (m / n, "PSCF before count weights", "1"),
            "hours": (n, "Time in zone", "h"),
            "polluted_hours": (m, "Polluted time in zone", "h"),
            "samples": (crossing, "Samples", "1"),
        },
        notes,
        method="pscf",
        species=polluted.samples.species,
        species_units=polluted.samples.units,
        percentile=float(percentile) if threshold is None else "none",
        threshold=polluted.threshold,
        threshold_from="percentile" if threshold is None else "mean" if threshold == "mean" else "concentration",
        count_weights="none" if count_weights is None else str(count_weights),
        matched_trajectories=int(matched.sum()),
        matched_samples=int(polluted.used.sum()),
        polluted_samples=int((polluted.by_sample & polluted.used).sum()),
    )


def classify(
    fp: Footprint, values: pd.Series, percentile: float, threshold: float | str | None, notes: Notes
) -> Polluted:
    """Match trajectories to samples, and find the threshold among the samples that were matched."""
    require_footprint(fp, backward_for="PSCF")
    samples = as_samples(values)
    sample_of = np.full(len(fp._present), -1)
    sample_of[fp._present] = match(samples, fp._start_times[fp._present], notes)
    used = np.bincount(sample_of[sample_of >= 0], minlength=len(samples.value)) > 0
    measured = samples.value[used]
    if threshold is None:
        if not isinstance(percentile, Real) or not 0 <= float(percentile) <= 100:
            raise InputError(f"percentile must lie between 0 and 100, not {percentile!r}.")
        if 0 < percentile < 1:
            notes.add(f"percentile is on a scale of 0 to 100, so {percentile:g} makes nearly every sample polluted")
        limit = float(np.percentile(measured, percentile))
    elif threshold == "mean":
        limit = float(measured.mean())
    elif isinstance(threshold, Real) and np.isfinite(float(threshold)):
        limit = float(threshold)
    else:
        raise InputError(f"threshold must be a concentration or 'mean', not {threshold!r}.")
    polluted = Polluted(samples, sample_of, used, limit)
    above = polluted.by_sample[used]
    if above.all() or not above.any():
        notes.add(
            f"{'Every' if above.all() else 'No'} sample reaches the threshold of {limit:.4g} (the values run from "
            f"{measured.min():.4g} to {measured.max():.4g}), so the map says nothing about sources"
        )
    return polluted


def _count_weights(fp: Footprint, n: np.ndarray, matched: np.ndarray, rule: CountWeights) -> np.ndarray:
    if isinstance(rule, Mapping) or rule == "trajstat":
        edges, factors = bands("count_weights", rule if isinstance(rule, Mapping) else TRAJSTAT_BANDS)
        return np.append(factors, 1.0)[np.searchsorted(edges, nudged_down(n))]
    require_choice("count_weights", rule, (*COUNT_WEIGHTS, None))
    if rule in ("yikmaz", "yikmaz_all_cells"):
        mean = np.nansum(n) / (np.isfinite(n).sum() if rule == "yikmaz" else n.size)
        return np.array([0.15, 0.5, 0.75, 1.0])[np.searchsorted([mean / 2, mean, 2 * mean], nudged_down(n))]
    if rule == "log":
        if np.nanmax(n) <= 1:
            raise InputError("Logarithmic count weights need a zone with more than one hour. Use larger zones.")
        return np.log(np.maximum(n, 1)) / np.log(np.nanmax(n))
    if rule == "gunaydin":
        day = np.unique(fp._start_times.astype("datetime64[D]"), return_inverse=True)[1]
        return np.where(fp._groups_crossing(np.where(matched, day, -1)) >= GUNAYDIN_DAYS, 1.0, np.nan)
    return np.ones_like(n)


def samples_behind(fp: Footprint, values: pd.Series, result: xr.Dataset, **place: float | str) -> pd.DataFrame:
    """The samples of a PSCF ``result``, and whether each is polluted.

    With ``lon`` and ``lat``, or a ``zone`` by name, only the samples whose trajectories cross that zone, with their
    ``hours`` in it and the positions of those ``trajectories`` in ``fp.paths``.
    """
    polluted = classify(fp, values, 0, result.attrs["threshold"], Notes())
    samples = polluted.samples
    table = pd.DataFrame(
        {"start": samples.start, "end": samples.end, "value": samples.value, "polluted": polluted.by_sample}
    )
    if not place:
        return table[polluted.used]
    if set(place) != set(fp.zones._dims):
        raise InputError(f"Name the place by {' and '.join(fp.zones._dims)}.")
    if "zone" in place:
        zone = fp.zones._coords().indexes["zone"].get_indexer([place["zone"]])[0]
    else:
        zone = fp.zones._locate(np.array([place["lon"]], float), np.array([place["lat"]], float), None, None)[0]
    if zone < 0:
        raise InputError(f"{place} is not among the zones.")
    hours = fp.hours[:, [zone]].toarray().ravel()
    rows = np.flatnonzero((hours > 0) & (polluted.sample_of >= 0))
    crossing = pd.DataFrame({"hours": hours[rows], "trajectories": rows}).groupby(polluted.sample_of[rows])
    return table.join(crossing.agg({"hours": "sum", "trajectories": list}), how="inner")
