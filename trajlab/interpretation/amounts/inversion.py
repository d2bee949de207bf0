"""Findings of an inversion. Every share is of the measured mean."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import Notes
from trajlab.core.places import is_at_sea
from trajlab.interpretation import wording as say
from trajlab.interpretation.amounts.attribution import corrections, leading, ranked_regions
from trajlab.interpretation.amounts.origins import Origins, share_with_interval
from trajlab.interpretation.amounts.parts import attribution_grade
from trajlab.interpretation.assessment import Assessment
from trajlab.interpretation.spots import Map
from trajlab.stats.attribution.inversion.constants import LEAST_SKILL
from trajlab.stats.attribution.split import NEARBY, broad_split, is_whole_record

# The inversion's own notes, which the findings say in their own words.
SAID_HERE = ("The map predicts left-out samples", "Losses explain this record")
# The least skill of each grade for prediction.
PREDICTION = {"good": 0.5, "fair": 0.25, "poor": -np.inf}
# An interval of the far share that is wider than this gives no figure to quote.
WIDE_INTERVAL = 0.45
MUCH_AT_SEA = 0.4
MOST_STATIONS = 6
# Trajectories place a source across their path far better than along it.
ALONG_THE_PATH = "the source may lie further along the same paths"
NO_WIND = (
    "No measured wind was used, so a town around the station can pass for distant sources. The wind of the nearest "
    "airport would settle it."
)
OUTDATED = "This inversion is of an earlier version, which could put nearby sources on distant places. Run it again."


def inversion(result: xr.Dataset, spikes: pd.DataFrame | None = None) -> Assessment:
    """Word a result of ``invert``. ``spikes`` is its ``spike_test``, which grades the attribution."""
    view = Map.of(result)
    attrs = result.attrs
    remarks = [remark for remark in say.remarks(attrs) if not remark.startswith(SAID_HERE)]
    if not is_whole_record(result):
        remarks.insert(0, "This is of the whole record, not of the samples selected. contributions splits a selection.")
    if "verdict" not in attrs:
        return _of_format_one(view, remarks)
    if attrs["verdict"] == "losses":
        found = _losses(view)
    elif attrs["verdict"] == "episode" and _episodes(view):
        found = _one_episode(view)
    elif "near_share" not in attrs:
        found = _before_near_and_far(view)
    elif attrs["verdict"] == "sources":
        found = _sources(view, spikes)
    else:
        found = _nothing(view, spikes)
    return Assessment(found.answer, found.cautions + remarks, found.places)


def _amount(view: Map, value: float) -> str:
    return say.amount(value, view.result.attrs.get("species_units"))


def _share(attrs: say.Attrs, part: str) -> str:
    name = f"{part}_share"
    return share_with_interval({"share": attrs[name], "low": attrs[f"{name}_low"], "high": attrs[f"{name}_high"]})


def _split(view: Map) -> str:
    attrs = view.result.attrs
    near, far, background = (_share(attrs, part) for part in ("near", "far", "background"))
    return (
        f"The best estimates, with 90 % intervals, are {near} from within {attrs['near_km']:g} km, {far} from further "
        f"away, and {background} from the background."
    )


def _reason_for_doubt(view: Map, spikes: pd.DataFrame | None) -> str:
    """Give what would undo a confident headline, or nothing."""
    attrs = view.result.attrs
    if "rival" in attrs:
        return "losses in other places would explain the record about as well as sources do"
    if spikes is not None and spikes.attrs["grade"] == "poor":
        return "known sources that were added to it were put in the wrong place"
    if view.kind != "grid":
        return f"each {view.noun} is taken to emit evenly, and a grid is surer"
    if attrs["skill"] < LEAST_SKILL:
        return "the model hardly predicts samples that were left out of the fit"
    if attrs["wind"] == "measured" and attrs["far_share_high"] - attrs["far_share_low"] > WIDE_INTERVAL:
        return "the intervals are wide"
    return ""


def _headline(view: Map, spikes: pd.DataFrame | None) -> list[str]:
    """Give the split, as firmly as the record allows."""
    attrs = view.result.attrs
    mean = f"The mean {view.subject} is {_amount(view, attrs['mean'])}."
    low, high = (f"{100 * attrs[f'far_share_{end}']:.0f}" for end in ("low", "high"))
    beyond = f"more than {attrs['near_km']:g} km away"
    if reason := _reason_for_doubt(view, spikes):
        rough = f"Perhaps {low} to {high} % of it comes from {beyond}, but that is only a rough answer: {reason}."
        return [f"{mean} {rough}", _split(view)]
    if attrs["wind"] != "measured":
        bounded = (
            f"At most {high} % of it comes from {beyond}. With no measured wind, it could be as little as {low} %."
        )
        return [f"{mean} {bounded}", _split(view)]
    parts = ("near", "far", "background")
    near, far, background = (f"{100 * attrs[f'{part}_share']:.0f} %" for part in parts)
    ranges = (
        f"{100 * attrs[f'{part}_share_low']:.0f} to {100 * attrs[f'{part}_share_high']:.0f} % {part}" for part in parts
    )
    return [
        f"{mean} About {near} of it comes from within {attrs['near_km']:g} km, {far} comes from further away, and "
        f"{background} is background.",
        f"The 90 % intervals are {say.joined(ranges)}.",
    ]


def _sources(view: Map, spikes: pd.DataFrame | None) -> Assessment:
    result = view.result
    attrs = result.attrs
    notes = Notes()
    origins = Origins.of(view, notes)
    answer = [*_headline(view, spikes), *origins.sentences, *_by_station(result)]
    cautions = [*[NO_WIND] * (attrs["wind"] != "measured"), attribution_grade(spikes), _prediction_grade(attrs)]
    if "prior" in result:
        answer.append(corrections(ranked_regions(result, notes)[0]))
        cautions.append("A source that the inventory lacks cannot appear. Its part goes to others or the background.")
    if origins.table is None:
        return Assessment(answer, cautions + notes.lines())

    if (zone := _zone_at(view, attrs.get("clearest_lon"), attrs.get("clearest_lat"))) is not None:
        answer.append(
            f"The clearest distant source lies {view.where(zone)}. It is also found in each half of the record, and "
            "on another grid."
        )
        if view.is_on_edge(zone):
            cautions.append(f"It is at the edge of the grid, so {ALONG_THE_PATH}. Widen the grid.")
    elif view.kind == "grid" and "prior" not in result:
        cautions.append(
            "No single spot leads the map in both halves of the record and on another grid. Trust the regions, and "
            "not the spots."
        )
    cautions += [_episode_caution(view, episode) for episode in _episodes(view)[:1] if _stands_out(view, episode)]
    if "prior" not in result:
        cautions += _sea_caution(view, view.flat("contribution"))
    return Assessment(answer, cautions + notes.lines(), origins.table)


def _by_station(result: xr.Dataset) -> list[str]:
    if result.sizes["station"] == 1 or not Origins.can_be_told(result):
        return []
    names = result["station"].values[:MOST_STATIONS]
    splits = {name: broad_split(result, name)["share"] for name in names}
    listed = say.joined(f"{100 * shares[NEARBY]:.0f} % at {name}" for name, shares in splits.items())
    return [f"The nearby part of each station's own mean is {listed}."]


def _is_at(view: Map, lon: float, lat: float) -> np.ndarray:
    return np.isclose(view.lon, lon) & np.isclose(view.lat, lat)


def _zone_at(view: Map, lon: float | None, lat: float | None) -> int | None:
    """Give a cell's number, unless a selection has left it off the map."""
    if lon is None or lat is None:
        return None
    here = _is_at(view, lon, lat)
    return int(here.argmax()) if here.any() else None


