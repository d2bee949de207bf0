"""Which zones are linked with pollution beyond chance, and how far a map's values can be trusted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.capacity import require_memory, require_time
from trajlab._util.errors import InputError, Notes, require_choice, require_count
from trajlab.core.footprints import Footprint, sum_rows
from trajlab.core.trajectories import output_steps
from trajlab.stats.panels import by_groups
from trajlab.stats.series.matching import Matched, above_zero, classify, match_footprint, ratio
from trajlab.stats.uncertainty.adjusted_test import adjusted_p_values

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TESTS = ("shift", "adjusted", "bootstrap", "binomial")
STATISTICS = ("pscf", "cwt")
# A zone passes the test, in the findings and on a map, if its q-value is under this.
SIGNIFICANT = 0.05
# Resamples are multiplied by the footprint in batches of about this many values.
BATCH_VALUES = 600_000
# Sums that are equal but for rounding are ties, and a tie is no evidence.
TIE = 1e-9


@dataclass(frozen=True)
class Statistic:
    """A map of the form finish(scores @ top / ones @ bottom), with a score for each sample in order of time."""

    scores: np.ndarray
    top: "csr_array"  # (zone, sample)
    bottom: "csr_array"
    finish: Callable[[np.ndarray], np.ndarray]
    long_name: str
    units: str
    settings: dict[str, Any]

    def value(self) -> np.ndarray:
        return self.finish(ratio(self.top @ self.scores, self.bottom.sum(axis=1)))


def _statistic(
    fp: Footprint, found: Matched, name: str, percentile: float, threshold: float | str | None, notes: Notes
) -> Statistic:
    require_choice("statistic", name, STATISTICS)
    top = sum_rows(fp.weighted, found.row_of).T.tocsr()
    if name == "cwt":
        return Statistic(np.log(above_zero(found, notes))[found.used], top, top, np.exp, "CWT", found.units, {})
    polluted = classify(found, percentile, threshold, notes)
    bottom = top if fp.weighted is fp.hours else sum_rows(fp.hours, found.row_of).T.tocsr()
    scores = polluted.by_sample[found.used].astype(float)
    return Statistic(scores, top, bottom, np.asarray, "PSCF before count weights", "1", polluted.settings)


@by_groups
def significance(
    fp: Footprint,
    values: pd.Series,
    *,
    method: str = "shift",
    resamples: int = 999,
    seed: int = 0,
    statistic: str = "pscf",
    percentile: float = 60,
    threshold: float | str | None = None,
    min_samples: int = 1,
    covariates: Any = None,
) -> xr.Dataset:
    """Test which zones are linked with pollution more strongly than chance would give.

    A zone's p-value is the probability of so high a score if the concentrations had nothing to do with the paths. A
    zone that passes need not be a source, since zones upwind and downwind of a source pass too. ::

        "adjusted":  p = tail of Student's t at (hours @ anomaly) / (its spread when the series is shifted)
        "shift":     p = (1 + shifts that score at least as high) / (1 + shifts)

    Parameters
    ----------
    fp : Footprint
        Of back trajectories.
    values : pandas.Series
        Concentrations by time, in any unit.
    method : str
        Use ``"adjusted"`` for measured records.

        - ``"adjusted"`` removes season, hour, trend and calm air from the concentrations by regression, and ranks the
          residuals. Those ranks are the anomaly, so it needs no threshold. On a grid it counts the paths that pass
          within about 100 km of a cell.
        - ``"shift"`` makes circular shifts of the series against the trajectories. That keeps the autocorrelation of
          both.
        - ``"bootstrap"`` (Yıkmaz 2010, eq. 2.11) and ``"binomial"`` ignore autocorrelation, so they mark far too many
          zones. They are there to reproduce papers.
    resamples : int
        The number of circular shifts or random draws. The adjusted test uses at most 200.
    seed : int
        The seed for choosing the shifts or draws.
    statistic : str
        ``"pscf"`` or the logarithmic ``"cwt"``: the map in ``raw``, and what all tests but the adjusted one score.
    percentile : float
        For PSCF: samples from this percentile (0 to 100) up are polluted.
    threshold : float or str, optional
        For PSCF, in place of that: a concentration in the unit of ``values``, ``"mean"`` or ``"monthly"``.
    min_samples : int
        Zones crossed by fewer samples are not tested, which leaves more power for the others.
    covariates : pandas.DataFrame or pandas.Series, optional
        The station's weather by time, in any units, for the adjusted test to allow for as well.

    Returns
    -------
    xarray.Dataset
        ``p_value``, and ``q_value``, its Benjamini-Hochberg adjustment: of the zones with q under 0.05, about 5 % at
        most are expected to have no link. Also ``raw``, ``hours`` and ``samples``.

    Examples
    --------
    Air comes from the east on a third of the days, and is more polluted then.

    >>> days, random = pd.date_range("2021-01-01", periods=300), np.random.default_rng(0)
    >>> east = random.random(300) < 1 / 3
    >>> table = pd.DataFrame({"date": days.repeat(3), "hour.inc": np.tile([0, -1, -2], 300), "lat": 50.5})
    >>> table["lon"] = 0.5 - table["hour.inc"] * np.where(east, 3, -3).repeat(3)
    >>> fp = tl.footprint(tl.read_trajectories(table), tl.Grid(-6, 7, 50, 51))
    >>> values = pd.Series(random.lognormal(east, 0.5), days)
    >>> q_value = tl.significance(fp, values, method="adjusted").q_value
    >>> q_value.lon.where(q_value.min("lat") < 0.05, drop=True).values
    array([3.5, 6.5])
    """
    require_choice("method", method, TESTS)
    require_count("resamples", resamples)
    require_count("min_samples", min_samples)
    notes = Notes()
    found = match_footprint(fp, values, "The significance test", notes)
    _, support = found.support(fp)
    tested = _statistic(fp, found, statistic, percentile, threshold, notes)
    settings: dict[str, Any] = {}
    if covariates is not None and method != "adjusted":
        raise InputError('Only the adjusted test takes covariates. Give method="adjusted", or leave them out.')
    if method == "adjusted":
        p_value, settings = adjusted_p_values(fp, found, covariates, resamples, notes)
    elif method == "binomial":
        if statistic != "pscf":
            raise InputError("The binomial test counts polluted endpoints, so it applies to PSCF only.")
        p_value, resamples = _binomial(fp, tested), 0
    else:
        p_value, resamples = _resampled(tested, method, resamples, np.random.default_rng(seed), notes)
    if method in ("bootstrap", "binomial"):
        notes.add(
            f"The {method} test ignores autocorrelation in the air flow and the series, so it flags too many zones"
        )
    p_value = np.where(support["samples"][0] >= min_samples, p_value, np.nan)
    if np.isnan(p_value).all():
        raise InputError(f"No zone is crossed by {min_samples} samples. Use larger zones, or lower min_samples.")
    q_value, described = _false_discovery(p_value), found.settings()
    if method != "adjusted" and described["cycle"] != "none":
        notes.add(
            f"{found.samples.species} has a strong {described['cycle']}, which this test does not allow for; "
            'method="adjusted" does'
        )
    elif method != "adjusted" and not np.any(q_value < SIGNIFICANT):
        notes.add(f"No zone has q under {SIGNIFICANT}. The adjusted test finds weaker links")
    variables = {
        "p_value": (p_value, "p-value", "1"),
        "q_value": (q_value, "q-value", "1"),
        "raw": (tested.value(), tested.long_name, tested.units),
    }
    settings = {
        "test": method,
        "statistic": statistic,
        "resamples": resamples,
        "seed": seed,
        "min_samples": min_samples,
        **settings,
    }
    return fp.result(variables | support, notes, method="significance", **settings, **tested.settings, **described)


def _batches(count: int, tested: Statistic) -> Iterator[slice]:
    each = 2e-5 + 1e-9 * (tested.top.nnz + 5 * sum(tested.top.shape))
    require_time(count * each, f"Resampling {count:,} times", "Lower resamples, or use larger zones.")
    size = int(np.clip(BATCH_VALUES // max(tested.top.shape), 8, 64))
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def _resampled(
    tested: Statistic, method: str, resamples: int, random: np.random.Generator, notes: Notes
) -> tuple[np.ndarray, int]:
    scores, count = tested.scores, len(tested.scores)
    if method == "shift":
        if count <= resamples:
            resamples = count - 1
            notes.add(f"{count:,} samples allow {resamples:,} shifts, so no p-value can be under {1 / count:.2g}")
        shifts = 1 + random.choice(count - 1, resamples, replace=False)
    observed = tested.top @ scores - TIE * (tested.top @ np.abs(scores))
    as_high = np.zeros(len(observed))
    for batch in _batches(resamples, tested):
        if method == "shift":
            order = np.arange(count)[:, None] - shifts[batch]
        else:
            order = random.integers(count, size=(count, batch.stop - batch.start))
        as_high += (tested.top @ scores[order] >= observed[:, None]).sum(axis=1)
    return (1 + as_high) / (1 + resamples), resamples


def _binomial(fp: Footprint, tested: Statistic) -> np.ndarray:
    """P(at least m of n endpoints are polluted), at the share of polluted endpoints over all zones."""
    from scipy.special import betainc

    first = fp.paths.isel(trajectory=np.flatnonzero(fp.present)[:50])
    step = np.median(output_steps(first["age"].values, np.isfinite(first["lon"].values)))
    m, n = tested.top @ tested.scores / step, tested.bottom.sum(axis=1) / step
    return np.where(m > 0, betainc(np.maximum(m, TIE), n - m + 1, m.sum() / n.sum()), 1.0)


def _false_discovery(p_value: np.ndarray) -> np.ndarray:
    order = np.argsort(p_value)[: np.isfinite(p_value).sum()]
    adjusted = p_value[order] * len(order) / np.arange(1, len(order) + 1)
    q_value = np.full(len(p_value), np.nan)
    q_value[order] = np.minimum.accumulate(adjusted[::-1])[::-1]
    return q_value


@by_groups
def confidence_interval(
    fp: Footprint,
    values: pd.Series,
    *,
    statistic: str = "pscf",
    level: float = 95,
    block: int | None = None,
    resamples: int = 499,
    seed: int = 0,
    percentile: float = 60,
    threshold: float | str | None = None,
    min_samples: int = 10,
) -> xr.Dataset:
    """Compute confidence limits of the unweighted PSCF or the logarithmic CWT, by a block bootstrap.

    The limits are the percentiles 50 - level / 2 and 50 + level / 2 of the resampled maps. The threshold stays fixed.

    Parameters
    ----------
    fp : Footprint
        Of back trajectories.
    values : pandas.Series
        Concentrations by time, in any unit.
    statistic : str
        ``"pscf"`` or ``"cwt"``.
    level : float
        The confidence level, in %.
    block : int, optional
        The number of consecutive samples that are drawn together, with their trajectories. By default a block is one
        week, or three times the autocorrelation time of the series if that is longer. It is at most a tenth of the
        record.
    resamples : int
        At least 20.
    seed : int
        For the resampling.
    percentile : float
        For PSCF: samples from this percentile (0 to 100) up are polluted.
    threshold : float or str, optional
        For PSCF, in place of that: a concentration in the unit of ``values``, ``"mean"`` or ``"monthly"``.
    min_samples : int
        Zones crossed by fewer samples are blank. Resampling a few samples gives limits that are far too narrow.

    Returns
    -------
    xarray.Dataset
        ``lower`` and ``upper``, with the map itself in ``raw``, and ``hours`` and ``samples``.

    Examples
    --------
    Air comes from the east on a third of the days, and is more polluted then.

    >>> days, random = pd.date_range("2021-01-01", periods=300), np.random.default_rng(0)
    >>> east = random.random(300) < 1 / 3
    >>> table = pd.DataFrame({"date": days.repeat(3), "hour.inc": np.tile([0, -1, -2], 300), "lat": 50.5})
    >>> table["lon"] = 0.5 - table["hour.inc"] * np.where(east, 3, -3).repeat(3)
    >>> fp = tl.footprint(tl.read_trajectories(table), tl.Grid(-6, 7, 50, 51))
    >>> values = pd.Series(random.lognormal(east, 0.5), days)
    >>> cell = tl.confidence_interval(fp, values).sel(lon=3.5, lat=50.5)
    >>> bool(0.7 < cell.lower < cell.raw < cell.upper < 1)
    True
    """
    if not 0 < level < 100:
        raise InputError(f"level is in percent, and must lie between 0 and 100; not {level!r}.")
    require_count("resamples", resamples, 20)
    notes = Notes()
    found = match_footprint(fp, values, "The confidence interval", notes)
    _, support = found.support(fp)
    tested = _statistic(fp, found, statistic, percentile, threshold, notes)
    count, zones = len(tested.scores), np.flatnonzero(support["samples"][0] >= min_samples)
    if zones.size == 0:
        raise InputError(f"No zone is crossed by {min_samples} samples. Use larger zones, or lower min_samples.")
    block = _block_length(found, tested.scores) if block is None else block
    require_count("block", block)
    if block > count / 2:
        raise InputError(f"Blocks of {block:,} samples are too long for a record of {count:,}.")

    random, top, bottom = np.random.default_rng(seed), tested.top[zones], tested.bottom[zones]
    require_memory(16 * len(zones) * resamples, f"Resampling {resamples:,} times", "Lower resamples.")
    draws = np.empty((len(zones), resamples), dtype=np.float32)
    for batch in _batches(resamples, tested):
        firsts = random.integers(count, size=(batch.stop - batch.start, -(-count // block), 1))
        drawn = ((firsts + np.arange(block)) % count).reshape(len(firsts), -1)[:, :count]
        times = np.column_stack([np.bincount(row, minlength=count) for row in drawn]).astype(float)
        draws[:, batch] = ratio(top @ (times * tested.scores[:, None]), bottom @ times)
    limits = np.full((2, fp.zones.size), np.nan)
    defined = np.isfinite(draws).any(axis=1)
    limits[:, zones[defined]] = tested.finish(
        np.nanpercentile(draws[defined], [50 - level / 2, 50 + level / 2], axis=1)
    )
    variables = {
        "lower": (limits[0], f"Lower {level:g} % limit", tested.units),
        "upper": (limits[1], f"Upper {level:g} % limit", tested.units),
        "raw": (tested.value(), tested.long_name, tested.units),
    }
    settings = {"statistic": statistic, "level": level, "block": block, "resamples": resamples, "seed": seed}
    settings |= {"min_samples": min_samples, **tested.settings, **found.settings()}
    return fp.result(variables | support, notes, method="confidence_interval", **settings)


def _block_length(found: Matched, scores: np.ndarray) -> int:
    if len(scores) < 20:
        return 1
    spacing = np.median(np.diff(found.samples.start[found.used]) / np.timedelta64(1, "h"))
    anomaly = scores - scores.mean()
    lagged = np.array([anomaly[lag:] @ anomaly[:-lag] for lag in range(1, len(scores) // 10 + 1)])
    autocorrelation_time = 1 + np.argmax(np.append(lagged, -1) <= anomaly @ anomaly / np.e)
    return int(np.clip(max(round(7 * 24 / max(spacing, 1e-3)), 3 * autocorrelation_time), 1, len(scores) // 10))
