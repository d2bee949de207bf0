"""Findings on where the air comes from: trajectories, residence time, clusters and classes of flow."""

import numpy as np
import pandas as pd
import xarray as xr

from trajlab.core import places
from trajlab.core.branches import quantile, weights_of
from trajlab.core.footprints import Footprint, provenance
from trajlab.core.sphere import bearing, distance
from trajlab.core.trajectories import as_trajectories, has_position, start_positions, thinned
from trajlab.interpretation import wording as say
from trajlab.interpretation.amounts.attribution import leading
from trajlab.interpretation.assessment import Assessment
from trajlab.interpretation.spots import MOST_SPOTS, Map, direction_words
from trajlab.stats.source_maps.residence import residence_time

FEW_TRAJECTORIES = 30
FEW_SAMPLES = 10
# Of an episode: the trajectories that are followed, the places that are named, and the share that must cross those.
MOST_ROUTES = 100
MOST_NAMED = 5
LEAST_CROSSING_PERCENT = 25
ONLY_FLOW = "This shows where the air has been, not where it was polluted."
PATH_ERROR = "A trajectory's position is typically wrong by about a fifth of the distance that it has travelled."


def _few(count: float) -> list[str]:
    if count >= FEW_TRAJECTORIES:
        return []
    return [f"With only {say.counted(count, 'trajectory', 'trajectories')}, this is no guide to the usual air flow."]


def _main_direction(bearings: np.ndarray, weights: np.ndarray) -> tuple[str, float]:
    by_point = np.bincount(np.floor(bearings / 45 + 0.5).astype(int) % 8, weights, 8)
    return places.POINTS[by_point.argmax()], 100 * by_point.max() / by_point.sum()


def residence(result: xr.Dataset) -> Assessment:
    view, attrs = Map.of(result), result.attrs
    share, forward = view.flat("residence_time"), attrs.get("direction") == "forward"
    air = f"The air that {'leaves' if forward else 'reaches'} {view.receptor.name}{say.period_of(attrs)}"
    cautions = [*_few(attrs.get("trajectories", np.inf)), *([] if forward else [ONLY_FLOW]), *say.remarks(attrs)]
    if not view.lon.size:
        zones = view.peaks(share)
        whole = " of its time within the regions" if view.kind == "regions" else " of its time"
        parts = [f"{say.percent(share[zone])}{whole * (zone == zones[0])} {view.where(zone)}" for zone in zones[:3]]
        if view.kind == "regions":
            outside = say.percent(attrs.get("hours_outside_zones_percent", 0))
            cautions.append(f"The air spends {outside} of its time at sea or outside the regions. That is left out.")
        return Assessment([f"{air} spends {say.joined(parts)}."], cautions, view.table(zones, {"Time (%)": share}))
    if 5 <= (outside_grid := attrs.get("hours_outside_zones_percent", 0)) < 25:  # the remarks tell of more
        cautions.append(f"The air spends {say.percent(outside_grid)} of its time outside the grid. That is left out.")
    areas = view.by_area(share)
    answer = [f"{air} spends most time over {leading(areas, 'the time within the grid')}."]
    if view.receptor.position is not None:
        away = (distance(*view.receptor.position, view.lon, view.lat) > places.NEAR_KM) & (share > 0)
        if away.any():
            km, weights = distance(*view.receptor.position, view.lon, view.lat), np.nan_to_num(share)
            point, _ = _main_direction(bearing(*view.receptor.position, view.lon, view.lat)[away], share[away])
            order = np.argsort(km)
            half = km[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]
            # No share is given: that of a direction needs the time outside the grid too, as sectors count it.
            answer.append(
                f"Within the grid, the air is most often to the {point}. It spends half of its time there within "
                f"{max(round(half, -1), 10):,.0f} km of {view.receptor.short}."
            )
    table = pd.DataFrame({"Place": areas.index, "Time within the grid (%)": areas.to_numpy()})
    return Assessment(answer, cautions, table.head(MOST_SPOTS))


def of_footprint(fp: Footprint) -> Assessment:
    return residence(residence_time(fp))


