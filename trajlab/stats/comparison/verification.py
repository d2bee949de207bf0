"""Modelled against measured."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes
from trajlab.core.branches import by_start
from trajlab.core.measuring.units import concentration_factor, concentration_key
from trajlab.core.samples import Samples, as_samples
from trajlab.core.trajectories import period
from trajlab.stats.series.averaging import middles

# A mean over less of its interval than this is remarked on.
COVERAGE = 0.75


def verify(modelled: xr.DataArray | pd.Series, measured: pd.Series) -> xr.Dataset:
    """Score modelled concentrations M against measured ones O (Freiwan 2005, 6.2).

    Whichever of the two is finer in time is averaged over the intervals of the other. ::

        bias = mean(M - O)
        nmb = 100 sum(M - O) / sum(O)
        rmse = sqrt(mean((M - O)²))
        fac2 = the share in % with M / O from 0.5 to 2

    Parameters
    ----------
    modelled : xarray.DataArray or pandas.Series
        ``so2`` or ``so4`` of :func:`sulphur_model`, a Series by time from :func:`read_model_output`; or one cell of
        :func:`disperse`, as in ``plume.so2.sel(lon=30.6, lat=36.9, method="nearest")``.
    measured : pandas.Series
        By time, in the same unit.

    Returns
    -------
    xarray.Dataset
        The ``modelled`` and ``measured`` pairs by ``time``; and ``pairs``, ``bias``, ``nmb``, ``rmse``, Pearson's ``r``
        and ``fac2``.

    Examples
    --------
    >>> days = pd.date_range("2021-01-01", periods=2)
    >>> scores = tl.verify(pd.Series([1.0, 3.0], days), pd.Series([2.0, 8.0], days))
    >>> [float(scores[name]) for name in ("bias", "nmb", "fac2")]
    [-3.0, -60.0, 50.0]
    """
    notes = Notes()
    observed, model = as_samples(measured), _as_samples(modelled)
    if observed.units and model.units and not _are_alike(observed.units, model.units):
        raise InputError(
            f"The model is in {model.units} and the measurements in {observed.units}. Convert one of them."
        )
    if not (observed.units and model.units):
        notes.add(f"The {'model' if observed.units else 'measured'} values state no units; both are taken to be alike")
    model_is_finer = np.median(model.end - model.start) <= np.median(observed.end - observed.start)
    fine, coarse = (model, observed) if model_is_finer else (observed, model)
    slot = coarse.holding(middles(fine))
    if (slot < 0).all():
        raise InputError(
            f"The model ({period([model.start.min(), model.end.max()])}) and the measurements "
            f"({period([observed.start.min(), observed.end.max()])}) have no time in common."
        )
    within = pd.DataFrame({"value": fine.value, "span": fine.end - fine.start})[slot >= 0].groupby(slot[slot >= 0])
    averaged = within["value"].mean()
    rows, span = averaged.index.to_numpy(), within["span"].sum().to_numpy()
    if thin := int(((span > np.timedelta64(0)) & (span < COVERAGE * (coarse.end - coarse.start)[rows])).sum()):
        notes.add(f"{thin:,} of the {len(rows):,} pairs average less than {100 * COVERAGE:g} % of their interval")
    m, o = (averaged.to_numpy(), coarse.value[rows])[:: 1 if model_is_finer else -1]

    units = observed.units or model.units or "1"
    scores = {
        "pairs": (len(o), "Pairs", "1"),
        "bias": (np.mean(m - o), "Bias", units),
        "nmb": (100 * np.sum(m - o) / (o.sum() or np.nan), "Normalised mean bias", "%"),
        "rmse": (np.sqrt(np.mean((m - o) ** 2)), "RMSE", units),
        "r": (np.corrcoef(m, o)[0, 1] if np.ptp(m) and np.ptp(o) else np.nan, "Correlation", "1"),
        "fac2": (100 * np.mean((m >= o / 2) & (m <= 2 * o)), "Within a factor of two", "%"),
    }
    data = {
        "modelled": ("time", m, {"long_name": "Modelled", "units": units}),
        "measured": ("time", o, {"long_name": "Measured", "units": units}),
    }
    attrs = {"method": "verify", "species": observed.species, "notes": notes.publish()}
    attrs |= {"synthetic": label} if (label := observed.synthetic or model.synthetic) else {}
    scalars = {name: ((), value, {"long_name": title, "units": own}) for name, (value, title, own) in scores.items()}
    return xr.Dataset({**data, **scalars}, {"time": coarse.start[rows]}, attrs)


def _as_samples(modelled: xr.DataArray | pd.Series) -> Samples:
    if isinstance(modelled, xr.Dataset):
        raise InputError("Choose the modelled species, as in result.so4.")
    if not isinstance(modelled, xr.DataArray):
        return as_samples(modelled)
    if {"lon", "lat"} <= set(modelled.dims):
        raise InputError("Choose the station's cell, as in .sel(lon=30.6, lat=36.9, method='nearest').")
    if modelled.ndim != 1 or not (clock := [name for name in ("start_time", "time") if name in modelled.coords]):
        raise InputError("Expected one modelled value for each trajectory or time, such as result.so4.")
    if (
        "start_lon" in modelled.coords
        and np.ptp(modelled["start_lon"].values) + np.ptp(modelled["start_lat"].values) > 0.5
    ):
        raise InputError("These trajectories arrive at several receptors. Select the one that was measured.")
    modelled = by_start(modelled)
    order = np.argsort(modelled[clock[0]].values)
    order = order[np.isfinite(modelled.values[order])]
    if order.size == 0:
        raise InputError("The model has no valid value.")
    times, attrs = modelled[clock[0]].values[order].astype("datetime64[ns]"), modelled.attrs
    ends = modelled["end"].values[order].astype("datetime64[ns]") if "end" in modelled.coords else times
    return Samples(
        times, ends, modelled.values[order], str(modelled.name), attrs.get("units", ""), attrs.get("synthetic", "")
    )


def _are_alike(first: str, second: str) -> bool:
    """Tell whether two spellings mean one unit, whatever remarks they have in brackets."""
    first, second = (re.sub(r"\(.*\)", "", units).strip() for units in (first, second))
    return concentration_key(first) == concentration_key(second) or concentration_factor(first, second) == 1
