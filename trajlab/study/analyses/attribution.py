"""Who caused it? The inversion: how much of the mean is near, far and background, and from which places."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from trajlab._util.errors import InputError
from trajlab.interpretation import Assessment
from trajlab.interpretation.wording import amount, joined
from trajlab.plot.words import species_name, with_units
from trajlab.stats.attribution.contributions import contributions
from trajlab.stats.attribution.spikes import spike_test
from trajlab.stats.attribution.split import BACKGROUND, NEARBY, UNEXPLAINED, broad_split, names_places
from trajlab.study.analyses import common
from trajlab.study.pipeline.analysis import Analysis, Topic, choice
from trajlab.study.pipeline.calls import Name
from trajlab.study.pipeline.findings import findings_of
from trajlab.study.pipeline.results import whole_map
from trajlab.study.pipeline.script import Script
from trajlab.study.pipeline.section import File, Section, figure
from trajlab.study.pipeline.station import local_time
from trajlab.study.settings.table import CLUSTER_FILTER, FOOTPRINT_OPTIONS

# Regions with a smaller share (%) are not listed.
LEAST_SHARE = 0.5
NO_PLACES = Section(remarks=["The inversion names no distant source for this record, so there is nothing to rank."])
VERDICTS = {
    "nothing": "It found no distant source: the map did not clearly improve on the same model without one.",
    "losses": "It found no source: losses on the way explained the record better.",
    "episode": "It found no lasting distant source, and one episode alone pointed to a place.",
}
PERIODS = choice(
    "parts_by", "For each", "How to divide the record.", {"Month": "month", "Season": "season", "Year": "year"}
)


def _names_places(script: Script) -> bool:
    attrs = script["invert"].attrs
    return attrs["verdict"] == "episode" or names_places(attrs)


def _interval(low: pd.Series, high: pd.Series, digits: int) -> list[str]:
    ends = zip(low, high, strict=True)
    return ["–" if pd.isna(lower) else f"{lower:.{digits}f} to {upper:.{digits}f}" for lower, upper in ends]


def add_spike_test(script: Script) -> Name:
    """Add the spike test, with the inversion's own arguments."""
    result = whole_map(script, "invert")
    call = script.call_of(result)
    keywords = {**call.keywords, "result": result}
    return script.add("spike_test", spike_test, *call.arguments, keywords=keywords, also=call.settings)


def _grading_test(script: Script) -> Name | None:
    """Give the spike test, unless it cannot be made. A page, and a study saved from one, show it in its own section."""
    if script.chosen["analyses"]:
        return None
    try:
        script[test := add_spike_test(script)]
    except InputError:  # its own section says why
        return None
    return test


def add_contributions(script: Script, target: str, **keywords: Any) -> Name:
    """Add a call of ``contributions``, whose regions and inventory are those of the table of shares."""
    if script.chosen["prior"]:
        keywords["emissions"] = script.need("prior")
    return script.add(
        target, contributions, whole_map(script, "invert"), script.need("invert_regions"), keywords=keywords
    )


def first_look(script: Script) -> Section:
    """Give the mean that is about to be split. A figure would delay it by seconds, and slow the fit."""
    values = script["values"].dropna()
    arrivals = pd.DatetimeIndex(script["paths"]["start_time"].values)
    times = pd.IntervalIndex(values.index)
    record = values[(times.right > arrivals.min()) & (times.left <= arrivals.max())]
    record = record[pd.IntervalIndex(record.index).left.month.isin(arrivals.month)]
    if record.empty:
        return Section()
    mean = amount(record.mean(), values.attrs.get("units"))
    provisional = (
        f"Provisional: {species_name(values.name)} at {script.chosen['receptor']} averages {mean} over the period of "
        "these trajectories. How much of that is near, far and background is being worked out."
    )
    return Section(found=Assessment([provisional]))


def answer(script: Script) -> Section:
    result = script["invert"]
    if result.attrs["verdict"] == "losses":
        lead = figure(result, stem="invert", variable="loss", **common.close_up(result, "loss"))
    else:
        lead = figure(result, stem="invert_split", download=100 * broad_split(result), kind="bars")
    return Section(
        found=findings_of(script, "invert", _grading_test(script)),
        figures=[lead],
        attrs=result.attrs,
        title="Inversion",
        about="How much of the mean comes from nearby, from far away and from the background.",
    )


