"""Trajectories and their clusters on a map."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, listing
from trajlab.core.samples import as_samples
from trajlab.core.selecting.selection import select
from trajlab.core.trajectories import along_trajectory, as_trajectories, has_variable
from trajlab.plot import colours
from trajlab.plot.framing import Extent, Spread
from trajlab.plot.kinds.parts.overlays import SOURCES_REMARK, borders, numbered, receptor_marks, source_marks
from trajlab.plot.kinds.parts.public import public
from trajlab.plot.kinds.parts.tracks import (
    FEW_LINES,
    MOST_LINES,
    Sets,
    Stroke,
    as_sets,
    boldness,
    branch_remark,
    daily_dots,
    drawable,
    is_synthetic,
    leaving,
    named_line,
    names_of,
    period_of,
    points_of,
    receptors_in,
    size_of,
    track,
    weighted_lines,
)
from trajlab.plot.projections import Frame
from trajlab.plot.recipes import Draft
from trajlab.plot.scales import Look, Quantity, Scale, colouring, palette
from trajlab.plot.scene import Field, Key, Lines, Mark, Scene, ShadedLines
from trajlab.plot.words import amount, details_of, label_of, species_name, tally, typeset, with_units

HEIGHT_EDGES = (250, 500, 1000, 2000, 3000)
MOST_SHADES = 6
# A smooth scale is drawn in one layer for so many of its colours.
COLOURS_A_LAYER = 4
LINE_LOOK = Look("plasma_r", span="range", see_through=False)


@public
def trajectories(
    paths: xr.Dataset | Mapping[str, xr.Dataset],
    *,
    title: str = "Trajectories",
    colors: Mapping[str, str] | None = None,
    color_by: str | pd.Series | None = None,
    extent: Extent | None = None,
    sources: pd.DataFrame | None = None,
    box: Extent | None = None,
    projection: Any = "auto",
    cmap: Any = None,
    clim: tuple[float | None, float | None] | None = None,
    log: bool | None = None,
    breaks: Sequence[float] | None = None,
    most: int | None = MOST_LINES,
    panels: bool = False,
    cities: bool = True,
) -> Draft:
    """Draw trajectories on a map. The map holds the whole of each, unless ``extent`` is given.

    Parameters
    ----------
    paths : xarray.Dataset or dict
        One set, or ``{label: set}`` in different colours.
    colors : dict, optional
        The colour of each label.
    color_by : str or pandas.Series, optional
        Shades one set by "height" along the way, by "arrival", or by any other of its variables. A Series of samples
        colours each trajectory by the concentration that it brought, with the highest on top.
    box : (west, east, south, north), optional
        An area to outline, in degrees.
    most : int or None, default 1200
        If there are more trajectories than this, a random sample is shown, and the map says so. None draws all.
    panels : bool, default False
        Give each set of a dict its own panel.

    Examples
    --------
    >>> table = pd.DataFrame({"date": "2020-01-01", "hour.inc": [0, -24], "lon": [12, 170], "lat": [79, 86]})
    >>> table.to_csv("paths.csv", index=False)
    >>> figure = tl.plot.trajectories(tl.read_trajectories("paths.csv"), backend="matplotlib")
    >>> "80°N" in [text.get_text() for text in figure.axes[0].texts]
    True
    """
    sets, quantity = as_sets(paths), None
    if color_by is not None and len(sets) > 1:
        raise InputError("color_by shades one set of trajectories, not several. Give panels=True for a map of each.")
    asked = colouring(cmap, clim, log, breaks)
    remarks: list[str] = []
    in_classes = isinstance(color_by, str) and (color_by == "arrival" or (color_by == "height" and not any(asked)))
    if color_by is not None and not in_classes:
        sets, remarks = _with_shade(next(iter(sets.values())), color_by)
    drawn, thinning = drawable(sets, most)
    first, count = next(iter(drawn.values())), size_of(drawn)
    if color_by is None:
        strokes = [
            Stroke(one, (colors or {}).get(label) or colours.category(number), label)
            for number, (label, one) in enumerate(drawn.items())
        ]
    elif in_classes:
        strokes = _in_shades(first, _by_height(first) if color_by == "height" else _by_arrival(first))
    else:
        strokes = []
        quantity = Quantity("paths", first["shade"].attrs["label"], first["shade"].values.ravel(), LINE_LOOK, asked)

    def finish(frame: Frame, scale: Scale | None) -> Scene:
        marks: list[Mark] = [borders(cities, *receptors_in(sets))]
        for one in strokes:
            label = typeset(one.label) if one.steps is None else ""
            marks += weighted_lines(one.paths, frame, one.colour, boldness(count), one.steps, label)
        if scale:
            marks.append(_shaded(first, frame, scale))
        days = [daily_dots(one, frame) for one in strokes or [Stroke(first, colours.INK)]] if count <= FEW_LINES else []
        if box:
            marks.append(Lines(frame.projection.line(_around(box)), "black", 2))
        marks += [*days, *source_marks(frame, sources), *receptor_marks(frame, *receptors_in(sets))]
        notes = [*remarks, *thinning, *leaving(drawn, frame), *["A dot every 24 h"] * any(one.x.size for one in days)]
        legend = [Key(typeset(one.label), one.colour) for one in strokes if one.label]
        notes += branch_remark(drawn) * bool(strokes) + [SOURCES_REMARK] * (sources is not None)
        return Scene(title, marks, frame, None, scale, legend, period_of(sets), notes, is_synthetic(sets))

    return Draft(finish, Spread(*points_of(drawn), projection, extent, None, receptors_in(sets), 0.5), quantity)


def _around(box: Extent) -> np.ndarray:
    west, east, south, north = box
    lon = np.linspace(west, east + 360 * (east < west), 20)
    return np.column_stack([[*lon, *lon[::-1], west], [*[south] * 20, *[north] * 20, south]])


def _with_shade(paths: xr.Dataset, color_by: str | pd.Series) -> tuple[Sets, list[str]]:
    """The trajectories that have a value, with it as the variable ``shade``."""
    if isinstance(color_by, str):
        choices = [
            str(name) for name, one in paths.variables.items() if "trajectory" in one.dims and one.dtype.kind in "fiu"
        ]
        if color_by not in choices or not has_variable(paths, color_by):
            raise InputError(
                f"color_by must be a Series of samples, 'arrival', or a variable with values, "
                f"among {listing(choices)}; not {color_by!r}."
            )
        shade = paths[color_by].astype(float).assign_attrs(label=label_of(paths[color_by]))
        return {"": paths.assign(shade=shade.variable)}, []
    samples = as_samples(color_by)
    sample = samples.holding(along_trajectory(paths, "start_time"))
    if (sample < 0).all():
        raise InputError(
            f"No trajectory arrives during a sample of {samples.species}. Check their dates and time zones."
        )
    attrs = {"label": with_units(species_name(samples.species), samples.units)}
    shaded = paths.assign(shade=("trajectory", samples.value[sample], attrs)).isel(
        trajectory=np.flatnonzero(sample >= 0)
    )
    shaded = shaded.assign_attrs(synthetic=samples.synthetic) if samples.synthetic else shaded
    return {"": shaded}, tally("Left out: {} with no sample", int((sample < 0).sum()))


def _shaded(paths: xr.Dataset, frame: Frame, scale: Scale) -> ShadedLines:
    values = paths["shade"].broadcast_like(paths["lon"]).transpose("trajectory", "age").values
    layer = np.where(np.isfinite(values), scale.band(values) // (1 if scale.breaks else COLOURS_A_LAYER), -1)
    layers = np.unique(layer[layer >= 0])
    brought = [f"{scale.label}: {value:.4g}" for value in values[:, 0]]
    names, lines = names_of(paths, *[np.array(brought)] * (paths["shade"].ndim == 1)), []
    for one in layers:
        rows = (layer == one).any(axis=1)
        lon, lat = paths["lon"].values[rows], paths["lat"].values[rows]
        lines.append(named_line(lon, lat, names[rows], frame, layer[rows] == one))
    middles = Field("value", scale.label, np.array([np.median(values[layer == one]) for one in layers]))
    style = boldness(paths.sizes["trajectory"])
    points, named = zip(*lines, strict=True)
    return ShadedLines(
        points, style["width"], named, opacity=max(0.6, style["opacity"]), fields=[middles], name="paths"
    )


def _in_shades(paths: xr.Dataset, classes: dict[str, np.ndarray]) -> list[Stroke]:
    shades = palette("viridis_r", len(classes) + 1)[1:]
    return [
        Stroke(paths, shade[:7], label, np.broadcast_to(steps, paths["lon"].shape))
        for (label, steps), shade in zip(classes.items(), shades, strict=True)
    ]


def _by_height(paths: xr.Dataset) -> dict[str, np.ndarray]:
    if not has_variable(paths, "height"):
        raise InputError("These trajectories carry no height to colour them by.")
    band = np.searchsorted(HEIGHT_EDGES, paths["height"].values)
    edges = (0, *HEIGHT_EDGES)
    names = [*(f"{low}-{high} m" for low, high in pairwise(edges)), f"over {edges[-1]} m"]
    return {name: (band == number) & np.isfinite(paths["height"].values) for number, name in enumerate(names)}


def _by_arrival(paths: xr.Dataset) -> dict[str, np.ndarray]:
    times = pd.DatetimeIndex(along_trajectory(paths, "start_time"))
    distinct = times.unique().sort_values()
    form = "%d %b %H:%M" if distinct[-1] - distinct[0] < pd.Timedelta(days=60) else "%d %b %Y"
    groups = [distinct[rows] for rows in np.array_split(np.arange(len(distinct)), min(MOST_SHADES, len(distinct)))]
    return {f"{'From ' * (len(one) > 1)}{one[0]:{form}}": times.isin(one)[:, None] for one in groups}


@public
def clusters(
    result: xr.Dataset,
    paths: xr.Dataset | None = None,
    *,
    title: str = "Clusters",
    sources: pd.DataFrame | None = None,
    projection: Any = "auto",
    extent: Extent | None = None,
    cities: bool = True,
) -> Draft:
    """Draw the mean path of each cluster, with its share of the trajectories and any mean concentration.

    Parameters
    ----------
    result : xarray.Dataset or dict
        What ``cluster`` gives. A dict of ``{title: result}`` gives panels.
    paths : xarray.Dataset, optional
        The clustered trajectories, to draw faintly under their means. For panels, a dict with their titles.

    Examples
    --------
    >>> eastward = {"2020-01-01": 1, "2020-01-02": 1.1, "2020-01-03": 0.9, "2020-01-04": -1}
    >>> rows = [(day, -age, 10 - age * speed, 50) for day, speed in eastward.items() for age in (0, 1, 2)]
    >>> pd.DataFrame(rows, columns=["date", "hour.inc", "lon", "lat"]).to_csv("paths.csv", index=False)
    >>> figure = tl.plot.clusters(tl.cluster(tl.read_trajectories("paths.csv"), 2), backend="matplotlib")
    >>> [text.get_text() for text in figure.axes[0].get_legend().texts]
    ['1: 75 %', '2: 25 %']
    """
    if not isinstance(result, xr.Dataset) or "number" not in result.dims:
        raise InputError("Expected the result of cluster.")
    numbers = result["number"].values.tolist()
    means = {"": result[["lon", "lat"]].rename(number="trajectory")}
    members: Sets = {}
    remarks: list[str] = []
    if paths is not None:
        everyone = {str(number): select(as_trajectories(paths), clusters=result, cluster=number) for number in numbers}
        members, remarks = drawable(everyone, MOST_LINES // 2)
    legend = [Key(_cluster_label(result.sel(number=number)), colours.category(number - 1)) for number in numbers]
    receptors = (
        receptors_in(means)
        if "receptor_lon" not in result.attrs
        else (np.atleast_1d(result.attrs["receptor_lon"]), np.atleast_1d(result.attrs["receptor_lat"]))
    )

    def finish(frame: Frame, scale: None) -> Scene:
        marks: list[Mark] = [borders(cities, *receptors)]
        for one, key in zip(members.values(), legend, strict=False):
            marks += weighted_lines(one, frame, key.colour, boldness(2 * size_of(members)))
        for row, key in enumerate(legend):
            mean = track(means[""].isel(trajectory=[row]), frame)
            marks.append(Lines(mean, key.colour, 3.5, halo=True, names=((0, f"Cluster {key.label}"),), name="means"))
        far = means[""].isel(age=np.abs(result["age"].values).argmax())
        marks.append(replace(daily_dots(Stroke(means[""], "white"), frame), size=4, edge=colours.INK))
        marks += numbered(*frame.xy(far["lon"].values, far["lat"].values), numbers, [key.colour for key in legend])
        marks += [*source_marks(frame, sources), *receptor_marks(frame, *receptors)]
        notes = [*remarks, *(leaving(members, frame) if members else ()), *leaving(means, frame, "mean paths")]
        if np.abs(result["age"].values).max() > 24:
            notes.append("A dot every 24 h")
        if sources is not None:
            notes.append(SOURCES_REMARK)
        details = (
            [f"Share of the trajectories, and mean {species_name(result.attrs['species'])}"] if "mean" in result else []
        )
        details += details_of({key: one for key, one in result.attrs.items() if key.endswith("_start")})
        return Scene(title, marks, frame, None, None, legend, details, notes, bool(result.attrs.get("synthetic")))

    lon, lat = points_of(means)
    if members:
        # The far ends of the fastest members would shrink the means to a knot.
        x, y = points_of(members)
        spread = Spread(x, y, projection, extent, np.ones(x.size), receptors, 1, always=(lon, lat))
    else:
        spread = Spread(lon, lat, projection, extent, None, receptors, 1.5)
    return Draft(finish, spread)


def _cluster_label(one: xr.Dataset) -> str:
    share = f"{int(one['number'])}: {float(one['share']):.0f} %"
    return (
        f"{share}, {amount(float(one['mean']), one['mean'].attrs.get('units'))}"
        if np.isfinite(one.get("mean", np.nan))
        else share
    )
