"""What is said and shown of any result: its findings with the cautions that the study calls for, and its section."""

from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError
from trajlab.core.results import as_table, main_variable, thin_zones, with_test
from trajlab.core.sphere import wrap_longitude
from trajlab.interpretation import Assessment, assess
from trajlab.interpretation.wording import capital, heading, is_a_name
from trajlab.plot.choosing import can_draw
from trajlab.plot.words import species_name
from trajlab.stats.comparison.differences import agreement_classes
from trajlab.study.pipeline.calls import Name
from trajlab.study.pipeline.script import Script
from trajlab.study.pipeline.section import File, Section, figure
from trajlab.study.settings.messages import in_study_words
from trajlab.study.settings.methods import METHODS

FAMILIES = {"sulphur": ("so2", "so4", "sox", "sulf", "sulph"), "nitrogen oxides": ("no", "nitr")}
HIGHEST_ZONES = 12
COLUMNS_OF_ZONES = 5


def findings_of(script: Script, name: str | Name, test: str | Name | None = None, is_named: bool = True) -> Assessment:
    """Assess a result, with the cautions that its inputs call for.

    ``test`` names its test of significance. ``is_named`` says whether the first sentence must name the receptor.
    """
    result, call = script[name], script.call_of(name)
    tested = script[test] if test else None
    key = f"findings of {call.key} {script.need(name).item} {test and script.call_of(test).key}"
    found = script.evaluation.memo.recall(f"findings of {call.target}", key, lambda: assess(result, test=tested))
    behind = script.settings_behind(name)
    cautions = on_clock(script["samples"]) if "species" in behind else []
    cautions += on_inventory(script, name)

    def worded(lines: list[str]) -> list[str]:
        settings = METHODS[call.method].settings if call.method in METHODS else call.settings
        return list(dict.fromkeys(in_study_words(line, call.method, settings) for line in lines))

    found = replace(found, answer=worded(found.answer), cautions=worded([*cautions, *found.cautions]))
    return naming_receptor(script, found) if is_named and not behind & {"receptors", "by"} else found


def naming_receptor(script: Script, found: Assessment) -> Assessment:
    """Name the receptor at the start, unless the first sentence does, or it has only a position."""
    receptor = script.chosen["receptor"]
    if not (receptor and found.answer and is_a_name(receptor)) or receptor in found.answer[0]:
        return found
    return replace(found, answer=[f"{receptor}: {found.answer[0]}", *found.answer[1:]])


def on_clock(values: pd.Series) -> list[str]:
    if not values.attrs.get("timezone_assumed"):
        return []
    return ["The samples' times were taken as UTC. If they are local, set the time zone, or they meet the wrong air."]


def on_inventory(script: Script, name: str | Name) -> list[str]:
    """Warn if a result rests on emissions of another place, time or pollutant."""
    behind = script.settings_behind(name)
    if "inventory" not in behind:
        return []
    study, chosen = script.study, script.chosen
    pollutant = study.inventory(chosen["inventory"]).attrs.get("pollutant")
    lines = []
    if chosen["inventory"] != "study" and not study.synthetic:
        lines.append(
            "These emissions are Europe's national SO2 totals of the 1990s. Add an inventory for your place and years."
        )
    if pollutant and "prior" in behind and not same_pollutant(chosen["species"], pollutant):
        species = species_name(chosen["species"])
        lines.append(f"The inventory is of {pollutant}, and may be a poor first guess for {species}.")
    if pollutant and "conversion" in behind and not same_pollutant(pollutant, "SO2"):
        lines.append(f"The inventory is of {pollutant}, which the model treats as if it were SO2.")
    return lines


def same_pollutant(species: object, pollutant: object) -> bool:
    """Say whether an inventory of the pollutant bears on the measured species."""

    def family(name: object) -> str:
        plain = "".join(filter(str.isalnum, str(name).lower()))
        return next((kind for kind, starts in FAMILIES.items() if plain.startswith(starts)), plain)

    return family(species) == family(pollutant)


def result_section(script: Script, name: str) -> Section:
    """Show a result in the usual way: its findings, its figure, and a table."""
    result, call = script[name], script.call_of(name)
    if call.section:
        return replace(call.section(script), title=call.title)
    method = METHODS.get(name) or METHODS.get(call.method if isinstance(result, dict) else "")
    is_tested = name == "pscf" and "significance" in set(script.chosen["methods"]) - script.evaluation.failed
    test = "significance" if is_tested else None
    try:
        found = findings_of(script, name, test)
    except InputError:  # a new statistic need not have findings yet
        found = Assessment([])
    drawn = figure(result, stem=name, variable=method and method.variable, significant=test and script[test])
    return Section(
        found=found,
        figures=[drawn] if can_draw(result) else [],
        files=[File(name, with_test(result, script[test]))] if test else [],
        tables={} if found.places is not None or isinstance(result, dict) else _tables_of(result, found),
        attrs=getattr(result, "attrs", {}),
        title=call.title,
        about=method.help if method else "",
    )


def _tables_of(result: Any, found: Assessment) -> dict[str, pd.DataFrame]:
    if isinstance(result, pd.DataFrame):
        return {"": for_reading(result)}
    if not isinstance(result, xr.Dataset):
        return {}
    main = main_variable(result)
    if "compared" in result.attrs:
        return {"Agreement (share in %)": for_reading(agreement_classes(result))}
    if "number" in result.dims:
        return {"": for_reading(result.drop_dims(set(result.dims) - {"number"}).to_dataframe(), result)}
    if "age" in main.dims:
        rows = as_table(result)
        return {"By age, every 12 h": for_reading(rows[rows["age"] % 12 == 0], result)}
    if found.answer:  # the findings rank no place, and mean it
        return {}
    thin = thin_zones(result)
    rows = as_table(result if thin is None or thin.all() else result.where(~thin))
    highest = rows.nlargest(HIGHEST_ZONES, str(main.name)).iloc[:, :COLUMNS_OF_ZONES]
    return {"The highest zones": for_reading(highest, result)}


def for_reading(frame: pd.DataFrame, result: xr.Dataset | None = None) -> pd.DataFrame:
    """Write a table's positions with their compass points, and its headings with the units that the result has."""
    shown = frame.reset_index() if any(frame.index.names) else frame.copy()
    for axis, sides in (("lon", "EW"), ("lat", "NS")):
        if axis in shown:
            degrees = wrap_longitude(shown[axis].to_numpy(float)) if axis == "lon" else shown[axis]
            shown[axis] = [
                "" if pd.isna(angle) else f"{abs(angle):.8g}°\N{NO-BREAK SPACE}{sides[int(angle < 0)]}"
                for angle in degrees
            ]
    return shown.rename(columns=lambda name: _heading(name, result))


def _heading(name: Any, result: xr.Dataset | None) -> str:
    if name in ("lon", "lat"):
        return "Longitude" if name == "lon" else "Latitude"
    attrs = result[name].attrs if result is not None and name in result.variables else {}
    words = str(attrs.get("long_name", name)).replace("_", " ")
    words = words if words[:2] in ("p-", "q-") else capital(words)
    return heading(words, attrs.get("units"))
