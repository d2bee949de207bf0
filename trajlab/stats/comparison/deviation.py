"""How far two sets of trajectories drift apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes, listing
from trajlab.core.branches import (
    BRANCH_ATTRS,
    ROUNDING,
    WEIGHT_ATTRS,
    count_of,
    has_weights,
    start_numbers,
    weights_of,
    whole,
)
from trajlab.core.footprints import provenance
from trajlab.core.selecting.filters import SELECTIONS, selection_of, sides_of, with_selection
from trajlab.core.sphere import distance, unit_vectors
from trajlab.core.trajectories import (
    along_trajectory,
    as_trajectories,
    has_position,
    level_labels,
    levels_upward,
    period,
    receptor_positions,
    start_positions,
)
from trajlab.stats.series.matching import ratio

# Models round a station's position differently.
SAME_RECEPTOR_KM = 30.0

LevelPairs = Sequence[tuple[str | float, str | float]] | None


def transport_deviation(a: xr.Dataset, b: xr.Dataset, *, levels: LevelPairs = None) -> xr.Dataset:
    """Compute the mean distance between paired trajectories at each age.

    After Yıkmaz (2010), 4.1, and Günaydın (2000), 2.5. Only the receptors, start times and ages that both sets have
    are kept. Over the pairs at each age::

        ahtd = mean(separation)
        rhtd = mean(100 * separation / mean length of the two paths so far)
        avtd = mean(|height of a - height of b|)

    Parameters
    ----------
    a, b : xarray.Dataset
        Two sets of trajectories, for example from two models.
    levels : list of pairs, optional
        The start levels to pair, in m or by label, as in ``[(1500, "850 hPa")]``. By default the levels are paired in
        order, from the ground up.

    Returns
    -------
    xarray.Dataset
        By age, ``ahtd`` (km), ``rhtd`` (%), ``avtd`` (m) and the number of ``pairs``. ``separation`` (km) holds every
        pair, and the coordinates along ``pair`` show what was paired.

    Examples
    --------
    Paths of 9° and 11° along the equator end 2° apart, which is 20 % of their mean length:

    >>> table = pd.DataFrame({"date": "2020-01-01 12:00", "age": [0, -24], "lat": 0, "height": 500})
    >>> a, b = (tl.read_trajectories(table.assign(lon=[0, end])) for end in (9, 11))
    >>> deviation = tl.transport_deviation(a, b).sel(age=-24)
    >>> round(deviation.ahtd.item()), round(deviation.rhtd.item())
    (222, 20)
    """
    notes = Notes()
    a, b = _paired(a, b, levels, notes)
    lon_a, lat_a, lon_b, lat_b = (paths[name].values for paths in (a, b) for name in ("lon", "lat"))
    separation = distance(lon_a, lat_a, lon_b, lat_b)
    ages = a["age"].values
    length = (_length_so_far(lon_a, lat_a, ages) + _length_so_far(lon_b, lat_b, ages)) / 2
    relative = ratio(100 * separation, length)
    vertical = np.full_like(separation, np.nan)
    if "height" in a and "height" in b:
        vertical = np.abs(a["height"].values - b["height"].values)
        if a["height"].attrs.get("estimated") or b["height"].attrs.get("estimated"):
            notes.add("The vertical deviation uses heights that were estimated from pressure")

    coords = {"age": a["age"].variable, "start_time": ("pair", along_trajectory(a, "start_time"))}
    for side, paths in (("a", a), ("b", b)):
        coords[f"level_{side}"] = ("pair", level_labels(paths))
        if "start_height" in paths.variables:
            coords[f"start_height_{side}"] = ("pair", along_trajectory(paths, "start_height"), {"units": "m"})
    weights, pairs = weights_of(a)[:, None], np.isfinite(separation).sum(axis=0)
    if has_weights(a):
        coords["weight"], pairs = ("pair", weights[:, 0], WEIGHT_ATTRS), whole(weights[:, 0] @ np.isfinite(separation))
    pairing = listing(f"{x} with {y}" for x, y in zip(level_labels(a), level_labels(b), strict=True))
    origin = _provenance_of_both(a, b)
    return xr.Dataset(
        {
            "ahtd": ("age", _mean(separation, weights), {"long_name": "Horizontal deviation (AHTD)", "units": "km"}),
            "rhtd": ("age", _mean(relative, weights), {"long_name": "Relative deviation (RHTD)", "units": "%"}),
            "avtd": ("age", _mean(vertical, weights), {"long_name": "Vertical deviation (AVTD)", "units": "m"}),
            "pairs": ("age", pairs, {"long_name": "Pairs", "units": "1"}),
            "separation": (("pair", "age"), separation, {"long_name": "Separation", "units": "km"}),
        },
        coords,
        {"method": "transport_deviation", "pairing": pairing, **origin, "notes": notes.publish()},
    )


def _provenance_of_both(a: xr.Dataset, b: xr.Dataset) -> dict[str, Any]:
    """Record the filters that two sets share, and name the sets by those in which they differ."""
    first = provenance(a)
    second = provenance(b)
    differing = [name for name in SELECTIONS if first.get(name) != second.get(name)]
    attrs = {name: value for name, value in (second | first).items() if name not in differing}
    sides = sides_of(first, second)
    return attrs | ({"side_a": sides[0], "side_b": sides[1]} if all(sides) else {})


def pair_trajectories(a: xr.Dataset, b: xr.Dataset, *, levels: LevelPairs = None) -> tuple[xr.Dataset, xr.Dataset]:
    """Keep what two sets of trajectories have in common, and put them in the same order.

    Trajectory i of one set is then the partner of trajectory i of the other, as in ``transport_deviation``. Use it
    before comparing the maps of two models.

    Parameters
    ----------
    a, b : xarray.Dataset
        Two sets of trajectories, for example from two models.
    levels : list of pairs, optional
        The start levels to pair, in m or by label, as in ``[(1500, "850 hPa")]``. By default the levels are paired in
        order, from the ground up.

    Returns
    -------
    tuple of xarray.Dataset
        ``a`` and ``b``, with the same number of trajectories and the same ages.

    Examples
    --------
    >>> table = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=3).repeat(2), "age": [0, -1] * 3})
    >>> paths = tl.read_trajectories(table.assign(lon=[10, 9] * 3, lat=50, height=500))
    >>> a, b = tl.pair_trajectories(paths.isel(trajectory=[0, 1]), paths.isel(trajectory=[1, 2]))
    >>> a.start_time.dt.day.item(), b.start_time.dt.day.item()
    (2, 2)
    """
    notes = Notes()
    a, b = _paired(a, b, levels, notes)
    remarks = notes.publish()
    return a.assign_attrs(notes=remarks), b.assign_attrs(notes=remarks)


def _paired(a: xr.Dataset, b: xr.Dataset, levels: LevelPairs, notes: Notes) -> tuple[xr.Dataset, xr.Dataset]:
    a, b = as_trajectories(a), as_trajectories(b)
    _, in_a, in_b = np.intersect1d(*(np.round(p["age"].values * 3600) for p in (a, b)), return_indices=True)
    if in_a.size == 0 or (in_a.size == 1 and min(a.sizes["age"], b.sizes["age"]) > 1):
        raise InputError("The two sets share no age beyond their start. Does one run forward and the other backward?")
    site_a, site_b = _shared_receptors(a, b, notes)
    keys_a = _keys(a, site_a, None if levels is None else [pair[0] for pair in levels], "first")
    keys_b = _keys(b, site_b, None if levels is None else [pair[1] for pair in levels], "second")
    pairs = keys_a.merge(keys_b, on=["site", "time", "rank"], suffixes=("_a", "_b"))
    if pairs.empty:
        raise InputError(
            f"The two sets have no start in common. The first runs from {period(along_trajectory(a, 'start_time'))}, "
            f"the second from {period(along_trajectory(b, 'start_time'))}."
        )
    spare_a, spare_b = (
        count_of(weights_of(paths)[~np.isin(start_numbers(paths), pairs[start])])
        for paths, start in ((a, "start_a"), (b, "start_b"))
    )
    if spare_a or spare_b:
        notes.add(
            f"{len(pairs):,} pairs; {spare_a:,} trajectories of the first set and {spare_b:,} of the second have none"
        )
    order = np.argsort(in_a)
    a, b = a.isel(age=in_a[order]), b.isel(age=in_b[order])
    if has_weights(a) or has_weights(b):
        paired = _paired_branches(a, b, pairs)
    else:
        paired = a.isel(trajectory=pairs["row_a"].to_numpy()), b.isel(trajectory=pairs["row_b"].to_numpy())
    # A path can be in several pairs, and the marks of its selection must outlast that.
    return with_selection(paired[0], selection_of(a)), with_selection(paired[1], selection_of(b))


def _paired_branches(a: xr.Dataset, b: xr.Dataset, pairs: pd.DataFrame) -> tuple[xr.Dataset, xr.Dataset]:
    """Lay the weights of two starts' branches side by side, in their order, and cut both wherever either has an edge.

    Each branch keeps its weight in all, so the maps stay the same. A single path is paired with every branch.
    """
    sides = [(pd.Series(weights := weights_of(one)).groupby(start_numbers(one)).indices, weights) for one in (a, b)]
    pieces = []
    for starts in pairs[["start_a", "start_b"]].to_numpy():
        rows = [rows_of[start] for (rows_of, _), start in zip(sides, starts, strict=True)]
        ends = [np.cumsum(weights[own]) for (_, weights), own in zip(sides, rows, strict=True)]
        edges = np.unique(np.concatenate([[0], *(one / one[-1] for one in ends)]))
        middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        middles, widths = (one[widths > ROUNDING**2] for one in (middles, widths))
        picked = [own[np.searchsorted(one / one[-1], middles)] for own, one in zip(rows, ends, strict=True)]
        pieces.append([*picked, widths * min(one[-1] for one in ends), np.arange(len(widths), dtype=np.int32)])
    row_a, row_b, weight, branch = map(np.concatenate, zip(*pieces, strict=True))
    coords = {"weight": ("trajectory", weight, WEIGHT_ATTRS), "branch": ("trajectory", branch, BRANCH_ATTRS)}
    return a.isel(trajectory=row_a).assign_coords(coords), b.isel(trajectory=row_b).assign_coords(coords)


def _shared_receptors(a: xr.Dataset, b: xr.Dataset, notes: Notes) -> tuple[np.ndarray, np.ndarray]:
    """For the trajectories of both sets, the number of their receptor among those of ``a``; -1 for none."""
    from scipy.spatial import KDTree

    def in_space(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        return unit_vectors(np.nan_to_num(lon), np.nan_to_num(lat))

    lon, lat = receptor_positions(a)
    tree = KDTree(in_space(lon, lat))
    site_a, site_b = (tree.query(in_space(*start_positions(paths)))[1] for paths in (a, b))
    apart = distance(lon[site_b], lat[site_b], *start_positions(b))
    if len(lon) == len(receptor_positions(b)[0]) == 1:
        if apart[0] > SAME_RECEPTOR_KM:
            notes.add(f"The two receptors lie {apart[0]:,.0f} km apart, which is part of the deviation")
        return site_a, site_b
    if not (apart <= SAME_RECEPTOR_KM).any():
        raise InputError("The two sets have no receptor in common. Select one receptor in each.")
    # Where several of b's receptors are near one of a's, only the nearest is the same station.
    nearest = pd.Series(apart).groupby(site_b).transform("min").to_numpy()
    return site_a, np.where((apart <= SAME_RECEPTOR_KM) & (apart <= nearest + 1), site_b, -1)


def _keys(paths: xr.Dataset, site: np.ndarray, wanted: list[str | float] | None, which: str) -> pd.DataFrame:
    keys = pd.DataFrame({"site": site, "time": along_trajectory(paths, "start_time"), "level": level_labels(paths)})
    keys["time"] = keys["time"].astype("datetime64[ns]")
    keys["start"] = start_numbers(paths)
    keys = keys[(site >= 0) & has_position(paths).any(axis=1) & (weights_of(paths) > 0)].drop_duplicates("start")
    keys = keys.rename_axis("row").reset_index()
    if keys.duplicated(["site", "time", "level"]).any():
        raise InputError(f"The {which} set has several runs for one receptor, time and level. Select one model.")
    if wanted is not None:
        labels = [level if isinstance(level, str) else f"{level:.0f} m" for level in wanted]
        if unknown := set(labels) - set(keys["level"]):
            raise InputError(f"The {which} set has no level {listing(unknown)}. It has: {listing(keys['level'])}.")
        return keys.merge(pd.DataFrame({"level": labels, "rank": range(len(labels))}), on="level")
    upward = keys["level"].map({level: rank for rank, level in enumerate(levels_upward(keys["level"]))})
    # Ranks count over the whole record, so that a missing run does not shift the others; but start heights that
    # follow the mixing depth differ every day, and can only be ranked within the day.
    most_at_once = keys.groupby(["site", "time"]).size().max()
    varying = keys.groupby("site")["level"].nunique().max() > 2 * most_at_once + 1
    within = [keys["site"], keys["time"]] if varying else keys["site"]
    return keys.assign(rank=upward.groupby(within).rank(method="dense"))


def _length_so_far(lon: np.ndarray, lat: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Distance travelled from the receptor; a gap is bridged by the great circle across it."""
    order = np.argsort(np.abs(ages))
    x, y = (pd.DataFrame(values[:, order]).ffill(axis=1).to_numpy() for values in (lon, lat))
    length = np.zeros(lon.shape)
    length[:, order[1:]] = np.nancumsum(distance(x[:, :-1], y[:, :-1], x[:, 1:], y[:, 1:]), axis=1)
    return length


def _mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(weights * values, axis=0), (weights * np.isfinite(values)).sum(axis=0))
