"""The base map on screen. The browser brings in more cities and provinces as the reader zooms."""

from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
from bokeh import events, models

from trajlab.plot import basemap, colours
from trajlab.plot.projections import Frame
from trajlab.plot.scene import ON_TOP, Borders
from trajlab.plot.screen.layers import LATITUDE_JS, LONGITUDE_JS
from trajlab.plot.screen.theme import glyph_lettering

# The browser paints the borders again with every change, and they take most of that time.
BORDER_PIXELS = 520
# How far past the frame, in its own size, and how far into it the base map holds up.
BEYOND, MOST_ZOOM = 1.0, 4.0
ZOOM_JS = """const pixels = figure.inner_height * height / Math.abs(figure.y_range.end - figure.y_range.start)
if (!(pixels > 0)) return
const {x_range: across, y_range: up} = figure
const wide = figure.inner_width / (across.end - across.start), high = figure.inner_height / (up.end - up.start)
const discs = figure.renderers.find((one) => one.name == "discs")?.data_source.data ?? {x: []}
// A name is left out where the frame would cut it, or a numbered place cover it.
const fits = ({x, y, text}, row) => {
  if (!text) return true
  const length = 6 * text[row].length + 4
  const covers = (disc) => Math.abs((discs.x[disc] - x[row]) * wide - length / 2 - 2) < length / 2 + 5
    && Math.abs((discs.y[disc] - y[row]) * high - 10) < 13
  return x[row] > across.start && (across.end - x[row]) * wide > length
    && y[row] > up.start && (up.end - y[row]) * high > 15 && ![...discs.x.keys()].some(covers)
}
for (const [{data}, filter] of layers) {
  const shown = [...data.pixels.keys()].filter((row) => data.pixels[row] <= pixels && fits(data, row))
  if (shown.join() != filter.indices.join()) filter.indices = shown
}"""
ANCHORS = {
    "left": "center_left",
    "right": "center_right",
    "bottom": "bottom_center",
    "top": "top_center",
    "inside": "center",
}


def borders_element(mark: Borders, frame: Frame) -> Any:
    lines = hv.Path([_padded(basemap.outlines(frame, BORDER_PIXELS, BEYOND).borders)], group="Borders")
    style = {"color": colours.BORDER, "line_width": 0.6, "line_alpha": 0.9, "line_join": "round"}
    return lines.opts(hooks=[partial(_under_borders, mark, frame)], show_legend=False, apply_ranges=False, **style)


def _padded(points: np.ndarray) -> np.ndarray:
    """The open ocean has no border, but still needs its glyph."""
    return points if len(points) else np.full((2, 2), np.nan)


def _source(lines: list[np.ndarray], **more: Any) -> Any:
    x, y = ([line[:, axis].astype(np.float32) for line in lines] for axis in (0, 1))
    return models.ColumnDataSource({"xs": x, "ys": y, **more})


def _add(figure: Any, source: Any, glyph: Any, **options: Any) -> None:
    """The figure's own methods would make five glyphs for each, at most of the cost of a map."""
    figure.renderers.append(models.GlyphRenderer(data_source=source, glyph=glyph, **options))


def _strokes(colour: str, width: float, opacity: float) -> Any:
    return models.MultiLine(
        xs="xs", ys="ys", line_color=colour, line_width=width, line_alpha=opacity, line_join="round"
    )


def _under_borders(mark: Borders, frame: Frame, plot: Any, _: Any) -> None:
    figure, borders = plot.state, plot.handles["glyph_renderer"]
    if borders.name:
        return
    borders.name = "borders"
    land = models.Patches(
        xs="xs", ys="ys", fill_color=colours.LAND, line_color=None if frame.projection.is_cut else colours.LAND
    )
    _add(figure, _source([basemap.outlines(frame, BORDER_PIXELS, BEYOND).land]), land, level="image", name="land")
    # A pale edge keeps the borders in sight over dark cells.
    _add(figure, borders.data_source, _strokes("white", 1.9, 0.4))
    if not frame.in_degrees:
        _add_graticule(figure, frame)
    if mark.detailed:
        _add_details(figure, frame, mark)
    figure.renderers = [*(one for one in figure.renderers if one is not borders), borders]


