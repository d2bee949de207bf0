"""The controls that the dashboards share: one for each setting of a study file, with the rules that it follows."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets
import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError
from trajlab.core.selecting.grouping import months_of
from trajlab.core.sphere import bearing
from trajlab.core.trajectories import has_variable
from trajlab.core.zones.sectors import COMPASS
from trajlab.plot.projections import projection_for
from trajlab.study.analyses.common import measuring
from trajlab.study.data import endpoints
from trajlab.study.data.lists import with_first_of_lists
from trajlab.study.recomputing import vertical_name
from trajlab.study.settings.record import NUMBER, Setting
from trajlab.study.settings.table import SETTINGS, SULPHUR_RATES, ZONE_SETTINGS
from trajlab.study.study import GRID_EDGES, Study
from trajlab.ui.controls import Spec, choice, slider, spec_of
from trajlab.ui.controls.composed import as_controls
from trajlab.ui.controls.steps import comparable, own_edge, seasons_in

FILTER_CONTROLS = ("receptor", "model", "levels", "start", "end", "season")
# A name for several controls at once.
BUNDLES = {
    "threshold": ("species", "threshold_from", "percentile", "concentration"),
    "compare": ("compare", "first", "second", "arrivals"),
    "clusters": ("clusters", "cluster_method", "cluster"),
    "weights": ("rain_threshold", "height_weights", "lifetime"),
    "zones": ("zone_settings", "step"),
    "sulphur": ("species_lifetime", *SULPHUR_RATES),
}
THRESHOLDS = {
    "A percentile": "percentile",
    "Percentile by month": "monthly",
    "A concentration": "concentration",
    "The mean": "mean",
}
COLOUR_MAPS = {
    "Each map's own": None,
    "Viridis": "viridis_r",
    "Magma": "magma_r",
    "Yellow to red": "YlOrRd",
    "Blues": "Blues",
    "Greys": "Greys",
}


def _standard(name: str, widget: Callable[[], Any] | None = None, /, **rules: Any) -> Spec:
    return spec_of(SETTINGS[name], widget, **rules)


def _own(group: str, spec: Spec) -> Spec:
    return replace(spec, group=group)


def _named(names: Any) -> dict[str, Any]:
    return {str(name): name for name in names}


def _height_choices(study: Study) -> dict[str, Any]:
    lacking = () if has_variable(study.paths, "mixing_depth") else ("mixing_layer",)
    choices = {label: one for label, one in SETTINGS["height_weights"].choices.items() if one not in lacking}
    return choices if has_variable(study.paths, "height") else {"No weights": None}


def _bands_only(name: str) -> Callable[[Any], None]:
    """Beside its choices, a setting of weights takes only a table of bands."""

    def check(value: Any) -> None:
        if not isinstance(value, dict):
            known = ", ".join(str(one) for one in SETTINGS[name].choices.values() if one is not None)
            raise InputError(f"{name} cannot be {value!r} here. It takes {known}, where the data allow.")

    return check


def _comparisons(study: Study, receptor: str) -> dict[str, str]:
    return {label: kind for label, kind in SETTINGS["compare"].choices.items() if kind in comparable(study, receptor)}


def _side_choices(sides: list[str], compare: str | None) -> dict[str, str]:
    return {vertical_name(one): one for one in sides} if compare == "vertical" else _named(sides)


def _level_choices(start_levels: list[str]) -> dict[str, Any]:
    if len(start_levels) == 1:
        return {start_levels[0]: None}
    return {"All, pooled": None, **{level: [level] for level in start_levels}}


def _why_no_levels(compare: str | None, start_levels: list[str]) -> str | None:
    if compare == "levels":
        return "Set by the comparison."
    return "Only one in this study." if len(start_levels) == 1 else None


def _why_no_season(compare: str | None, study_times: pd.DatetimeIndex) -> str | None:
    if compare == "season":
        return "Set by the comparison."
    return None if len(seasons_in(study_times)) > 2 else "The study lies in one season."


def _endpoint_choices(study: Study, receptor: str) -> dict[str, Any]:
    """The automatic choice says what it does."""
    step = endpoints.step_for(study, receptor, "auto")
    automatic = f"Auto: {endpoints.in_words(step) if step else 'as given'}"
    return {automatic if one == "auto" else label: one for label, one in SETTINGS["endpoint_step"].choices.items()}


def _check_endpoint_step(value: Any) -> None:
    if isinstance(value, str):
        raise InputError(f"endpoint_step must be auto, none or a number of hours, not {value!r}.")


def _inventories(study: Study) -> dict[str, str]:
    own = {} if study.emissions is None else {f"Study's {study.emissions.attrs.get('pollutant', '')}".strip(): "study"}
    return own | {label: one for label, one in SETTINGS["inventory"].choices.items() if one != "study"}


def _cluster_choices(clustering: xr.Dataset | None) -> dict[str, int | None]:
    choices: dict[str, int | None] = {"All": None}
    if clustering is not None:
        lon, lat = clustering["lon"].values, clustering["lat"].values
        near = int(np.abs(clustering["age"].values).argmin())
        middle = lon.shape[1] // 2
        points = np.round(bearing(lon[:, near], lat[:, near], lon[:, middle], lat[:, middle]) / 45).astype(int) % 8
        for number, (share, point) in enumerate(zip(clustering["share"].values, points, strict=True), 1):
            choices[f"{number}: {COMPASS[2 * point]}, {share:.0f} %"] = number
    return choices


def _zone_choices(study: Study) -> dict[str, dict[str, Any]]:
    choices: dict[str, dict[str, Any]] = {
        "Grid": {"kind": "grid"},
        "Growing cells": {"kind": "growing"},
        "8 sectors": {"kind": "sectors", "count": 8},
        "16 sectors": {"kind": "sectors", "count": 16},
        "8 sectors in rings": {"kind": "sectors", "count": 8, "rings": [500, 1000]},
    }
    choices |= {
        label: {"kind": kind}
        for label, kind in ZONE_SETTINGS["kind"].choices.items()
        if kind not in ("grid", "growing", "sectors") and (kind != "regions" or study.regions)
    }
    return choices if study.zones.get("kind", "grid") == "grid" else {"As in the study file": study.zones, **choices}


def _check_zones(zones: dict[str, Any]) -> None:
    for name, value in zones.items():
        if name not in ZONE_SETTINGS:
            raise InputError(f"Zones have no setting {name!r}.")
        ZONE_SETTINGS[name].checked(value)


def _has_cells(zone_settings: dict[str, Any]) -> bool:
    return zone_settings["kind"] in ("grid", "growing")


def _edge(name: str) -> Spec:
    """It starts at the edge of the study's own grid."""
    setting = ZONE_SETTINGS[name]
    return spec_of(
        setting,
        lambda: ipywidgets.FloatText(description=setting.label, step=1).add_class("tl-half"),
        default=lambda study: own_edge(study, name),
        visible=_has_cells,
    )


