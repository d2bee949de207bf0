"""Findings from the wind measured at a station: the wind itself, and the directions of nearby sources."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import Notes
from trajlab.core import places
from trajlab.core.measuring.wind import as_wind, direction_step, sector_shares
from trajlab.core.sphere import position_label
from trajlab.core.zones.sectors import COMPASS
from trajlab.interpretation import wording as say
from trajlab.interpretation.assessment import Assessment
from trajlab.interpretation.spots import direction_words
from trajlab.stats.nearby.directions import SIGNIFICANCE
from trajlab.stats.nearby.peaks import BROAD_DEGREES
from trajlab.stats.nearby.polar import peaks_of
from trajlab.stats.nearby.record import calm_attrs, for_naming, period_attrs

# A peak from this width up to BROAD_DEGREES may be two sources.
WIDE_DEGREES = 70
# The share of a peak that appears within one sample of the wind's turning: 0.4 for SO2 at Liberty, 2 km from a coke
# works, and 0.05 for PM2.5 in Beijing, which is regional.
PROMPT_RESPONSE = 0.3
SLOW_RESPONSE = 0.15
SMALL_SHARE = 0.25  # of the mean
SHORT_DAYS = 60
MANY_WITHOUT_DIRECTION = 15  # per cent
# Light and strong winds differ clearly when one mean is this many times the other.
CLEAR_RATIO = 1.3
KINDS = {
    "ground": "The excess is highest in light winds ({speed}) and falls as the wind grows. That suggests a source at "
    "ground level, such as a road or homes.",
    "elevated": "The excess is highest at a wind of {speed}, and lower in light winds. That suggests a chimney or "
    "another raised or hot source, whose plume the wind brings down.",
    "strong wind": "The excess is highest in strong winds ({speed}). That suggests a tall chimney, or dust or sea "
    "spray that the wind raises.",
    "unclear": "The excess is highest at a wind of {speed}. Its change with speed does not tell a source at ground "
    "level from a chimney.",
}
KIND_NAMES = {"ground": "a source at ground level", "elevated": "a chimney", "strong wind": "a tall chimney or dust"}
UNCLEAR = "unclear"
MISLEADING = [
    "A street canyon or a valley turns the wind, so there a peak need not point at its source. Check the bearing on "
    "a map.",
    "The wind gives a direction, not a distance: a distant source in the same direction adds to the same peak.",
    "If the wind is from a mast far away, such as an airport's, the bearing can be further off than its interval says.",
]


def polar(result: xr.Dataset) -> Assessment:
    """Say which way the sources lie, how much they add, what kind they may be, and what can mislead."""
    attrs = result.attrs
    peaks = peaks_of(result)
    if peaks.empty:
        return Assessment([_no_direction(attrs), *_by_speed(attrs)], [*_cautions(attrs), *say.remarks(attrs)])
    first, *others = peaks.itertuples()
    details = [_size(first, attrs), *_character(first, attrs)]
    if first.width > BROAD_DEGREES or first.response < SLOW_RESPONSE:  # say at once that it is not one nearby source
        details = [*details[1:], details[0]]
    answer = [_main_direction(first, attrs), *details]
    answer += [_further_direction(peak, attrs) for peak in others]
    if peaks["adds"].sum() < SMALL_SHARE * attrs["species_mean"] and (by_speed := _by_speed(attrs)):
        answer += [f"Most of the {say.species_of(attrs)} does not depend on the wind's direction. {by_speed[0]}"]
    cautions = [*_doubtful_peaks(peaks, attrs), *_cautions(attrs), *MISLEADING, *say.remarks(attrs)]
    return Assessment(answer, cautions, _table(peaks, attrs))


def _subject(attrs: say.Attrs) -> str:
    receptor = say.Receptor.of(attrs).name
    where = "" if receptor == "the receptor" else f" at {receptor}"
    return say.species_of(attrs) + where + say.period_of(for_naming(attrs))


def _degrees(angle: float) -> int:
    return round(angle) % 360


def _letters(bearing: float) -> str:
    return COMPASS[round(bearing / 22.5) % 16]


def _wind_from(peak: Any) -> str:
    wind = f"a wind above {peak.above_speed:.2g} m/s" if peak.above_speed else "the wind"
    return f"{wind} from {'a broad sector to ' if peak.width > BROAD_DEGREES else ''}{_bearing(peak)}"


def _bearing(peak: Any) -> str:
    return (
        f"the {direction_words(_letters(peak.bearing))}, at a bearing of {_degrees(peak.bearing)}° "
        f"(90 % interval {_degrees(peak.low)} to {_degrees(peak.high)}°)"
    )


def _main_direction(peak: Any, attrs: say.Attrs) -> str:
    what = "is highest"
    if attrs["statistic"] == "cpf":
        what = f"most often reaches {say.amount(attrs['threshold'], attrs['species_units'])}"
    return f"{say.capital(_subject(attrs))} {what} with {_wind_from(peak)}."


def _further_direction(peak: Any, attrs: say.Attrs) -> str:
    suggestion = _suggestion(peak)
    return (
        f"It is also raised with {_wind_from(peak)}. That adds {_adds(peak, attrs)} to the mean, and is highest at "
        f"{peak.speed:.2g} m/s{'' if suggestion == UNCLEAR else f', which suggests {suggestion}'}."
    )


def _suggestion(peak: Any) -> str:
    if peak.response < SLOW_RESPONSE:
        return "air from further away"
    return "many sources" if peak.width > BROAD_DEGREES else KIND_NAMES.get(peak.kind, UNCLEAR)


def _adds(peak: Any, attrs: say.Attrs) -> str:
    units = attrs["species_units"]
    return f"{say.amount(peak.adds, units)} ({say.number(peak.adds_low)} to {say.number(peak.adds_high)})"


def _size(peak: Any, attrs: say.Attrs) -> str:
    which = "Such a" if peak.above_speed else "The"
    mean = attrs["species_mean"]
    share = f", which is {say.percent(100 * peak.adds / mean)} of it" if 0 < peak.adds <= mean else ""
    return (
        f"{which} wind comes from that side ({_degrees(peak.start)} to {_degrees(peak.end)}°) "
        f"{say.percent(peak.time_percent)} of the time. Compared with the other directions, that adds "
        f"{_adds(peak, attrs)} to the measured mean of {say.amount(mean, attrs['species_units'])}{share}."
    )


def _character(peak: Any, attrs: say.Attrs) -> list[str]:
    """Say what the peak's width, its promptness and its change with speed suggest."""
    speed = f"{peak.speed:.2g} m/s"
    species = say.species_of(attrs)
    is_slow = peak.response < SLOW_RESPONSE
    lines = []
    if peak.width > BROAD_DEGREES:
        lines.append(
            f"The peak is {peak.width:.0f} degrees wide, which is too wide for one source. "
            "It suggests many sources on that side, such as a town or a long road; or polluted air from the region; "
            "or the eddy in a street canyon."
        )
    elif not is_slow and np.isfinite(peak.speed):
        lines.append(KINDS[peak.kind].format(speed=speed))
    if is_slow:
        lines.append(
            f"When the wind turns to that side, {species} takes many hours to follow. So this is probably air from "
            "further away, and not a nearby source. Trajectories can tell where it comes from."
        )
    elif peak.response >= PROMPT_RESPONSE:
        lines.append(f"When the wind turns to that side, {species} rises at once, as it does near a source.")
    return lines