def beside_other_maps(script: Script) -> Section:
    """Give the findings with the map, where the answer has the split."""
    found = answer(script)
    return replace(found, figures=source_map(script).figures or found.figures)


def source_map(script: Script) -> Section:
    result = script["invert"]
    if result.attrs["verdict"] == "losses":
        return Section(remarks=["Losses explain this record, so there is no map of sources."])
    remarks = ["The map leaves out the background, and what the measured wind shows to be local."]
    if not _names_places(script):
        remarks.append("No distant source is sure for this record. Do not rank places by this map.")
    drawn = figure(result, stem="invert", variable="contribution", **common.close_up(result, "contribution"))
    return Section(figures=[drawn], remarks=remarks)


def places(script: Script) -> Section:
    if not _names_places(script):
        return NO_PLACES
    attrs = script["invert"].attrs
    parts = script[add_contributions(script, "contributions", intervals=True)].droplevel("period")
    shares = (100 * parts / attrs["mean"]).rename(columns={"contribution": "share"})
    shares.attrs = {**parts.attrs, "shares_of": "contributions"}
    far = shares.drop([NEARBY, BACKGROUND, UNEXPLAINED])
    listed = far[far["share"] >= min(LEAST_SHARE, far["share"].max())]
    table = pd.DataFrame(
        {
            "Of the mean (%)": listed["share"].round(1),
            "90 % interval": _interval(listed["low"], listed["high"], 1),
            with_units("Mean", attrs["species_units"]): parts["contribution"][listed.index].round(2),
        }
    )
    title = f"Beyond {attrs['near_km']:g} km, by region"
    return Section(
        figures=[figure(listed, stem="invert_shares", download=parts, kind="bars", title=title)],
        tables={title: table.rename_axis("Region")},
        files=[File("invert_contributions", parts)],
    )


def over_time(script: Script) -> Section:
    if script["invert"].attrs["verdict"] == "losses":
        return Section(remarks=["Losses explain this record, so it is not a sum of parts."])
    parts = script[add_contributions(script, "parts_over_time", by=PERIODS.of(script), timezone=local_time(script))]
    return Section(figures=[figure(parts, stem="invert_parts")])


def spikes(script: Script) -> Section:
    test = add_spike_test(script)
    shares = 100 * script[test][["near", "far", "background"]]
    table = shares.round().rename(columns=lambda part: f"Put in {part} (%)").rename(index=str.capitalize)
    is_poor = script[test].attrs["grade"] == "poor"
    return Section(
        found=findings_of(script, test, is_named=False),
        tables={"Where each added source was put": table.rename_axis("Added source")},
        remarks=["With this grade, the split into near and far is only a rough guide."] * is_poor,
        files=[File("spike_test", script[test])],
    )


def fit(script: Script) -> Section:
    result = script["invert"]
    record = result[[name for name, variable in result.items() if variable.dims == ("sample",)]].to_dataframe()
    skill = (
        f"On blocks of time that it was not fitted to, the model has a skill of {result.attrs['skill']:.2f}, where 0 "
        f"is no better than the mean and 1 is perfect. The map adds {result.attrs['skill_gain']:.2f} to the same model "
        "with no map."
    )
    return Section(figures=[figure(result, stem="invert_fit", download=record, kind="series")], remarks=[skill])


def corrections(script: Script) -> Section:
    if not script.chosen["prior"]:
        remedy = "Add an inventory to the study" if script.study.emissions is None else "Start from the inventory"
        return Section(remarks=[f"{remedy} to see where the measurements would change it."])
    if script["invert"].attrs["verdict"] != "sources":
        return NO_PLACES
    result = script["invert"]
    shares = script["invert_shares"]
    listed = shares[shares[["share", "prior_share"]].max(axis=1) >= LEAST_SHARE]
    reading = pd.Series("no sign of error", listed.index)
    reading = reading.mask(listed["correction_low"] > 1, "too low").mask(listed["correction_high"] < 1, "too high")
    table = pd.DataFrame(
        {
            "By the inventory (% of the mean)": (listed["prior_share"] * result.attrs["mapped_share"]).round(1),
            "Factor": listed["correction"].round(2),
            "90 % interval": _interval(listed["correction_low"], listed["correction_high"], 1),
            "Seems": reading,
        }
    )
    return Section(
        figures=[figure(result, variable="correction", **common.close_up(result, "contribution"))],
        tables={"The inventory, by region": table.rename_axis("Region")},
    )