def _add_graticule(figure: Any, frame: Frame) -> None:
    lines, labels = basemap.graticule(frame, BEYOND)
    _add(figure, _source([lines]), _strokes(colours.GRATICULE, 0.5, 0.7))
    data = {name: [getattr(one, name) for one in labels] for name in ("x", "y", "text")}
    source = models.ColumnDataSource(data | {"anchor": [ANCHORS[one.side] for one in labels]})
    text = models.Text(anchor={"field": "anchor"}, padding=2, **glyph_lettering(10, colours.MUTED))
    _add(figure, source, text, name="graticule")


def _add_details(figure: Any, frame: Frame, mark: Borders) -> None:
    tiers = basemap.province_tiers(frame, BORDER_PIXELS, MOST_ZOOM)
    cities = basemap.cities(frame, mark.home, BEYOND / 4)
    provinces = _source(list(tiers.values()), pixels=np.array(list(tiers)))
    places = models.ColumnDataSource({name: cities[name].to_numpy(np.float32) for name in ("x", "y", "pixels")})
    anchors = np.where(cities["lift"] > 0, "bottom_left", "top_left").tolist()
    places.data.update(text=cities["name"].tolist(), anchor=anchors, down=-cities["lift"].to_numpy(np.float32))
    views = []
    for source in (provinces, places):
        shown = np.flatnonzero(source.data["pixels"] <= BORDER_PIXELS * 0.7).tolist()
        views.append(models.CDSView(filter=models.IndexFilter(shown, syncable=False)))
    _add(figure, provinces, _strokes("white", 1.5, 0.4), view=views[0])
    _add(figure, provinces, _strokes(colours.BORDER, 0.45, 0.7), view=views[0], name="provinces")
    _add(
        figure,
        places,
        models.Scatter(size=4, fill_color=colours.INK, line_color="white", line_width=0.8),
        view=views[1],
    )
    names = models.Text(anchor={"field": "anchor"}, x_offset=5, y_offset="down", padding=(1, 0), **glyph_lettering(10))
    names.update(background_fill_color="white", background_fill_alpha=0.65, border_radius=2)
    _add(figure, places, names, view=views[1], name="cities")
    layers = [[source, view.filter] for source, view in zip((provinces, places), views, strict=True)]
    zoomed = models.CustomJS(
        args={"figure": figure, "layers": layers, "height": frame.top - frame.bottom}, code=ZOOM_JS
    )
    figure.js_on_event(events.RangesUpdate, zoomed)
    figure.js_on_change("inner_height", zoomed)
    figure.js_on_change("inner_width", zoomed)


def set_up_map(figure: Any, frame: Frame) -> None:
    """Axes in degrees, true proportions, and the tools to move about."""
    figure.update(aspect_scale=frame.squeeze, min_border_left=42 if frame.in_degrees else 6)
    figure.background_fill_color = colours.SEA
    # Names stay legible over paths, but hide no receptor or number.
    figure.renderers = sorted(figure.renderers, key=lambda one: (one.name in ON_TOP, one.name == "cities"))
    for discs in (one for one in figure.renderers if one.name == "discs"):
        for choose_names in figure.js_property_callbacks.get("change:inner_height", ()):
            discs.data_source.js_on_change("data", choose_names)
    for axis, code in ((figure.xaxis, LONGITUDE_JS), (figure.yaxis, LATITUDE_JS)):
        formatter = models.CustomJSTickFormatter(code=f"const value = tick, digits = 3\n{code}")
        ticker = models.AdaptiveTicker(desired_num_ticks=5, num_minor_ticks=0)
        axis.update(formatter=formatter, ticker=ticker)
    pan, wheel = models.PanTool(), models.WheelZoomTool(zoom_on_axis=False, modifiers={"ctrl": True}, visible=False)
    hovers = [tool for tool in figure.tools if isinstance(tool, models.HoverTool)]
    zooms = [models.BoxZoomTool(match_aspect=True), models.ZoomInTool(factor=0.3), models.ZoomOutTool(factor=0.3)]
    figure.tools = [pan, *zooms, wheel, models.ResetTool(), models.SaveTool(), *hovers]
    figure.toolbar.update(active_drag=pan, active_scroll=wheel)
