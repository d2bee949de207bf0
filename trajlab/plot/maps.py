"""Interactive maps of results and of trajectories."""

from collections.abc import Mapping
from typing import Any

import cartopy.crs
import geoviews as gv
import holoviews as hv
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from bokeh import models

from trajlab.plot.theme import FONT, corner, load_backend, plain_text, titled
from trajlab.results import grid_of, outlines
from trajlab.scene import colours
from trajlab.scene.extent import Extent, borders, fitted, joined_rings, placed, polygons_in
from trajlab.scene.view import View, view_of
from trajlab.sphere import wrap_longitude
from trajlab.trajectories import as_trajectories, receptor_positions, thinned

DEGREES = cartopy.crs.PlateCarree()
FRAME_PIXELS = 620
# More lines than this are a blot on the map, and slow.
MOST_LINES = 1200
MOST_RECEPTORS = 200
LONGITUDE_JS = """const x = +((((tick + 180) % 360) + 360) % 360 - 180).toFixed(3)
return Math.abs(x) + "°" + (x == 0 || x == -180 ? "" : x > 0 ? "E" : "W")"""
LATITUDE_JS = """const y = +tick.toFixed(3)
return Math.abs(y) > 90 ? "" : Math.abs(y) + "°" + (y == 0 ? "" : y > 0 ? "N" : "S")"""
NUMBER_JS = """return !isFinite(value) ? "unknown" : value.toLocaleString("en", {maximumSignificantDigits: 4})"""


def map(
    result: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    title: str | None = None,
    clim: tuple[float, float] | None = None,
    log: bool | None = None,
    extent: tuple[float, float, float, float] | None = None,
    sources: pd.DataFrame | None = None,
) -> hv.Overlay:
    """A map of any result on a grid, sectors or regions, with borders, the receptor, a colour bar and hover values.

    variable
        By default the result's first.
    clim, log
        The ends of the colour scale, and whether it is logarithmic.
    extent
        (west, east, south, north). By default it fits the data.
    sources
        A table of ``lon``, ``lat`` and ``strength`` to draw as circles.
    """
    return draw(view_of(result, variable, title=title, clim=clim, log=log, extent=extent), sources)


def draw(view: View, sources: pd.DataFrame | None = None) -> hv.Overlay:
    load_backend()
    scale = view.scale
    style = {
        "cmap": colours.palette(scale.colourmap),
        "clim": (scale.low, scale.high),
        "logz": scale.log,
        "colorbar": True,
        "colorbar_position": "bottom",
        "clabel": plain_text(scale.label),
        "tools": [_hover(view)],
        "hooks": [_name_layer("values")],
    }
    layer = _cells(view, style) if view.kind == "grid" else _polygons(view, style)

    def style_colour_bar(plot: Any, element: Any) -> None:
        for bar in plot.state.select(models.ColorBar):
            bar.update(height=9, padding=4, margin=0, bar_line_color=None, major_tick_line_color=None, title_standoff=3)
            bar.update(title_text_font=FONT, title_text_font_style="normal", title_text_font_size="11px")
            bar.update(major_label_text_font=FONT, major_label_text_font_size="11px", label_standoff=3)
            set_scale(bar, scale)

    return _framed([layer], view.extent, view.receptors, sources, view.title, view.synthetic, style_colour_bar)


def set_scale(bar: Any, scale: colours.Scale) -> None:
    bar.color_mapper.update(low=scale.low, high=scale.high, nan_color="rgba(0, 0, 0, 0)")
    bar.title = plain_text(scale.label)
    if scale.log:
        ticks = colours.log_ticks(scale)
        bar.update(
            ticker=models.FixedTicker(ticks=ticks), major_label_overrides={t: colours.short_number(t) for t in ticks}
        )


def cell_arrays(view: View) -> dict[str, np.ndarray]:
    """The images behind a gridded map, by the name of their column in the plot."""
    names = ["image", *view.hover_variables[1:]]
    return {
        column: view.result[name].transpose("lat", "lon").values
        for column, name in zip(names, view.hover_variables, strict=True)
    }


def _cells(view: View, style: dict[str, Any]) -> hv.Image:
    grid = grid_of(view.result)
    turn = 360 * round((view.extent.middle - (grid.west + grid.east) / 2) / 360)
    data = (view.result["lon"].values + turn, view.result["lat"].values, *cell_arrays(view).values())
    bounds = (grid.west + turn, grid.south, grid.east + turn, grid.north)
    dimensions = {"kdims": ["lon", "lat"], "vdims": view.hover_variables, "bounds": bounds}
    # GeoViews would cut a map at 180°.
    if min(bounds[0], view.extent.west) < -180 or max(bounds[2], view.extent.east) > 180:
        return hv.Image(data, **dimensions).opts(**style)
    return gv.Image(data, crs=DEGREES, **dimensions).opts(projection=DEGREES, **style)


