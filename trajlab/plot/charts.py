"""Charts: roses, bars, lines, height profiles, deviation against age, and the series of samples."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr
from bokeh import models

from trajlab.errors import InputError
from trajlab.plot.maps import MOST_LINES, NUMBER_JS, as_sets, legend_entry, line_style, thinned
from trajlab.plot.theme import load_backend, plain_text, titled
from trajlab.results import main_variable, zone_kind
from trajlab.samples import as_samples
from trajlab.scene.colours import CATEGORIES, CLEAN, INK, MUTED, POLLUTED, label_of, palette

SIZE = {"width": 560, "height": 320}
CHART_TOOLS = {"default_tools": ["box_zoom", "reset", "save"], "active_tools": []}


def _colour(number: int) -> str:
    return CATEGORIES[number % len(CATEGORIES)]


def _hover(*rows: tuple[str, str], **options: Any) -> models.HoverTool:
    formatters = {"@value": models.CustomJSHover(code=NUMBER_JS), "@time": "datetime"}
    return models.HoverTool(tooltips=list(rows), formatters=formatters, visible=False, **options)


def rose(
    result: xr.Dataset,
    variable: str | None = None,
    *,
    title: str | None = None,
    limit: float | None = None,
    color: str | None = None,
) -> hv.Overlay:
    """A result on sectors as a rose, with distance rings stacked outward. ``limit`` is the value at the rim."""
    load_backend()
    values = main_variable(result, variable)
    if zone_kind(result) != "sectors":
        raise InputError("A rose needs a result on sectors: use footprint(paths, Sectors(8)).")
    table = values.to_dataframe("value").fillna({"value": 0}).reset_index()
    table["top"] = table.groupby("bearing")["value"].cumsum()
    rim = limit or table["top"].max() or 1
    step = min(size for size in np.outer(10.0 ** np.arange(-6, 10), (1, 2, 5)).ravel() if rim / size <= 5)
    rim = np.ceil(rim / step) * step
    rings = list(table["inner"].unique())
    shades = (
        [color or _colour(0)]
        if len(rings) == 1
        else [palette("YlGnBu")[int(n)] for n in np.linspace(110, 25, len(rings))]
    )

    wedges = []
    for row in table.itertuples():
        angle = np.radians(row.bearing + np.linspace(-0.46, 0.46, 12) * 360 / result.attrs["sectors"])
        radius = np.repeat([row.top, row.top - row.value], len(angle)) / rim
        angle = np.append(angle, angle[::-1])
        shade = shades[rings.index(row.inner)]
        wedges.append(
            {
                "x": radius * np.sin(angle),
                "y": radius * np.cos(angle),
                "value": row.value,
                "zone": row.zone,
                "shade": shade,
            }
        )
    hover = _hover(("Sector", "@zone"), (label_of(values), "@value{custom}"))
    petals = hv.Polygons(wedges, vdims=["value", "zone", "shade"]).opts(
        color="shade", line_color="white", tools=[hover], show_legend=False
    )
    turn, marks = np.linspace(0, 2 * np.pi, 73), np.arange(step, rim * 1.001, step)
    circles = hv.Path([np.column_stack([np.sin(turn), np.cos(turn)]) * mark / rim for mark in marks])
    units = values.attrs.get("units", "").replace("1", "")
    scale = hv.Labels([(0.38 * mark / rim, -0.92 * mark / rim, f"{mark:g} {units}") for mark in marks], vdims="text")
    compass = hv.Labels([(0, 1.1, "N"), (1.1, 0, "E"), (0, -1.12, "S"), (-1.12, 0, "W")], vdims="text")
    layers = [
        circles.opts(color="#d5dade", line_width=1),
        petals,
        scale.opts(text_font_size="10px", text_color=INK),
        compass.opts(text_font_size="12px", text_color=MUTED),
    ]
    if len(rings) > 1:
        spans = table.drop_duplicates("inner")["zone"].str.partition(" ")[2]
        layers += [legend_entry(span, shade) for span, shade in zip(spans, shades, strict=True)]

    def bare(plot: Any, element: Any) -> None:
        plot.state.update(outline_line_color=None, match_aspect=True)
        plot.state.tools = [tool for tool in plot.state.tools if isinstance(tool, models.HoverTool | models.SaveTool)]

    options = titled(title or label_of(values), bare, synthetic=bool(result.attrs.get("synthetic")))
    frame = {"xlim": (-1.22, 1.22), "ylim": (-1.22, 1.22), "frame_width": 300, "frame_height": 300}
    return hv.Overlay(layers).opts(xaxis=None, yaxis=None, legend_position="top_right", **frame, **options)


def bars(table: pd.DataFrame | pd.Series, *, title: str = "", label: str = "", top: int = 12) -> hv.Overlay:
    """The ``top`` rows of a table as ranked bars, with a colour for each column."""
    load_backend()
    table = pd.DataFrame(table).dropna(how="all")
    table = table.loc[table.mean(axis=1).sort_values(ascending=False).index[:top]]
    names = [plain_text(name) for name in table.index]
    thickness = 0.78 / table.shape[1]
    layers = []
    for number, (column, values) in enumerate(table.fillna(0).items()):
        upper = -np.arange(len(table)) + 0.39 - number * thickness
        data = (np.zeros(len(table)), upper - thickness, values.to_numpy(), upper, values.to_numpy(), names)
        hover = _hover(("", "@name"), (plain_text(column) if table.shape[1] > 1 else label, "@value{custom}"))
        boxes = hv.Rectangles(data, vdims=["value", "name"], label=plain_text(column))
        layers.append(
            boxes.opts(color=_colour(number), line_color=None, tools=[hover], show_legend=True, **CHART_TOOLS)
        )

    def upright_grid(plot: Any, element: Any) -> None:
        plot.state.ygrid.visible = False

    return hv.Overlay(layers).opts(
        yticks=[(-row, name) for row, name in enumerate(names)],
        xlabel=plain_text(label),
        ylabel="",
        xlim=(min(0, table.min().min()), 1.05 * table.max().max() or 1),
        ylim=(0.4 - len(table), 0.6),
        show_grid=True,
        show_legend=table.shape[1] > 1,
        legend_position="bottom_right",
        **SIZE,
        **titled(title, upright_grid),
    )


def lines(table: pd.DataFrame | pd.Series, *, title: str = "", label: str = "") -> hv.Overlay:
    """Each column of a table against its index."""
    load_backend()
    table = pd.DataFrame(table)
    is_time, few = isinstance(table.index, pd.DatetimeIndex), len(table) <= 30
    x = "time" if is_time else "x"
    layers = []
    for number, (column, values) in enumerate(table.items()):
        data, name = (table.index.to_numpy(), values.to_numpy(dtype=float)), plain_text(column)
        hover = _hover((str(table.index.name or ""), "@time{%F %H:%M}" if is_time else "@x"), (name, "@value{custom}"))
        curve = hv.Curve(data, x, "value", label=name).opts(
            color=_colour(number), line_width=2 if len(table) < 400 else 1
        )
        layers.append(curve.opts(tools=[] if few else [hover], **CHART_TOOLS))
        if few:
            layers.append(
                hv.Scatter(data, x, "value", label=name).opts(
                    color=_colour(number), size=7, tools=[hover], **CHART_TOOLS
                )
            )
    ticks = {"xticks": [(x, str(x)) for x in table.index]} if len(table) <= 12 and table.index.dtype.kind == "i" else {}
    return hv.Overlay(layers).opts(
        xlabel="" if is_time else plain_text(table.index.name or ""),
        ylabel=plain_text(label),
        ylim=(min(0, table.min().min()), 1.08 * table.max().max() or 1),
        show_grid=True,
        show_legend=table.shape[1] > 1,
        legend_position="right" if table.shape[1] > 3 else "top_left",
        **ticks,
        **SIZE,
        **titled(title),
    )


def _age_label(ages: np.ndarray) -> str:
    return "Hours after the start" if ages.min() >= 0 else "Hours before arrival" if ages.max() <= 0 else "Age (h)"


def _outward(ages: np.ndarray) -> np.ndarray:
    return np.abs(ages) if ages.max() <= 0 else ages


def profiles(
    paths: xr.Dataset | Mapping[str, xr.Dataset],
    *,
    title: str = "Height along the way",
    colors: Mapping[str, str] | None = None,
) -> hv.Overlay:
    """Height against age, for one set of trajectories or ``{label: set}``. Pressure stands in where height is unknown."""
    load_backend()
    sets = {label: thinned(one, MOST_LINES // 4) for label, one in as_sets(paths).items()}
    has_height = all("height" in one and one["height"].notnull().any() for one in sets.values())
    count = sum(one.sizes["trajectory"] for one in sets.values())
    layers = []
    for number, (label, one) in enumerate(sets.items()):
        level = one["height" if has_height else "pressure"].values
        row, column = np.nonzero(np.isfinite(level))
        points = np.column_stack([_outward(one["age"].values)[column], level[row, column]]).astype(np.float32)
        style = line_style(count, number, (colors or {}).get(label))
        layers.append(
            hv.Path([np.insert(points, np.flatnonzero(np.diff(row)) + 1, np.nan, axis=0)]).opts(**style, **CHART_TOOLS)
        )
        if label:
            layers.append(legend_entry(label, style["color"]).opts(**CHART_TOOLS))
    estimated = has_height and any(one["height"].attrs.get("estimated") for one in sets.values())
    return hv.Overlay(layers).opts(
        xlabel=_age_label(np.concatenate([one["age"].values for one in sets.values()])),
        ylabel=f"Height above ground (m{', partly estimated' if estimated else ''})"
        if has_height
        else "Pressure (hPa)",
        invert_yaxis=not has_height,
        show_grid=True,
        legend_position="top_left",
        **SIZE,
        **titled(title, synthetic=any(one.attrs.get("synthetic") for one in sets.values())),
    )


def deviation(result: xr.Dataset, variable: str = "ahtd") -> hv.Overlay:
    """``ahtd``, ``rhtd`` or ``avtd`` of ``transport_deviation`` against age; for ``ahtd`` with the spread of the pairs."""
    load_backend()
    values = main_variable(result, variable)
    age = _outward(result["age"].values)
    hover = _hover(("Age", "@age h"), (label_of(values), "@value{custom}"), mode="vline")
    mean = hv.Curve((age, values.values), "age", "value", label="Mean")
    layers = [mean.opts(color=_colour(0), line_width=2.5, tools=[hover], **CHART_TOOLS)]
    if variable == "ahtd" and result.sizes["pair"] >= 10:
        low, high = pd.DataFrame(result["separation"].values).quantile([0.1, 0.9]).to_numpy()
        band = hv.Area((age, low, high), "age", ["value", "upper"], label="80 % of pairs")
        layers.insert(0, band.opts(color=_colour(0), fill_alpha=0.15, line_alpha=0, **CHART_TOOLS))
    return hv.Overlay(layers).opts(
        xlabel=_age_label(result["age"].values),
        ylabel=values.attrs["units"],
        ylim=(0, None),
        show_grid=True,
        show_legend=len(layers) > 1,
        legend_position="top_left",
        **SIZE,
        **titled(values.attrs["long_name"], synthetic=bool(result.attrs.get("synthetic"))),
    )


def series(values: pd.Series, threshold: float | None = None, *, title: str = "") -> hv.Overlay:
    """Samples against time, with those at or above ``threshold`` marked as polluted."""
    load_backend()
    samples = as_samples(values)
    label = plain_text(f"{samples.species} ({samples.units})" if samples.units else samples.species)
    polluted = samples.value >= (np.inf if threshold is None else threshold - 4 * np.spacing(abs(threshold)))
    layers = []
    for name, rows, colour, marker in (
        ("Clean", ~polluted, CLEAN, "circle"),
        ("Polluted", polluted, POLLUTED, "triangle"),
    ):
        hover = _hover(("From", "@time{%F %H:%M}"), (label, "@value{custom}"))
        points = hv.Scatter(
            (samples.start[rows], samples.value[rows]), "time", "value", label=f"{name} ({rows.sum():,})"
        )
        layers.append(points.opts(color=colour, marker=marker, size=4, alpha=0.8, tools=[hover], **CHART_TOOLS))
    if threshold is not None:
        layers.append(hv.HLine(threshold).opts(color=INK, line_width=1, line_dash="dashed", **CHART_TOOLS))
    return hv.Overlay(layers).opts(
        xlabel="",
        ylabel=label,
        show_grid=True,
        show_legend=threshold is not None,
        legend_position="top_right",
        **SIZE,
        **titled(title),
    )
