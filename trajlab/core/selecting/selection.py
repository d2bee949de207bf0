"""``select``: the dashboards' filters, as one call."""

import datetime as dt
import json
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any, overload

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes, listing, require_choice, warn
from trajlab.core.selecting.filters import selection_of, with_selection
from trajlab.core.selecting.grouping import Grouping, Season, cluster_numbers, groups_of, months_of, season_name
from trajlab.core.selecting.resampling import with_step
from trajlab.core.sphere import distance
from trajlab.core.trajectories import (
    MOVING,
    RECEPTOR_RADIUS_KM,
    along_trajectory,
    level_labels,
    levels_upward,
    period,
    receptor_labels,
    seems_to_move,
    start_positions,
    utc,
)

# The attribute for stations that use another's trajectories: JSON text of {station: label of those trajectories}.
SHARED = "shared_receptors"
# Rounding a position to two decimals of a degree moves it by less than this.
SAME_SITE_KM = 1.5


@overload
def select(paths: xr.Dataset, *, by: Grouping, **filters: Any) -> dict[str, xr.Dataset]: ...


@overload
def select(paths: xr.Dataset, *, by: None = None, **filters: Any) -> xr.Dataset: ...


def select(  # type: ignore[misc]  # the overloads leave the filters unnamed
    paths: xr.Dataset,
    *,
    receptor: str | tuple[float, float] | None = None,
    model: str | None = None,
    levels: str | float | Sequence[str | float] | None = None,
    start: Any = None,
    end: Any = None,
    season: Season | None = None,
    clusters: xr.Dataset | None = None,
    cluster: int | None = None,
    by: Grouping | None = None,
    step: float | None = None,
) -> xr.Dataset | dict[str, xr.Dataset]:
    """Keep the trajectories that pass some filters, or split them into groups.

    Parameters
    ----------
    paths : xarray.Dataset
        Trajectories.
    receptor : str or tuple of float, optional
        A name, (lon, lat) in degrees, or ``"moving"`` to take all the starts as those of one ship or aircraft.
    model : str, optional
        A value of the coordinate ``model``.
    levels : float, str or a list of them, optional
        Start heights in m, or labels such as ``"850 hPa"``.
    start, end : str or date, optional
        Whole days, months or years in UTC, both included: ``"2011-03-25"``, ``"2011-03"`` or ``"2011"``. A time of day,
        as in ``"2011-03-25 06:00"``, is that instant.
    season : str or list of int, optional
        A run of months such as ``"Dec-Feb"`` or ``"Nov-Mar"``, or months by number.
    clusters : xarray.Dataset, optional
        The result of :func:`cluster` for these same trajectories.
    cluster : int, optional
        The number of one of the ``clusters``.
    by : str, dict or xarray.Dataset, optional
        Split the kept trajectories by ``"season"``, ``"half_year"``, ``"month"``, ``"year"``, ``"daylight"`` (whether
        the sun is up at the arrival), ``"weekend"`` (in local solar time), ``"receptor"`` or ``"level"``; by seasons of
        your own, as in ``{"Heating": "Nov-Mar", "Summer": [6, 7, 8]}``; or by a result of :func:`cluster`.
    step : float, optional
        Interpolate the endpoints to this shorter time step, in hours. A footprint then counts every cell that a path
        crosses. Positions follow the great circle, rain keeps its last value, and other variables are interpolated
        linearly. Gaps are not filled. Each endpoint then counts for ``step`` hours, so a run of 96 h adds up to
        ``96 + step``.

    Returns
    -------
    xarray.Dataset or dict
        The trajectories. With ``by``, a dict of them by the groups' names, without the groups that are empty.
        The trajectories remember the filters. Every result made from them names those in its findings, figures and
        files.

    Examples
    --------
    Three daily arrivals from the west, and then one from the east:

    >>> days = pd.date_range("2021-01-01", periods=4)
    >>> ends = pd.DataFrame({"date": days.repeat(2), "hour.inc": [0, -1] * 4, "lat": 50.5})
    >>> paths = tl.read_trajectories(ends.assign(lon=[9.5, 8.5] * 3 + [9.5, 10.5]))
    >>> tl.select(paths, start="2021-01-02").sizes["trajectory"]
    3
    >>> list(tl.select(paths, by="month"))
    ['January']
    """
    notes = Notes()
    marks = selection_of(paths)
    paths, keep = _at_receptor(paths, receptor, notes)
    times = pd.DatetimeIndex(along_trajectory(paths, "start_time"))
    # A model or a level is named with the result only where there was another to choose.
    if model is not None:
        of_model = _among("model", along_trajectory(paths, "model"), [model])
        if not of_model[keep].all():
            marks["selected_model"] = model
        keep &= of_model
    if levels is not None:
        labels = level_labels(paths)
        at_levels = _among("start level", labels, _level_names(levels))
        if not at_levels[keep].all():
            marks["selected_levels"] = " or ".join(levels_upward(pd.unique(labels[keep & at_levels])))
        keep &= at_levels
    if start is not None:
        keep &= times >= _span(start)[0]
    if end is not None:
        keep &= times <= _span(end)[1]
    if season is not None:
        keep &= times.month.isin(months_of(season))
        marks |= _season_mark(season, marks.get("selected_season"))
    if cluster is not None:
        numbers = cluster_numbers(paths, clusters)
        known = np.unique(numbers[np.isfinite(numbers)]).astype(int).tolist()
        require_choice("cluster", cluster, known)
        keep &= numbers == cluster
        marks = _narrowed(marks, "selected_cluster", f"{cluster} of {len(known)}")
    if not keep.any():
        raise InputError(
            f"No trajectory passes these filters. The trajectories run from {period(times)}: "
            "widen the dates, or choose another season or start height."
        )
    groups = None if by is None else groups_of(paths, by, notes, among=keep)
    notes.publish()

    def kept(members: np.ndarray, own_marks: dict[str, str]) -> xr.Dataset:
        chosen = paths if members.all() else paths.isel(trajectory=np.flatnonzero(members))
        return with_selection(chosen if step is None else with_step(chosen, step), own_marks)

    if groups is None:
        return kept(keep, marks)
    return {name: kept(members, _narrowed(marks, "selected_group", name)) for name, members in groups.items()}


