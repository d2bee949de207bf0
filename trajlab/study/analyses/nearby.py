"""Which way is my local source?"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError
from trajlab.core.samples import as_samples
from trajlab.interpretation import Assessment, assess
from trajlab.interpretation.nearby import known_sources, of_groups
from trajlab.plot.choosing import recipe_for
from trajlab.stats.nearby.point_sources import REACH_KM, sources_around
from trajlab.study.analyses import common
from trajlab.study.pipeline.analysis import Analysis, Choice, Topic, choice
from trajlab.study.pipeline.findings import findings_of, same_pollutant
from trajlab.study.pipeline.results import add_panels
from trajlab.study.pipeline.script import Script
from trajlab.study.pipeline.section import Figure, File, Section, figure
from trajlab.study.settings.table import SETTINGS

METHOD = "polar"
HIGH = choice(
    "high",
    "High values",
    "Which samples count as high.",
    {"The highest 10 %": 90, "The highest 25 %": 75, "The highest 5 %": 95, "The highest 1 %": 99},
)
REACH = choice(
    "reach",
    "Distance",
    "How far the wedges are drawn, and known sources are looked for.",
    {f"{km:g} km": km for km in (REACH_KM, 3.0, 10.0, 100.0)},
)


def _stations(script: Script) -> list[str]:
    """List the receptors that measure the species and have a wind."""
    return [name for name in common.measuring(script.study, script.chosen["species"]) if script.study.has_wind(name)]


def _groupings(script: Script) -> dict[str, str]:
    if not (script.chosen["species"] and script.study.has_wind(script.chosen["receptor"])):
        return {}
    samples = as_samples(script.study.samples(script.chosen["species"], script.chosen["receptor"]))
    times = pd.DatetimeIndex(samples.start)
    is_within_a_day = times.hour.nunique() > 2
    possible = {
        ("Season", "season"): len(set(times.month % 12 // 3)) > 1,
        ("Half year", "half_year"): len(set(times.month.isin(range(5, 11)))) > 1,
        ("Month", "month"): times.month.nunique() > 1,
        ("Year", "year"): times.year.nunique() > 1,
        ("Day and night", "daylight"): is_within_a_day,
        ("Weekdays and weekend", "weekend"): times.day_of_week.nunique() == 7,
        ("Receptor", "receptor"): len(_stations(script)) > 1,
    }
    return dict(pair for pair, is_possible in possible.items() if is_possible)


BY = Choice(SETTINGS["by"], _groupings)


def _polar_plot(script: Script, result: Any, **options: Any) -> Figure:
    return figure(result, cmap=script.chosen["cmap"], **options)


def answer(script: Script) -> Section:
    result = script[METHOD]
    found = findings_of(script, METHOD)
    return Section(
        found=found,
        figures=[_polar_plot(script, result, stem=METHOD)],
        files=[File("polar_directions", found.places)] if found.places is not None else [],
        attrs=result.attrs,
    )


def roses(script: Script) -> Section:
    wind = script["wind"]
    # A mean below zero has no shares.
    variable = "contribution" if script[METHOD].attrs["species_mean"] > 0 else "share"
    return Section(
        figures=[
            figure(wind, stem="wind_rose"),
            figure(wind, stem="pollution_rose", values=script["record"], variable=variable),
        ],
        remarks=[" ".join(assess(wind).answer)],
    )


def on_the_map(script: Script) -> Section:
    results = {script.chosen["receptor"]: script[METHOD]}
    remarks = []
    for name in _stations(script):
        try:
            results.setdefault(name, script.varied(name, receptor=name)[METHOD])
        except InputError as error:
            remarks.append(f"{name} is left out. {error}")
    if not any(result.sizes["peak"] for result in results.values()):
        raise InputError("No direction stands out, so there is no bearing to draw.")

    reach_km = REACH.of(script)
    inventory = None if script.study.emissions is None else script["emissions"]
    # As a recipe, since a section would draw a dict as panels.
    wedges = recipe_for(
        results if len(results) > 1 else script[METHOD], on_map=True, reach_km=reach_km, sources=inventory
    )
    shown = figure(wedges, stem="polar_bearings", download=results)
    if inventory is None:
        remarks.append("With an inventory of point sources in the study, the map also shows which lie in a wedge.")
        return Section(figures=[shown], remarks=remarks)
    around = script.call("sources_around", sources_around, script[METHOD], inventory, reach_km)
    found = known_sources(script[METHOD], around, reach_km)
    pollutant = inventory.attrs.get("pollutant")
    if pollutant and not same_pollutant(script.chosen["species"], pollutant):
        found = replace(
            found, cautions=[*found.cautions, f"The inventory is of {pollutant}, which is not this species."]
        )
    return Section(found=found, figures=[shown], remarks=remarks)


def high_values(script: Script) -> Section:
    cpf = common.with_options(script, "cpf", METHOD, statistic="cpf", percentile=HIGH.of(script))
    return Section(found=Assessment(findings_of(cpf, METHOD).answer[:1]), figures=[_polar_plot(script, cpf[METHOD])])


def panels(script: Script) -> Section:
    if (by := BY.of(script)) is None:
        raise InputError("This record is too short to split into panels.")
    at = script.varied("stations", receptors=_stations(script)) if by == "receptor" else script
    results = script[add_panels(at, METHOD, by)]
    shown, remarks = common.first_panels(results)
    # A page draws each panel by itself, so it must be given their common scale and rim.
    values = np.concatenate([result["value"].values.ravel() for result in shown.values()])
    clim = (float(np.nanmin(values)), float(np.nanmax(values))) if np.isfinite(values).any() else None
    rim = max(result.attrs["rim"] for result in shown.values())
    return Section(
        figures=[_polar_plot(script, shown, clim=clim, limit=rim)],
        tables={"The main direction of each": of_groups(results)},
        remarks=remarks,
    )


ANALYSIS = Analysis(
    name="nearby",
    label="Nearby",
    question="Which way is my local source?",
    summary="Polar plots from the station's own wind, with a bearing, an interval and a test.",
    notebook="13-nearby",
    stage="near",
    needs=("values", "wind"),
    methods=(METHOD,),
    settings=("start", "end", "season", "species"),
    examples=("pittsburgh",),
    topics=(
        Topic(answer, work="Sorting the samples by the wind", of=METHOD),
        Topic(
            None,
            "How to read it",
            "A <b>polar plot</b> is not a map. Each sample stands in the direction that its wind came from, and "
            "further out the stronger that wind was. So a dark patch points at a source. A direction is named only "
            "if it stands out beyond chance, once the season, the hour and the wind's speed are allowed for.",
        ),
        Topic(
            roses,
            "How often does each wind blow, and what does it bring?",
            "A petal points to where the wind comes from. If the <b>wind rose</b> is not what you know of the place, "
            "check the file's columns and units. The <b>pollution rose</b> divides the measured mean among the "
            "directions, background included.",
            work="Drawing the roses",
            of=METHOD,
        ),
        Topic(
            on_the_map,
            "What lies that way?",
            "Each wedge is the 90 % interval of a bearing. One station gives no distance, but the wedges of two "
            "stations cross at a source that both see.",
            work="Drawing the bearings",
            choices=[REACH],
            of=METHOD,
        ),
        Topic(
            high_values,
            "Which wind brings the highest values?",
            "The <b>conditional probability function</b> (CPF) is the share of the samples that are high. It can show "
            "a source that is only sometimes at work, which a mean hides.",
            work="Counting the high samples",
            choices=[HIGH],
        ),
        Topic(
            panels,
            "Does it change with the season, the year or the time of day?",
            "Each panel has its own test, so among many panels one may name a direction by chance.",
            work="Testing each panel",
            choices=[BY],
        ),
    ),
)
