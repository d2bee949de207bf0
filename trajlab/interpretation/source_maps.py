"""Findings of the maps that link places with pollution, and of their tests. A link is never called a source."""

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError
from trajlab.core.places import describe_spot, with_article
from trajlab.core.results import fewest_crossings, main_variable, require_same_zones
from trajlab.core.sphere import distance
from trajlab.interpretation import wording as say
from trajlab.interpretation.assessment import Assessment
from trajlab.interpretation.spots import Map
from trajlab.stats.uncertainty.significance import SIGNIFICANT

FEWEST_SAMPLES = 20
# When chance is judged, arrivals within this many hours count as one, since they share their weather. So do any three
# samples, since a few of those that cross a zone hold most of its hours.
AUTOCORRELATION_HOURS = 18
SAMPLES_PER_SPELL = 3
LOCAL_KM = 150
# A planted source is found by a map that correlates this well with the truth, and that peaks within the usual error
# of a trajectory of two days, or within twice the source's width.
FOUND_FROM_R = 0.5
FOUND_WITHIN_KM = 300
TITLES = {"pscf": "PSCF", "cwt": "CWT", "rtwc": "RTWC", "qtba": "QTBA", "incremental_probability": "Excess"}
LINK = "A link is not a source. The same air also passes places before and after a source, so they score high too."
UNTESTED = "The map has not been tested against chance. The adjusted test of significance does that."
MORE_DATA = "Try larger cells or a longer record."


def _polluted(attrs: say.Attrs) -> str:
    if attrs.get("threshold_from") == "monthly":
        return f"in its month's top {100 - attrs['percentile']:g} %"
    return f"at or above {say.amount(attrs['threshold'], attrs.get('species_units'))}"


def _doubt(attrs: say.Attrs) -> str:
    return f" The strong {attrs['cycle']} may mislead this map." if say.cycle_caution(attrs) else ""


def _cannot_tell(view: Map) -> str:
    """Why the map says nothing, with what to try; or nothing."""
    attrs, count = view.result.attrs, view.crossings
    samples, start = attrs.get("matched_samples", np.inf), f"The map cannot tell which places bring {view.subject}"
    if attrs.get("polluted_samples") in (0, samples) and "threshold" in attrs:
        which = "every" if attrs["polluted_samples"] else "no"
        return f"{start}: {which} sample is {_polluted(attrs)}. Try another threshold or percentile."
    if attrs.get("species_spread") == 0:
        return f"{start}: all the samples have the same value. Check the column and its detection limit."
    if samples < FEWEST_SAMPLES:
        return f"{start}: it rests on only {say.counted(samples, 'sample')}. Try a longer record."
    if count is not None and not (count >= (fewest := fewest_crossings(view.result))).any():
        return f"{start}: no {view.noun} is crossed by {fewest} samples. {MORE_DATA}"
    return ""


def _usual(view: Map, values: np.ndarray) -> float:
    """A map's level for air from anywhere."""
    hours = np.nan_to_num(view.flat("hours")) if "hours" in view.result else np.ones_like(values)
    known = np.isfinite(values)
    return float(np.average(values[known], weights=hours[known] + 1e-12))


def _independent(view: Map) -> np.ndarray | None:
    """About how many separate spells of weather cross each zone."""
    attrs = view.result.attrs
    if "samples" not in view.result or "matched_samples" not in attrs or "first_start" not in attrs:
        return None
    hours = (pd.Timestamp(attrs["last_start"]) - pd.Timestamp(attrs["first_start"])) / pd.Timedelta(hours=1)
    spacing = attrs.get("sample_spacing", hours / attrs["matched_samples"])
    return view.flat("samples") / max(SAMPLES_PER_SPELL, AUTOCORRELATION_HOURS / max(spacing, 1e-3))


