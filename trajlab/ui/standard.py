"""The controls and steps that the dashboards share. A control's name is that of its setting in a study file."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets
import pandas as pd
import xarray as xr

from trajlab.study import Study
from trajlab.trajectories import SEASONS, has_variable, level_labels, levels_upward, select
from trajlab.ui.controls import Spec, checkbox, dropdown, slider
from trajlab.weights import HEIGHT_SCHEMES, RAIN_THRESHOLDS
from trajlab.zones import Grid

FILTER_CONTROLS = ("receptor", "model", "levels", "start", "end", "season")
# A name for several controls at once.
BUNDLES = {
    "threshold": ("species", "threshold_from", "percentile", "concentration"),
    "compare": ("compare", "first", "second"),
}
COUNT_WEIGHT_CHOICES = {
    "Yıkmaz": "yikmaz",
    "Yıkmaz, all cells": "yikmaz_all_cells",
    "TrajStat": "trajstat",
    "Logarithmic": "log",
    "Günaydın, 20 days": "gunaydin",
    "None": "none",
}
COMPARISONS = {"model": "Two models", "levels": "Two start heights", "season": "Two seasons"}


def _named(names: Any) -> dict[str, Any]:
    return {str(name): name for name in names}


def _times(study: Study) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(study.paths["start_time"].values)


def _starts(study: Study, receptor: str, model: str | None = None) -> xr.Dataset:
    """The start coordinates alone, which are cheap to select."""
    return select(study.paths.drop_dims("age"), receptor=receptor, model=None if model == "all" else model)


def _levels(study: Study, receptor: str, model: str | None) -> list[str]:
    return levels_upward(level_labels(_starts(study, receptor, model)))


def _seasons(study: Study) -> list[str]:
    months = set(_times(study).month)
    return [name for name, own in SEASONS.items() if months & set(own)]


def _height_choices(study: Study) -> dict[str, Any]:
    schemes = {
        f"{number}: {' / '.join(f'{w:g}' for w in weights)}": number for number, weights in HEIGHT_SCHEMES.items()
    }
    layer = {"Within mixing layer": "mixing_layer"} if has_variable(study.paths, "mixing_depth") else {}
    return {"No weights": None, **schemes, **layer} if has_variable(study.paths, "height") else {"No weights": None}


def _compared(varied: str, otherwise: Callable[..., Any]) -> Callable[..., Any]:
    def why_not(compare: str | None, study: Study) -> Any:
        return "Set by the comparison." if compare == varied else otherwise(study)

    return why_not


def _comparable(study: Study, receptor: str) -> dict[str, list[str]]:
    """For each kind of comparison that the data allow, what there is to choose from, the best pair first."""
    months = set(_times(study).month)
    seasons = sorted(_seasons(study), key=lambda name: len(SEASONS[name]) != 6 or months <= set(SEASONS[name]))
    levels = _levels(study, receptor, study.default_model)
    found = {"model": list(pd.unique(_starts(study, receptor)["model"].values)), "levels": levels, "season": seasons}
    enough = {"model": len(found["model"]) > 1, "levels": len(levels) > 1, "season": len(_seasons(study)) > 2}
    return {kind: names for kind, names in found.items() if enough[kind]}


def _sides(study: Study, receptor: str, model: str | None, compare: str | None) -> list[str]:
    return (
        _levels(study, receptor, model) if compare == "levels" else _comparable(study, receptor).get(compare or "", [])
    )


def _needs_samples(study: Study, receptor: str) -> str | None:
    return None if study.species(receptor) else "This study has no measurements here."


def _inventories(study: Study) -> dict[str, str]:
    own = {} if study.emissions is None else {f"Study's {study.emissions.attrs.get('pollutant', '')}".strip(): "study"}
    return {**own, "National SO2, 1990s": "national_so2"}


CONTROLS = {
    "receptor": Spec("Trajectories", dropdown("Receptor"), lambda study: _named(study.receptors)),
    "compare": Spec(
        "Trajectories",
        dropdown("Compare"),
        lambda study, receptor: {COMPARISONS[kind]: kind for kind in _comparable(study, receptor)},
        why_not=lambda study, receptor: None if _comparable(study, receptor) else "One model, height and season only.",
    ),
    "model": Spec(
        "Trajectories",
        dropdown("Model"),
        lambda study: {**_named(study.models), **({"All, pooled": "all"} if len(study.models) > 1 else {})},
        default=lambda study: study.default_model or "all",
        visible=lambda study, compare: len(study.models) > 1 and compare != "model",
    ),
    "first": Spec(
        "Trajectories", dropdown("First"), lambda sides: _named(sides), default=lambda sides: sides and sides[0]
    ),
    "second": Spec(
        "Trajectories",
        dropdown("Second"),
        lambda sides: _named(sides),
        default=lambda sides, compare: sides and sides[-1 if compare == "levels" else 1],
    ),
    "levels": Spec(
        "Trajectories",
        dropdown("Start height"),
        lambda start_levels: {
            start_levels[0] if len(start_levels) == 1 else "All, pooled": None,
            **{level: [level] for level in start_levels if len(start_levels) > 1},
        },
        why_not=lambda compare, start_levels: (
            "Set by the comparison."
            if compare == "levels"
            else "Only one in this study."
            if len(start_levels) == 1
            else None
        ),
    ),
    "start": Spec(
        "Trajectories",
        partial(ipywidgets.DatePicker, description="From"),
        default=lambda study: _times(study).min().date(),
    ),
    "end": Spec(
        "Trajectories",
        partial(ipywidgets.DatePicker, description="To"),
        default=lambda study: _times(study).max().date(),
    ),
    "season": Spec(
        "Trajectories",
        dropdown("Season"),
        lambda study: {"All year": None, **_named(_seasons(study))},
        why_not=_compared(
            "season", lambda study: None if len(_seasons(study)) > 2 else "The study lies in one season."
        ),
    ),
    "species": Spec(
        "Pollution",
        dropdown("Species"),
        lambda study, receptor: _named(study.species(receptor)),
        why_not=_needs_samples,
    ),
    "threshold_from": Spec(
        "Pollution",
        dropdown("Threshold", {"A percentile": "percentile", "A concentration": "concentration", "The mean": "mean"}),
        visible=lambda species: species is not None,
    ),
    "percentile": Spec(
        "Pollution",
        slider("Percentile", 60, 0, 100),
        visible=lambda threshold_from, species: species is not None and threshold_from == "percentile",
    ),
    "concentration": Spec(
        "Pollution",
        partial(ipywidgets.FloatText, description="At least"),
        default=lambda values: float(f"{values.quantile(0.6):.2g}"),
        visible=lambda threshold_from: threshold_from == "concentration",
    ),
    "inventory": Spec(
        "Pollution", dropdown("Emissions"), _inventories, default=lambda study: next(iter(_inventories(study).values()))
    ),
    "count_weights": Spec("Weights", dropdown("Counts", COUNT_WEIGHT_CHOICES)),
    "rain_threshold": Spec(
        "Weights",
        dropdown("Rain cut", {"None": None, **{f"{rate:g} mm/h": rate for rate in RAIN_THRESHOLDS}}),
        why_not=lambda study: None if has_variable(study.paths, "rain") else "These trajectories carry no rain.",
    ),
    "height_weights": Spec(
        "Weights",
        dropdown("Height"),
        _height_choices,
        default=lambda study: None,
        why_not=lambda study: None if has_variable(study.paths, "height") else "These trajectories carry no height.",
    ),
    "lifetime": Spec(
        "Weights", dropdown("Lifetime", {"No decay": None, **{f"{hours} h": hours for hours in (12, 24, 48, 96)}})
    ),
    "step": Spec("Map", dropdown("Cell size", {f"{size:g}°": size for size in (0.25, 0.5, 1, 2, 2.5, 5)}, 1)),
    "land_only": Spec("Map", checkbox("Land cells only")),
    "true_sources": Spec(
        "Map",
        checkbox("Show the true sources"),
        why_not=lambda study: "Known only in the teaching study." if study.true_sources is None else None,
        off=False,
    ),
}


def selection(
    study: Study, receptor: str, model: str, levels: Any, start: Any, end: Any, season: str | None
) -> Callable[..., xr.Dataset]:
    """``select`` with the page's filters filled in; keywords override them."""
    filters = {"receptor": receptor, "model": None if model == "all" else model, "levels": levels, "season": season}
    return partial(select, study.paths, start=start, end=end, **filters)


