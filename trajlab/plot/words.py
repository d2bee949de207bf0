"""The words and numbers on a figure."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd
import xarray as xr

from trajlab.core.samples import usual_spelling
from trajlab.core.sphere import wrap_longitude

LOWERED = str.maketrans("0123456789xX", "₀₁₂₃₄₅₆₇₈₉ₓₓ")
RAISED = str.maketrans("0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")
# Only what is surely a formula: "S1" or "NH12" may be a station.
FORMULAS = r"[SN]O[234xX]|CO[23]|O3|N2O5?|NH[34x]|CH4|H2S|H2O2?|HNO[23]|H2SO4|PO4|SF6|C\dH\d\d?|PM(?:10|2\.5|1)"
SPECIES = re.compile(rf"(?<![^\W_])({FORMULAS})( ?[23]?[+-](?!\w))?(?![^\W_]|\.\d)")
METALS = re.compile(r"\b(Ca|Mg|Na|K|Cl)(2?[+-])(?!\w)")
POWERS = re.compile(r"(?<![A-Za-z])([ck]?m|[sh](?=-))\^?(-?[23]|-1)(?!\w|\.\d)")


def typeset(text: object) -> str:
    """Text with the subscripts of common species and the powers of units: "SO2 (ug/m3)" gives "SO₂ (µg/m³)"."""

    def formula(found: re.Match[str]) -> str:
        charge = found[2] or ""
        return found[1].translate(LOWERED) + (charge if charge in (" -", " +") else charge.strip().translate(RAISED))

    text = SPECIES.sub(formula, str(text))
    text = METALS.sub(lambda found: found[1] + found[2].translate(RAISED), text)
    text = re.sub(r"\bug(?=[/ ]c?m)", "µg", text)
    return POWERS.sub(lambda found: found[1] + found[2].translate(RAISED), text)


def species_name(name: object) -> str:
    return typeset(usual_spelling(name))


def with_units(name: object, units: object) -> str:
    return typeset(name if units in ("", "1", None) else f"{name} ({units})")


def label_of(values: xr.DataArray) -> str:
    name, units = values.attrs.get("long_name", values.name), values.attrs.get("units", "")
    return with_units(name, "fraction" if units == "1" and str(name).startswith("PSCF") else units)


def number(value: float, digits: int = 3) -> str:
    """A number as a journal would print it: 1,250, 0.035, 4×10⁻⁵."""
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or 1e-4 <= abs(rounded) < 1e6:
        return f"{rounded + 0:,.10g}".replace("-", "−")
    mantissa, power = f"{rounded:.{digits - 1}e}".split("e")
    factor = f"{float(mantissa):g}×".replace("-", "−")
    return f"{'' if factor == '1×' else factor}10{str(int(power)).translate(RAISED)}"


def amount(value: float, units: object) -> str:
    return number(value) if units in ("", "1", None) else f"{number(value)} {typeset(units)}"


class Tally(str):
    """A remark with counts in it, which remembers them, so that those of several panels can be added up."""

    template: str
    counts: tuple[int, ...]


def tally(template: str, *counts: int) -> list[str]:
    """The remark, unless its first count is 0."""
    remark = Tally(template.format(*(f"{count:,}" for count in counts)))
    remark.template, remark.counts = template, counts
    return [remark] if counts[0] else []


class Period(str):
    """The words for a span of time, which remember it, so that panels can be given one for all."""

    ends: tuple[pd.Timestamp, pd.Timestamp]


def period(first: Any, last: Any) -> Period:
    ends = pd.Timestamp(first), pd.Timestamp(last)
    words = Period(_span(*ends))
    words.ends = ends
    return words


def _span(first: pd.Timestamp, last: pd.Timestamp) -> str:
    """As exact as its length calls for."""
    if first == last:
        return f"{first.day} {first:%b %Y %H:%M} UTC"
    if first.date() == last.date():
        return f"{first.day} {first:%b %Y}"
    if last - first > pd.Timedelta(days=80):
        return f"{first:%b}{f' {first.year}' * (first.year != last.year)} to {last:%b %Y}"
    return f"{first.day} {first:%b}{f' {first.year}' * (first.year != last.year)} to {last.day} {last:%b %Y}"


def details_of(attrs: Mapping[Any, Any]) -> tuple[str, ...]:
    """The species, threshold and period behind a result, for the line under its title."""
    species, parts = species_name(attrs.get("species", "")), []
    if attrs.get("test") == "adjusted" and attrs.get("method") == "significance":
        parts.append(species)  # that test has no threshold
    elif attrs.get("threshold_from") == "monthly":
        parts.append(f"{species} ≥ the {_ordinal(attrs['percentile'])} percentile of each month")
    elif isinstance(attrs.get("threshold"), Real):
        percentile = attrs.get("percentile")
        origin = f" ({_ordinal(percentile)} percentile)" if isinstance(percentile, Real) else ""
        origin = " (the mean)" if attrs.get("threshold_from") == "mean" else origin
        parts.append(f"{species} ≥ {amount(attrs['threshold'], attrs.get('species_units'))}{origin}".strip())
    elif species:
        parts.append(species)
    for first, last in (("first_sample", "last_sample"), ("first_start", "last_start")):
        if first in attrs and last in attrs:
            return (*parts, period(attrs[first], attrs[last]))
    return tuple(parts)


def _ordinal(rank: Any) -> str:
    ending = "th" if rank % 1 or 10 < rank < 14 else {1: "st", 2: "nd", 3: "rd"}.get(int(rank) % 10, "th")
    return f"{rank:g}{ending}"


def longitude_label(lon: float) -> str:
    lon = round(float(wrap_longitude(lon)), 6)
    return f"{abs(lon):g}°{'' if abs(lon) in (0, 180) else 'E' if lon > 0 else 'W'}"


def latitude_label(lat: float) -> str:
    lat = round(float(lat), 6)
    return f"{abs(lat):g}°{'' if lat == 0 else 'N' if lat > 0 else 'S'}"
