"""Do two sets of trajectories agree?"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import trajlab as tl
from trajlab._util.errors import InputError, notes_in
from trajlab.core.branches import mean_by, trajectory_count
from trajlab.core.places import spot_name
from trajlab.core.trajectories import level_labels
from trajlab.interpretation import Assessment
from trajlab.study.analyses import common
from trajlab.study.pipeline.analysis import Analysis, Topic, choice
from trajlab.study.pipeline.calls import Name
from trajlab.study.pipeline.findings import findings_of, naming_receptor
from trajlab.study.pipeline.inputs import ALL_PATHS
from trajlab.study.pipeline.script import Script
from trajlab.study.pipeline.section import Section, figure
from trajlab.study.recomputing import vertical_name
from trajlab.study.settings.methods import METHODS, THRESHOLD, keywords_for
from trajlab.study.settings.table import FILTERS, FOOTPRINT_OPTIONS, POLLUTED

SIDES = {"a": "first", "b": "second"}
# A zone that more than this share of the samples cross is so near that most of the air passes it.
NEAR_SHARE = 0.25


def _add_side(script: Script, side: str) -> Name:
    """Add the calls that select or compute one set of trajectories."""
    chosen = script.chosen
    kind, value = chosen["compare"], chosen[SIDES[side]]
    if value is None:
        raise InputError("The comparison needs the settings first and second: what it sets side by side.")
    if kind == "vertical":
        starts = script.add("starts", tl.select, ALL_PATHS, settings=FILTERS)
        return script.add(side, Name("study.recomputed"), starts, value, chosen["arrivals"], also=("arrivals",))
    values = {"season": (chosen["seasons"] or {}).get(value, value), "levels": [value], "model": value}
    return script.varied(side, cluster=None, **{kind: values[kind]}).need("paths")


def _add_sets(script: Script) -> list[Name]:
    """Both sets, cut to the arrivals, levels and ages that both have. Two seasons share no arrival."""
    sets = [_add_side(script, side) for side in SIDES]
    if script.chosen["compare"] == "season":
        return sets
    paired = script.add("paired", tl.pair_trajectories, *sets)
    return [Name(paired.path, 0), Name(paired.path, 1)]


def _add_result(script: Script, target: str, function: Any, *arguments: Any, title: str, **more: Any) -> Name:
    return script.add(target, function, *arguments, is_result=True, method="comparison", title=title, **more)


def _add_deviation(script: Script) -> Name:
    title = "How far the paths drift apart"
    return _add_result(script, "deviation", tl.transport_deviation, *_add_sets(script), title=title)


def _add_footprints(script: Script) -> list[Name]:
    more: dict[str, Any] = {"settings": FOOTPRINT_OPTIONS, "also": ("compare", "first", "second", "seasons")}
    pairs = zip(SIDES, _add_sets(script), strict=True)
    return [script.add(f"fp_{side}", tl.footprint, paths, script.area, **more) for side, paths in pairs]


def _add_maps(script: Script, name: str) -> list[Name]:
    """A method's map for each set, and their unsigned difference."""
    method = METHODS[name]
    values = [script.need("values")] if "values" in method.inputs else []
    more = {"keywords": method.keywords(script.chosen), "also": method.settings}
    maps = []
    for side, fp in zip(SIDES, _add_footprints(script), strict=True):
        title = f"{method.title}: {script.chosen[SIDES[side]]}"
        maps.append(_add_result(script, f"{name}_{side}", method.function, fp, *values, title=title, **more))
    title = f"{method.title}: the difference"
    return [*maps, _add_result(script, f"{name}_difference", tl.percent_difference, *maps, title=title)]


def _add_signed(script: Script, name: str) -> Name:
    maps = _add_maps(script, name)[:2]
    return script.add(f"{name}_signed_difference", tl.percent_difference, *maps, keywords={"signed": True})


def add_comparison(script: Script) -> None:
    if script.chosen["compare"] != "season":
        _add_deviation(script)
    _add_signed(script, "residence_time")
    if script.chosen["species"]:
        _add_signed(script, "pscf")


