"""An inversion's parts as concentrations: for any days, episodes or seasons, and their change between periods."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes
from trajlab.core.overlay import OPEN_SEA, OTHER_LAND
from trajlab.core.results import plain
from trajlab.core.zones import Regions
from trajlab.stats.attribution.sample_groups import groups_of_samples
from trajlab.stats.attribution.shares import CARRIED_OVER, require_regions, zone_fractions
from trajlab.stats.attribution.split import (
    BACKGROUND,
    NEARBY,
    UNEXPLAINED,
    allocation,
    is_whole_record,
    lacks_wind,
    limits,
    of_receptor,
    require_patches,
    split,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# A change smaller than this share of the mean is not worth a verdict, however steady it is.
NEGLIGIBLE_CHANGE = 0.005
CANNOT_TELL = "cannot tell"
# So many of a user's own regions all get a column, even those that bring nothing.
MOST_LISTED_ANYWAY = 40


def contributions(
    result: xr.Dataset,
    regions: Regions,
    *,
    by: Any = None,
    receptor: str | None = None,
    timezone: str = "UTC",
    emissions: Any = None,
    intervals: bool = False,
) -> pd.DataFrame:
    """Split the measured concentration into its parts, for each day, episode, season or year.

    ::

        measured = nearby + each region beyond that + background + unexplained

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`invert`, also after it was saved and opened again. A selection of its samples is honoured.
    regions : Regions
        ``Regions.countries()``, ``Regions.provinces(...)`` or your own. What lies near the receptor is not in them.
    by : str, dict, list, pandas.DataFrame or xarray.Dataset, optional
        ``"sample"``, ``"day"``, ``"receptor"``, ``"period"``, or a grouping as in :func:`select`. A list such as
        ``["year", "season"]`` crosses several. A table with ``start`` and ``end``, as :func:`exceedances` and
        :func:`find_episodes` give, has a row for each of its own. By default the whole record is one row.
    receptor : str, optional
        One of several receptors that were inverted together. By default all their samples are averaged.
    timezone : str
        The clock by which days, months and years begin.
    emissions : xarray.Dataset or xarray.DataArray, optional
        An inventory by which cells on a border are divided, as in :func:`shares`.
    intervals : bool
        Give a row for each period and part, with the ``contribution`` and its 90 % limits ``low`` and ``high``.

    Returns
    -------
    pandas.DataFrame
        Mean concentrations, by period and part. Each row sums to the measured mean. ``"Unexplained"`` is measured
        minus fitted, and is below 0 where the model gives too much.

    Notes
    -----
    A single day is far less sure than a season. The intervals of a day are those of its month, in proportion, so they
    leave out that day's own error of transport. The unexplained part shows its size.

    Examples
    --------
    Air comes from the east on every fourth day, and gains 10 µg/m³ there.

    >>> days = pd.date_range("2021-01-01", periods=60)
    >>> east = np.arange(60) % 4 == 0
    >>> table = pd.DataFrame({"date": days.repeat(5), "hour.inc": np.tile(-np.arange(5), 60), "lat": 50.0})
    >>> table["lon"] = -2.0 * table["hour.inc"] * np.where(east, 1, -1).repeat(5)
    >>> halves = tl.Regions({"west": [(-20, 50), (-1, 40), (-1, 60)], "east": [(20, 50), (1, 40), (1, 60)]})
    >>> result = tl.invert(tl.footprint(tl.read_trajectories(table), halves), pd.Series(5 + 10.0 * east, days))
    >>> tl.contributions(result, halves, by="day")["east"].head(2).round().tolist()
    [10.0, 0.0]
    """
    require_patches(result)
    notes = Notes()
    result = of_receptor(result, receptor)
    places, names = far_places(result, regions, emissions, notes)
    labels, groups = groups_of_samples(result, by, timezone, notes)
    found = split(result, places, groups, draws=intervals)
    unexplained = found.measured - found.parts.sum(axis=1)
    table = pd.DataFrame(np.column_stack([found.parts, unexplained]), labels, _part_names(names))
    if intervals:
        rest = found.measured - found.draws.sum(axis=2)
        low, high = limits(np.dstack([found.draws, rest]), table.to_numpy())
        table = table.stack().to_frame("contribution").assign(low=low.ravel(), high=high.ravel())
    table.attrs = _described(result, "contributions", receptor, notes) | {"row_kind": _row_kind(by)}
    return table


def changes(
    result: xr.Dataset, regions: Regions, *, receptor: str | None = None, emissions: Any = None
) -> pd.DataFrame:
    """Say how each part changed from the first period to the last, under the same weather.

    The sources of each period are carried to the receptor by the winds and trajectories of the whole record. A year
    with more air from one side therefore does not count as a change there.

    Parameters
    ----------
    result : xarray.Dataset
        From :func:`invert` with ``periods``.
    regions : Regions
        As for :func:`contributions`.
    receptor : str, optional
        One of several receptors that were inverted together. By default their changes are averaged.
    emissions : xarray.Dataset or xarray.DataArray, optional
        An inventory by which cells on a border are divided, as in :func:`shares`.

    Returns
    -------
    pandas.DataFrame
        By part, as concentrations: ``change`` with its 90 % limits ``low`` and ``high``, and the contributions in the
        ``first`` and ``last`` period. ``verdict`` is "fell" or "rose" only where the interval leaves out 0.

    Notes
    -----
    Only the weather that the model has is held the same: the wind, the trajectories and any covariates. A colder
    winter that needs more heating is a change in emissions.

    Examples
    --------
    Air from the east gains 10 µg/m³ in the first two months, and only 4 µg/m³ in the next two.

    >>> days = pd.date_range("2021-01-01", periods=120)
    >>> east = np.arange(120) % 4 == 0
    >>> table = pd.DataFrame({"date": days.repeat(5), "hour.inc": np.tile(-np.arange(5), 120), "lat": 50.0})
    >>> table["lon"] = -2.0 * table["hour.inc"] * np.where(east, 1, -1).repeat(5)
    >>> halves = tl.Regions({"west": [(-20, 50), (-1, 40), (-1, 60)], "east": [(20, 50), (1, 40), (1, 60)]})
    >>> values = pd.Series(5 + east * np.where(days < "2021-03-02", 10.0, 4.0), days)
    >>> result = tl.invert(tl.footprint(tl.read_trajectories(table), halves), values, periods=["2021-03-02"])
    >>> row = tl.changes(result, halves).loc["east"]
    >>> print(f"{row.change:.1f}, {row.verdict}")
    -1.5, fell
    """
    require_patches(result)
    if "period_draws" not in result:
        raise InputError('This inversion has no periods to compare. Run invert with periods="year", or with dates.')
    if result.attrs["verdict"] == "losses":
        raise InputError("Losses explain this record, so it has no sources whose change could be told. Use trend.")
    if not is_whole_record(result):
        raise InputError("changes compares whole periods, and this is a selection of samples. Give the whole result.")
    notes = Notes()
    result = of_receptor(result, receptor)
    places, names = far_places(result, regions, emissions, notes)
    compared = _in_both_periods(result, notes)
    first, last = (_under_the_same_weather(result, places, compared, period) for period in (0, -1))

    # What the fit misses in each period is known only under that period's own weather.
    own = result.isel(sample=np.isin(result["receptor"].values, result["station"].values[compared]))
    found = split(own, places, groups_of_samples(own, "period", "UTC", notes)[1], draws=True)
    rest = found.measured - found.draws.sum(axis=2)
    first = np.column_stack([first, rest[:, 0]])
    last = np.column_stack([last, rest[:, -1]])

    change = (last - first).mean(axis=0)
    low, high = limits(last - first, change)
    # An interval that misses 0 by next to nothing would claim a change that does not matter.
    least = NEGLIGIBLE_CHANGE * abs(result.attrs["mean"])
    is_negligible = np.abs(change) < least
    low = np.where(is_negligible, np.minimum(low, 0), low)
    high = np.where(is_negligible, np.maximum(high, 0), high)
    columns = {"change": change, "low": low, "high": high, "first": first.mean(axis=0), "last": last.mean(axis=0)}
    table = pd.DataFrame(columns, _part_names(names))
    table["verdict"] = np.where(high < 0, "fell", np.where(low > 0, "rose", CANNOT_TELL))

    # In each draw the unexplained part makes up for the others' errors, which would hide them in the total.
    totals = {"far": (last - first)[:, 1:-2].sum(axis=1), "total": (last - first)[:, :-1].sum(axis=1) + change[-1]}
    table.attrs = _described(result, "changes", receptor, notes)
    table.attrs |= {"first_period": str(result["period"].values[0]), "last_period": str(result["period"].values[-1])}
    table.attrs["measured_change"] = float(found.measured[-1] - found.measured[0])
    for name, draws in totals.items():
        lowest, highest = limits(draws, draws.mean())
        table.attrs[f"{name}_change"] = float(draws.mean())
        table.attrs[f"{name}_change_low"] = float(lowest)
        table.attrs[f"{name}_change_high"] = float(highest)
    return table


def far_places(result: xr.Dataset, regions: Regions, emissions: Any, notes: Notes) -> tuple["csr_array", list[str]]:
    """Give each zone's share in each place that brings anything from afar, and those places' names, largest first."""
    from scipy.sparse import csr_array

    require_regions(result, regions)
    if any(not result.indexes[axis].is_monotonic_increasing for axis in ("lat", "lon") if axis in result.dims):
        raise InputError("The map of this inversion has been turned round. Sort it by lat and lon first.")
    patterns = result["patch_map"].values.reshape(result.sizes["patch"], -1)
    is_far = result["near_fraction"].values.min(axis=0).ravel() < 1
    amounts = result["patch_series"].values.mean(axis=0) @ patterns * is_far * (result.attrs["verdict"] != "losses")
    zones = np.flatnonzero(patterns.any(axis=0))
    on_zones = csr_array((np.ones(len(zones)), (zones, np.arange(len(zones)))), shape=(amounts.size, len(zones)))
    # Regions of one name are one place, and none may take the name of another part.
    taken = (NEARBY, BACKGROUND, UNEXPLAINED)
    labels = [f"{name} (region)" if name in taken else name for name in (*regions.names, OTHER_LAND, OPEN_SEA)]
    place_of, names = pd.factorize(pd.Index(labels))
    joining = csr_array((np.ones(len(labels)), (np.arange(len(labels)), place_of)))
    places = on_zones @ zone_fractions(result, zones, regions, emissions, notes) @ joining

    brought = amounts @ places
    is_listed = brought > 0
    if not regions.bundled and len(regions.names) <= MOST_LISTED_ANYWAY:
        is_listed[place_of[:-2]] = True
    order = np.argsort(-brought, kind="stable")
    order = order[is_listed[order]]
    return places[:, order], names[order].tolist()


def _row_kind(by: Any) -> str:
    """Give the noun for a row of contributions, for the findings."""
    if isinstance(by, pd.DataFrame):
        length = pd.to_datetime(by["end"], utc=True) - pd.to_datetime(by["start"], utc=True)
        is_a_day = length.between(pd.Timedelta(hours=23), pd.Timedelta(hours=25))  # the clocks may change
        return "day" if is_a_day.all() else "period"
    return by if isinstance(by, str) and by in ("sample", "day", "receptor", "year") else "period"


def _part_names(places: list[str]) -> pd.Index:
    return pd.Index([NEARBY, *places, BACKGROUND, UNEXPLAINED], name="part")


def _in_both_periods(result: xr.Dataset, notes: Notes) -> np.ndarray:
    """Give the numbers of the stations that have samples in the first period and in the last."""
    period = result["period_of"].values
    receptors = result["receptor"].values
    in_both = set(receptors[period == 0]) & set(receptors[period == result.sizes["period"] - 1])
    if not in_both:
        raise InputError("No receptor has samples in both the first and the last period, so no change can be told.")
    if left_out := sorted(set(receptors) - in_both):
        notes.add("Receptors that lack the first or the last period are left out", *left_out)
    return np.flatnonzero(np.isin(result["station"].values, list(in_both)))


def _under_the_same_weather(result: xr.Dataset, places: "csr_array", stations: np.ndarray, period: int) -> np.ndarray:
    """Give one period's parts by (draw, part), as the mean of some stations."""
    drawn = result["period_draws"].values[period]
    return np.mean([drawn[:, station] @ allocation(result, station, places) for station in stations], axis=0)


def _described(result: xr.Dataset, method: str, receptor: str | None, notes: Notes) -> dict[str, Any]:
    if result.attrs["verdict"] == "losses":
        notes.add("Losses explain this record, so no part is a source, and all that is fitted is background")
    elif result.attrs["verdict"] == "nothing":
        notes.add("The map explains the record no better than no map does, so the regions' parts mean little")
    attrs = plain({name: result.attrs[name] for name in (*CARRIED_OVER, "near_km", "skill") if name in result.attrs})
    if receptor is not None:
        attrs["receptor"] = receptor
    return attrs | {"method": method, "wind": "none" if lacks_wind(result) else "measured", "notes": notes.publish()}