def _polygons(view: View, style: dict[str, Any]) -> hv.Polygons:
    shown = view.result.isel(zone=np.isfinite(view.values.values))
    records = []
    for number, shape in enumerate(placed(outlines(shown), view.extent) if shown.sizes["zone"] else []):
        if len(parts := polygons_in(shape)):
            lon, lat = joined_rings(shapely.get_exterior_ring(parts)).T
            values = {name: float(shown[name].values[number]) for name in view.hover_variables}
            holes = [[np.array(ring.coords) for ring in part.interiors] for part in parts]
            records.append(
                {"lon": lon, "lat": lat, "holes": holes, "zone": str(shown["zone"].values[number]), **values}
            )
    polygons = hv.Polygons(records, ["lon", "lat"], [*view.hover_variables, "zone"])
    return polygons.opts(color=view.variable, line_color="white", line_width=0.6, fill_alpha=0.95, **style)


def _hover(view: View) -> models.HoverTool:
    columns = list(cell_arrays(view)) if view.kind == "grid" else view.hover_variables
    rows = [("Position", "$y{0.0}°, $x{0.0}°") if view.kind == "grid" else ("Zone", "@zone")]
    for column, name in zip(columns, view.hover_variables, strict=True):
        rows.append((colours.label_of(view.result[name]), f"@{{{column}}}{{custom}}"))
    formatter = models.CustomJSHover(code=NUMBER_JS)
    hover = models.HoverTool(
        tooltips=rows, formatters={f"@{{{column}}}": formatter for column in columns}, visible=False
    )
    hover.filters = {f"@{columns[0]}": models.CustomJS(code="export default (args, tool, {value}) => isFinite(value)")}
    return hover


def _name_layer(name: str) -> Any:
    def hook(plot: Any, element: Any) -> None:
        plot.handles["glyph_renderer"].name = name

    return hook


def _framed(
    layers: list[Any],
    extent: Extent,
    receptors: tuple[np.ndarray, np.ndarray],
    sources: pd.DataFrame | None,
    title: str,
    synthetic: bool,
    *hooks: Any,
    borders_on_top: bool = True,
) -> hv.Overlay:
    """Data layers with land under them, and borders, sources and receptors over them."""
    lines = hv.Path([borders(extent)], ["lon", "lat"], group="Borders")
    lines.opts(color=colours.BORDER, line_width=0.6, line_alpha=0.9, hooks=[_name_layer("borders")], show_legend=False)
    layers = [*layers, lines] if borders_on_top else [lines, *layers]
    if sources is not None:
        layers.append(_sources(sources, extent))
    if 0 < len(receptors[0]) <= MOST_RECEPTORS:
        stars = hv.Points(receptors, ["lon", "lat"], group="Receptor")
        layers.append(
            stars.opts(marker="star", size=15, color="white", line_color="black", line_width=1.2, show_legend=False)
        )

    def frame(plot: Any, element: Any) -> None:
        figure = plot.state
        land = figure.select_one({"name": "borders"}).data_source
        figure.patches("xs", "ys", source=land, color=colours.LAND, line_color=None, level="image")
        if borders_on_top:  # a pale edge keeps them in sight over dark cells
            halo = figure.multi_line("xs", "ys", source=land, color="white", line_width=1.7, line_alpha=0.3)
            figure.renderers = [figure.renderers[0], halo, *figure.renderers[1:-1]]
        figure.x_range.update(start=extent.west, end=extent.east, reset_start=extent.west, reset_end=extent.east)
        figure.y_range.update(start=extent.south, end=extent.north, reset_start=extent.south, reset_end=extent.north)
        figure.aspect_scale = extent.squeeze
        for axis, code in ((figure.xaxis, LONGITUDE_JS), (figure.yaxis, LATITUDE_JS)):
            ticker = models.AdaptiveTicker(desired_num_ticks=5, num_minor_ticks=0)
            axis.update(formatter=models.CustomJSTickFormatter(code=code), ticker=ticker, axis_label=None)
        wheel = models.WheelZoomTool(zoom_on_axis=False, modifiers={"ctrl": True}, visible=False)
        pan = models.PanTool()
        hovers = [tool for tool in figure.tools if isinstance(tool, models.HoverTool)]
        zooms = [models.BoxZoomTool(match_aspect=True), models.ZoomInTool(factor=0.3), models.ZoomOutTool(factor=0.3)]
        figure.tools = [pan, *zooms, wheel, models.ResetTool(), models.SaveTool(), *hovers]
        figure.toolbar.update(active_drag=pan, active_scroll=wheel)
        if sources is not None:
            corner(figure, "○ True sources")

    width = round(FRAME_PIXELS * min(1, extent.aspect / 1.3))
    size = {"frame_width": width, "frame_height": round(width / extent.aspect)}
    limits = {"xlim": (extent.west, extent.east), "ylim": (extent.south, extent.north)}
    options = titled(title, frame, *hooks, synthetic=synthetic)
    return hv.Overlay(layers).opts(**size, **limits, **options, legend_position="top_left")