def _threshold(threshold_from: str, concentration: float) -> float | str | None:
    return {"percentile": None, "concentration": concentration, "mean": "mean"}[threshold_from]


def _grid(study: Study, step: float) -> Grid:
    return study.grid(step)


def _start_levels(study: Study, receptor: str, model: str | None, compare: str | None) -> list[str]:
    if compare != "model":
        return _levels(study, receptor, model)
    # Two models may name their levels differently; only those that they share can be picked.
    each = [_levels(study, receptor, one) for one in pd.unique(_starts(study, receptor)["model"].values)]
    return [level for level in each[0] if all(level in levels for levels in each)]


STEPS: dict[str, Callable[..., Any]] = {
    "select": selection,
    "paths": lambda select: select(),
    "start_levels": _start_levels,
    "sides": _sides,
    "values": lambda study, species, receptor: study.samples(species, receptor),
    "threshold": _threshold,
    "polluted": lambda percentile, threshold: {"percentile": percentile, "threshold": threshold},
    "grid": _grid,
    "emissions": lambda study, inventory: study.inventory(inventory),
    "sources": lambda study, true_sources: study.true_sources if true_sources else None,
}


def presets(study: Study) -> dict[str, Any]:
    """A study's settings as the values of controls."""
    values = {**study.settings, **({"step": study.zones["step"]} if "step" in study.zones else {})}
    if (threshold := values.pop("threshold", None)) is not None:
        values |= (
            {"threshold_from": "mean"}
            if threshold == "mean"
            else {"threshold_from": "concentration", "concentration": threshold}
        )
    return values
