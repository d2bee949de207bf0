"""The steps that the controls' rules need, and that a page of a user's own may name."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError
from trajlab.core.selecting.selection import select
from trajlab.core.trajectories import SEASONS
from trajlab.core.zones import Grid, Zones
from trajlab.stats.flow.clustering import cluster
from trajlab.stats.series import cycles
from trajlab.study.analyses.common import arrival_times, start_levels, starts_at
from trajlab.study.data.endpoints import step_for
from trajlab.study.settings.table import ZONE_SETTINGS
from trajlab.study.study import GRID_EDGES, Study

VERTICALS = ["kinematic", "branching", "layer_mean", "isobaric", "isentropic"]


def times_of_any_data(study: Study) -> pd.DatetimeIndex:
    """List the arrivals and the starts of the samples, for a page that can do without trajectories."""
    starts = [pd.IntervalIndex(measured.table.index).left for measured in study.measurements]
    return pd.DatetimeIndex(np.concatenate([arrival_times(study), *starts]))


def seasons_in(times: pd.DatetimeIndex) -> list[str]:
    months = set(times.month)
    return [name for name, own in SEASONS.items() if months & set(own)]


def comparable(study: Study, receptor: str) -> dict[str, list[str]]:
    """For each kind of comparison that the data allow, what there is to choose from, the best pair first."""
    times = arrival_times(study)
    months = set(times.month)
    seasons = sorted(seasons_in(times), key=lambda name: len(SEASONS[name]) != 6 or months <= set(SEASONS[name]))
    levels = start_levels(study, receptor, study.default_model)
    found = {"model": list(pd.unique(starts_at(study, receptor)["model"].values)), "levels": levels, "season": seasons}
    enough = {"model": len(found["model"]) > 1, "levels": len(levels) > 1, "season": len(seasons) > 2}
    found["vertical"], enough["vertical"] = VERTICALS, bool(study.weather)
    return {kind: names for kind, names in found.items() if enough[kind]}


def _sides(study: Study, receptor: str, model: str | None, compare: str | None) -> list[str]:
    if compare == "levels":
        return start_levels(study, receptor, model)
    return comparable(study, receptor).get(compare or "", [])


def _start_levels(study: Study, receptor: str, model: str | None, compare: str | None) -> list[str]:
    if compare != "model":
        return start_levels(study, receptor, model)
    # Two models may name their levels differently; only those that they share can be picked.
    each = [start_levels(study, receptor, one) for one in pd.unique(starts_at(study, receptor)["model"].values)]
    return [level for level in each[0] if all(level in levels for levels in each)]


def _filters(
    receptor: str, model: str, levels: Any, start: Any, end: Any, season: str | None, finer: float | None
) -> dict[str, Any]:
    chosen = {"receptor": receptor, "model": None if model == "all" else model, "levels": levels, "season": season}
    return {**chosen, "start": start, "end": end, **({"step": finer} if finer else {})}


def _clustering(
    study: Study, filters: dict[str, Any], clusters: int | str | None, cluster_method: str
) -> xr.Dataset | None:
    if clusters is None:
        return None
    return cluster(
        select(study.paths, **filters), clusters if isinstance(clusters, int) else None, method=cluster_method or "ward"
    )


def _select(
    study: Study, filters: dict[str, Any], clustering: xr.Dataset | None, cluster: int | None, arrivals: int | None
) -> Callable[..., Any]:
    """``select`` with the page's filters filled in. Keywords override them, within the cluster if one is kept.

    It takes every kind of comparison as a keyword, so ``vertical`` computes the selected starts anew.
    """
    paths = study.paths
    if cluster is not None:
        paths = select(select(paths, **filters), clusters=clustering, cluster=cluster)

    def selected(*, vertical: str | None = None, **keywords: Any) -> Any:
        kept = select(paths, **filters | keywords)
        return kept if vertical is None else study.recomputed(kept, vertical, arrivals)

    return selected


def _values(study: Study, species: str | None, receptor: str, adjust: bool, covariates: list[str] | None) -> pd.Series:
    """The page's species, with its cycles removed if that is asked for."""
    if not study.measurements:
        raise InputError(f"{study.name} has no measurements. Add some under Your data. Residence time needs none.")
    values = study.samples(species, receptor)
    if not adjust:
        return values
    return cycles.adjust(values, covariates=study.covariates(covariates, receptor) if covariates else None)


def _threshold(threshold_from: str, concentration: float) -> float | str | None:
    if threshold_from == "percentile":
        return None
    return concentration if threshold_from == "concentration" else threshold_from


def own_edge(study: Study, name: str) -> float:
    """An edge of the study's grid. One that runs across 180° and on past Greenwich ends at 14, not at 374."""
    edge: float = getattr(study.grid(), name)
    return edge - 360 if edge > 360 and edge - study.grid().west < 360 else edge


def _grid(study: Study, step: float, west: float | None, east: float, south: float, north: float) -> Grid:
    """Edges that nobody has moved stay on multiples of the cell size."""
    edges = west, east, south, north
    if west is None or edges == tuple(own_edge(study, name) for name in GRID_EDGES):
        return study.grid(step)
    for name, edge in zip(GRID_EDGES, edges, strict=True):
        ZONE_SETTINGS[name].checked(edge)
    if west == east or south >= north:
        raise InputError("The grid's edges enclose nothing. North must lie above South, and East differ from West.")
    return study.grid(step, (west, east, south, north))


def _zones(study: Study, zone_settings: dict[str, Any], grid: Grid, receptor: str) -> Zones:
    return study.zones_of({**zone_settings, **{name: getattr(grid, name) for name in (*GRID_EDGES, "step")}}, receptor)


def _rates(
    species_lifetime: float | None,
    conversion: float | None,
    primary_sulphate: float | None,
    so2_deposition: float | None,
    so4_deposition: float | None,
    so2_washout: float | None,
    so4_washout: float | None,
    mixing_depth: float | None,
) -> dict[str, float]:
    """The keywords of ``sulphur_model``."""
    given = {name: value for name, value in locals().items() if value is not None}
    return {name.removeprefix("species_"): value for name, value in given.items()}


STEPS: dict[str, Callable[..., Any]] = {
    "finer": lambda study, receptor, endpoint_step: step_for(study, receptor, endpoint_step),
    "study_times": arrival_times,
    "filters": _filters,
    "clustering": _clustering,
    "select": _select,
    "paths": lambda select: select(),
    "start_levels": _start_levels,
    "sides": _sides,
    "covariates": lambda study: study.settings.get("covariates"),  # unless the page has a control for them
    "values": _values,
    "threshold": _threshold,
    "polluted": lambda percentile, threshold: {"percentile": percentile, "threshold": threshold},
    "grid": _grid,
    "zones": _zones,
    "emissions": lambda study, inventory: study.inventory(inventory),
    "rates": _rates,
    "sources": lambda study, true_sources: study.true_sources if true_sources else None,
}