def _has_species(species: str | None) -> bool:
    return species is not None


def _check_projection(text: str) -> None:
    """Other kinds of CRS can name files, so an address may not give them."""
    if not re.fullmatch(r"EPSG:\d+", text, re.IGNORECASE):
        known = ", ".join(SETTINGS["projection"].choices.values())
        raise InputError(f"projection must be {known}, or a code such as EPSG:3035; not {text!r}.")
    projection_for(text, 0, 0)


def _check_colours(name: str) -> None:
    from matplotlib import colormaps

    if name not in colormaps:
        raise InputError(f"cmap must name one of matplotlib's colour maps, such as viridis; not {name!r}.")


def _seasons(study: Study, study_times: pd.DatetimeIndex) -> dict[str, Any]:
    return {"All year": None, **study.settings.get("seasons", {}), **_named(seasons_in(study_times))}


def _several(name: str, choices: Callable[..., Any]) -> Spec:
    """A list from which any number can be chosen."""
    setting = replace(SETTINGS[name], help=f"{SETTINGS[name].help} Ctrl-click adds or drops one.")
    widget = partial(ipywidgets.SelectMultiple, description=setting.label, rows=4)
    return spec_of(setting, widget, choices=choices, visible=choices)


def _weather_columns(study: Study, receptor: str, species: str | None) -> dict[str, str]:
    """Another pollutant would explain away the very sources that are looked for, unless the study names it."""
    named = study.settings.get("covariates", ())
    others = [name for name in study.species(receptor) if name != species]
    return _named(name for name in others if name in named or name not in study.pollutants(receptor))


