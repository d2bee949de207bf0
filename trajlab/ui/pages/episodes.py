"""What caused this episode?"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import trajlab as tl
from trajlab.core.branches import by_start
from trajlab.plot.words import amount, period
from trajlab.stats.findings import Assessment, assess
from trajlab.study.study import Study
from trajlab.ui.controls import choice, stepper
from trajlab.ui.items import Chart, Map, Table
from trajlab.ui.page import Page
from trajlab.ui.pages import common, sulphur
from trajlab.ui.pages.common import Items

MOST_LISTED = 60
LEAST_EXPLAINED = 0.25
ONLY_A_ROUTE = "Calm air can also trap local pollution, whatever its route."
LEVELS = {f"{pressure} hPa": pressure for pressure in (850, 700, 500)}


def _intervals(values: pd.Series) -> pd.IntervalIndex:
    return pd.IntervalIndex(values.index)


def record(values: pd.Series, paths: xr.Dataset) -> pd.Series:
    """The samples in the period and season of the trajectories."""
    arrivals, times = pd.DatetimeIndex(paths["start_time"].values), _intervals(values)
    within = (times.right > arrivals.min()) & (times.left <= arrivals.max())
    return values[within & pd.DatetimeIndex(times.left).month.isin(arrivals.month)]


def episodes(
    values: pd.Series, paths: xr.Dataset, percentile: float, threshold: Any, episode_samples: int, padding_days: float
) -> pd.DataFrame:
    if threshold == "monthly":
        raise tl.InputError("An episode needs one threshold for the whole record. Choose another under Threshold.")
    limit = {"percentile": percentile} if threshold is None else {"threshold": threshold}
    return tl.find_episodes(values, paths=paths, min_samples=episode_samples, padding_days=padding_days, **limit)


def traced(episodes: pd.DataFrame, paths: xr.Dataset) -> pd.DataFrame:
    """The episodes during which a trajectory arrives, the highest first."""
    arrivals = np.sort(paths["start_time"].values)
    found = episodes[arrivals.searchsorted(episodes["end"]) > arrivals.searchsorted(episodes["start"])]
    if found.empty:
        raise tl.InputError("No episode has a trajectory. Lower the threshold or the length, or widen the filters.")
    return found.sort_values("peak", ascending=False)


def _episode_choices(traced: pd.DataFrame) -> dict[str, str]:
    listed = traced.head(MOST_LISTED)
    return {
        f"{start:%Y-%m-%d %H:%M}, peak {peak:.3g}": f"{start:%Y-%m-%dT%H:%M:%S}".removesuffix(":00")
        for start, peak in zip(listed["start"], listed["peak"], strict=True)
    }


def chosen(traced: pd.DataFrame, episode: str) -> pd.Series:
    return traced.iloc[int(np.argmin(abs(traced["start"] - pd.Timestamp(episode))))]


def during(paths: xr.Dataset, chosen: pd.Series) -> np.ndarray:
    return (paths["start_time"].values >= chosen["start"]) & (paths["start_time"].values < chosen["end"])


def own_paths(paths: xr.Dataset, during: np.ndarray) -> xr.Dataset:
    return paths.isel(trajectory=during)


def own_fp(own_paths: xr.Dataset, grid: tl.Grid) -> tl.Footprint:
    return tl.footprint(own_paths, grid)


def blamed(
    study: Study, own_fp: tl.Footprint, values: pd.Series, inventory: str, rates: sulphur.Rates
) -> xr.Dataset | None:
    """The sulphur model's result, where the measurements and the study's own inventory are both of sulphur."""
    if inventory != "study" or study.emissions is None:
        return None
    if not all(common.same_pollutant(one, "SO2") for one in (values.name, study.emissions.attrs.get("pollutant"))):
        return None
    if "lifetime" in rates and "so2" not in str(values.name).lower():  # which makes no sulphate
        return None
    result = tl.sulphur_model(own_fp, study.emissions, **rates)
    return result if result["contribution"].sum() > 0 else None


def answer(
    receptor: str,
    values: pd.Series,
    record: pd.Series,
    chosen: pd.Series,
    own_fp: tl.Footprint,
    blamed: xr.Dataset | None,
    sources: Any,
) -> Items:
    units, when = values.attrs.get("units", ""), period(chosen["start"], chosen["end"] - pd.Timedelta(seconds=1))
    what = (
        f"At {receptor}, {values.name} reached {amount(chosen['peak'], units)} in the episode of {when}; "
        f"its usual level is {amount(record.median(), units)}."
    )
    paths = own_fp.paths
    figure: Map | Chart
    if blamed is None:
        found = assess(tl.residence_time(own_fp))
        lines, cautions = found.answer, [ONLY_A_ROUTE, *found.cautions]
        figure = Chart(
            tl.plot.trajectories(paths, title="The episode's air", color_by="height", sources=sources), paths
        )
    else:
        found = assess(blamed)
        # The model's first sentence gives amounts, which are less sure than its shares.
        amounts, shares, *more = found.answer
        doubt = _shortfall(blamed, values, chosen["mean"])
        lines, cautions = [*doubt, f"In the model, {shares[0].lower()}{shares[1:]}", *more, amounts], found.cautions
        figure = Map(blamed, "contribution", title="Modelled sources during the episode")
    return [
        figure,
        common.about(receptor, Assessment([what, *lines], cautions, found.places), common.clock_caution(values)),
    ]


def _shortfall(blamed: xr.Dataset, values: pd.Series, measured: float) -> list[str]:
    """A sentence if the model gives too little of the episode for its ranking to explain it."""
    modelled = float(by_start(blamed["so2" if "so2" in str(values.name).lower() else "so4"]).mean())
    if modelled >= LEAST_EXPLAINED * measured:
        return []
    return [
        f"The model cannot say what caused it: the inventory gives {amount(modelled, 'µg/m³')} against a measured mean "
        f"of {amount(measured, values.attrs.get('units'))}, so the ranking covers only a small part."
    ]


def overview(record: pd.Series, episodes: pd.DataFrame, traced: pd.DataFrame) -> Items:
    limit, units = episodes.attrs["threshold"], episodes.attrs["units"]
    title = f"{len(traced)} episodes of {record.name} above {amount(limit, units)}"
    table = traced[["start", "days", "peak", "mean"]].set_axis(["From (UTC)", "Days", "Peak", "Mean"], axis=1)
    return [
        Chart(tl.plot.series(record, limit, title=title, episodes=traced), record),
        Table(table, "The highest first"),
    ]


def counts(traced: pd.DataFrame) -> Table:
    table = tl.episode_counts(traced).rename(columns=lambda month: f"{pd.Timestamp(2000, month, 1):%b}")
    return Table(table.rename(index=str).rename_axis("Year", columns=None), "Episodes by the month of their start")


def air(own_paths: xr.Dataset, sources: Any) -> Items:
    by_arrival = tl.plot.trajectories(own_paths, title="By arrival", color_by="arrival", sources=sources)
    by_height = tl.plot.trajectories(own_paths, title="By height", color_by="height", sources=sources)
    return [Chart(by_height, own_paths), Chart(by_arrival)]


def route(
    study: Study, values: pd.Series, episodes: pd.DataFrame, chosen: pd.Series, paths: xr.Dataset, own_paths: xr.Dataset
) -> Items:
    starts = _intervals(values).left
    around = values[(starts >= chosen["padded_start"]) & (starts < chosen["padded_end"])]
    series = tl.plot.series(around, episodes.attrs["threshold"], title="The episode", episodes=chosen.to_frame().T)
    sectors = tl.residence_time(tl.footprint(own_paths, tl.Sectors(8)))
    regions = study.regions or tl.Regions.countries()
    table = common.leading_rows(
        {
            name: tl.residence_time(tl.footprint(some, regions))["residence_time"].to_series()
            for name, some in (("Episode", own_paths), ("Always", paths))
        }
    )
    return [
        Chart(series, around),
        Chart(tl.plot.rose(sectors, title="Time by direction"), sectors),
        Chart(tl.plot.bars(table.head(8), title="Time by region", label="% of the time over them"), table),
    ]


def _moments(own_paths: xr.Dataset) -> dict[str, str]:
    arrivals = pd.DatetimeIndex(own_paths["start_time"].values)
    first = arrivals.min() + pd.Timedelta(hours=max(-72, float(own_paths["age"].min())))
    return {f"{time:%d %b %H:%M}": f"{time:%Y-%m-%dT%H:%M}" for time in pd.date_range(first, arrivals.max(), freq="6h")}


def weather(study: Study, own_paths: xr.Dataset, moment: str, pressure: int) -> Items | str:
    if study.meteorology is None:
        return "This study names no meteorology, so there are no charts. Add [meteorology] to its study file."
    lon, lat = float(own_paths["start_lon"][0]), float(own_paths["start_lat"][0])
    extent = (lon - 35, lon + 25, max(lat - 15, -90), min(lat + 22, 90))
    chart = study.meteorology.chart(pd.Timestamp(moment), pressure, extent=extent)
    aloft = tl.plot.synoptic(chart, own_paths, shade="temperature", contours="geopotential_height", arrows=True)
    return [Chart(tl.plot.synoptic(chart, own_paths)), Chart(aloft), "The dots are the parcels at this time."]


def build() -> Page:
    page = Page(
        *("threshold", "episode_samples", "padding_days", "inventory", "sulphur", "step"),
        methods=["find_episodes", "sulphur_model"],
        defaults={"percentile": 90, "episode_samples": 2, "padding_days": 2},
        title="What caused this episode?",
    )
    page.steps(record, episodes, traced, chosen, during, own_paths, own_fp, blamed)
    page.add(
        answer,
        work="Tracing the episode's air",
        controls=[choice("episode", "Episode", "The highest episodes, by their start in UTC.", _episode_choices)],
    )
    page.add(
        overview,
        "Which episodes are there?",
        "An <b>episode</b> is a run of samples above the threshold.",
        work="Finding the episodes",
    )
    page.add(counts, work="Counting the episodes")
    page.add(air, "Where did its air come from?", work="Drawing the paths")
    page.add(route, work="Setting its route beside the usual one")
    moment = choice("moment", "Time", "Steps through the days before and during the episode, in UTC.", _moments)
    page.add(
        weather,
        "What was the weather?",
        work="Drawing the weather charts",
        controls=[
            replace(moment, widget=stepper("Time")),
            choice("pressure", "Level", "The pressure level of the second chart.", LEVELS),
        ],
    )
    sulphur.add_to(page)
    return page
