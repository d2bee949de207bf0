"""The phrases that findings are made of: numbers with units, the receptor, the period."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.errors import notes_in
from trajlab.core import places
from trajlab.core.samples import usual_spelling
from trajlab.core.selecting.filters import filter_words
from trajlab.core.selecting.selection import is_a_name
from trajlab.core.sphere import distance, position_label
from trajlab.core.trajectories import RECEPTOR_RADIUS_KM

Attrs = Mapping[Any, Any]

# Notes that say what was done, but do not change how a result reads.
ROUTINE_NOTES = (
    "found a valid sample",
    "lies outside the zones",
    "samples overlap",
    "allow ",
    "method=",
    "have no logarithm",
)
# Every record has a few samples without wind. Where they are many, the note goes on to give the periods.
FEW_WITHOUT_WIND = "no measured wind."
CYCLE_REMEDY = {
    "seasonal cycle": "the season when its air comes",
    "daily cycle": "the time of day when its air arrives",
    "trend": "the years when its air came most often",
}


def number(value: float) -> str:
    """Two or three figures, and never an exponent for everyday sizes."""
    size = abs(value)
    if size >= 1000:
        return f"{float(f'{value:.3g}'):,.0f}"
    return f"{value:.0f}" if size >= 20 else f"{value:.3g}" if size >= 10 else f"{value:.2g}"


def amount(value: float, units: object = "") -> str:
    return number(value) if units in ("", "1", None) else f"{number(value)} {units}"


def percent(value: float) -> str:
    if 0 < value < 0.1:
        return "under 0.1 %"
    return "over 99 %" if 99.5 <= value < 99.9999 else f"{value:.0f} %" if abs(value) >= 3 else f"{value:.2g} %"


def heading(title: str, units: object = "") -> str:
    return title if units in ("", "1", None) else f"{title} ({units})"


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


def joined(items: Iterable[str]) -> str:
    *rest, last = list(items) or [""]
    return f"{', '.join(rest)} and {last}" if rest else last


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def day(time: Any) -> str:
    stamp = pd.Timestamp(time)
    return f"{stamp.day} {stamp:%B %Y}"


def period(first: Any, last: Any) -> str:
    """ "on 3 May 2011", "in 2011", "in June 2014" or "from March 2013 to December 2015"."""
    start, end = pd.Timestamp(first), pd.Timestamp(last)
    days = (end - start).days
    if start.date() == end.date():
        return f"on {day(start)}"
    if start.year == end.year and days >= 350:
        return f"in {start.year}"
    if (start.year, start.month) == (end.year, end.month):
        return f"in {start:%B %Y}" if days >= 26 else f"from {start.day} to {day(end)}"
    return f"from {start:%B %Y} to {end:%B %Y}" if days > 90 else f"from {day(start)} to {day(end)}"


def period_of(attrs: Attrs) -> str:
    """Give a result's period and filters, with a space before: " in 2011 (Dec-Feb only; start level 500 m)"."""
    kind = "sample" if "first_sample" in attrs else "start"
    when = f" {period(attrs[f'first_{kind}'], attrs[f'last_{kind}'])}" if f"first_{kind}" in attrs else ""
    filters = named_filters(filter_words(attrs))
    return f"{when} ({'; '.join(filters)})" if filters else when


def named_filters(filters: list[str]) -> list[str]:
    """Leave out the adjustment, which ``species_of`` names and ``adjustment`` explains."""
    return [words for words in filters if not words.startswith("adjusted for ")]


def adjustment(attrs: Attrs) -> list[str]:
    """Explain what "adjusted" means, if the result is of an adjusted series."""
    if not attrs.get("adjusted"):
        return []
    species = species_of({**attrs, "adjusted": ""})
    removed = joined(str(attrs["adjusted"]).replace("_", " ").split(", "))
    return [
        f"Adjusted {species} is the measured {species} with the effects of {removed} removed, so its values are not "
        "those measured."
    ]


def species_of(attrs: Attrs) -> str:
    name = str(attrs.get("species") or attrs.get("pollutant") or "concentration")
    return ("adjusted " if attrs.get("adjusted") else "") + usual_spelling(name)


@dataclass(frozen=True)
class Receptor:
    """``name`` introduces it, and ``short`` refers back. ``position`` is None for several, or one that moves."""

    name: str
    short: str
    position: tuple[float, float] | None

    @classmethod
    def of(cls, attrs: Attrs) -> "Receptor":
        lon, lat = (np.atleast_1d(attrs.get(f"receptor_{axis}", [])) for axis in ("lon", "lat"))
        name = str(attrs.get("receptor", ""))
        name = name if is_a_name(name) else ""
        if "receptor_moves" in attrs:
            return cls(name or "the moving receptor", name or "the receptor", None)
        if lon.size == 0:
            return cls(name or "the receptor", name or "the receptor", None)
        if distance(lon[0], lat[0], lon, lat).max() > 5 * RECEPTOR_RADIUS_KM:
            return cls(name or f"the {lon.size:,} receptors", "the receptors", None)
        position = float(lon[0]), float(lat[0])
        if name:
            return cls(name, name, position)
        if (city := places.nearest_city(*position)) is None:
            area = places.with_article(str(places.place_names(*position)).split(", ")[0])
            where = f"{'on' if places.is_at_sea(*position) else 'in'} {area}"
        else:
            within = distance(*position, city["lon"], city["lat"]) < places.CITY_KM
            where = f"{'in' if within else 'near'} {city['name']}"
        return cls(f"the receptor {where} ({position_label(*position)})", "the receptor", position)

    def spot(self, lon: float, lat: float, cell: float = 0) -> str:
        return places.describe_spot(lon, lat, self.position, self.short, cell)


def subject_of(attrs: Attrs) -> str:
    """Say what a result is about: "SO2 at Kassel in 2011"."""
    return f"{species_of(attrs)} at {Receptor.of(attrs).name}{period_of(attrs)}"


def cycle_caution(attrs: Attrs) -> list[str]:
    cycle = attrs.get("cycle")
    by_month = cycle == "seasonal cycle" and attrs.get("threshold_from") == "monthly"
    if cycle not in CYCLE_REMEDY or by_month or attrs.get("test") == "adjusted":
        return []
    monthly = " or use a monthly threshold" if cycle == "seasonal cycle" and "threshold_from" in attrs else ""
    return [
        f"{capital(species_of(attrs))} has a strong {cycle}. A place can then score high only because of "
        f"{CYCLE_REMEDY[cycle]}. To check, remove the cycles (adjust){monthly}."
    ]


def remarks(attrs: Attrs) -> list[str]:
    """What was skipped or assumed in making a result, as far as it bears on the reading."""
    kept = [note for note in notes_in(attrs) if not any(mark in note for mark in ROUTINE_NOTES)]
    kept = [note for note in kept if not note.endswith(FEW_WITHOUT_WIND)]
    kept = [re.sub(r"\): .{80,}", ").", note) for note in kept]  # the notes keep the long lists
    total = attrs.get("trajectories", 0)
    if (matched := attrs.get("matched_trajectories", total)) < total / 4:
        kept.append(f"Only {matched:,} of the {total:,} trajectories arrive during a sample.")
    if (outside := attrs.get("hours_outside_zones_percent", 0)) >= 25 and attrs.get("zones") in ("grid", "growing"):
        kept.append(f"The air spends {percent(outside)} of its time outside the grid, which the map cannot show.")
    return kept
