"""Findings of the results that share pollution out: Regions of Influence, the sulphur model and tables of shares."""

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import Notes
from trajlab.core.emissions import as_points
from trajlab.core.overlay import OPEN_SEA, OTHER_LAND
from trajlab.core.places import area_names, spot_name, with_article
from trajlab.core.results import outlines
from trajlab.core.zones import Regions
from trajlab.core.zones.regions import regions_of
from trajlab.interpretation import wording as say
from trajlab.interpretation.assessment import Assessment
from trajlab.interpretation.spots import MOST_SPOTS, Map
from trajlab.stats.attribution.shares import DOMINANT_PERCENT, share_table

ROW_WORDS = {OPEN_SEA: "the open sea", OTHER_LAND: "land outside these regions"}
INVENTORY_ONLY = (
    "This uses only the inventory and the trajectories, so no measurement checks it. A source that is not in the "
    "inventory is missed."
)

# By method: what its shares are of, before the species and on its own.
SHARED_OUT: dict[object, tuple[str, str]] = {
    "regions_of_influence": ("influence of", "the total influence"),
    "sulphur_model": ("modelled", "the modelled total"),
    "invert": ("mapped", "what the map explains"),
}


def region_words(name: object) -> str:
    return ROW_WORDS.get(str(name), with_article(str(name)))


def leading(shares: pd.Series, whole: str = "", most: int = 3) -> str:
    """Name the first of some shares in %, and the ``whole``: "Germany (42 % of the time) and Poland (12 %)"."""
    shown = shares.head(most)
    shown = shown[(shown >= 1) | (shown == shown.max())]
    wholes = [f" of {whole}" if whole and rank == 0 else "" for rank in range(len(shown))]
    return say.joined(
        f"{region_words(name)} ({say.percent(share)}{of})"
        for (name, share), of in zip(shown.items(), wholes, strict=True)
    )


def ranked_regions(result: xr.Dataset, notes: Notes) -> tuple[pd.DataFrame, str]:
    """Shares by the result's own regions, or else by country; and the country, if it is broken down by province."""
    view = Map.of(result)
    if view.kind == "regions":
        return share_table(result, regions_of(result["zone"].values, outlines(result)), None, notes), ""
    table = share_table(result, Regions.countries(), None, notes)
    country = str(table.index[0])
    if table["share"].iloc[0] > DOMINANT_PERCENT and country in Regions.countries().names:
        provinces = share_table(result, Regions.provinces(), None, Notes())
        return provinces, f"{region_words(country)} ({say.percent(table['share'].iloc[0])})"
    return table, ""


def _origins(result: xr.Dataset, whole: str) -> tuple[str, pd.DataFrame | None, list[str]]:
    """Give the leading places in words, with their shares of the ``whole``; their table; and what was assumed."""
    view = Map.of(result)
    if view.kind == "sectors":
        share = view.flat("share")
        zones = view.peaks(share)
        by_sector = pd.Series(share[zones], [view.where(zone).removeprefix("in ") for zone in zones])
        return leading(by_sector, whole), view.table(zones, {"Share (%)": share}), []
    notes = Notes()
    table, country = ranked_regions(result, notes)
    if not country:
        return leading(table["share"], whole), places_of(table), notes.lines()
    provinces = table["share"].rename(lambda name: name.rpartition(", ")[0] or name)
    words = f"{country.removesuffix(')')} of {whole}), mainly {leading(provinces)}"
    return words, places_of(table), notes.lines()


def places_of(table: pd.DataFrame) -> pd.DataFrame:
    """The head of a table of shares, under readable headings."""
    headings = {"share": "Share (%)", "low": "Low (%)", "high": "High (%)"}
    if table["low"].isna().all():
        headings = {"share": "Share (%)", "contribution": say.heading("Caused", table.attrs.get("contribution_units"))}
    shown = table.loc[table["share"] > 0, [name for name in headings if name in table]].head(MOST_SPOTS)
    return shown.rename(columns=headings).rename_axis("Place").reset_index()


