"""What a study file may hold. A mistake gets one sentence, and a value with one clear meaning is taken."""

import datetime as dt
import difflib
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from trajlab._util.errors import InputError, listing, require_choice
from trajlab.core import borders
from trajlab.core.zones import Grid, Regions, Sectors
from trajlab.io.emissions.read import read_emissions
from trajlab.io.footprints.read import read_footprints
from trajlab.io.samples.model_output import read_model_output
from trajlab.io.samples.read import read_samples
from trajlab.io.samples.surface_weather import read_observations
from trajlab.io.trajectories.read import read_trajectories
from trajlab.met.archives import ARCHIVES
from trajlab.met.opening import open_meteorology
from trajlab.study.data.lists import LISTED
from trajlab.study.data.starts import COMPUTE_SETTINGS, EACH_SAMPLE, NEEDS_PLACES
from trajlab.study.settings.methods import METHODS, WORKFLOWS
from trajlab.study.settings.options import option_types
from trajlab.study.settings.record import NUMBER, Setting, is_of_type, type_in_words
from trajlab.study.settings.table import FORMAT_VERSION, SETTINGS, ZONE_SETTINGS
from trajlab.study.study import GRID_EDGES

READERS: dict[str, Callable[..., Any]] = {
    "trajectories": read_trajectories,
    "measurements": read_samples,
    "emissions": read_emissions,
    "regions": Regions,
    "meteorology": open_meteorology,
    "model_output": read_model_output,
    "observations": read_observations,
    "footprints": read_footprints,
}
TABLES: dict[str, Any] = {
    "format": int,
    "name": str,
    "description": str,
    "synthetic": bool,
    "example": str,
    "share_km": NUMBER,
    **dict.fromkeys((*READERS, "compute", "add_meteorology", "receptors", "zones", "settings"), dict),
    "measurements": (dict, list),
}


def tables_in(content: Mapping[str, Any], key: str) -> list[Any]:
    """A table may be absent, single or repeated."""
    tables = content.get(key)
    return [] if tables is None else tables if isinstance(tables, list) else [tables]


def checked(content: Mapping[str, Any]) -> dict[str, Any]:
    """A study file's content, with each setting in the one form that the rest of trajlab expects."""
    version = content.get("format")
    if not is_of_type(version, int) or content["format"] < 1:
        raise InputError(f"its first line must be, with no quotes: format = {FORMAT_VERSION}")
    if content["format"] > FORMAT_VERSION:
        raise InputError(f"it has format {version}, from a newer trajlab. Upgrade trajlab to open it.")
    _check_keys("the file", content, TABLES)
    origins = content.keys() & {"example", "trajectories", "compute", "footprints"}
    if len(origins) > 1:
        raise InputError(f"it must have only one of these: {listing(sorted(origins))}.")
    if not (origins or content.keys() & {"measurements", "meteorology"}):
        raise InputError(
            "it must have one of these: [measurements] or [trajectories] with a source, [compute], [footprints], or an "
            "example. For a plume, [meteorology] is enough."
        )
    if not 0 <= content.get("share_km", 0) < math.inf:
        raise InputError(f"share_km must be a distance of 0 km or more, not {content['share_km']!r}.")
    if "add_meteorology" in content and not origins - {"footprints"}:
        raise InputError("[add_meteorology] needs trajectories: [trajectories] with a source, or [compute].")
    if "footprints" in origins:
        _check_footprints(content)
    _check_sources(content)
    _check_receptors(content.get("receptors", {}))
    _check_zones(content.get("zones", {}), "regions" in content)
    _check_addition(content)
    usual = dict(content)
    if "compute" in content:
        usual["compute"] = _checked_compute(content)
    if "settings" in content:
        usual["settings"] = _checked_settings(content["settings"], content["format"], "regions" in content)
    return usual


def _checked_compute(content: Mapping[str, Any]) -> dict[str, Any]:
    table = {name: _usual_form(name, value, COMPUTE_SETTINGS) for name, value in content["compute"].items()}
    if is_of_type(table.get("hours"), NUMBER):
        table["hours"] = abs(table["hours"])  # compute_trajectories counts them as negative
    _check_values("[compute]", table, COMPUTE_SETTINGS)
    if "archive" not in table and "meteorology" not in content:
        raise InputError(f"[compute] needs an archive: {listing(ARCHIVES)}. Or give the study a [meteorology].")
    if "archive" not in table and "keep" in table:
        raise InputError("in [compute], keep is for an archive. Trajectories from [meteorology] are not kept.")
    if isinstance(every := table.get("every"), str) and every != EACH_SAMPLE:
        raise InputError(f'in [compute], every must be a number of hours or "{EACH_SAMPLE}", not {every!r}.')
    heights = table.get("heights", [0])
    if not heights or not all(is_of_type(one, NUMBER) and 0 <= one < 50_000 for one in heights):
        raise InputError(f"in [compute], heights must be metres above the ground, as [100, 500], not {heights!r}.")
    receptors = content.get("receptors", {})
    if not (receptors or "measurements" in content) or any(place.get("moving") for place in receptors.values()):
        raise InputError(NEEDS_PLACES)
    return table


