"""The calls that make the inputs of the methods: trajectories, the footprint, samples and emissions."""

from collections.abc import Callable
from functools import partial
from typing import Any

from trajlab._util.errors import InputError, require_choice
from trajlab.core.footprints import footprint
from trajlab.core.selecting.selection import idle_filters, select
from trajlab.stats.series.cycles import adjust
from trajlab.stats.uncertainty.planted import plant_sources
from trajlab.study.data.endpoints import step_for
from trajlab.study.data.period import samples_in
from trajlab.study.data.starts import starts_from
from trajlab.study.pipeline.calls import Name
from trajlab.study.pipeline.script import Script
from trajlab.study.settings.methods import METHODS
from trajlab.study.settings.table import FILTERS, FOOTPRINT_OPTIONS
from trajlab.study.study import Study
from trajlab.transport.particles.receptors import particle_footprint

ALL_PATHS = Name("study.paths")
MET = Name("study.meteorology")
PERIOD = ("start", "end", "season")


def require_paths(study: Study, subject: str = "this") -> None:
    if not study.has_paths:
        raise InputError(
            f"There are no trajectories for {subject}. Add them under Your data, or let it fetch the weather and "
            "compute them. In a study file, add [trajectories] or [compute]."
        )


def is_available(script: Script, name: str) -> bool:
    """Say whether there is something to give as an optional input."""
    if name == "paths":
        return script.study.has_paths
    if name == "wind":
        return script.study.has_wind(script.chosen["receptor"])
    if name == "position":
        return script.chosen["receptor"] is not None
    return bool(script.chosen["species" if name in ("values", "record") else name])


def at_each_receptor(script: Script) -> dict[str, Script]:
    """Vary the script for each of ``receptors``, or else for each receptor that measures the species."""
    study, chosen = script.study, script.chosen
    species = chosen["species"]
    if chosen["planted"] or chosen["cluster"] is not None:
        raise InputError("planted and cluster are for one receptor. Remove them, or receptors and by.")
    if species and len(study.receptors) > 1 and any(table.receptor is None for table in study.measurements):
        raise InputError("To use several receptors, each [[measurements]] table must name its receptor.")
    for name in chosen["receptors"] or ():
        require_choice("Each of the receptors", name, study.receptors)
    names = chosen["receptors"] or [name for name in study.receptors if not species or species in study.species(name)]
    # Endpoints are added alike for all, so that their hours can be compared.
    step = study.has_paths and step_for(study, chosen["receptor"], chosen["endpoint_step"])
    alike = {"zones": script.area if study.has_paths else None, "endpoint_step": step or "none"}
    return {name: script.varied(name, receptor=name, **alike) for name in names}


def _selection(script: Script) -> Name:
    """The trajectories that pass the filters, before one cluster is kept."""
    require_paths(script.study)
    step = step_for(script.study, script.chosen["receptor"], script.chosen["endpoint_step"])
    target = "paths" if script.chosen["cluster"] is None else "selection"
    keywords = {"step": step} if step else {}
    # A page states the whole period, and a study may not. Both must give one call, to share the results that are kept.
    idle = idle_filters(script.study.paths, *(script.chosen[name] for name in ("model", "start", "end")))
    filters = tuple(name for name in FILTERS if name not in idle)
    return script.add(target, select, ALL_PATHS, settings=filters, keywords=keywords, also=(*idle, "endpoint_step"))


def _clusters(script: Script, of: str, target: str) -> Name:
    method = METHODS["cluster"]
    keywords = method.keywords(script.chosen)
    return script.add(target, method.function, script.need(of), keywords=keywords, also=method.settings)


def _paths(script: Script) -> Name:
    selection = script.need("selection")
    if script.chosen["cluster"] is None:
        return selection
    keywords = {"clusters": script.need("clusters")}
    return script.add("paths", select, selection, settings=("cluster",), keywords=keywords)


def _footprint(script: Script) -> Name:
    paths = script.need("paths")
    if script.study.footprints:
        return script.add("fp", Name("study.footprint_of"), paths)
    if script.chosen["footprint"] == "particles":
        return _particle_footprint(script, paths)
    return script.add("fp", footprint, paths, script.area, settings=FOOTPRINT_OPTIONS, also=("footprint",))


def _particle_footprint(script: Script, paths: Name) -> Name:
    study, chosen = script.study, script.chosen
    if study.meteorology is None:
        raise InputError("footprint = 'particles' needs winds to move them. Add a [meteorology] table.")
    starts = script.add("fp_starts", starts_from, paths, chosen["inlet_height"], also=("inlet_height",))
    hours = chosen["footprint_hours"] or float(abs(study.paths["age"].values).max())
    return script.add(
        "fp",
        particle_footprint,
        MET,
        starts,
        script.area,
        settings=("footprint_particles", "seed", "lifetime", "reference_depth"),
        keywords={"hours": -hours},
        also=("footprint", "footprint_hours"),
        is_long=True,
    )


def _at_receptor(script: Script, target: str, setting: str) -> Name:
    """What the study's method of this name gives for a setting, at the receptor."""
    arguments = (script.chosen[setting], script.chosen["receptor"])
    return script.add(target, Name(f"study.{target}"), *arguments, also=(setting, "receptor"))


def _samples(script: Script) -> Name:
    """The record as it was measured."""
    if not script.study.measurements:
        raise InputError(
            f"{script.study.name} has no measurements. Add some under Your data, or [measurements] to a study file."
        )
    return _at_receptor(script, "samples", "species")


def _world(script: Script) -> Name:
    """Samples made from planted sources, and the map of those."""
    settings = ("planted_lifetime", "error", "noise")
    planted = script.chosen["planted"]
    return script.add("world", plant_sources, script.need("fp"), planted, settings=settings, also=("planted",))


def _values(script: Script) -> Name:
    """The record that the methods take: measured or planted, and with its cycles removed if that is asked for."""
    values = Name(script.need("world").path, 0) if script.chosen["planted"] else script.need("samples")
    if not script.chosen["adjust"]:
        return values
    weather = {"covariates": script.need("covariates")} if script.chosen["covariates"] else {}
    return script.add("values", adjust, values, keywords=weather, also=("adjust",))


def _record(script: Script) -> Name:
    """The values of the chosen period and season. A footprint's methods get those through its trajectories."""
    values = script.need("values")
    if all(script.chosen[name] is None for name in PERIOD):
        return values
    return script.add("record", samples_in, values, settings=PERIOD)


def _of_receptor(script: Script, target: str) -> Name:
    """What the study's method of this name gives for the receptor."""
    return script.add(target, Name(f"study.{target}"), script.chosen["receptor"], also=("receptor",))


def _inventory(script: Script, target: str, *also: str) -> Name:
    return script.add(target, Name("study.inventory"), script.chosen["inventory"], also=("inventory", *also))


INPUTS: dict[str, Callable[[Any], Name]] = {
    "selection": _selection,
    "clusters": partial(_clusters, of="selection", target="clusters"),
    "paths": _paths,
    "groups": partial(_clusters, of="paths", target="groups"),
    "fp": _footprint,
    "samples": _samples,
    "world": _world,
    "values": _values,
    "record": _record,
    "wind": partial(_of_receptor, target="wind"),
    "position": partial(_of_receptor, target="position"),
    "covariates": lambda script: _at_receptor(script, "covariates", "covariates"),
    "emissions": lambda script: _inventory(script, "emissions"),
    "prior": lambda script: _inventory(script, "prior", "prior"),
}
# The others differ from receptor to receptor.
SHARED_INPUTS = ("emissions", "prior")
