"""From a study's settings to the calls that carry them out."""

from collections.abc import Mapping
from typing import Any

from trajlab._util.errors import InputError, listing, require_choice
from trajlab.core.branches import trajectory_count
from trajlab.core.selection import select
from trajlab.core.trajectories import is_forward
from trajlab.core.zones import Grid
from trajlab.study.calls import Call, Name, as_python, run
from trajlab.study.methods import METHODS, keywords_for
from trajlab.study.script import Script
from trajlab.study.settings import FILTERS, SETTINGS, SULPHUR_RATES
from trajlab.study.study import Study

__all__ = ["Call", "Name", "as_python", "needs_values", "plan", "run", "subject", "unused", "with_defaults"]

# What a run computes if it is not told, as far as the data allow.
USUAL_METHODS = ("invert", "pscf", "significance", "regions_of_influence", "residence_time", "cluster")
# Ward's curve often suggests two, which shows little.
USUAL_CLUSTERS = 6
FORMAT_1_METHODS = ("residence_time", "pscf", "regions_of_influence")


def needs_values(method: str) -> bool:
    return method in METHODS and "values" in METHODS[method].inputs


def with_defaults(study: Study, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting, with what the user left open filled in from the table of settings and from the data."""
    stated = {name: SETTINGS[name].checked(value) for name, value in settings.items() if value is not None}
    # The sulphur model's own defaults depend on species_lifetime.
    chosen = study.defaults | dict.fromkeys(SULPHUR_RATES)
    chosen |= {"receptor": study.receptors[0], "model": study.default_model} | stated
    chosen["species"] = chosen["species"] or next(iter(study.species(chosen["receptor"])), None)
    chosen["model"] = None if chosen["model"] == "all" else chosen["model"]
    if chosen["methods"] is None:
        backward = not is_forward(study.paths).any()
        lacking = {"values": not (backward and chosen["species"]), "emissions": not backward or study.emissions is None}
        usual = FORMAT_1_METHODS if study.origin.get("format", 1) == 1 else USUAL_METHODS
        chosen["methods"] = [name for name in usual if not any(map(lacking.get, METHODS[name].inputs))]
        if usual is USUAL_METHODS and chosen["cluster"] is None:
            chosen["clusters"] = chosen["clusters"] or USUAL_CLUSTERS
    placed = "receptor" in stated or len(study.receptors) == 1 or len(study.origin.get("receptors", ())) == 1
    if not placed and any(one.receptor is None for one in study.measurements):
        raise InputError(
            f"The trajectories have several receptors: {listing(study.receptors)}. Say where the samples were taken, "
            'with receptor in [measurements]. On a ship or an aircraft, write receptor = "moving".'
        )
    return chosen


def subject(study: Study) -> str:
    """What a run of the study's own settings is about, since it may have left some of that to the defaults."""
    chosen = with_defaults(study, study.settings)
    named = [f"{name} {chosen[name]}" for name in ("receptor", "model", "species") if chosen[name]]
    kept = trajectory_count(select(study.paths.drop_dims("age"), **keywords_for(select, FILTERS, chosen)))
    together = [f"together: {listing(chosen['receptors'])}"] if chosen["receptors"] else []
    return "; ".join([*named, f"{kept:,} of {trajectory_count(study.paths):,} trajectories", *together])


def unused(settings: Mapping[str, Any], calls: list[Call]) -> list[str]:
    """A sentence for what the user stated and these calls do not carry out."""
    used = {"methods", "options", "projection", "cmap", *(name for call in calls for name in call.settings)}
    used |= {"seasons"} if settings.get("season") in settings.get("seasons", {}).values() else set()
    used |= {"count_weights"} if settings.get("count_weights") == settings.get("cwt_weights") else set()
    made = {call.name for call in calls}
    idle = [name for name, value in settings.items() if name not in used and value is not False]
    idle += [f"options.{method}" for method in settings.get("options", {}) if method not in made]
    lines = [f"None of the methods of this run uses these settings: {listing(idle, 30)}."] if idle else []
    if "threshold" in used & settings.keys() and "percentile" in settings and settings["threshold"] != "monthly":
        lines.append("percentile is not used, since threshold is set.")
    if "cwt" in made and "count_weights" in settings and "cwt_weights" not in settings:
        lines.append("count_weights applies to PSCF alone. Set cwt_weights to weight CWT too.")
    return lines


def plan(study: Study, zones: Mapping[str, Any], settings: Mapping[str, Any]) -> list[Call]:
    chosen = with_defaults(study, settings)
    for method in chosen["methods"]:
        require_choice("Each of the methods", method, (*METHODS, "comparison"))
    area = study.zones_of(zones, chosen["receptor"])
    if not isinstance(area, Grid) and (chosen["smoothing"] or chosen["land_only"]):
        raise InputError("smoothing and land_only apply to a grid only. Remove them, or use zones of the kind 'grid'.")
    script = Script(study, area, chosen)
    for method in dict.fromkeys(chosen["methods"]):
        if method == "comparison":
            script.add_comparison()
        else:
            script.add_method(METHODS[method], optional=not settings.get("methods") and method not in FORMAT_1_METHODS)
    return script.calls