def trajectories(paths: xr.Dataset) -> Assessment:
    paths = as_trajectories(paths)
    attrs, some = provenance(paths), thinned(paths[["lon", "lat"]], 2000).compute()
    present, ages = has_position(some), some["age"].values
    if not present.any():
        return Assessment(["The trajectories hold no position, so they cannot tell anything. Widen the selection."])
    rows = np.flatnonzero(present.any(axis=1))
    oldest = np.where(present, np.abs(ages), -1).argmax(axis=1)[rows]
    lon, lat = some["lon"].values[rows, oldest], some["lat"].values[rows, oldest]
    start, receptor = [axis[rows] for axis in start_positions(some)], say.Receptor.of(attrs)
    weights = weights_of(some)[rows]
    hours, count = round(quantile(ages[oldest], weights, 0.5), 6), attrs["trajectories"]
    when = f"{abs(hours):g} h {'later' if hours > 0 else 'earlier'}"
    answer = [
        f"{say.counted(count, 'trajectory', 'trajectories')} {'leave' if hours > 0 else 'reach'}"
        f"{'' if count > 1 else 's' if hours > 0 else 'es'} {receptor.name}{say.period_of(attrs)}."
    ]
    if len(rows) == 1:
        answer.append(f"{when} the air is {receptor.spot(lon[0], lat[0])}.")
    else:
        point, part = _main_direction(np.nan_to_num(bearing(start[0], start[1], lon, lat)), weights)
        areas = pd.Series(100 * weights / weights.sum()).groupby(places.area_names(lon, lat), sort=False).sum()
        areas = areas.round(9).sort_values(ascending=False, kind="stable")
        km = quantile(distance(start[0], start[1], lon, lat), weights, 0.5)
        answer.append(
            f"{when} the air is typically {say.number(km)} km away, most often to the {point}. "
            f"It is then over {leading(areas, 'the trajectories')}."
        )
    return Assessment(answer, [PATH_ERROR])


def route(paths: xr.Dataset) -> Assessment:
    """Say which land the air of one episode crossed, in order. A short stay counts too, as it can hold the source."""
    paths = as_trajectories(paths)
    crossed = _land_crossed(thinned(paths[["lon", "lat"]], MOST_ROUTES).compute())
    common = crossed[crossed["share"] >= LEAST_CROSSING_PERCENT]
    named = (common if len(common) else crossed).nlargest(MOST_NAMED, "hours").sort_values("age", ascending=False)
    stages = [f"{places.with_article(str(name))} ({_before(age)})" for name, age in named["age"].items()]
    way = f"On its way, the air crossed {say.joined(stages)}." if stages else "The air stayed over the sea."
    table = crossed.nlargest(MOST_SPOTS, "hours").sort_values("age", ascending=False)
    headings = {"share": "Trajectories that cross (%)", "age": "Hours before arrival"}
    table = table[list(headings)].round().astype(int).rename(columns=headings).rename_axis("Place").reset_index()
    return Assessment([way, *trajectories(paths).answer[1:]], [ONLY_FLOW, PATH_ERROR], table)


def _before(hours: float) -> str:
    return "on arrival" if hours < 1 else f"about {hours:.0f} h before arrival"


def _land_crossed(paths: xr.Dataset) -> pd.DataFrame:
    """Give, by place, the share of the trajectories that cross it, their hours there, and their median age."""
    row, column = np.nonzero(has_position(paths))
    lon = paths["lon"].values[row, column]
    lat = paths["lat"].values[row, column]
    weights = weights_of(paths)
    ends = pd.DataFrame({"row": row, "weight": weights[row], "age": np.abs(paths["age"].values[column])})
    ends = ends.assign(place=places.land_names(lon, lat)).query("place != ''")
    by_place = ends.groupby("place")
    crossing = ends.drop_duplicates(["place", "row"]).groupby("place")["weight"].sum()
    return pd.DataFrame(
        {"share": 100 * crossing / weights.sum(), "hours": by_place["weight"].sum(), "age": by_place["age"].median()}
    )


def _route(result: xr.Dataset, receptor: say.Receptor, number: int) -> tuple[str, str]:
    """Give the place where a cluster's mean path ends, and its distance and direction."""
    end = result.sel(number=number).isel(age=int(np.abs(result["age"].values).argmax()))
    lon, lat = float(end["lon"]), float(end["lat"])
    way = places.way_from(receptor.position, lon, lat) if receptor.position else ""
    return str(places.land_names(lon, lat)) or str(places.area_names(lon, lat)), way