def _names(script: Script) -> list[str]:
    first, second = script.chosen["first"], script.chosen["second"]
    if first is None:
        raise InputError("This study has one model, one start height and one season, so there is nothing to compare.")
    if first == second:
        raise InputError("Choose two different models, start heights, seasons or vertical motions to compare.")
    return [vertical_name(name) if script.chosen["compare"] == "vertical" else name for name in (first, second)]


def _sets(script: Script) -> dict[str, xr.Dataset]:
    names = _names(script)
    return {name: script[paths] for name, paths in zip(names, _add_sets(script), strict=True)}


def _days(paths: xr.Dataset) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(paths["start_time"].values).normalize()


def _is_one_day(script: Script) -> bool:
    """Then there are too few paths for a map of residence time."""
    return all(_days(paths).nunique() == 1 for paths in _sets(script).values())


def _daily_ages(separation: xr.DataArray) -> list[float]:
    """Each whole day that some pair reaches, and the last age that one does."""
    ages = sorted(separation.dropna("age", how="all")["age"].values, key=abs)
    return [age for age in ages[1:] if age % 24 == 0 or age == ages[-1]]


def first_look(script: Script) -> Section:
    if _is_one_day(script):
        return Section(figures=[figure(_sets(script), panels=False, title="Paths")])
    title = "More time in {} (+) or in {} (−)".format(*_names(script))
    return Section(figures=[figure(script[_add_signed(script, "residence_time")], title=title)])


def answer(script: Script) -> Section:
    sets, kind = _sets(script), script.chosen["compare"]
    parts = []
    if kind != "season":
        drift = script[_add_deviation(script)]["ahtd"]
        daily = drift.sel(age=_daily_ages(drift))
        apart = pd.DataFrame({"Age (h)": abs(daily["age"].values), "Apart (km)": daily.values})
        parts.append(replace(findings_of(script, "deviation", is_named=False), places=apart))
    if kind == "season" or not _is_one_day(script):
        parts.append(findings_of(script, _add_signed(script, "residence_time"), is_named=False))
    lines = [part.answer[0] for part in parts] + [line for part in parts for line in part.answer[1:]]
    if not all(name in lines[0] for name in sets):
        lines[0] = "{} against {}. ".format(*sets) + lines[0]
    cautions = [line for part in parts for line in part.cautions]
    if kind == "vertical":  # what each run assumed is not in the study's own notes
        count = trajectory_count(next(iter(sets.values())))
        cautions.insert(0, f"Both sets were computed here, for {count:,} starts spread over the record.")
        for name, side in zip(sets, SIDES, strict=True):
            cautions += [f"{name}: {note}" for note in notes_in(script[side].attrs)]
    found = Assessment(lines, list(dict.fromkeys(cautions)), parts[-1].places)
    return replace(first_look(script), found=naming_receptor(script, found))


def _dates(script: Script) -> dict[str, str]:
    if DRAW.of(script):
        return {}
    first, second = map(_days, _sets(script).values())
    return {day: day for day in first.union(second).unique().sort_values().strftime("%Y-%m-%d")}


def _level_pairs(script: Script) -> dict[str, tuple[str, str]]:
    if script.chosen["compare"] == "season":
        return {}
    pairs = zip(*map(level_labels, _sets(script).values()), strict=True)
    return {" with ".join(pair): pair for pair in dict.fromkeys(pairs)}


def _pairings(script: Script) -> dict[str, str | None]:
    pairs = _level_pairs(script)
    return {"All": None, **{name: name for name in pairs}} if len(pairs) > 1 else {}


DRAW = choice(
    "draw",
    "Show",
    "The first arrival of one day, or of several days drawn at random.",
    {"One day": 0, "5 random days": 5, "20 random days": 20, "50 random days": 50},
)
DATE = choice("date", "Day", "The day of arrival, in UTC.", _dates)
SEED = choice(
    "day_draw",
    "Draw",
    "Each draw takes other days.",
    lambda script: {str(seed + 1): seed for seed in range(10) if DRAW.of(script)},
)
PAIRING = choice("pairing", "Start levels", "The pair of start levels whose paths are shown and measured.", _pairings)
SOURCE_AT = common.position_choice("source_at", "Source at")
RADIUS = choice(
    "radius",
    "Passing within",
    "How near a trajectory must come to the source.",
    {f"{km} km": km for km in (100, 50, 200, 400)},
)