def _may_be_chance(view: Map, method: str, plain: np.ndarray) -> bool:
    """Whether the best zone is within what the best of so many would reach by luck. A rough guide, and no test."""
    attrs, spells, usual = view.result.attrs, _independent(view), _usual(view, plain)
    if spells is None or "combined" in attrs or method == "rtwc":
        return False
    if "polluted_samples" in attrs:
        polluted, hours = attrs["polluted_samples"] / attrs["matched_samples"], view.flat("hours")
        spread = np.sqrt(polluted * (1 - polluted))
        lead = polluted * (plain / usual - 1 if method == "pscf" else plain / 100 * np.nansum(hours) / hours)
    elif "species_spread" not in attrs:
        return False
    elif attrs.get("mean") == "logarithmic":
        lead, spread = np.log(plain / usual), np.sqrt(np.log1p((attrs["species_spread"] / attrs["species_mean"]) ** 2))
    else:
        lead, spread = plain - usual, attrs["species_spread"]
    scores = view.without_thin(lead * np.sqrt(spells) / spread)
    return not (scores > np.sqrt(2 * np.log(max(np.isfinite(scores).sum(), 8)))).any()


def _evidence(view: Map, zone: int, plain: np.ndarray) -> str:
    """The figures behind the best place."""
    attrs, field, usual = view.result.attrs, main_variable(view.result), _usual(view, plain)
    method, units, value = field.name, field.attrs.get("units"), plain[zone]
    basis = f" ({say.counted(view.flat('samples')[zone], 'sample')})" if "samples" in view.result else ""
    is_a_share = "raw" in view.result and "threshold" in attrs and "smoothing_km" not in attrs
    is_a_share &= attrs.get("height_weights", "none") == "none"
    if attrs.get("combined") == "mean":
        return f"On average, the value there is {say.percent(100 * value)} of each receptor's highest value{basis}."
    if method == "incremental_probability":
        return f"Polluted air spends {say.number(value)} percentage points more of its time there than all air{basis}."
    if method == "pscf" and is_a_share:
        return (
            f"Of the air from there{basis}, {say.percent(100 * value)} arrives {_polluted(attrs)}, "
            f"compared with {say.percent(100 * usual)} of the air from anywhere on the map."
        )
    if method == "pscf":
        limit = f", for samples {_polluted(attrs)}" if "threshold" in attrs else ""
        return f"PSCF is {value:.2f} there{basis} and {usual:.2f} over the whole map{limit}."
    level, overall = say.amount(value, units), say.amount(usual, units)
    if method == "rtwc":
        return f"RTWC, which sharpens contrasts, is {level} there{basis} and {overall} for the whole map."
    return f"Air from there brings {level}{basis}, compared with {overall} for air from anywhere on the map."


def _others(view: Map, zones: list[int]) -> list[str]:
    names = list(dict.fromkeys(view.passed(zone, brief=True) for zone in zones[1:3]))
    return [f"The next clearest links are with air that passed {say.joined(names)}."] if names else []


def _thin_caution(view: Map, values: np.ndarray, best: int) -> list[str]:
    higher = int((np.isnan(view.without_thin(values)) & (values > values[best])).sum())
    if not higher:
        return []
    return [
        f"The ranking leaves out {say.counted(higher, view.noun)} with a higher value but fewer than "
        f"{fewest_crossings(view.result)} samples. So few samples can give a high value by chance."
    ]


def _place_caution(view: Map, best: int) -> list[str]:
    if view.is_on_edge(best):
        return ["The first place is on the grid's edge, so the cause may lie beyond it."]
    home = view.receptor.position if view.lon.size and view.result.attrs.get("test") != "adjusted" else None
    if home is not None and distance(*home, view.lon[best], view.lat[best]) < LOCAL_KM:
        return ["The first place is close to the receptor, where calm air stays. It may only show local pollution."]
    return []


def _clearest(view: Map, values: np.ndarray, usual: float | None = None) -> np.ndarray:
    """Each zone's lead over the usual, shrunk where few samples back it; NaN where it has none."""
    lead, count = view.without_thin(values) - (_usual(view, values) if usual is None else usual), view.crossings
    trust = 1 if count is None else np.nan_to_num(count / (count + 4 * fewest_crossings(view.result)))
    return np.where(lead > 1e-9 * np.nanmax(np.abs(values)), lead * trust, np.nan)