def _sources(sources: pd.DataFrame, extent: Extent) -> hv.Points:
    strength = sources["strength"] if "strength" in sources else pd.Series(1.0, sources.index)
    data = (wrap_longitude(sources["lon"], extent.middle), sources["lat"], 3 + 17 * np.sqrt(strength / strength.max()))
    points = hv.Points(data, ["lon", "lat"], ["size"], group="Sources")
    style = {"fill_alpha": 0, "line_color": colours.SOURCE, "line_width": 2, "show_legend": False}
    return points.opts(size="size", hooks=[_name_layer("sources")], **style)


def line_style(count: int, number: int, colour: str | None = None) -> dict[str, Any]:
    """Fewer lines are bolder."""
    return {
        "color": colour or colours.CATEGORIES[number % len(colours.CATEGORIES)],
        "line_alpha": float(np.clip(3 / np.sqrt(count), 0.08, 0.95)),
        "line_width": 2.2 if count <= 12 else 1.2,
        "show_legend": False,
    }


def legend_entry(label: str, colour: str) -> hv.Curve:
    """An opaque sample for the legend, since the lines themselves may be faint."""
    return hv.Curve([(np.nan, np.nan)], label=plain_text(label)).opts(color=colour, line_width=3)


def as_sets(paths: xr.Dataset | Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    sets = {"": paths} if isinstance(paths, xr.Dataset) else paths
    return {label: as_trajectories(one) for label, one in sets.items()}


def trajectories(
    paths: xr.Dataset | Mapping[str, xr.Dataset],
    *,
    title: str = "Trajectories",
    colors: Mapping[str, str] | None = None,
    extent: tuple[float, float, float, float] | None = None,
    sources: pd.DataFrame | None = None,
    box: tuple[float, float, float, float] | None = None,
) -> hv.Overlay:
    """Trajectories on a map: one set, or ``{label: set}`` in different colours. ``box`` outlines an area.

    Of more than 1,200 a random draw is shown, and the map says so.
    """
    load_backend()
    sets = as_sets(paths)
    total = sum(one.sizes["trajectory"] for one in sets.values())
    drawn = {label: thinned(one, max(1, MOST_LINES * one.sizes["trajectory"] // total)) for label, one in sets.items()}
    count = sum(one.sizes["trajectory"] for one in drawn.values())
    lon, lat = (np.concatenate(axis) for axis in zip(*(receptor_positions(one) for one in sets.values()), strict=True))
    middle = Extent(*extent).middle if extent else float(lon[0])
    tracks = {label: _track(one, middle) for label, one in drawn.items()}
    points = np.concatenate(list(tracks.values()))
    points = points[np.isfinite(points).all(axis=1)]
    frame = (
        Extent(*extent)
        if extent
        else fitted(points[:, 0], points[:, 1], np.ones(len(points)) if count > 50 else None, 1)
    )

    layers = []
    for number, (label, track) in enumerate(tracks.items()):
        style = line_style(count, number, (colors or {}).get(label))
        layers.append(hv.Path([track], ["lon", "lat"]).opts(hooks=[_name_layer("paths")], **style))
        if count <= 12:
            daily = drawn[label].isel(age=(drawn[label]["age"].values % 24 == 0) & (drawn[label]["age"].values != 0))
            marks = (wrap_longitude(daily["lon"].values.ravel(), middle), daily["lat"].values.ravel())
            layers.append(hv.Points(marks, ["lon", "lat"]).opts(color=style["color"], size=6, line_color="white"))
        if label:
            layers.append(legend_entry(label, style["color"]))
    if box:
        west, east = wrap_longitude(np.array(box[:2]), middle)
        layers.append(hv.Bounds((west, box[2], east, box[3])).opts(color="black", line_width=2))

    def remark(plot: Any, element: Any) -> None:
        if count < total:
            corner(plot.state, f"A random {count:,} of {total:,} trajectories")
        elif count <= 12:
            corner(plot.state, "A dot every 24 h")

    synthetic = any(one.attrs.get("synthetic") for one in sets.values())
    return _framed(
        layers, frame, (wrap_longitude(lon, middle), lat), sources, title, synthetic, remark, borders_on_top=False
    )


def _track(paths: xr.Dataset, middle: float) -> np.ndarray:
    """All the paths as one line, broken between trajectories and where one goes round the back of the map."""
    lon, lat = wrap_longitude(paths["lon"].values, middle), paths["lat"].values
    row, column = np.nonzero(np.isfinite(lon + lat))
    points = np.column_stack([lon[row, column], lat[row, column]]).astype(np.float32)
    breaks = np.flatnonzero((np.diff(row) != 0) | (np.abs(np.diff(points[:, 0])) > 180)) + 1
    return np.insert(points, breaks, np.nan, axis=0)
