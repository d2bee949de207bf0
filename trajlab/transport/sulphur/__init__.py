"""SO2 and sulphate at the receptor, from an emission inventory and a box of air that follows each trajectory."""

from collections import Counter
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes
from trajlab.core.footprints import Footprint, locate, stacked, sum_by_zone
from trajlab.core.trajectories import by_part, rain_caution
from trajlab.core.weights import Weighting
from trajlab.core.zones import Zones
from trajlab.stats.series.matching import ratio
from trajlab.stats.source_maps.residence import require_footprint
from trajlab.transport.sulphur import box
from trajlab.transport.sulphur.fluxes import Scale, fluxes_for

if TYPE_CHECKING:
    from scipy.sparse import csr_array

UNITS = "µg/m³"


def sulphur_model(
    fp: Footprint,
    emissions: Any,
    *,
    scale: Scale = None,
    year: int | None = None,
    lifetime: float | None = None,
    **parameters: float,
) -> xr.Dataset:
    """Model the SO2 and sulphate that each trajectory brings to the receptor, and say where they came from.

    A box as deep as the mixing layer, h, starts clean and gains from a surface flux E while the trajectory is within
    that layer. Its SO2 turns to sulphate at the rate k, and both deposit dry and wet. With p the primary share::

        d SO2 / dt = (1 - p) E / h - (k + velocity / h + washout rain + other_loss) SO2
        d SO4 / dt = 96/64 (p E / h + k SO2) - (velocity / h + washout rain) SO4

    With 100 µg/m²/h under a layer of 1000 m and no loss, 48 h bring 4.8 µg/m³. The model is linear, so each zone's
    and country's part is exact, and so is any scenario made from them.

    Parameters
    ----------
    fp : Footprint
        Of back trajectories, with no rain screening, height weights or lifetime: the model has its own losses.
    emissions : pandas.DataFrame or xarray.DataArray
        As for ``regions_of_influence``, in t/yr of SO2.
    scale : float or dict, optional
        A factor for all emissions, or ``{country: factor}``.
    year : int, optional
        The inventory's year, as for ``regions_of_influence``.
    lifetime : float, optional
        In hours, for a single species with that loss and no other. It comes back as ``so2``, and ``share`` is its own.
    **parameters : float
        ``conversion`` (1 % an hour), ``primary_sulphate`` (2.5 %), ``so2_deposition`` and ``so4_deposition`` (0.5 and
        0.1 cm/s), ``so2_washout`` and ``so4_washout`` (0.3 and 1 for each mm), ``other_loss`` (0 % of the SO2 an hour),
        ``mixing_depth`` (1000 m, where the trajectories have none) and ``min_mixing_depth`` (150 m).

    Returns
    -------
    xarray.Dataset
        By trajectory, ``so2`` and ``so4`` (µg/m³), which ``so2_by_country`` and ``so4_by_country`` split. By zone,
        ``share`` (%) and ``contribution`` (µg/m³) to the mean sulphate, and ``so2_share`` and ``so2_contribution``.
        By country, ``country_share``.

    Examples
    --------
    A source of 876 t/yr gives 100 kg in the hour that a box of 1° by 1° by 1000 m spends over it:

    >>> table = pd.DataFrame({"date": "2020-01-01", "hour.inc": [0, -1, -2], "lon": [2.5, 1.5, 0.5], "lat": 0.5})
    >>> fp = tl.footprint(tl.read_trajectories(table.assign(height=100)), tl.Grid(0, 3, 0, 1))
    >>> stack = tl.read_emissions(pd.DataFrame({"lon": [1.5], "lat": [0.5], "SO2 (t/yr)": [876.0]}))
    >>> tl.sulphur_model(fp, stack, lifetime=1e6).so2.values.round(3)
    array([0.008])
    """
    require_footprint(fp, backward_for="The sulphur model")
    chosen, notes = box.Parameters.of(lifetime, parameters), Notes()
    fluxes = fluxes_for(fp, emissions, year, scale, notes)
    parts = by_part(
        partial(_responses, zones=fp.zones, weighting=fp.weighting, parameters=chosen), box.outward(fp.paths)
    )
    _note_assumptions(fp, sum((part[2] for part in parts), Counter[str]()), fluxes.emission, notes)
    pollutant = fluxes.settings.get("pollutant", "")
    if lifetime is None and box.is_other_pollutant(pollutant):
        notes.add(f"The inventory is of {pollutant}, but is taken as SO2. For another species, give its lifetime")

    hours = fp.hours.sum(axis=0)
    shown = (hours > 0) & np.isfinite(fluxes.emission)
    by_zone, by_country = {}, {}
    for number, species in enumerate(("so2", "so4")):
        response = stacked([part[number] for part in parts])
        total, by_country[species] = np.zeros(fp.zones.size), np.zeros((len(fp.present), len(fluxes.countries)))
        for own_year, flux in fluxes.by_year.items():
            rows = fluxes.year_of == own_year
            by_country[species][rows] = (response[rows] @ flux).toarray()
            total += ((fp.weights * rows) @ response) * flux.sum(axis=1)
        by_country[species][~fp.present] = np.nan
        by_zone[species] = np.where(shown, total / fp.count, np.nan)

    main, label = ("so4", "sulphate") if chosen.conversion or chosen.primary_sulphate else ("so2", pollutant or "SO2")
    variables = {}
    for prefix, species, name in (("", main, label), ("so2_", "so2", "SO2")):
        share = 100 * ratio(by_zone[species], np.nansum(by_zone[species]))
        variables[f"{prefix}share"] = (share, f"Share of the {name}", "%")
        variables[f"{prefix}contribution"] = (by_zone[species], f"Contribution to the {name}", UNITS)
    variables["emission"] = (fluxes.emission, "Emission", "t/yr")
    variables["hours"] = (np.where(hours > 0, hours, np.nan), "Time in zone", "h")
    variables["crossings"] = (np.where(fp.crossings > 0, fp.crossings, np.nan), "Trajectories", "1")
    settings = {**chosen.settings(), "species_lifetime": lifetime or "none", **fluxes.settings}
    result = fp.result(variables, notes, method="sulphur_model", **settings)
    synthetic = {"synthetic": result.attrs["synthetic"]} if "synthetic" in result.attrs else {}
    for species, name in (("so2", "SO2"), ("so4", "Sulphate")):
        result[species] = (
            "trajectory",
            by_country[species].sum(axis=1),
            {"long_name": name, "units": UNITS, **synthetic},
        )
        attrs = {"long_name": f"{name} by country", "units": UNITS}
        result[f"{species}_by_country"] = (("trajectory", "country"), by_country[species], attrs)
    totals = np.nansum(fp.weights[:, None] * by_country[main], axis=0)
    result["country_share"] = (
        "country",
        100 * ratio(totals, totals.sum()),
        {"long_name": f"Share of the {label}", "units": "%"},
    )
    along = {name: one.variable for name, one in fp.paths.coords.items() if one.dims == ("trajectory",)}
    return result.assign_coords(along | {"country": np.array(fluxes.countries, dtype=object)})