def _check_footprints(content: Mapping[str, Any]) -> None:
    settings, zones = content.get("settings", {}), content.get("zones", {})
    if "zones" in content["footprints"]:
        raise InputError("[footprints] takes its zones from the [zones] table.")
    if "lifetime" in settings:
        raise InputError("the lifetime of gridded footprints is applied as they are read. Move it to [footprints].")
    if settings.get("footprint") == "particles":
        raise InputError("the footprints are those of [footprints]. Remove footprint from [settings].")
    if zones.get("kind", "grid") in ("grid", "growing") and not zones.keys() & set(GRID_EDGES):
        raise InputError("[footprints] are counted as they are read. Give west, east, south and north under [zones].")
    if zones.get("kind") == "growing" and not content.get("receptors"):
        raise InputError("growing cells need the station under [receptors], as Station = { lon = 33.2, lat = 40.2 }.")


def _check_scenarios(scenarios: Mapping[str, Any]) -> None:
    for name, scale in scenarios.items():
        factors = list(scale.values()) if isinstance(scale, dict) else [scale]
        if not factors or not all(is_of_type(one, NUMBER) and 0 <= one < math.inf for one in factors):
            raise InputError(f"the scenario {name!r} must be a factor of 0 or more, or {{ Turkey = 0.5 }}: {scale!r}.")
        if not isinstance(scale, dict) and len(name) > 3 and borders.countries().number(name) >= 0:
            raise InputError(
                f"the scenario {name!r} would scale every country's emissions. To scale that one, write "
                f'scenarios = {{ Cut = {{ "{name}" = {scale} }} }}.'
            )


def _check_addition(content: Mapping[str, Any]) -> None:
    if (table := content.get("add_meteorology")) is None:
        return
    _check_keys("[add_meteorology]", table, {"archive": str, "variables": (list, str)})
    if "archive" in table:
        require_choice("in [add_meteorology], archive", table["archive"], ARCHIVES)
    elif "meteorology" not in content:
        raise InputError("[add_meteorology] needs an archive, or the study a [meteorology] table with a source.")


def _check_sources(content: Mapping[str, Any]) -> None:
    for key, reader in READERS.items():
        types = option_types(reader) | {"source": (str, list)} | ({"receptor": str} if key == "measurements" else {})
        for table in tables_in(content, key):
            _check_keys(f"[{key}]", table, types)
            if not table.get("source") or not all(isinstance(name, str) for name in tables_in(table, "source")):
                raise InputError(f"[{key}] needs a source: a file, folder or pattern, or a list of them.")
    if isinstance(content.get("observations", {}).get("source"), list):
        raise InputError("[observations] takes one file as its source.")
    if "model_output" in content and "variable" not in content["model_output"]:
        raise InputError("[model_output] needs the variable to read.")


def _check_receptors(receptors: Mapping[str, Any]) -> None:
    for name, place in receptors.items():
        _check_keys(f"receptor {name!r}", place, {"lon": NUMBER, "lat": NUMBER, "moving": bool})
        if len(place.keys() & {"lon", "lat"}) != (0 if place.get("moving") else 2):
            raise InputError(f"receptor {name!r} needs both lon and lat, or else moving = true alone.")
        if not (abs(place.get("lat", 0)) <= 90 and abs(place.get("lon", 0)) <= 360):
            raise InputError(f"receptor {name!r} is not on Earth. Give lon and lat in degrees.")
    if sum(bool(place.get("moving")) for place in receptors.values()) > 1:
        raise InputError("only one receptor can be moving. Give each ship a study of its own.")


def _check_zones(zones: Mapping[str, Any], has_regions: bool) -> None:
    _check_values("[zones]", zones, ZONE_SETTINGS)
    if zones.get("kind") == "regions" and not has_regions:
        raise InputError("zones of the kind 'regions' need a [regions] table with a source.")
    if given := [edge for edge in GRID_EDGES if edge in zones]:
        if len(given) < len(GRID_EDGES):
            raise InputError("[zones] needs all of west, east, south and north, or none.")
        Grid(*(zones[edge] for edge in GRID_EDGES), step=zones.get("step", 1))  # type: ignore[misc]
    Sectors(zones.get("count", 8), zones.get("rings", ()))