def strengths(script: Script) -> Section:
    if not _names_places(script):
        return NO_PLACES
    maps = [figure(script["invert"], variable=name) for name in ("source", "uncertainty")]
    return Section(figures=maps, remarks=["Blank zones are crossed by too few samples."])


def write_up(script: Script) -> Iterator[str]:
    attrs = script["invert"].attrs
    sources = "the inventory, corrected by country and by cell" if script.chosen["prior"] else "a map of sources"
    yield (
        "An inversion fitted the samples, by weighted non-negative least squares, as the sum of a background, a local "
        f"part, and the trajectories' residence times multiplied by {sources}. Each part could vary with the season."
    )
    if attrs["wind"] != "none":
        yield "The local part followed the measured wind: sources by direction and speed, and a build-up over hours."
    if attrs["wind"] != "measured":
        yield (
            "Where no wind was measured, the local part followed the trajectories' own speed, and the far part's "
            "interval was widened downwards by what a town could have added to it."
        )
    yield f"The local part and the map within {attrs['near_km']:g} km were counted as near."
    if script.chosen["receptors"]:
        yield f"The records of {joined(script.chosen['receptors'])} were fitted together, with one map."
    yield (
        "Settings were chosen by five-fold cross-validation on blocks of time. On blocks left out the skill was "
        f"{attrs['skill']:.2f}, of which the map added {attrs['skill_gain']:.2f}. The 90 % intervals come from "
        f"{attrs['resamples']} fits to reweighted blocks under varied settings, and allow for errors of transport."
    )
    if "spike_test" in script:
        yield "The attribution was tested by adding a known nearby and a known distant source to the record."
    if attrs["verdict"] in VERDICTS:
        yield VERDICTS[attrs["verdict"]]


ANALYSIS = Analysis(
    name="attribution",
    label="Who caused it?",
    question="Who caused it?",
    summary="The mean split into near, far and background, and the places behind it, with intervals.",
    notebook="11-who-caused-it",
    stage="amount",
    needs=("paths", "values"),
    methods=("invert",),
    settings=(*CLUSTER_FILTER, "species", "inventory", *FOOTPRINT_OPTIONS, "step", "prior", "covariates", "receptors"),
    write_up=write_up,
    topics=(
        Topic(answer, of="invert", work="Fitting sources to the record", slow=True, preview=first_look),
        Topic(
            places,
            "Which distant regions does it come from?",
            "<b>Near</b> is what the station's wind shows to be local, and the map close to the station. <b>Far</b> "
            "depends on the route of the air. The <b>background</b> is there whatever the wind and the route.",
            of="invert_shares",
            work="Adding up each region",
            choices=[common.SHARES_BY],
        ),
        Topic(source_map, "Where are the sources?", of="invert", work="Drawing the map"),
        Topic(
            over_time,
            "How do the parts change through the record?",
            of="invert_shares",
            work="Splitting each period",
            choices=[PERIODS],
        ),
        Topic(
            spikes,
            "Can this record tell near from far?",
            "A model can predict well and still blame the wrong place. The <b>spike test</b> adds a known nearby "
            "source and a known distant one to this record, and sees where the inversion puts them.",
            of="invert",
            work="Adding known sources, and fitting twice more",
            button="Run the spike test",
        ),
        Topic(fit, "How well does it follow the record?", of="invert", work="Drawing the fit"),
        Topic(
            corrections,
            "Where does the inventory seem too low or too high?",
            "A factor above 1 says that a place gives more than the inventory implies, compared with the other places. "
            "The overall level is fitted, so it cannot be judged.",
            of="invert_shares",
            work="Setting the result beside the inventory",
        ),
        Topic(
            strengths,
            "How it is worked out",
            "The <b>inversion</b> looks for the non-negative sources <i>s</i> that best reproduce the measurements "
            "<i>c</i>, given the hours <i>τ</i> that each sample's air spent over each zone. A zone's contribution is "
            "its source times its mean hours, so a weak source nearby can give more than a strong one far away.",
            "<i>c</i> = Σ <i>τ</i> · <i>s</i> + background + local(wind)",
            work="Mapping the sources' strengths",
        ),
    ),
)
