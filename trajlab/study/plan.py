"""From a study's settings to the calls that carry them out."""

from collections.abc import Collection, Mapping
from typing import Any

from trajlab._util.errors import InputError, listing, require_choice
from trajlab.core.branches import trajectory_count
from trajlab.core.selecting.selection import select
from trajlab.core.trajectories import is_forward, period
from trajlab.core.zones import Grid
from trajlab.stats.attribution.plume_tables import sulphur_first
from trajlab.study.analyses import ANALYSES
from trajlab.study.analyses.overview.network import inventory_fits
from trajlab.study.analyses.plume import arguments as plumes
from trajlab.study.data.lists import as_list, species_listed, with_first_of_lists
from trajlab.study.pipeline import cluster_tables, results, station
from trajlab.study.pipeline.calls import Call, Name, as_python
from trajlab.study.pipeline.evaluation import run, try_out
from trajlab.study.pipeline.inputs import require_paths
from trajlab.study.pipeline.script import Script
from trajlab.study.settings.methods import METHODS, WORKFLOWS, Method, keywords_for
from trajlab.study.settings.table import FILTERS, SETTINGS, SULPHUR_RATES
from trajlab.study.study import Study

__all__ = ["Call", "Name", "as_python", "plan", "run", "try_out"]

# What a run computes if it is not told, as far as the data allow.
USUAL_METHODS = ("invert", "pscf", "significance", "regions_of_influence", "residence_time", "cluster")
# Ward's curve often suggests two, which shows little.
USUAL_CLUSTERS = 6
WITHOUT_PATHS = ("disperse", "verify_weather")
FORMAT_1_METHODS = ("residence_time", "pscf", "regions_of_influence")
# From format 3 on, a run makes these too. They need no trajectories.
RECORD_METHODS = ("polar", "exceedances", "trend")


def needs_values(method: str) -> bool:
    return method in METHODS and bool({"values", "record"} & set(METHODS[method].inputs))


def depends_on_species(method: str) -> bool:
    return needs_values(method) or (method in METHODS and "values" in METHODS[method].optional_inputs)


def needs_paths(method: str) -> bool:
    return bool({"paths", "fp"} & set(METHODS[method].inputs)) if method in METHODS else method not in WITHOUT_PATHS