def idle_filters(paths: xr.Dataset, model: Any, start: Any, end: Any) -> list[str]:
    """Name those of these three filters that every trajectory passes."""
    times = along_trajectory(paths, "start_time")
    is_idle = {
        "model": model is None or (along_trajectory(paths, "model") == model).all(),
        "start": start is None or _span(start)[0] <= times.min(),
        "end": end is None or _span(end)[1] >= times.max(),
    }
    return [name for name in is_idle if is_idle[name]]


def _narrowed(marks: dict[str, str], name: str, words: str) -> dict[str, str]:
    """Add a mark, and keep one of the same kind from an earlier selection."""
    return marks | {name: f"{marks[name]}, then {words}" if name in marks else words}


def _season_mark(season: Season, earlier: str | None) -> dict[str, str]:
    months = set(months_of(season))
    if earlier:
        months &= {month for run in earlier.split(", ") for month in months_of(run)}
    return {"selected_season": season_name(months)} if len(months) < 12 else {}


def _level_names(levels: Any) -> list[str]:
    given = list(levels) if np.iterable(levels) and not isinstance(levels, str) else [levels]
    if not all(isinstance(level, str | Real) for level in given):
        raise InputError(f"levels must be start heights in m or labels, as in [500, '850 hPa']; not {levels!r}.")
    return [level if isinstance(level, str) else f"{level:.0f} m" for level in given]


def _at_receptor(paths: xr.Dataset, receptor: Any, notes: Notes) -> tuple[xr.Dataset, np.ndarray]:
    """Find which trajectories are a receptor's, and give all of those its name."""
    everyone = np.ones(paths.sizes["trajectory"], dtype=bool)
    if receptor is None:
        return paths, everyone
    if isinstance(receptor, tuple | list) and len(receptor) == 2:
        own = starting_at(paths, receptor[0], receptor[1], f"(lon, lat) = {receptor}")
        near = distance(receptor[0], receptor[1], *start_positions(paths)) <= RECEPTOR_RADIUS_KM
        _note_left_out(own, near & ~own, notes)
        return paths, own
    labels = receptor_labels(paths)
    if receptor == MOVING and MOVING not in labels:
        return _as_one_moving_receptor(paths), everyone

    shared = json.loads(paths.attrs.get(SHARED, "{}"))
    known = [*pd.unique(labels), *shared]
    if receptor not in known:
        raise InputError(f"There is no receptor {receptor!r}. The trajectories have: {listing(known)}.")
    named = labels == receptor
    own = named if named.any() else labels == shared[receptor]
    if is_a_name(str(receptor)) and own.any() and not own.all():
        own = own | _of_the_same_site(paths, labels, own, notes)
    if (own & ~named).any():
        paths = paths.assign_coords(receptor=("trajectory", np.where(own, receptor, labels)))
    return paths, own