def _best_cell(view: Map, share: np.ndarray, whole: str) -> list[str]:
    if view.kind != "grid":
        return []
    best = view.peaks(share, 1)[0]
    return [f"The leading cell lies {view.where(best)}. It gives {say.percent(share[best])} of {whole}."]


def _no_emission(view: Map) -> Assessment:
    return Assessment(
        [
            f"The inventory cannot tell what reaches {view.receptor.name}: it has no emission where the air has been. "
            "Check its area and year, or widen the zones."
        ],
        say.remarks(view.result.attrs),
    )


def influence(result: xr.Dataset) -> Assessment:
    view, attrs = Map.of(result), result.attrs
    share = view.flat("share")
    if not np.nansum(share) > 0:
        return _no_emission(view)
    whole = "the total influence"
    words, table, assumed = _origins(result, whole)
    emitted = f"{attrs['pollutant']} emissions" if attrs.get("pollutant") else "emissions"
    answer = [f"The {emitted} with most influence on {view.receptor.name}{say.period_of(attrs)} are those of {words}."]
    cautions = [INVENTORY_ONLY]
    if attrs.get("lifetime", "none") == attrs.get("rain_threshold", "none") == "none":
        cautions.append(
            "Nothing is lost on the way here, so distant places count too much. Set a lifetime to correct that."
        )
    if "summed_share" in result and view.kind == "regions":
        excess = share - view.flat("summed_share")
        if np.nanmax(excess) >= 3:
            zone = int(np.nanargmax(excess))
            cautions.append(
                f"These shares are sums over cells. A region's hours times its whole emission (the variable share) "
                f"gives {view.name(zone)} {say.percent(share[zone])} instead of "
                f"{say.percent(share[zone] - excess[zone])}."
            )
    if view.kind == "sectors":
        cautions.append("A sector's hours are multiplied by all its emissions, however far away. A grid is fairer.")
    return Assessment(answer + _best_cell(view, share, whole), cautions + assumed + say.remarks(attrs), table)


def sulphur(result: xr.Dataset) -> Assessment:
    view, attrs = Map.of(result), result.attrs
    share, units = view.flat("share"), result["contribution"].attrs.get("units")
    if not np.nansum(share) > 0:
        return _no_emission(view)
    species = result["share"].attrs.get("long_name", "").removeprefix("Share of the ") or "sulphate"
    whole = f"the modelled {species}"
    words, table, assumed = _origins(result, whole)
    brought = f"{say.amount(np.nansum(view.flat('contribution')), units)} of {species}"
    if species == "sulphate" and "so2_contribution" in result:
        brought += f" and {say.amount(np.nansum(view.flat('so2_contribution')), units)} of SO2"
    answer = [
        f"The model brings a mean of {brought} to {view.receptor.name}{say.period_of(attrs)}.",
        f"The {species} comes from {words}.",
        *_best_cell(view, share, whole),
    ]
    cautions = [
        "These values are modelled, with air that starts clean. Check them against measurements.",
        "The shares are more certain than the amounts, which depend on the inventory and on assumed rates of loss.",
    ]
    return Assessment(answer, cautions + assumed + say.remarks(attrs), table)


def corrections(table: pd.DataFrame) -> str:
    """Where a table of shares finds the inventory too low or too high."""
    weighty = table[(table["share"] >= 2) | (table["prior_share"] >= 2)]
    found = {"low": weighty[weighty["correction_low"] > 1], "high": weighty[weighty["correction_high"] < 1]}
    parts = [
        f"too {way} for "
        + say.joined(
            f"{region_words(name)} (multiply by {say.number(row['correction'])}; "
            f"{say.number(row['correction_low'])} to {say.number(row['correction_high'])})"
            for name, row in rows.head(2).iterrows()
        )
        for way, rows in found.items()
        if len(rows)
    ]
    if not parts:
        return "The measurements show no region where the inventory is clearly too low or too high."
    return f"Compared with the other regions, the inventory seems {', and '.join(parts)}."


