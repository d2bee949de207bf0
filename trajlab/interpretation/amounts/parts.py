"""Findings of what follows from an inversion: its contributions, their changes, and the spike test."""

from numbers import Integral

import pandas as pd

from trajlab.core.places import describe_spot
from trajlab.interpretation import wording as say
from trajlab.interpretation.amounts.attribution import region_words
from trajlab.interpretation.assessment import Assessment
from trajlab.stats.attribution.contributions import CANNOT_TELL
from trajlab.stats.attribution.split import BACKGROUND, NEARBY, UNEXPLAINED

OWN_PARTS = (NEARBY, BACKGROUND, UNEXPLAINED)
PART_WORDS = {NEARBY: "the nearby part", BACKGROUND: "the background"}
# A period whose unexplained part is this share of its mean is poorly explained.
MUCH_UNEXPLAINED = 1 / 3
FAR_IS_AT_MOST = "No measured wind was used, so the distant parts are upper estimates: a town could give some of them."


def _subject(attrs: say.Attrs) -> str:
    return f"{say.species_of(attrs)} at {say.Receptor.of(attrs).name}"


def _part_words(name: object) -> str:
    return PART_WORDS.get(str(name), f"the part from {region_words(name)}")


def _label(period: object) -> str:
    if isinstance(period, pd.Timestamp):
        return say.day(period) + (f", {period:%H:%M}" if period != period.normalize() else "")
    if isinstance(period, Integral):  # episodes have only a number, which would read as a concentration
        return f"row {period}"
    return ", ".join(map(_label, period)) if isinstance(period, tuple) else str(period)


def contributions(table: pd.DataFrame) -> Assessment:
    attrs = table.attrs
    if "contribution" in table and "part" in table.index.names:
        table = table["contribution"].unstack("part", sort=False)
    units = attrs.get("species_units", "")
    rows = say.counted(len(table), attrs.get("row_kind", "period"))
    measured = table.sum(axis=1)

    def parts_of(row: pd.Series) -> str:
        far = row.drop(list(OWN_PARTS))
        leader = (
            f", most of it from {region_words(far.idxmax())}" if far.sum() > 0 and far.max() > far.sum() / 2 else ""
        )
        rest = row[UNEXPLAINED]
        missed = f"{say.number(rest)} is unexplained" if rest >= 0 else f"the model gives {say.number(-rest)} too much"
        return (
            f"{say.amount(row.sum(), units)}. Of that, {say.number(row[NEARBY])} comes from nearby, "
            f"{say.number(far.sum())} from further away{leader}, and {say.number(row[BACKGROUND])} is background"
            + (f"; {missed}." if abs(rest) > 0.005 * abs(row.sum()) else ".")
        )

    if len(table) == 1:
        answer = [f"The mean {_subject(attrs)} is {parts_of(table.iloc[0])}"]
    else:
        highest = int(measured.to_numpy().argmax())
        answer = [
            f"Over these {rows}, the mean {_subject(attrs)} is {parts_of(table.mean())}",
            f"The highest is {_label(table.index[highest])}, with {parts_of(table.iloc[highest])}",
        ]
    cautions = [FAR_IS_AT_MOST] * (attrs.get("wind") == "none")
    if poor := int((table[UNEXPLAINED].abs() > MUCH_UNEXPLAINED * measured.abs()).sum()):
        cautions.append(
            f"In {poor:,} of the {rows}, the model misses by more than a third of what was measured. "
            "Their split is only a rough guide."
        )
    return Assessment(answer, cautions + say.remarks(attrs))


def changes(table: pd.DataFrame) -> Assessment:
    attrs = table.attrs
    units = attrs.get("species_units", "")
    parts = table.drop(UNEXPLAINED, errors="ignore")

    def by(change: float, low: float, high: float) -> str:
        ends = sorted((abs(low), abs(high)))
        way = "fell" if change < 0 else "rose"
        return f"{way} by {say.amount(abs(change), units)} ({say.number(ends[0])} to {say.number(ends[1])})"

    def total(name: str) -> tuple[float, float, float]:
        return attrs[f"{name}_change"], attrs[f"{name}_change_low"], attrs[f"{name}_change_high"]

    between = f"between the periods {attrs['first_period']} and {attrs['last_period']}"
    if attrs["first_period"].isdigit():
        between = f"from {attrs['first_period']} to {attrs['last_period']}"
    _, low, high = total("total")
    if low > 0 or high < 0:
        answer = [f"Under the same weather, {_subject(attrs)} {by(*total('total'))} {between}."]
    else:
        answer = [
            f"The record cannot tell whether {_subject(attrs)} changed {between} under the same weather. The 90 % "
            f"interval of the change is {say.number(low)} to {say.amount(high, units)}."
        ]
    told = parts[parts["verdict"] != CANNOT_TELL].sort_values("change", key=abs, ascending=False)
    answer += [
        say.capital(f"{_part_words(name)} {by(*row[['change', 'low', 'high']])}.")
        for name, row in told.head(4).iterrows()
    ]
    _, low, high = total("far")
    if low > 0 or high < 0:
        answer.append(f"All distant places together {by(*total('far'))}.")
    if untold := len(parts) - len(told):
        answer.append(f"For {'the other ' * bool(len(told))}{say.counted(untold, 'part')}, the record cannot tell.")
    cautions = [
        f"The measured mean changed by {say.amount(attrs['measured_change'], units)}, with the weather's effect in it.",
        "The ranges are 90 % intervals. About one part in ten can seem to change by chance, and neighbouring regions "
        "are hard to tell apart.",
        *[FAR_IS_AT_MOST] * (attrs.get("wind") == "none"),
    ]
    return Assessment(answer, cautions + say.remarks(attrs))


def attribution_grade(spikes: pd.DataFrame | None) -> str:
    if spikes is None:
        return "A good prediction does not prove the attribution. The spike test grades that, with known sources."
    nearby, distant = (max(0, 100 * spikes.loc[name, "far"]) for name in ("nearby", "distant"))
    return (
        f"Attribution is {spikes.attrs['grade']}. Of known sources that were added to this record, {nearby:.0f} % of a "
        f"nearby one was put far away (0 % is right), and {distant:.0f} % of a distant one (100 % is right)."
    )


def spike_test(spikes: pd.DataFrame) -> Assessment:
    distant = spikes.loc["distant"]
    receptor = say.Receptor.of(spikes.attrs)
    where = describe_spot(distant["lon"], distant["lat"], receptor.position, receptor.short, 0)
    answer = [
        attribution_grade(spikes),
        f"Of the nearby source, {100 * spikes.loc['nearby', 'near']:.0f} % was put nearby, and "
        f"{100 * spikes.loc['nearby', 'background']:.0f} % in the background.",
        f"The distant source was added {where}, and {100 * distant['at_place']:.0f} % of it was put within 200 km of "
        "there.",
    ]
    cautions = [
        "The two added sources are synthetic. They test one town and one place, so another seed gives other figures.",
        *["No wind was measured, so the nearby source followed a made-up wind."] * (spikes.attrs.get("wind") == "none"),
    ]
    return Assessment(answer, cautions)
