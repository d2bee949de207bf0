"""Trajectories that count for less than one, as the branches of a start do.

The one rule: wherever a trajectory is counted, added up or averaged, it counts for its coordinate ``weight``. A name so
common could mean anything, so it weighs only beside a coordinate ``branch``; otherwise each trajectory counts for 1.
"""

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError

WEIGHT_ATTRS = {"long_name": "Share of the start's air", "units": "1"}
BRANCH_ATTRS = {"long_name": "Number of the branch", "units": "1"}
# Weights that were kept in single precision still add up to a whole number within this share of it.
ROUNDING = 1e-6
LAYER_EDGES = ("layer_bottom", "layer_top")
# What the branches of one start have in common.
START_KEYS = ("start_time", "start_lon", "start_lat", "start_height", "start_pressure", "model", "receptor")


def has_weights(paths: xr.Dataset | xr.DataArray) -> bool:
    known = (paths.coords if isinstance(paths, xr.DataArray) else paths).variables
    if "weight" not in known or "branch" not in known:
        return False
    return set(known["weight"].dims) <= {"trajectory"} and known["weight"].dtype.kind in "iuf"


def weights_of(paths: xr.Dataset | xr.DataArray) -> np.ndarray:
    """What each trajectory counts for. It is 1 where there is no branch, as in a set that was joined to branches."""
    count = paths.sizes.get("trajectory", 1)
    if not has_weights(paths):
        return np.ones(count)
    weights = np.where(pd.isna(paths["branch"].values), 1.0, np.broadcast_to(paths["weight"].values, count))
    if (weights < 0).any() or np.isinf(weights).any():
        raise InputError(
            f"A trajectory's weight must be finite and 0 or more; these run from {np.nanmin(weights):g} to "
            f'{np.nanmax(weights):g}. If it means something else, rename it: paths.rename(weight="label").'
        )
    return np.nan_to_num(weights, nan=1.0)


def whole(sums: np.ndarray) -> np.ndarray:
    """Sums of weights without their rounding error, which would decide whether they reach a limit such as 20."""
    nearest = np.rint(sums)
    return np.where(np.abs(sums - nearest) <= ROUNDING * nearest, nearest, sums)


def count_of(weights: np.ndarray) -> int | float:
    """How many trajectories these weights make, to be shown: a whole number unless some branches are left out."""
    total = float(whole(np.sum(weights)))
    return int(total) if total.is_integer() else round(total, 2) or total


def trajectory_count(paths: xr.Dataset) -> int | float:
    """The number of trajectories, in which a start's branches together are one."""
    return count_of(weights_of(paths))


def start_numbers(paths: xr.Dataset) -> np.ndarray:
    """Each trajectory's start, numbered in order of appearance. Only weighted trajectories share one."""
    count = paths.sizes["trajectory"]
    names = [name for name in START_KEYS if name in paths]
    if not has_weights(paths) or not names:
        return np.arange(count)
    keys = pd.DataFrame({name: np.broadcast_to(paths[name].values, count) for name in names})
    # A start that was given twice has each of its branches twice.
    alike = keys.assign(branch=np.broadcast_to(paths["branch"].values, count))
    keys["repeat"] = alike.groupby(list(alike), dropna=False, sort=False).cumcount()
    return keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()


def share_below(paths: xr.Dataset, level: np.ndarray | float, otherwise: np.ndarray) -> np.ndarray:
    """By endpoint: the part of a branch's layer that lies below a height. ``otherwise`` holds where it fills none."""
    if not all(name in paths for name in LAYER_EDGES):
        return otherwise
    bottom, top = (paths[name].values for name in LAYER_EDGES)
    share = ((level - bottom) / np.where(top > bottom, top - bottom, np.nan)).clip(0, 1)
    return np.where(np.isnan(share), otherwise, share)


def mean_by(group: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of the rows of each group, from 0 up, over the values that are known. NaN where none is."""
    from scipy.sparse import csr_array

    members = csr_array((weights, (group, np.arange(len(group)))))
    flat = values.reshape(len(values), -1)
    known = np.isfinite(flat)
    total = members @ known.astype(float)
    return (members @ np.where(known, flat, 0) / np.where(total > 0, total, np.nan)).reshape(-1, *values.shape[1:])


def quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    """With weights of 1 this is numpy's linear quantile: the mean over a window one trajectory wide."""
    known = np.isfinite(values) & (weights > 0)
    if not known.any():
        return np.nan
    order = np.argsort(values[known])
    edges = np.append(0, np.cumsum(weights[known][order]))
    width = min(1.0, edges[-1])
    first = share * (edges[-1] - width)
    return float(np.diff(edges.clip(first, first + width)) @ values[known][order] / width)


def by_start(values: xr.DataArray) -> xr.DataArray:
    """Values by trajectory, with each start's branches averaged into one."""
    if not has_weights(values) or "trajectory" not in values.dims:
        return values
    values = values.transpose("trajectory", ...)
    start = start_numbers(values.coords.to_dataset())
    first = values.isel(trajectory=np.unique(start, return_index=True)[1])
    means = mean_by(start, values.values.astype(float), weights_of(values))
    return first.copy(data=means).drop_vars(["weight", "branch"])
