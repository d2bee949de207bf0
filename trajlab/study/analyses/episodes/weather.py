"""The weather of the chosen episode, and its check against stations."""

from dataclasses import replace

import pandas as pd

import trajlab as tl
from trajlab._util.errors import InputError
from trajlab.interpretation.weather import summary
from trajlab.stats.comparison.weather_scores import UNITS
from trajlab.study.analyses.episodes.tracing import chosen_episode, during_episode
from trajlab.study.pipeline.analysis import choice
from trajlab.study.pipeline.calls import Name
from trajlab.study.pipeline.findings import findings_of
from trajlab.study.pipeline.inputs import MET
from trajlab.study.pipeline.script import Script
from trajlab.study.pipeline.section import Section, figure
from trajlab.study.study import HOW_TO_OBSERVE

LEAD_UP = pd.Timedelta(days=3)


def _moments(script: Script) -> dict[str, str]:
    if not script.study.weather:
        return {}
    paths = during_episode(script)["paths"]
    arrivals = pd.DatetimeIndex(paths["start_time"].values)
    first = arrivals.min() + max(-LEAD_UP, pd.Timedelta(hours=float(paths["age"].min())))
    return {f"{time:%d %b %H:%M}": f"{time:%Y-%m-%dT%H:%M}" for time in pd.date_range(first, arrivals.max(), freq="6h")}


MOMENT = replace(
    choice("moment", "Time", "Steps through the days before and during the episode, in UTC.", _moments), is_slider=True
)
PRESSURE = choice(
    "pressure",
    "Level",
    "The pressure level of the second chart.",
    lambda script: {f"{pressure} hPa": pressure for pressure in (850, 700, 500) if script.study.weather},
)


def weather(script: Script) -> Section:
    if not script.study.weather:
        return Section(remarks=["This study has no weather to chart. Add [meteorology] to its study file."])
    paths = during_episode(script)["paths"]
    lon, lat = float(paths["start_lon"][0]), float(paths["start_lat"][0])
    area = {"extent": (lon - 35, lon + 25, max(lat - 15, -90), min(lat + 22, 90))}
    chart = script[script.add("chart", MET.dot("chart"), MOMENT.of(script), PRESSURE.of(script), keywords=area)]
    aloft = figure(
        chart, kind="synoptic", paths=paths, shade="temperature", contours="geopotential_height", arrows=True
    )
    return Section(
        figures=[figure(chart, kind="synoptic", paths=paths), aloft],
        remarks=["The dots are the parcels at this time."],
    )


def _can_check(script: Script) -> bool:
    return bool(script.study.weather) and script.study.observed is not None


def _add_scores(script: Script) -> tuple[Name, list[str]]:
    """Score the episode and its lead-up; or failing that all observations, with a sentence that says so."""

    def scores_for(*period: str) -> Name:
        observations = script.add("observations", Name("study.observations"), *period)
        return script.add("weather_scores", tl.verify_weather, MET, observations)

    episode = chosen_episode(script)
    times = min(episode["padded_start"], episode["start"] - LEAD_UP), episode["padded_end"]
    try:
        script[scores := scores_for(*(f"{time:%Y-%m-%d %H:%M}" for time in times))]
    except InputError:
        other_days = "The observations and the meteorology do not both cover this episode, so this is for other days."
        return scores_for(), [other_days]
    return scores, []


def _scored(script: Script, level: str) -> list[str]:
    return list(script[_add_scores(script)[0]].index.unique(level)) if _can_check(script) else []


def _quantities(script: Script) -> dict[str, str]:
    scored = _scored(script, "variable")
    return {name.replace("_", " ").capitalize(): name for name in UNITS if name in scored}


def _stations(script: Script) -> dict[str, str]:
    names = sorted(_scored(script, "station"), key=lambda name: name != script.chosen["receptor"])
    return {name: name for name in names}


QUANTITY = choice("quantity", "Quantity", "What to compare.", _quantities)
STATION = choice("station", "Station", "The weather station whose series is shown.", _stations)


def weather_check(script: Script) -> Section:
    if not script.study.weather:
        return Section(remarks=["This study names no meteorology, so there is nothing to check."])
    if not _can_check(script):
        return Section(remarks=[f"This study has no weather observations. {HOW_TO_OBSERVE}"])
    name, remarks = _add_scores(script)
    scores, quantity, station = script[name], QUANTITY.of(script), STATION.of(script)
    pairs = script.call("weather_pairs", tl.verify_weather, *script.call_of(name).arguments, pairs=True)
    figures = [figure(pairs, download=scores, variable=quantity, against="measured")]
    if (station, quantity) in scores.index:
        figures.insert(0, figure(pairs, variable=quantity, station=station))
    else:
        remarks.append(f"{station} has no {quantity.replace('_', ' ')} to compare.")
    return Section(
        figures=figures,
        tables={"Model less measured, at all stations": summary(scores)},
        remarks=[*remarks, " ".join(findings_of(script, name).cautions)],
    )