def _no_direction(attrs: say.Attrs) -> str:
    if attrs["p_value"] <= SIGNIFICANCE:
        reason = "The directions differ, but too little to point at a source"
    else:
        reason = f"What differences there are could be chance (p = {attrs['p_value']:.2f})"
    return f"No wind direction stands out for {_subject(attrs)}. {reason}."


def _by_speed(attrs: say.Attrs) -> list[str]:
    light = attrs["light_wind_mean"]
    strong = attrs["strong_wind_mean"]
    if min(light, strong) <= 0 or max(light, strong) < CLEAR_RATIO * min(light, strong):
        return []
    units = attrs["species_units"]
    meaning = (
        "sources at ground level all round the station, such as traffic and heating"
        if light > strong
        else "something that the wind raises or mixes down, such as dust, sea spray or ozone"
    )
    return [
        f"The mean is {say.amount(light, units)} in light winds (up to {attrs['light_wind']:.2g} m/s), and "
        f"{say.amount(strong, units)} in strong ones (from {attrs['strong_wind']:.2g} m/s). That suggests {meaning}."
    ]


def _days(attrs: say.Attrs) -> float:
    return (pd.Timestamp(attrs["last_sample"]) - pd.Timestamp(attrs["first_sample"])) / pd.Timedelta(days=1)


def _doubtful_peaks(peaks: pd.DataFrame, attrs: say.Attrs) -> list[str]:
    wide = [
        f"The peak at {_degrees(bearing)}° is wide for one source. If it is two, their bearings lie on either side."
        for bearing in peaks["bearing"][peaks["width"].between(WIDE_DEGREES, BROAD_DEGREES)]
    ]
    return wide + [
        f"Most of the evidence for {_degrees(bearing)}° comes from a single week, so it may be one event and no "
        "lasting source."
        for bearing in peaks["bearing"][peaks["largest_week"] > 0.5]
        if _days(attrs) >= SHORT_DAYS / 2
    ]