def _prediction_grade(attrs: say.Attrs) -> str:
    skill = attrs["skill"]
    grade = next(name for name, least in PREDICTION.items() if skill >= least)
    return (
        f"Prediction is {grade}: the model explains {max(0, 100 * skill):.0f} % of the variance of samples that were "
        f"left out of the fit, and {max(0, 100 * (skill - attrs['skill_gain'])):.0f} % without its map."
    )


def _nothing(view: Map, spikes: pd.DataFrame | None) -> Assessment:
    attrs = view.result.attrs
    tries = ["a longer record"]
    tries += [] if "prior" in view.result else ["an inventory as the prior"]
    tries += [] if attrs["wind"] == "measured" else ["the station's measured wind"]
    answer = [
        f"The record shows no distant source of {view.subject}: a map does not clearly help to predict samples that "
        "were left out of the fit.",
        _split(view),
        *_by_station(view.result),
    ]
    cautions = [
        "A weak or steady distant source cannot be told from the background. To look closer, try "
        f"{' or '.join(tries)}.",
        "The map is scaled down, as it may be only noise. Do not rank places by it.",
        *([] if spikes is None else [attribution_grade(spikes)]),
        _prediction_grade(attrs),
    ]
    return Assessment(answer, cautions)


def _before_near_and_far(view: Map) -> Assessment:
    """Word a saved result from before the measured wind was used. Its shares keep their meaning."""
    attrs = view.result.attrs
    mapped, local, background = (_share(attrs, part) for part in ("mapped", "local", "background"))
    answer = [
        f"An earlier version put {mapped} of the mean {view.subject} on the map, {local} in local pollution and "
        f"{background} in the background."
    ]
    if attrs["verdict"] == "sources" and view.kind != "sectors":
        shares = attrs["mapped_share"] * ranked_regions(view.result, Notes())[0]["share"]
        answer.append(f"The largest parts came from {leading(shares, 'the measured mean')}.")
    return Assessment(answer, [OUTDATED])