def paths_and_heights(script: Script) -> Section:
    count, date = DRAW.of(script), DATE.of(script)
    levels = _level_pairs(script).get(PAIRING.of(script), (None, None))
    shown = {}
    for (name, paths), level in zip(_sets(script).items(), levels, strict=True):
        paths = paths.isel(trajectory=level_labels(paths) == level) if level else paths
        days, times = _days(paths), pd.Series(paths["start_time"].values)
        drawn = np.random.default_rng(SEED.of(script) or 0).permutation(days.unique())[: count or 1]
        wanted = days.isin(drawn if count or pd.Timestamp(date) not in days else [pd.Timestamp(date)])
        firsts = paths.isel(trajectory=wanted & (times == times.groupby(days).transform("min")).to_numpy())
        shown[name if count else f"{name}, {pd.Timestamp(firsts['start_time'].values[0]):%Y-%m-%d %H:%M}"] = firsts
    return Section(figures=[figure(shown, panels=False, title="Paths"), figure(shown, kind="profiles", panels=False)])


def _by_level(drift: xr.Dataset, names: list[str]) -> pd.DataFrame:
    """For each pair of start levels, their heights, the number of pairs, and the mean separation day by day."""
    pairs = drift["separation"].isel(age=0).to_dataframe()
    weights = pairs["weight"].to_numpy() if "weight" in pairs else np.ones(len(pairs))
    group, groups = pd.MultiIndex.from_frame(pairs[["level_a", "level_b"]]).factorize()
    heights = mean_by(group, pairs[["start_height_a", "start_height_b"]].to_numpy(), weights)
    table = pd.DataFrame(heights, groups.map(" with ".join).rename("Start levels"), [f"{name} (m)" for name in names])
    table["Pairs"] = np.bincount(group, weights).round().astype(int)
    ages = _daily_ages(drift["separation"])
    apart = mean_by(group, drift["separation"].sel(age=ages).values, weights)
    table[[f"Apart at {abs(age):g} h (km)" for age in ages]] = apart.round(1)
    return table


def deviation(script: Script) -> Section:
    sets = _sets(script)
    if script.chosen["compare"] == "season":
        return Section(remarks=["Two seasons share no arrival. To measure pairs, compare two models or start heights."])
    drift = shown = script[_add_deviation(script)]
    if levels := _level_pairs(script).get(PAIRING.of(script)):
        shown = script.call("deviation_of_level", tl.transport_deviation, *sets.values(), levels=[levels])
    titles = {"ahtd": "Distance apart", "rhtd": "As a share of the way", "avtd": "Height apart"}
    return Section(
        figures=[figure(shown, variable=name, title=title) for name, title in titles.items()],
        tables={"What was paired, with the start heights above ground": _by_level(drift, list(sets))},
    )


def roses(script: Script) -> Section:
    sectors = {"kind": "sectors", "count": common.SECTORS.of(script)}
    results = {}
    for side, (name, paths) in zip(SIDES, _sets(script).items(), strict=True):
        results[name] = script.varied(f"sectors {side}", {"paths": paths}, zones=sectors)["residence_time"]
    shares = pd.DataFrame({name: result["residence_time"].to_series() for name, result in results.items()})
    colours = dict(zip(results, (common.BLUE, common.ORANGE), strict=True))
    return Section(
        figures=[figure(results, kind="rose", limit=shares.max().max(), color=colours)],
        tables={"Share of the time (%)": shares.round(1).rename_axis("Sector")},
    )


def _side_by_side(script: Script, name: str) -> Section:
    title, names = METHODS[name].title, _names(script)
    *maps, difference = (script[made] for made in _add_maps(script, name))
    classes = script.call(f"{name}_agreement", tl.agreement_classes, difference)
    table = classes.set_axis(["Cells", "Share of cells (%)"], axis=1).rename_axis("Difference")
    pair = {f"{title}: {side}": result for side, result in zip(names, maps, strict=True)}
    signed = figure(script[_add_signed(script, name)], title="{} (+) or {} (−)".format(*names))
    return Section(figures=[figure(pair), signed], tables={f"{title}: agreement": table})