def linked_places(result: xr.Dataset, test: xr.Dataset | None = None) -> Assessment:
    result, own_test = _split_from_test(result)
    test = own_test if test is None else test
    view, field, attrs = Map.of(result), main_variable(result), result.attrs
    values = view.flat(field)
    plain = view.flat("raw") if "raw" in result and "smoothing_km" not in attrs else values
    if reason := _cannot_tell(view):
        return Assessment([reason], say.remarks(attrs))
    # Count weights only lower a map, so a place must lead without them as well.
    score = _clearest(view, plain) * np.nan_to_num(values / np.where(plain == 0, 1, plain))
    first, cautions, doubt = [], [UNTESTED], _doubt(attrs)
    ranked_by = {"Evidence": np.round(100 * score / np.nanmax(score, initial=1e-300))}
    heading = "Ranked by evidence: value and samples together"
    if test is not None:
        if "q_value" not in getattr(test, "data_vars", ()):
            raise InputError("test must be a result of significance, on the same zones.")
        require_same_zones([field, test["q_value"]])
        passed = view.flat(test["q_value"]) < SIGNIFICANT
        cautions = _test_cautions(test, bool(passed.any())) + _colour_caution(values, view.flat(test["q_value"]))
        if np.isfinite(score[passed]).any():
            score = np.where(np.isfinite(score), _by_test(view, test, score), np.nan)
            doubt = _doubt(attrs | {"test": test.attrs.get("test")})
            cautions.append(f"{_passing(view, test)}. Only those are ranked.")
            ranked_by = {"q-value": view.flat(test["q_value"])}
            heading = "Ranked by the test: lowest q-value first"
        else:
            first = [_nothing_passes(Map.of(test))]
    elif _may_be_chance(view, str(field.name), plain):
        first = [f"The map cannot tell which places bring {view.subject}: chance could give as much. {MORE_DATA}"]
    if not (zones := view.peaks(score)):
        flat = f"The map cannot tell which places bring {view.subject}: no well-sampled {view.noun} stands out."
        return Assessment([f"{flat} {MORE_DATA}"], say.remarks(attrs))
    if first:
        answer = [*first, f"The map is highest {view.where(zones[0])}, but that is only a hint."]
    else:
        linked = f"High {view.subject} is most clearly linked with air that passed {view.passed(zones[0])}.{doubt}"
        answer = [linked, _evidence(view, zones[0], plain), *_others(view, zones)]
    title = TITLES.get(str(field.name), "Value")
    columns = ranked_by | {say.heading(title, field.attrs.get("units")): values}
    columns |= {"Samples": view.flat("samples")} if "samples" in result else {}
    cautions = [
        *say.cycle_caution(attrs),
        LINK,
        *cautions,
        *_place_caution(view, zones[0]),
        *say.remarks(attrs),
        *_thin_caution(view, values, zones[0]),
    ]
    return Assessment(answer, cautions, view.table(zones, columns, heading))


def _split_from_test(result: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset | None]:
    """Undo ``with_test``: give the map, and the test that it holds, if any."""
    if not {"p_value", "q_value"} <= set(result.data_vars):
        return result, None
    test = result.assign_attrs(min_samples=result.attrs.get("test_min_samples", 1))
    return result.assign_attrs(test="none"), test


def _colour_caution(values: np.ndarray, q_value: np.ndarray) -> list[str]:
    """Warn if the eye would go to the darkest zones, and the test points elsewhere."""
    passed = q_value < SIGNIFICANT
    tested = np.where(np.isfinite(q_value), values, np.nan)
    if not passed.any() or np.isnan(tested).all() or passed[tested >= np.nanquantile(tested, 0.9)].mean() >= 0.5:
        return []
    return ["Most of the darkest zones fail the test. Trust the outline before the colours."]


def _by_test(view: Map, test: xr.Dataset, lead: np.ndarray) -> np.ndarray:
    """The evidence in the zones that pass. Resampled p-values tie at their floor, so the map's lead breaks ties."""
    evidence = -np.log(np.maximum(view.flat(test["p_value"]), 1e-300))
    order = pd.Series(lead).rank(pct=True).fillna(0).to_numpy()
    return np.where(view.flat(test["q_value"]) < SIGNIFICANT, evidence + 1e-6 * order, np.nan)