def _responses(
    paths: xr.Dataset, zones: Zones, weighting: Weighting, parameters: box.Parameters
) -> "tuple[csr_array, csr_array, Counter[str]]":
    rates, zone = box.rates_along(paths, weighting, parameters), locate(paths, zones)
    so2, so4 = (sum_by_zone(zone, one, zones.size) for one in box.sensitivities(rates, parameters))
    return so2, so4, rates.remarks


def _note_assumptions(fp: Footprint, remarks: Counter[str], emission: np.ndarray, notes: Notes) -> None:
    for remark, count in remarks.items():
        notes.add(f"{count:,} endpoints {remark}")
    hours = fp.hours.sum(axis=0)
    outside = fp.settings["hours_outside_zones_percent"]
    blind = outside + (100 - outside) * hours[np.isnan(emission)].sum() / max(hours.sum(), 1e-300)
    if blind > 0.05:
        remark = f"{blind:.3g} % of the time is spent outside the zones or the inventory, where nothing is emitted"
        notes.add(remark, quiet=blind < 1)
    if caution := rain_caution(fp.paths):
        notes.add(caution)
    if fp.weighting != Weighting():
        notes.add("The footprint's rain screening, height weights or lifetime add to the model's own losses")


def sulphur_budget(
    fp: Footprint,
    emissions: Any,
    trajectory: int,
    *,
    scale: Scale = None,
    year: int | None = None,
    lifetime: float | None = None,
    **parameters: float,
) -> pd.DataFrame:
    """Follow the sulphur along one trajectory: ``emitted`` = ``so2`` + ``so4`` + ``dry`` + ``wet`` + ``other``.

    Parameters
    ----------
    fp, emissions
        As for ``sulphur_model``.
    trajectory : int
        A position in ``fp.paths``.
    scale, year, lifetime, **parameters
        As for ``sulphur_model``.

    Returns
    -------
    pandas.DataFrame
        Those six columns, in µg of sulphur for each m³ of the box, by age and summed from the far end. Multiply
        ``so2`` by 2 and ``so4`` by 3 for the species' own masses.

    Examples
    --------
    >>> table = pd.DataFrame({"date": "2020-01-01", "hour.inc": [0, -1, -2], "lon": [2.5, 1.5, 0.5], "lat": 0.5})
    >>> fp = tl.footprint(tl.read_trajectories(table.assign(height=100)), tl.Grid(0, 3, 0, 1))
    >>> stack = tl.read_emissions(pd.DataFrame({"lon": [1.5], "lat": [0.5], "SO2 (t/yr)": [876.0]}))
    >>> tl.sulphur_budget(fp, stack, 0).emitted.round(3).tolist()
    [0.0, 0.004, 0.004]
    """
    require_footprint(fp, backward_for="The sulphur model")
    if not isinstance(trajectory, int | np.integer) or not 0 <= trajectory < len(fp.present):
        raise InputError(f"trajectory must be a position from 0 to {len(fp.present) - 1:,}, not {trajectory!r}.")
    chosen = box.Parameters.of(lifetime, parameters)
    fluxes = fluxes_for(fp, emissions, year, scale, Notes())
    path = box.outward(fp.paths.isel(trajectory=[trajectory])).compute()
    flux = np.append(fluxes.by_year[fluxes.year_of[trajectory]].sum(axis=1), 0)[locate(path, fp.zones)[0]]
    states = box.budget(box.rates_along(path, fp.weighting, chosen), flux, chosen) / 2
    table = pd.DataFrame(
        states, pd.Index(path["age"].values, name="age"), ["so2", "so4", "emitted", "dry", "wet", "other"]
    )
    table.attrs = {"method": "sulphur_budget", "units": "µg S/m³"}
    return table[np.isfinite(path["lon"].values[0])].iloc[::-1]
