"""The calls of Freiwan's workflow: the episode, the check of the weather, the plume and its scenarios."""

from functools import partial
from typing import Any

import pandas as pd

from trajlab._util.errors import InputError
from trajlab.core.selecting.selection import select
from trajlab.io.emissions.roles import is_pollutant
from trajlab.stats.attribution import plume_tables
from trajlab.stats.attribution.plume_tables import DEPOSITS
from trajlab.stats.comparison.verification import verify
from trajlab.study.analyses.plume import arguments as plumes
from trajlab.study.analyses.plume import sections
from trajlab.study.pipeline.calls import Name
from trajlab.study.pipeline.inputs import ALL_PATHS, MET
from trajlab.study.pipeline.script import Script
from trajlab.study.settings.methods import METHODS
from trajlab.transport.particles.cargo import RATES
from trajlab.transport.particles.plumes import disperse
from trajlab.transport.weather_check import verify_weather

PLUME = Name("disperse")
ALWAYS_USED = (
    *("release", "stack_height", "plume_start", "plume_hours", "spin_up_days", "plume_every", "plume_step"),
    *("plume_extent", "layer_bottom", "layer_top", "particles", "sulphur", "seed", "scale", "mixing_depth", "receptor"),
)
USED_BY_KIND = {
    "inventory": (),
    "point": ("release_at", "release_rate", "release_hours"),
    "listed": ("releases", "release_rate", "release_hours"),
}


def add_plume(script: Script) -> None:
    if "disperse" in script:
        return
    study, chosen = script.study, script.chosen
    keywords = plumes.plume_arguments(study, chosen)
    window = plumes.window_of(study, chosen)
    kind = plumes.kind_of(chosen)
    del keywords["met"]
    given = keywords.pop("releases")
    if window.is_episode:
        _add_episode(script, window)
    if kind == "inventory":
        releases = script.need("emissions")
    else:
        releases = script.add("releases", pd.DataFrame, given.to_dict("records"))
    used = (*ALWAYS_USED, *USED_BY_KIND[kind], *(RATES if chosen["sulphur"] else ["deposition"]))
    result = partial(script.add, is_result=True, method="disperse")
    more: dict[str, Any] = {"keywords": keywords, "also": used, "is_long": True}
    result("disperse", disperse, MET, releases, title="Where it goes", section=sections.plume, **more)

    if chosen["sulphur"]:
        for name, title, variables, section in (
            ("air", "In the air", ["so2", "so4"], sections.air),
            ("deposition", "Dry and wet deposition", ["deposition", *DEPOSITS], sections.deposition),
            ("rain", "In the rain", ["so4_in_rain", "rain"], sections.rain),
        ):
            result(f"disperse_{name}", plume_tables.whole_maps, PLUME, variables, title=title, section=section)
        title = "Who deposits on whom"
        result("disperse_exchange", plume_tables.exchange_table, PLUME, title=title, section=sections.exchange)
    else:
        variables = ["concentration", *["deposition"] * bool(chosen["deposition"])]
        result("disperse_air", plume_tables.whole_maps, PLUME, variables, title="The whole run", section=sections.air)
    result("disperse_budget", plume_tables.budget_table, PLUME, title="The budget", section=sections.budget)
    if study.receptors:
        _add_station(script)
    for number, (name, scale) in enumerate((chosen["scenarios"] or {}).items(), 1):
        add_scenario(script, number, name, scale)


def add_scenario(script: Script, number: int, name: str, scale: float | dict[str, float]) -> None:
    base = script.call_of("disperse")
    run = script.add(
        f"scenario_{number}",
        disperse,
        *base.arguments,
        keywords={**base.keywords, "scale": scale},
        also=("scenarios",),
        title=f"The scenario {name!r}",
        is_result=True,
        is_part=True,
        is_long=True,
    )
    more: dict[str, Any] = {"title": f"Scenario: {name}", "section": partial(sections.scenario, number, name, scale)}
    script.add(f"disperse_scenario_{number}", plume_tables.scenario_change, PLUME, run, is_result=True, **more)


def _add_episode(script: Script, window: plumes.Window) -> None:
    """Of the samples as measured, and the whole record, as ``window_of`` takes them."""
    method = METHODS["find_episodes"]
    more: dict[str, Any] = {"keywords": method.keywords(script.chosen), "title": "The episode", "is_result": True}
    used = (*method.settings, "episode", "start", "end")
    script.add(method.name, method.function, script.need("samples"), also=used, section=sections.episode, **more)
    if script.study.has_paths and not script.study.footprints:
        days = {"start": window.start.date(), "end": (window.end - plumes.HOUR).date()}
        more = {"keywords": days, "is_result": True, "is_part": True, "optional": True}
        script.add("episode_paths", select, ALL_PATHS, settings=("receptor", "model", "levels"), **more)


def _add_station(script: Script) -> None:
    study, receptor = script.study, script.chosen["receptor"]
    places = {name: study.position(name) for name in study.receptors}
    result = partial(script.add, is_result=True, optional=True)
    result("disperse_receptors", plume_tables.station_table, PLUME, places, is_part=True)
    for number, (variable, species) in enumerate(comparable(script).items()):
        measured = script.add(f"measured_{variable}", Name("study.samples"), species, receptor, also=("species",))
        at_station = (PLUME, variable, *places[receptor])
        modelled = script.add(f"modelled_{variable}", plume_tables.at_station, *at_station, optional=True)
        target = f"disperse_verify_{variable}"
        more: dict[str, Any] = {"title": f"{species} at {receptor}", "section": partial(sections.station, target)}
        # The analysis has room for the first. A run shows the others after it.
        result(target, verify, modelled, measured, method="" if number else "disperse", **more)


def comparable(script: Script) -> dict[str, str]:
    """Give {variable of the run: the species measured at the receptor}. The chosen species comes before its like."""
    study, chosen = script.study, script.chosen
    if not (species := chosen["species"]):
        return {}
    if chosen["sulphur"]:
        found: dict[str, str] = {}
        for name in (species, *study.species(chosen["receptor"])):
            if variable := plume_tables.sulphur_variable(name):
                found.setdefault(variable, name)
        return found
    is_inventory = plumes.kind_of(chosen) == "inventory"
    emitted = study.inventory(chosen["inventory"]).attrs.get("pollutant") if is_inventory else None
    return {"concentration": species} if not emitted or is_pollutant(emitted, species) else {}


def add_weather_check(script: Script) -> None:
    """For the days of the plume and its spin-up, if the run has one; else from ``start`` to ``end``."""
    study, chosen = script.study, script.chosen
    if study.meteorology is None:
        raise InputError("verify_weather needs a [meteorology] table with a source.")
    days: tuple[Any, ...] = (chosen["start"], chosen["end"])
    used: tuple[str, ...] = ("start", "end")
    if "disperse" in chosen["methods"]:
        window = plumes.window_of(study, chosen)
        days, used = tuple(f"{pd.Timestamp(one):%Y-%m-%d %H:%M}" for one in (window.first, window.end)), ()
    seen = script.add("observations", Name("study.observations"), *days, also=used)
    result = partial(script.add, is_result=True, method="verify_weather")
    title = "The weather at stations"
    result("verify_weather", verify_weather, MET, seen, title=title, section=sections.weather, is_tried=True)
    result("weather_pairs", verify_weather, MET, seen, keywords={"pairs": True}, is_part=True)