def _passing(view: Map, test: xr.Dataset) -> str:
    q_value = view.flat(test["q_value"])
    return (
        f"{(q_value < SIGNIFICANT).sum():,} of the {say.counted(np.isfinite(q_value).sum(), view.noun)} tested "
        f"pass the {test.attrs.get('test', '')} test (q < {SIGNIFICANT})"
    )


def _nothing_passes(view: Map) -> str:
    attrs = view.result.attrs
    tries = ["the adjusted test"] if attrs.get("test") == "shift" else []
    tries += (
        ["a lower percentile"] if attrs.get("test") != "adjusted" and attrs.get("percentile") in range(70, 101) else []
    )
    tries += (
        ["testing only what 20 samples cross"]
        if attrs.get("test") == "shift" and attrs.get("min_samples", 1) < 20
        else []
    )
    tries += ["larger cells" if view.noun == "cell" else "fewer zones", "a longer record"]
    tested = say.counted(np.isfinite(view.flat("q_value")).sum(), view.noun)
    return (
        f"The record cannot tell which places bring {view.subject}: of {tested} tested, none is linked with it "
        f"beyond chance. Try {say.joined(tries).replace(' and ', ' or ')}."
    )


def _test_cautions(test: xr.Dataset, any_pass: bool) -> list[str]:
    if test.attrs.get("test") in ("bootstrap", "binomial"):
        marks = "ignores autocorrelation in the samples, so it marks far too much"
        return [f"The {test.attrs['test']} test {marks}. Use the adjusted test."]
    if any_pass:
        return []
    return ["This does not prove that there is no link. A weak link, or a short record, gives the same result."]


def significant_places(result: xr.Dataset) -> Assessment:
    view, attrs = Map.of(result), result.attrs
    q_value, p_value = view.flat("q_value"), view.flat("p_value")
    passed = q_value < SIGNIFICANT
    remarks = [one for one in say.remarks(attrs) if "ignores autocorrelation" not in one]
    cautions = [*_test_cautions(result, bool(passed.any())), *say.cycle_caution(attrs)]
    if not passed.any():
        answer = [_cannot_tell(view) or _nothing_passes(view)]
        if low := int((p_value < SIGNIFICANT).sum()):
            answer.append(
                f"The p-value is under {SIGNIFICANT} in {say.counted(low, view.noun)}. With so many tests, chance "
                f"alone gives about {SIGNIFICANT * np.isfinite(p_value).sum():.0f} of those, often side by side."
            )
        return Assessment(answer, cautions + remarks)
    score = _by_test(view, result, _clearest(view, view.flat("raw")))
    zones = view.peaks(view.without_thin(score)) or view.peaks(score)
    answer = [
        f"High {view.subject} is linked beyond chance with air that passed {view.passed(zones[0])}.{_doubt(attrs)}",
        f"{_passing(view, result)}{_mostly(view, passed)}.",
        *_others(view, zones),
    ]
    cautions += [LINK, *_place_caution(view, zones[0]), *remarks]
    if (thin := int((passed & np.isnan(view.without_thin(p_value))).sum())) > passed.sum() / 3:
        cautions.append(f"Few samples cross {thin:,} of the {view.noun}s that pass. Raise the minimum of samples.")
    return Assessment(answer, cautions, view.table(zones, {"q-value": q_value, "Samples": view.flat("samples")}))


def _mostly(view: Map, marked: np.ndarray) -> str:
    if not view.lon.size:
        return ""
    areas = view.by_area(1.0 * marked).head(3)
    return ": " + say.joined(f"{count:,.0f} over {with_article(str(name))}" for name, count in areas.items())