def _sea_caution(view: Map, contribution: np.ndarray) -> list[str]:
    some = np.flatnonzero(np.nan_to_num(contribution))
    if not view.lon.size or not some.size:
        return []
    at_sea = contribution[some] @ is_at_sea(view.lon[some], view.lat[some]) / contribution[some].sum()
    if at_sea < MUCH_AT_SEA:
        return []
    return [
        f"The map puts {say.percent(100 * at_sea * view.result.attrs['mapped_share'])} of the measured mean at sea. "
        "Unless ships or the sea emit it, "
        "read that as the direction of coasts nearby; an inventory as the prior would place it better."
    ]


def _episodes(view: Map) -> list[dict[str, Any]]:
    """Each period once, with the number of its strongest zone, unless a selection has left that off the map."""
    found: list[dict[str, Any]] = []
    for episode in json.loads(view.result.attrs.get("episodes", "[]")):
        if view.kind == "grid":
            here = _is_at(view, episode["lon"], episode["lat"])
        else:
            here = view.result["zone"].values == episode["zone"]
        known = any(one["first"] <= episode["last"] and episode["first"] <= one["last"] for one in found)
        if here.any() and not known:
            found.append(episode | {"number": int(here.argmax())})
    return found


def _stands_out(view: Map, episode: dict[str, Any]) -> bool:
    return bool(episode["extraordinary"] or episode["source"] >= np.nanmax(view.flat("source")) / 2)


def _dates(episode: dict[str, Any]) -> str:
    return say.period(episode["first"], episode["last"])


def _episode_caution(view: Map, episode: dict[str, Any]) -> str:
    return (
        f"The source {view.where(episode['number'], brief=True)} rests on one episode, {_dates(episode)}, so it is not "
        "marked robust."
    )


def _one_episode(view: Map) -> Assessment:
    episodes = _episodes(view)
    first, zones = episodes[0], [one["number"] for one in episodes]
    answer = [
        f"The record cannot tell where most {view.subject} comes from, but one episode stands out: {_dates(first)}, "
        f"with a peak of {_amount(view, first['peak'])} against a mean of {_amount(view, view.result.attrs['mean'])}.",
        f"It points to a source {view.where(first['number'])}.",
        *(f"Another, {_dates(other)}, points {view.where(other['number'], brief=True)}." for other in episodes[1:3]),
        *([_split(view)] if "near_share" in view.result.attrs else []),
    ]
    cautions = [
        f"This rests on one episode, which no other stretch of the record can confirm, and {ALONG_THE_PATH}. Look at "
        "those days' trajectories, and for reports of fires or eruptions.",
        "The rest of the map adds nothing to the prediction of left-out samples, and is scaled down.",
    ]
    places = view.table(zones, {}).assign(Episode=[say.capital(_dates(one)) for one in episodes])
    return Assessment(answer, cautions, places)


def _losses(view: Map) -> Assessment:
    attrs = view.result.attrs
    loss = view.flat("loss")
    answer = [
        f"Losses explain {view.subject} better than sources do, so the record cannot tell where it is made, and no "
        "place is named as a source.",
        f"The air starts at about {_amount(view, attrs['background'])} and arrives with "
        f"{_amount(view, attrs['mean'])}: {_amount(view, attrs['local_loss'])} is lost nearby, most of all in calm "
        f"air, and {_amount(view, attrs['mapped_loss'])} on the way.",
    ]
    places = None
    zones = view.peaks(view.without_thin(np.where(loss > 0, loss, np.nan)))
    if zones and attrs["gain_in_standard_errors"] > 2:
        answer.append(f"The largest loss on the way is {view.where(zones[0])}.")
        places = view.table(zones, {say.heading("Loss", attrs.get("species_units")): loss})
    cautions = ["A map of sources would light up where little is lost, such as the open sea. PSCF and CWT do the same."]
    if "o3" in say.species_of(attrs).lower():
        cautions.append("For ozone, try Ox = O3 + NO2 in ppb, which its reaction with NO does not change.")
    return Assessment(answer, cautions, places)


def _of_format_one(view: Map, remarks: list[str]) -> Assessment:
    """A saved result from before the background and the local part were told from the map."""
    outdated = "This inversion is of an earlier version, which put cycles and local pollution on the map. Run it again."
    caused = view.flat("source") * view.flat("hours")
    zones = view.peaks(view.without_thin(np.where(caused > 0, caused, np.nan)))
    if not zones or view.result.attrs.get("skill", 0) < LEAST_SKILL:
        why = "the map hardly helps to predict left-out samples"
        unsure = f"The record cannot tell where {view.subject} comes from: {why}."
        return Assessment([unsure], [outdated, *remarks])
    places = view.table(zones, {"Share (%)": 100 * caused / np.nansum(caused)})
    return Assessment(
        [f"The largest part of the mapped {view.subject} lies {view.where(zones[0])}."], [outdated, *remarks], places
    )