def _of_the_same_site(paths: xr.Dataset, labels: np.ndarray, own: np.ndarray, notes: Notes) -> np.ndarray:
    """Find the unnamed starts that are a named receptor's too, with its position rounded in another way.

    They lie close by, and arrive at other times. Those that arrive at the same times are of another site.
    """
    unnamed = pd.Series(labels).isin([label for label in pd.unique(labels) if not is_a_name(str(label))]).to_numpy()
    if not unnamed.any():
        return unnamed
    lon, lat = start_positions(paths)
    apart = distance(lon[own][0], lat[own][0], lon, lat)
    times = along_trajectory(paths, "start_time")
    same_site = unnamed & (apart <= SAME_SITE_KM)
    for label in pd.unique(labels[same_site & np.isin(times, times[own])]):
        same_site &= labels != label
    if same_site.any():
        notes.add(
            f"{same_site.sum():,} trajectories start up to {1000 * apart[same_site].max():,.0f} m from the receptor's "
            "others, at other times. They are taken as its own"
        )
    _note_left_out(own | same_site, unnamed & ~same_site & (apart <= RECEPTOR_RADIUS_KM), notes)
    return same_site


def _note_left_out(own: np.ndarray, nearby: np.ndarray, notes: Notes) -> None:
    if nearby.any():
        notes.add(
            f"{nearby.sum():,} of the {(own | nearby).sum():,} trajectories that start within {RECEPTOR_RADIUS_KM:g} "
            "km of the receptor are left out, as others start nearer. If they are one receptor's, use "
            f'receptor="{MOVING}"'
        )


def is_a_name(receptor: str) -> bool:
    """Tell a receptor's own name from the label of one that has none: its position, or "moving"."""
    return "°" not in receptor and receptor != MOVING


def _as_one_moving_receptor(paths: xr.Dataset) -> xr.Dataset:
    lon, lat = start_positions(paths)
    _, first, arrival = np.unique(along_trajectory(paths, "start_time"), return_index=True, return_inverse=True)
    if (elsewhere := distance(lon[first][arrival], lat[first][arrival], lon, lat) > RECEPTOR_RADIUS_KM).any():
        warn(
            f"At {len(np.unique(arrival[elsewhere])):,} of {len(first):,} arrival times the trajectories start at "
            "several places, which one moving receptor cannot. They all get the same sample."
        )
    return paths.assign_coords(receptor=("trajectory", np.full(len(lon), MOVING, dtype=object)))


def _among(what: str, labels: np.ndarray, wanted: Sequence[Any]) -> np.ndarray:
    known = set(pd.unique(labels))
    for label in wanted:
        if label not in known:
            raise InputError(f"There is no {what} {label!r}. The trajectories have: {listing(labels)}.")
    return pd.Series(labels, dtype=object).isin(wanted).to_numpy()


def starting_at(paths: xr.Dataset, lon: float, lat: float, name: str) -> np.ndarray:
    """Which trajectories start at the receptor that is nearest to a position."""
    apart = distance(lon, lat, *start_positions(paths))
    if not apart.min() <= RECEPTOR_RADIUS_KM:
        advice = f' If the receptor moves, as a ship does, set receptor to "{MOVING}".' if seems_to_move(paths) else ""
        raise InputError(
            f"No trajectory starts near receptor {name}. They start at: {listing(receptor_labels(paths))}.{advice}"
        )
    return apart <= apart.min() + 0.5


def _span(date: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Give the first and last instant, in UTC, of the year, month, day or time that is meant.

    The year must come first, since other spellings could have day and month either way round.
    """
    try:
        if isinstance(date, str) and re.fullmatch(r"\d{4}(-\d\d?)?", date):
            return pd.Period(date).start_time, pd.Period(date).end_time
        if isinstance(date, dt.date | np.datetime64) or (isinstance(date, str) and re.match(r"\d{4}\D", date)):
            first = pd.Timestamp(date)
            states_midnight = isinstance(date, str) and re.search(r"\d[ T]+\d\d?(:|$)", date)
            is_a_day = first == first.normalize() and not states_midnight
            last = first.replace(hour=23, minute=59, second=59) if is_a_day else first
            return utc(first), utc(last)
    except (ValueError, AttributeError):
        pass
    raise InputError(f"{date!r} is not a date. Write it year first: '2011', '2011-03' or '2011-03-25'.")