def _cautions(attrs: say.Attrs) -> list[str]:
    cautions = []
    if _days(attrs) < SHORT_DAYS:
        cautions.append(
            f"The record spans only {say.counted(np.ceil(_days(attrs)), 'day')}. A source can be missed if the wind "
            "seldom came from it, and the answer holds for that weather only."
        )
    if attrs["sample_hours"] > 6:
        cautions.append(
            f"The samples or the wind are means over {attrs['sample_hours']:g} h, and the wind turns in that time. So "
            "the plot is blurred, sources close together are seen as one, and what they add is less sure than its "
            "interval says."
        )
    if (without := attrs["calm_percent"] + attrs["variable_percent"]) >= MANY_WITHOUT_DIRECTION:
        cautions.append(f"The wind is calm or has no direction for {say.percent(without)} of the samples.")
    if say.species_of(attrs).lower() in ("o3", "ozone"):
        cautions.append(
            "Ozone is made in the air and destroyed near roads. A high direction shows where little of it is lost, "
            "or where polluted air has aged, and not a source."
        )
    return cautions


def _table(peaks: pd.DataFrame, attrs: say.Attrs) -> pd.DataFrame:
    units = attrs["species_units"]
    intervals = zip(peaks["low"], peaks["high"], strict=True)
    return pd.DataFrame(
        {
            "Bearing": [f"{_degrees(bearing)}° {_letters(bearing)}" for bearing in peaks["bearing"]],
            "90 % interval": [f"{_degrees(low)} to {_degrees(high)}°" for low, high in intervals],
            say.heading("Adds", units): peaks["adds"],
            "Suggests": [say.capital(_suggestion(peak)) for peak in peaks.itertuples()],
        }
    )


def wind(table: pd.DataFrame) -> Assessment:
    """Say what a wind rose shows, so that a user can check that the file was understood."""
    notes = Notes()
    measured = as_wind(table, notes)
    percent = 100 * sector_shares(measured.direction, 8, direction_step(measured.direction)).mean(axis=0)
    when = say.period_of(for_naming(period_attrs(measured.start))).strip()
    without = calm_attrs(measured.speed, measured.direction)
    answer = [
        f"The wind {when} comes most often from the {places.compass_word(45 * percent.argmax())} "
        f"({say.percent(percent.max())} of {say.counted(len(measured.speed), 'reading')})."
        if percent.any()
        else f"The wind {when} has no direction.",
        f"Its mean speed is {measured.speed.mean():.1f} m/s. It is calm {say.percent(without['calm_percent'])} of the "
        f"time, and variable or without a direction {say.percent(without['variable_percent'])}.",
    ]
    return Assessment(answer, [*say.remarks(table.attrs), *notes.lines()])


def of_groups(results: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Give a row for each group's result, with its main direction."""
    rows = {}
    for name, result in results.items():
        attrs = result.attrs
        directions = _table(peaks_of(result), attrs)
        main = directions.iloc[0].to_dict() if len(directions) else {"Bearing": "None stands out"}
        rows[name] = {say.heading("Mean", attrs["species_units"]): attrs["species_mean"], **main}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Panel")
    return table.fillna(dict.fromkeys(table.select_dtypes(exclude="number"), ""))


def known_sources(result: xr.Dataset, around: pd.DataFrame, reach_km: float) -> Assessment:
    """Say which of the point sources that ``sources_around`` gives lie in a direction that stands out."""
    inside = around[around["peak"] > 0]
    if around.empty:
        return Assessment([f"The inventory has no point source within {reach_km:g} km in those years."])
    known = f"{say.counted(len(around), 'point source')} within {reach_km:g} km"
    if inside.empty:
        return Assessment([f"The inventory has {known}, but none in a direction that stands out. It may lack yours."])
    first = inside.iloc[0]
    if len(inside) == 1:
        which = "One lies in a direction that stands out. It is"
    else:
        which = f"{len(inside):,} lie in a direction that stands out. The largest for its distance is"
    answer = (
        f"The inventory has {known}. {which} {first['km']:.2g} km away at {_degrees(first['bearing'])}°, and emits "
        f"{say.amount(first['strength'], 't/yr')}."
    )
    caution = "Lying in a wedge does not prove that a source is the cause."
    if result["peak_width"].sel(peak=first["peak"]) > BROAD_DEGREES:
        caution = "That peak is too wide for one source, so this one cannot be the whole cause."
    table = pd.DataFrame(
        {
            "Position": [position_label(lon, lat) for lon, lat in zip(inside["lon"], inside["lat"], strict=True)],
            "Distance (km)": inside["km"].round(1).to_numpy(),
            "Bearing (°)": inside["bearing"].map(_degrees).to_numpy(),
            "Emission (t/yr)": inside["strength"].to_numpy(),
        }
    )
    return Assessment([answer], [caution], table)