def clusters(result: xr.Dataset) -> Assessment:
    attrs, receptor = result.attrs, say.Receptor.of(result.attrs)
    table = result[[name for name in ("share", "mean", "samples") if name in result]].to_dataframe()
    routes = {number: _route(result, receptor, number) for number in table.index}
    towards = "to" if result["age"].values.max() > 0 else "from"

    def named(number: int) -> str:
        area, way = routes[number]
        return f"cluster {number}, {towards} {places.with_article(area)}" + (f" ({way})" if way else "")

    largest = table["share"].idxmax()
    answer = [
        f"Of {say.counted(len(table), 'route')} that the air takes at {receptor.name}{say.period_of(attrs)}, the "
        f"commonest is {named(largest)}, with {say.percent(table['share'].max())} of the trajectories."
    ]
    cautions = [
        *_few(attrs.get("trajectories", np.inf)),
        "The paths in a cluster spread widely around its mean path. Another number of clusters may group them "
        "differently.",
    ]
    shown = {
        "Place": [f"{number}: {area}" + (f" ({way})" if way else "") for number, (area, way) in routes.items()],
        "Trajectories (%)": table["share"].to_numpy(),
    }
    if "mean" in table:
        species = say.species_of(attrs)
        units = attrs.get("species_units")
        backed = table.loc[table["samples"] >= FEW_SAMPLES, "mean"]
        shown[say.heading("Mean", units)] = table["mean"].to_numpy()
        if len(backed) < 2:
            answer.insert(0, f"The clusters hold too few samples to tell which brings most {species}. Try fewer.")
        else:
            answer.append(
                f"{say.capital(species)} is highest in {named(backed.idxmax())}, at a mean of "
                f"{say.amount(backed.max(), units)}. It is lowest in {named(backed.idxmin())}, at "
                f"{say.amount(backed.min(), units)}."
            )
            cautions = [
                *say.cycle_caution(attrs),
                f"A route does not show where along it the air took up the {species}.",
                *cautions,
            ]
    return Assessment(answer, cautions + say.remarks(attrs), pd.DataFrame(shown))


def cluster_labels(labels: pd.Series) -> Assessment:
    shares = 100 * labels.value_counts(normalize=True)
    return Assessment(
        [
            f"The {len(labels):,} trajectories fall into {say.counted(len(shares), 'cluster')}, led by "
            f"{leading(shares, 'the trajectories')}."
        ],
        ["These labels hold no paths; cluster gives the routes too."],
    )


def flow_classes(table: pd.DataFrame) -> Assessment:
    attrs, rows = table.attrs, table.reset_index()
    by_direction = rows.groupby("direction", observed=True)
    share = 100 * by_direction["trajectories"].sum() / rows["trajectories"].sum()
    common = share.sort_values(ascending=False).head(2)
    winds = leading(common.rename(lambda point: f"the {direction_words(point)}"), "the trajectories")
    moves = "goes most often to" if attrs.get("direction") == "forward" else "comes most often from"
    answer = [f"The air at {say.Receptor.of(attrs).name}{say.period_of(attrs)} {moves} {winds}."]
    shown = {"Place": share.index.astype(str), "Trajectories (%)": share.to_numpy()}
    cautions = _few(rows["trajectories"].sum())
    if "mean" in rows:
        species = say.species_of(attrs)
        units = attrs.get("species_units")
        samples = by_direction["samples"].sum()
        mean = (rows["mean"] * rows["samples"]).groupby(rows["direction"], observed=True).sum() / samples
        shown[say.heading("Mean", units)] = mean.to_numpy()
        backed = mean[samples >= FEW_SAMPLES]
        if len(backed) < 2:
            answer.insert(0, f"Too few samples to tell which direction brings most {species}. Try 4 sectors.")
        else:
            high, low = backed.idxmax(), backed.idxmin()
            answer.append(
                f"{say.capital(species)} is highest in air from the {direction_words(high)}, at a mean of "
                f"{say.amount(mean[high], units)} ({say.counted(samples[high], 'sample')}). "
                f"It is lowest in air from the {direction_words(low)}, at {say.amount(mean[low], units)}."
            )
        cautions += say.cycle_caution(attrs)
    cautions.append("The direction is that of a path's mean position. It does not show how far away a source is.")
    ranked = pd.DataFrame(shown).sort_values(list(shown)[-1], ascending=False, ignore_index=True)
    return Assessment(answer, cautions + say.remarks(attrs), ranked)