def table_of_shares(table: pd.DataFrame) -> Assessment:
    attrs = table.attrs
    table = table.sort_values("share", ascending=False)
    subject = say.subject_of(attrs)
    if not table["share"].sum() > 0 or attrs.get("verdict") == "nothing":
        losses = attrs.get("verdict") == "losses"
        why = (
            "losses explain it better than sources do" if losses else "a map does not clearly help. Try a longer record"
        )
        return Assessment([f"The record cannot tell which regions cause {subject}: {why}."])
    what, whole = SHARED_OUT.get(attrs.get("shares_of"), SHARED_OUT["invert"])
    of_the_map = table
    if "mapped_share" in attrs:
        # The table's shares are of the map. A share of a share would be misread.
        whole = "the measured mean"
        table = table.assign(**{name: table[name] * attrs["mapped_share"] for name in ("share", "low", "high")})
    answer = [f"The largest shares of the {what} {subject} come from {leading(table['share'], whole)}."]
    cautions = []
    first = table.iloc[0]
    if first.name == OTHER_LAND and of_the_map["share"].iloc[0] > 50:
        cautions.append("These regions miss most of the map. Use others, such as Regions.countries().")
    if np.isfinite(first["low"]):
        answer.append(
            f"The 90 % interval for {region_words(first.name)} is {first['low']:.0f} to {first['high']:.0f} %."
        )
        if len(table) > 1 and table["high"].iloc[1] > first["low"]:
            cautions.append(
                f"The intervals of {say.joined(map(region_words, table.index[:2]))} overlap, so their order is "
                "uncertain."
            )
    else:
        cautions.append(INVENTORY_ONLY if attrs.get("shares_of") != "invert" else "These shares have no intervals.")
    if "correction" in table:
        answer.append(corrections(of_the_map))
    if "mapped_share" in attrs:
        cautions.append(
            f"The map accounts for {say.percent(100 * attrs['mapped_share'])} of the measured mean. The table's own "
            "shares are of that part, which includes the cells near the station."
        )
    return Assessment(answer, cautions + say.remarks(attrs), places_of(table))


def budget(table: pd.DataFrame) -> Assessment:
    last = table.loc[table["emitted"][::-1].idxmax()] if len(table) else None
    if last is None or not last["emitted"] > 0:
        return Assessment(["This air passes over no emission, so it arrives clean. Try another trajectory."])
    part = {name: say.percent(100 * last[name] / last["emitted"]) for name in ("so2", "so4", "dry", "wet")}
    return Assessment(
        [
            f"This air takes up {say.amount(last['emitted'], 'µg')} of sulphur for each m³, most of all at an age of "
            f"{abs(table['emitted'].diff().fillna(table['emitted']).idxmax()):g} h.",
            f"Of that sulphur, {part['so2']} arrives as SO2 and {part['so4']} as sulphate. On the way, dry deposition "
            f"removes {part['dry']} and rain {part['wet']}.",
        ],
        ["This is one modelled path, with assumed rates of conversion and loss."],
    )


def inventory(sources: xr.Dataset) -> Assessment:
    year = int(sources["year"].max())
    sources = sources.isel(source=sources["year"].values == year)
    total = float(sources["emission"].sum())
    if not total > 0:
        return Assessment(["The inventory holds no emission. Check its pollutant, sector and year."])
    points = as_points(sources, 1.0)
    cells = points.groupby([points["lon"].round(), points["lat"].round()])["emission"].sum()
    names = np.array([*Regions.countries().names, ""], dtype=object)[points["country"]]
    names[names == ""] = area_names(*points.loc[names == "", ["lon", "lat"]].to_numpy().T)
    by_country = 100 * points["emission"].groupby(names).sum().sort_values(ascending=False) / total
    answer = [
        f"The inventory holds {say.amount(total / 1000, 'kt/yr')} of {sources.attrs.get('pollutant') or 'emissions'}"
        f"{f' for {year}' if year else ''}, led by {leading(by_country, 'the total')}."
    ]
    if np.isfinite(sources["west"].values).any():
        answer.append(f"The square degree that emits most lies {spot_name(*cells.idxmax())}.")
    return Assessment(
        answer, ["What reaches a station also depends on the winds. Regions of Influence allows for them."]
    )