def _checked_settings(given: Mapping[str, Any], version: int, has_regions: bool) -> dict[str, Any]:
    settings = {name: _usual_form(name, value, SETTINGS) for name, value in given.items()}
    lists = {name: value for name, value in settings.items() if name in LISTED and isinstance(value, list)}
    single = {name: value for name, value in settings.items() if name not in lists and not is_position(name, value)}
    _check_values("[settings]", single, SETTINGS)
    for name, values in lists.items():
        if not values:
            raise InputError(f"in [settings], {name} is an empty list. Name at least one, or remove the line.")
        for value in values:
            _check_values("[settings]", {name: value}, SETTINGS)
    if isinstance(season := settings.get("season"), str):
        settings["season"] = settings.get("seasons", {}).get(season, season)
    if settings.get("shares_by") == "regions" and not has_regions:
        raise InputError("shares_by = 'regions' needs a [regions] table with a source.")
    listed = [one.get("time") for one in settings.get("releases", ()) if isinstance(one, dict)]
    for time in (settings.get("plume_start"), *listed):
        if isinstance(time, str) and not re.match(r"\s*\d{4}|.*[A-Za-z]{3}.* \d{4}", time):
            raise InputError(f'write the time {time!r} with the year first, as "1995-07-01 06:00".')
    _check_scenarios(settings.get("scenarios", {}))
    for method in settings.get("methods", ()):
        if method not in (known := [*METHODS, *WORKFLOWS]):
            raise InputError(f"in [settings], methods has {method!r}. {_suggestion(str(method), known)}")
    for method, options in settings.get("options", {}).items():
        require_choice("Each method under [settings.options]", method, METHODS)
        _check_keys(f"[settings.options.{method}]", options, METHODS[method].options())
    # Format 1 has one key for both maps. The pages always wrote "yikmaz" into it, and meant PSCF alone.
    if version == 1 and "cwt" in settings.get("methods", ()) and settings.get("count_weights", "yikmaz") != "yikmaz":
        settings.setdefault("cwt_weights", settings["count_weights"])
    return settings


def is_position(name: str, value: Any) -> bool:
    """As in ``select``, a receptor may be given as [lon, lat]. It gets its name once the trajectories are read."""
    return name == "receptor" and isinstance(value, list) and [is_of_type(one, NUMBER) for one in value] == [True] * 2


def _usual_form(name: str, value: Any, known: Mapping[str, Setting]) -> Any:
    """What the Python calls also take: a date as text, one item for a list, a height as a number."""
    if name in ("start", "end") and is_of_type(value, (str, int)):
        return _day(name, str(value))
    if name not in known:  # the check of the keys says where it belongs
        return value
    if known[name].types is list and not isinstance(value, list):
        value = [value]
    if name == "levels":
        if not all(is_of_type(level, (str, *NUMBER)) for level in value):
            raise InputError(f'levels must be heights or labels, as [100, "850 hPa"], not {value!r}.')
        return [f"{one:.0f} m" if is_of_type(one, NUMBER) else one for one in value]
    return value


def _day(name: str, text: str) -> dt.date:
    """The first day of a year, month or day as ``start``, and its last as ``end``."""
    try:
        if re.fullmatch(r"\d{4}([-/.]\d\d?){0,2}", text.strip()):
            span = pd.Period(re.sub(r"[/.]", "-", text.strip()))
            day = span.asfreq("D", how=name)
            return dt.date(day.year, day.month, day.day)
        return dt.datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f'{name} must be a date with the year first, as 2011-03-25 or "2011-03", not {text!r}.'
        ) from None


def _check_values(where: str, table: Mapping[str, Any], settings: Mapping[str, Setting]) -> None:
    _check_keys(where, table, {name: one.types for name, one in settings.items()})
    for name, value in table.items():
        try:
            settings[name].checked(value)
        except InputError as error:
            raise InputError(f"in {where}, {error}") from None


def _check_keys(where: str, table: Any, types: Mapping[str, Any]) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table of {listing(types, 30)}.")
    for key, value in table.items():
        if key not in types:
            raise InputError(f"{where} has the unknown key {key!r}. {_home_of(key) or _suggestion(key, types)}")
        if not is_of_type(value, types[key]):
            raise InputError(f"in {where}, {key} must be {type_in_words(types[key])}, not {value!r}.")


def _home_of(key: str) -> str:
    """Where a key belongs that is right but for its place, or for its being the name that Python uses."""
    homes = {"[settings]": SETTINGS, "[zones]": ZONE_SETTINGS, "[compute]": COMPUTE_SETTINGS}
    homes |= {f"[{table}]": option_types(reader) for table, reader in READERS.items()}  # type: ignore[misc]
    homes |= {f"[settings.options.{name}]": one.options() for name, one in METHODS.items()}  # type: ignore[misc]
    if key in TABLES and key not in SETTINGS:
        return "It belongs at the top of the file, above every [table]."
    if found := [home for home, keys in homes.items() if key in keys]:
        return f"It belongs under {' or '.join(found)}."
    renamed = [name for name, one in SETTINGS.items() if one.keyword == key]
    return f"Under [settings] it is called {' or '.join(renamed)}." if renamed else ""


def _suggestion(key: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(key.lower(), list(known), 1)
    return f"Did you mean {close[0]!r}?" if close else f"It takes: {listing(known, 60)}."