def intervals(result: xr.Dataset) -> Assessment:
    view, attrs = Map.of(result), result.attrs
    if reason := _cannot_tell(view):
        return Assessment([reason], say.remarks(attrs))
    lower, upper, plain = (view.flat(name) for name in ("lower", "upper", "raw"))
    title, units = TITLES[attrs.get("statistic", "pscf")], result["raw"].attrs.get("units")
    usual, level = _usual(view, plain), f"{attrs.get('level', 95):g} %"
    width = f"The {level} interval is typically {say.amount(np.nanmedian(upper - lower), units)} wide."
    above = view.without_thin(lower) > usual
    cautions = [
        *say.cycle_caution(attrs),
        f"Among so many {view.noun}s, a few intervals lie too high by chance. A significance test allows for that.",
        *say.remarks(attrs),
    ]
    if not (zones := view.peaks(_clearest(view, lower, usual))):
        unclear = f"The map cannot tell which places bring {view.subject}: no {view.noun}'s interval lies above"
        return Assessment(
            [f"{unclear} the overall {title} of {say.amount(usual, units)}. {MORE_DATA}", width], cautions
        )
    best = zones[0]
    answer = [
        f"For {view.subject}, {title} is most surely high {view.where(best)}: {say.amount(plain[best], units)}, "
        f"with a {level} interval of {say.number(lower[best])} to {say.amount(upper[best], units)}.",
        f"In {above.sum():,} of {say.counted(np.isfinite(lower).sum(), view.noun)} the whole interval lies above the "
        f"overall {say.amount(usual, units)}.",
        width,
    ]
    columns = {say.heading(title, units): plain, "Low": lower, "High": upper}
    heading = "Ranked by low end and samples together"
    return Assessment(answer, [LINK, *cautions], view.table(zones, columns, heading))


def openair_grid(table: pd.DataFrame) -> Assessment:
    statistic, species = table.attrs.get("statistic", "value"), say.species_of(table.attrs)
    backed = table[table["count"] > min(80, table["count"].median())].dropna(subset="value")
    if backed.empty:
        return Assessment([f"The grid cannot tell anything: its cells hold too few endpoints. {MORE_DATA}"])
    best, receptor = backed.loc[backed["value"].idxmax()], say.Receptor.of(table.attrs)
    what = f"openair's {statistic}" + ("" if statistic == "frequency" else f" of {species}")
    answer = (
        f"Among the {len(backed):,} best-sampled of {len(table):,} cells, {what} is highest "
        f"{receptor.spot(best['xgrid'], best['ygrid'])}: {say.number(best['value'])}, from {best['count']:,.0f} "
        "endpoints."
    )
    visits = "It shows where the air has been, not where it was polluted."
    return Assessment([answer], [visits] if statistic == "frequency" else [LINK, UNTESTED])


def planted(result: xr.Dataset) -> Assessment:
    view = Map.of(result)
    source = view.flat("source")
    best = view.peaks(source, 1)[0]
    answer = (
        f"The strongest planted source that the trajectories reach lies {view.where(best)}. It adds "
        f"{say.amount(source[best], result['source'].attrs.get('units'))} to the air over it."
    )
    return Assessment([answer], ["A method that misses it here would miss such a source in your own record too."])


def recovery(scores: pd.DataFrame) -> Assessment:
    """Say whether any method finds planted sources. Its map must follow the truth, and peak near a source."""
    attrs = scores.attrs
    receptor = say.Receptor.of(attrs)
    lon, lat = (np.atleast_1d(attrs[f"planted_{axis}"]) for axis in ("lon", "lat"))
    if lon.size == 1:
        subject = f"A source planted {describe_spot(lon[0], lat[0], receptor.position, receptor.name)},"
    else:
        subject = f"From {receptor.name}, the pattern of {lon.size} planted sources"
    follows = scores["r"] >= FOUND_FROM_R
    is_near = scores["peak_error"] <= max(FOUND_WITHIN_KM, 2 * attrs["planted_width"])
    found = scores[follows & is_near]
    best = (found if len(found) else scores)["r"].fillna(-1).idxmax()
    outcome = "is found" if len(found) else "is only partly found" if (follows | is_near).any() else "is not found"
    answer = [f"{subject} {outcome}."]
    if scores.loc[best].notna().all():
        answer.append(
            f"{best} does best. Its map has a correlation of {scores['r'][best]:.2f} with the truth, and its peak is "
            f"{scores['peak_error'][best]:,.0f} km from {'the' if lon.size == 1 else 'the nearest'} source."
        )
    cautions = ["A measured record also has seasons, local pollution and many sources, so expect less of it."]
    headings = {"r": "r with the truth", "peak_error": "Peak is off by (km)"}
    return Assessment(answer, cautions, scores.round(2).rename(columns=headings).rename_axis("Method"))