def residence_maps(script: Script) -> Section:
    return _side_by_side(script, "residence_time")


def pscf_maps(script: Script) -> Section:
    return _side_by_side(script, "pscf")


def source_passage(script: Script) -> Section:
    sets, values = _sets(script), script["values"]
    excess = script.varied("a", {"fp": _add_footprints(script)[0]})["incremental_probability"]
    is_far = excess["samples"] <= max(1, NEAR_SHARE * float(excess["samples"].max()))
    likeliest = common.highest_cell(excess["incremental_probability"].where(is_far))
    lon, lat = (common.positions(SOURCE_AT.of(script)) or [likeliest])[-1]
    keywords = keywords_for(tl.source_passage, THRESHOLD, script.chosen)
    keywords |= {"lon": lon, "lat": lat, "radius": RADIUS.of(script)}
    scores = {
        name: script.call("passage", tl.source_passage, paths, values, **keywords) for name, paths in sets.items()
    }
    headings = ["Trajectories", "Passing", "Of those, polluted (%)", "Of all (%)"]
    return Section(
        figures=[figure(excess, title=f"Where polluted air has been more often: {next(iter(sets))}")],
        tables={
            f"A source {spot_name(lon, lat)}": pd.DataFrame(scores).T.set_axis(headings, axis=1).rename_axis("Set")
        },
    )


def write_up(script: Script) -> Iterator[str]:
    chosen = script.chosen
    if chosen["compare"] == "vertical":
        yield f"For the comparison, up to {chosen['arrivals']:,} arrivals were computed anew from the study's weather."
    yield f"The maps for {chosen['first']} and {chosen['second']} were compared by their percent difference."


ANALYSIS = Analysis(
    name="comparison",
    label="Compare",
    question="Do two sets of trajectories agree?",
    summary="Paths, heights and maps from two models, start heights or seasons, and how fast they drift apart.",
    notebook="01-trajectory-comparison",
    stage="tools",
    methods=("comparison",),
    settings=("compare", "first", "second", "arrivals", *POLLUTED, "count_weights", "step"),
    workflows={"comparison": add_comparison},
    write_up=write_up,
    examples=("teaching", "cubuk", "london"),
    topics=(
        Topic(answer, work="Comparing the two sets", preview=first_look),
        Topic(
            paths_and_heights,
            "What do single days look like?",
            work="Drawing the paths",
            choices=[DRAW, DATE, SEED, PAIRING],
        ),
        Topic(
            deviation,
            "How fast do they drift apart?",
            "The <b>absolute horizontal transport deviation</b> is the mean great-circle distance <i>d</i> between the "
            "<i>N</i> pairs at age <i>t</i>. The relative one divides each distance by the mean length <i>L</i> of the "
            "two paths so far. Start levels are paired by rank from the ground up, so see the table for their real "
            "heights.",
            "AHTD(<i>t</i>) = Σ <i>d</i> / <i>N</i> &emsp; RHTD(<i>t</i>) = 100 Σ (<i>d</i> / <i>L</i>) / <i>N</i>",
            work="Measuring the distance within each pair",
        ),
        Topic(
            roses,
            "Do they come from the same directions?",
            work="Sorting the hours by direction",
            choices=[common.SECTORS],
        ),
        Topic(
            residence_maps,
            "Do they give the same maps?",
            "Single paths can be far apart while the statistics of many agree. Where both sets have data, the maps are "
            "compared cell by cell.",
            "difference = 100 (<i>a</i> − <i>b</i>) / mean(<i>a</i>, <i>b</i>)",
            work="Mapping residence time for each set",
        ),
        Topic(pscf_maps, work="Mapping PSCF for each set"),
        Topic(
            source_passage,
            "Which set points better to a known source?",
            "Of the trajectories that pass near a source, more should arrive polluted than of all. The set with the "
            "larger lead is the better one.",
            work="Counting the trajectories that pass the source",
            choices=[SOURCE_AT, RADIUS],
            tap=SOURCE_AT,
            hint="Tap the map to move the source.",
        ),
    ),
)