def with_defaults(study: Study, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Every setting, with what the user left open filled in from the table of settings and from the data."""
    single = with_first_of_lists(study, settings)
    stated = {name: SETTINGS[name].checked(value) for name, value in single.items() if value is not None}
    # The sulphur model's own defaults depend on species_lifetime.
    chosen = study.defaults | dict.fromkeys(SULPHUR_RATES)
    for name in stated.get("analyses", ()):
        require_choice("Each of the analyses", name, [name for name in ANALYSES if ANALYSES[name].topics])
        # A page that saves its settings names its methods too, and has left nothing to these defaults.
        chosen |= {} if "methods" in stated else ANALYSES[name].defaults
    chosen |= {f"choices.{name}": value for name, value in stated.get("choices", {}).items()}
    chosen |= {"receptor": next(iter(study.receptors), None), "model": study.default_model} | stated
    measured = study.species(chosen["receptor"])
    if _is_of_today(study):
        measured = [*study.pollutants(chosen["receptor"]), *measured]
    if chosen["sulphur"] and (not study.has_paths or "disperse" in (chosen["methods"] or ())):
        measured = sulphur_first(measured)
    chosen["species"] = chosen["species"] or next(iter(measured), None)
    chosen["all_species"] = species_listed(study, settings) or as_list(chosen["species"])
    chosen["groupings"] = as_list(settings.get("by"))
    chosen["model"] = None if chosen["model"] == "all" else chosen["model"]
    if chosen["methods"] is None and chosen["analyses"]:
        methods = [method for name in chosen["analyses"] for method in ANALYSES[name].methods]
        chosen["methods"] = [name for name in methods if chosen["species"] or not needs_values(name)]
    if chosen["methods"] is None:
        chosen["methods"] = _usual_methods(study, chosen)
        if study.has_paths and study.origin.get("format", 1) > 1 and chosen["cluster"] is None:
            chosen["clusters"] = chosen["clusters"] or USUAL_CLUSTERS
    placed = "receptor" in stated or len(study.receptors) == 1 or len(study.origin.get("receptors", ())) == 1
    if not placed and any(one.receptor is None for one in study.measurements):
        raise InputError(
            f"The trajectories have several receptors: {listing(study.receptors)}. Say where the samples were taken, "
            'with receptor in [measurements]. On a ship or an aircraft, write receptor = "moving".'
        )
    return chosen


def _is_of_today(study: Study) -> bool:
    """Tell whether a study has the defaults of format 3. One of measurements alone had none before."""
    return study.origin.get("format", 1) >= 3 or not (study.has_paths or study.weather)


def _usual_methods(study: Study, chosen: Mapping[str, Any]) -> list[str]:
    """List what a run computes if it is not told, as far as the data allow."""
    methods = []
    if study.has_paths:
        backward = not is_forward(study.paths).any()
        has_emissions = study.emissions is not None
        if _is_of_today(study):
            has_emissions = inventory_fits(study, chosen, chosen["species"])
        lacking = {"values": not (backward and chosen["species"]), "emissions": not (backward and has_emissions)}
        usual = FORMAT_1_METHODS if study.origin.get("format", 1) == 1 else USUAL_METHODS
        allowed = [name for name in usual if not any(map(lacking.get, METHODS[name].inputs))]
        methods = [name for name in allowed if not _lacks_paths(study, chosen, name)]
    elif study.weather:
        emits = study.emissions is not None or any(chosen[name] for name in ("release", "releases", "release_at"))
        methods = ["disperse"] * emits + ["verify_weather"] * (study.observed is not None)
    if _is_of_today(study) and chosen["species"] and not chosen["planted"]:
        standard = station.standard_of(study, chosen)
        applies = {"polar": study.has_wind(chosen["receptor"]), "exceedances": standard or chosen["limit"] is not None}
        methods += [name for name in RECORD_METHODS if applies.get(name, True)]
    return methods


def subject(study: Study, settings: Mapping[str, Any]) -> str:
    """Say what a run of one species at one station is about."""
    chosen = with_defaults(study, settings)
    counts_paths = study.has_paths and not (chosen["methods"] and set(chosen["methods"]) <= set(WITHOUT_PATHS))
    named = [f"{name} {chosen[name]}" for name in ("receptor", *["model"] * counts_paths, "species") if chosen[name]]
    if counts_paths:
        kept = trajectory_count(select(study.paths.drop_dims("age"), **keywords_for(select, FILTERS, chosen)))
        named.append(f"{kept:,} of {trajectory_count(study.paths):,} {study.counted}")
    named += ["particles from their arrivals"] * (chosen["footprint"] == "particles")
    named += [f"together: {listing(chosen['receptors'])}"] if chosen["receptors"] else []
    if "disperse" in chosen["methods"]:
        window = plumes.window_of(study, chosen)
        spin_up = f", after {window.spin_up:g} h of spin-up" * bool(window.spin_up)
        named.append(f"a plume from {period([window.start, window.end])}{spin_up}")
    return "; ".join(named) or "the weather alone"


def _lacks_paths(study: Study, chosen: Mapping[str, Any], name: str) -> bool:
    """Whether a method needs single paths, where the footprints are of particles."""
    follows = name == "comparison" or (name in METHODS and METHODS[name].along_paths)
    if study.footprints:
        return follows or (name in METHODS and "paths" in METHODS[name].inputs)
    return follows and chosen["footprint"] == "particles"


def left_out(study: Study, settings: Mapping[str, Any]) -> list[str]:
    """A sentence for each of the methods that the study's footprints do not allow."""
    return _left_out(study, with_defaults(study, settings))


def _left_out(study: Study, chosen: Mapping[str, Any]) -> list[str]:
    kind = "gridded footprints" if study.footprints else "particle footprints"
    names = [name for name in dict.fromkeys(chosen["methods"]) if _lacks_paths(study, chosen, name)]
    return [f"{name} was left out: it follows single paths, and {kind} keep only hours by zone." for name in names]


def unused(settings: Mapping[str, Any], calls: list[Call]) -> list[str]:
    """A sentence for what the user stated and these calls do not carry out."""
    used = {"methods", "options", "projection", "cmap", *(name for call in calls for name in call.settings)}
    analyses = [ANALYSES[name] for name in settings.get("analyses", ())]
    choices = {name for analysis in analyses for name in analysis.choices}
    used |= {"analyses", "choices", *choices, *(name for analysis in analyses for name in analysis.settings)}
    used |= {"seasons"} if settings.get("season") in settings.get("seasons", {}).values() else set()
    used |= {"count_weights"} if settings.get("count_weights") == settings.get("cwt_weights") else set()
    made = {call.name for call in calls}
    idle = [name for name, value in settings.items() if name not in used and value is not False]
    idle += [f"options.{method}" for method in settings.get("options", {}) if method not in made]
    idle += [f"choices.{name}" for name in settings.get("choices", {}) if name not in choices]
    lines = [f"None of the methods of this run uses these settings: {listing(idle, 30)}."] if idle else []
    if "threshold" in used & settings.keys() and "percentile" in settings and settings["threshold"] != "monthly":
        lines.append("percentile is not used, since threshold is set.")
    if "cwt" in made and "count_weights" in settings and "cwt_weights" not in settings:
        lines.append("count_weights applies to PSCF alone. Set cwt_weights to weight CWT too.")
    return lines


def plan(study: Study, zones: Mapping[str, Any], settings: Mapping[str, Any]) -> list[Call]:
    """List the calls that make the results of these settings. Nothing is computed yet."""
    return planned(study, zones, settings).calls


def planned(
    study: Study,
    zones: Mapping[str, Any],
    settings: Mapping[str, Any],
    without: Collection[str] = (),
    all_optional: bool = False,
    **evaluation: Any,
) -> Script:
    """Give a script that holds the calls of each method. ``evaluation`` is its memo, progress and client.

    A run goes on if an optional method fails. Those that nobody asked for are optional, or else ``all_optional``.
    """
    chosen = with_defaults(study, settings) | {"zones": zones}
    for method in chosen["methods"]:
        require_choice("Each of the methods", method, (*METHODS, *WORKFLOWS))
    methods = [name for name in dict.fromkeys(chosen["methods"]) if not _lacks_paths(study, chosen, name)]
    _require_inputs(study, chosen, methods)
    methods = [name for name in methods if name not in without]
    chosen["methods"] = [name for name in chosen["methods"] if name not in without]
    script = Script(study, chosen, results.makers(), **evaluation)
    if study.has_paths and (chosen["smoothing"] or chosen["land_only"]) and not isinstance(script.area, Grid):
        raise InputError("smoothing and land_only apply to a grid only. Remove them, or use zones of the kind 'grid'.")
    workflows = {name: add for analysis in ANALYSES.values() for name, add in analysis.workflows.items()}
    for method in sorted(methods, key=lambda name: name != "disperse"):  # which may find the episodes itself
        if method in workflows:
            workflows[method](script)
        elif method not in script:
            is_optional = not settings.get("methods") and method not in FORMAT_1_METHODS
            results.add_method(script, METHODS[method], is_optional or all_optional)
            _add_groupings(script, METHODS[method], is_optional or all_optional)
    return script


def _add_groupings(script: Script, method: Method, optional: bool) -> None:
    """Add a method's results by each of the groupings. ``add_method`` has added the panels by the first."""
    for number, by in enumerate(script.chosen["groupings"]):
        if method.name == "cluster" and by not in ("cluster", "receptor"):
            cluster_tables.add_table(script, by, optional)
        elif number and method.splits_by(by):
            results.add_panels(script, method.name, by, optional)


def _require_inputs(study: Study, chosen: Mapping[str, Any], methods: list[str]) -> None:
    if not methods and chosen["methods"]:
        raise InputError(f"There is nothing to compute. {' '.join(_left_out(study, chosen))}")
    if not methods and not study.has_paths and not chosen["analyses"]:
        raise InputError(
            "There is nothing to compute. Add [measurements]; or for a plume [emissions], or release_at under "
            "[settings]; to check the weather, [observations]; and for source maps, [compute]."
        )
    if needy := list(filter(needs_paths, methods)):
        require_paths(study, listing(needy))
    if chosen["planted"] and (study.footprints or chosen["footprint"] == "particles"):
        raise InputError("planted sources are made along single paths, so they need a footprint of trajectories.")
    if study.footprints and (chosen["cluster"] or chosen["by"] == "cluster"):
        raise InputError("Gridded footprints have no paths to cluster. Remove cluster, or by = 'cluster'.")
    if chosen["footprint"] == "particles" and chosen["by"] == "cluster":
        raise InputError("Particles belong to no cluster. Remove by, and keep one cluster's arrivals with cluster = 1.")