def _other_receptors(study: Study, receptor: str, species: str | None) -> dict[str, str]:
    return _named(name for name in measuring(study, species) if name != receptor)


# In the order in which they depend on each other.
_WITH_RULES = {
    "receptor": _own("", _standard("receptor", choices=lambda study: _named(study.receptors))),
    "compare": _standard(
        "compare",
        choices=_comparisons,
        why_not=lambda study, receptor: None if comparable(study, receptor) else "One model, height and season only.",
    ),
    "model": _standard(
        "model",
        choices=lambda study: {**_named(study.models), **({"All, pooled": "all"} if len(study.models) > 1 else {})},
        default=lambda study: study.default_model or "all",
        visible=lambda study, compare: len(study.models) > 1 and compare not in ("model", "vertical"),
    ),
    "first": _standard("first", choices=_side_choices, default=lambda sides: sides and sides[0]),
    "second": _standard(
        "second",
        choices=_side_choices,
        default=lambda sides, compare: sides and sides[-1 if compare == "levels" else 1],
    ),
    "arrivals": _standard("arrivals", visible=lambda compare: compare == "vertical"),
    "levels": _standard("levels", choices=_level_choices, why_not=_why_no_levels),
    "start": _standard("start", default=lambda study_times: study_times.min().date()),
    "end": _standard("end", default=lambda study_times: study_times.max().date()),
    "season": _standard(
        "season",
        choices=_seasons,
        check=months_of,
        why_not=_why_no_season,
    ),
    "endpoint_step": _standard("endpoint_step", choices=_endpoint_choices, check=_check_endpoint_step),
    "clusters": spec_of(
        replace(
            SETTINGS["clusters"], choices={"None": None, "As suggested": "suggested", **SETTINGS["clusters"].choices}
        )
    ),
    "cluster_method": _standard(
        "cluster_method",
        why_not=lambda clusters: "Only Ward's method suggests a count." if clusters == "suggested" else None,
        visible=lambda clusters: clusters is not None,
        off="ward",
    ),
    "cluster": _standard("cluster", choices=_cluster_choices, visible=lambda clusters: clusters is not None),
    "species": _standard(
        "species",
        choices=lambda study, receptor: _named(study.species(receptor)),
        why_not=lambda study, receptor: None if study.species(receptor) else "This study has no measurements here.",
    ),
    "threshold_from": _own(
        "Pollution",
        choice(
            "threshold_from",
            "Threshold",
            "What makes a sample polluted. By month, a dirty season does not count as a source.",
            THRESHOLDS,
            visible=_has_species,
        ),
    ),
    "percentile": _standard(
        "percentile",
        slider(SETTINGS["percentile"].label, SETTINGS["percentile"].default, 0, 100),
        visible=lambda threshold_from, species: species is not None and threshold_from in ("percentile", "monthly"),
    ),
    "concentration": spec_of(
        Setting(
            "concentration", NUMBER, "At least", "Samples from this concentration up are polluted.", group="Pollution"
        ),
        partial(ipywidgets.FloatText, description="At least"),
        default=lambda values: float(f"{values.quantile(0.6):.2g}"),
        visible=lambda threshold_from: threshold_from == "concentration",
    ),
    "count_weights": _standard("count_weights", check=_bands_only("count_weights")),
    "rain_threshold": _standard(
        "rain_threshold",
        why_not=lambda study: None if has_variable(study.paths, "rain") else "These trajectories carry no rain.",
    ),
    "height_weights": _standard(
        "height_weights",
        choices=_height_choices,
        why_not=lambda study: None if has_variable(study.paths, "height") else "These trajectories carry no height.",
        check=_bands_only("height_weights"),
    ),
    "species_lifetime": _standard("species_lifetime"),
    **{
        name: _standard(
            name,
            why_not=lambda species_lifetime: species_lifetime and "Set by the lifetime.",
            visible=lambda species_lifetime: not species_lifetime,
        )
        for name in SULPHUR_RATES
    },
    "mixing_depth": _standard(
        "mixing_depth",
        why_not=lambda study: "The trajectories have their own." if has_variable(study.paths, "mixing_depth") else None,
    ),
    "redraw": spec_of(
        Setting("seed", int, "Draw other days", "Makes a new random draw.", limits=(0, None)),
        partial(ipywidgets.Button, description="Draw other days"),
        visible=lambda draw: draw > 0,
    ),
    "zone_settings": spec_of(
        replace(ZONE_SETTINGS["kind"], name="zones", types=dict, default=None, choices={}, closed=False),
        choices=_zone_choices,
        default=lambda study: next(iter(_zone_choices(study).values())),
        check=_check_zones,
    ),
    "step": spec_of(ZONE_SETTINGS["step"], visible=_has_cells),
    **{name: _edge(name) for name in GRID_EDGES},
    "smoothing": _standard(
        "smoothing", why_not=lambda zone_settings: None if zone_settings["kind"] == "grid" else "Only on a grid."
    ),
    "noise": _standard("noise", slider(SETTINGS["noise"].label, SETTINGS["noise"].default, 0, 1, 0.05)),
    "prior": _standard(
        "prior", why_not=lambda study: "This study has no inventory." if study.emissions is None else None, off=False
    ),
    "inventory": _standard(
        "inventory",
        choices=_inventories,
        default=lambda study: next(iter(_inventories(study).values())),
        visible=lambda prior: prior is not False,  # an inversion uses it only as its prior
    ),
    "covariates": _own("Inversion", _several("covariates", _weather_columns)),
    "receptors": _several("receptors", _other_receptors),
    "projection": _standard("projection", check=_check_projection),
    "cmap": spec_of(replace(SETTINGS["cmap"], choices=COLOUR_MAPS), check=_check_colours),
    "true_sources": spec_of(
        Setting(
            "true_sources", bool, "Show the true sources", "Circles the sources that made the samples.", group="Map"
        ),
        why_not=lambda study: "Known only in the teaching study." if study.true_sources is None else None,
        visible=lambda study: study.true_sources is not None,
        off=False,
    ),
}


def standard_controls() -> dict[str, Spec]:
    """A setting with no rules of its own gets the plain control for its type. A composed one has several, or none."""
    composed = ("methods", "analyses", "choices", "options", "seasons", "threshold", "scale", "planted")
    plain = {name: spec_of(one) for name, one in SETTINGS.items() if name not in (*_WITH_RULES, *composed)}
    last = {name: _WITH_RULES[name] for name in ("projection", "cmap", "true_sources")}
    return {name: spec for name, spec in _WITH_RULES.items() if name not in last} | plain | last


CONTROLS = standard_controls()


def presets(study: Study) -> dict[str, Any]:
    """A study's settings as the values of controls."""
    settings = with_first_of_lists(study, study.settings)
    return as_controls(settings) | ({"step": study.zones["step"]} if "step" in study.zones else {})
