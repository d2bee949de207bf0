"""Marks as HoloViews elements."""

import json
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import shapely
from bokeh import models

from trajlab.plot.projections import joined
from trajlab.plot.scales import Scale, as_rgba
from trajlab.plot.scene import (
    Areas,
    Band,
    Boxes,
    Cells,
    Curve,
    Dots,
    Lines,
    Mark,
    Raster,
    Scene,
    ShadedLines,
    Texts,
)
from trajlab.plot.screen.theme import glyph_lettering, plain_text

# The column that sets the colours, where it is not the values themselves.
CLASS = "colour_class"
NUMBER_JS = """return !isFinite(value) ? "unknown" : value.toLocaleString("en", {maximumSignificantDigits: 4})"""
NAME_JS = """return JSON.parse(value).findLast(([first]) => first <= special_vars.segment_index)?.[1] ?? "" """
LONGITUDE_JS = """const x = +((((value + 180) % 360) + 360) % 360 - 180).toFixed(digits)
return Math.abs(x) + "°" + (x == 0 || x == -180 ? "" : x > 0 ? "E" : "W")"""
LATITUDE_JS = """const y = +value.toFixed(digits)
return Math.abs(y) > 90 ? "" : Math.abs(y) + "°" + (y == 0 ? "" : y > 0 ? "N" : "S")"""


def is_on_scale(mark: Mark) -> bool:
    return isinstance(mark, Raster | Cells | ShadedLines) or (isinstance(mark, Areas) and mark.colours is None)


def field_values(mark: Mark, scale: Scale | None) -> dict[str, np.ndarray]:
    """The fields by name. If the mark is coloured by the scale, the first of them is what the scale reads."""
    values = {one.name: one.values for one in mark.fields}
    if scale and scale.breaks and is_on_scale(mark):
        return {CLASS: scale.placed(mark.fields[0].values), **values}
    return values


def columns(mark: Mark, scale: Scale | None) -> dict[str, Any] | None:
    """The data of the mark's Bokeh glyph, for those that can be changed in place."""
    values = field_values(mark, scale)
    match mark:
        case Raster():
            return {"image" if number == 0 else name: [one] for number, (name, one) in enumerate(values.items())}
        case Cells():
            x, y = mark.corners.transpose(2, 0, 1)
            return {"x": x.mean(axis=1), "y": y.mean(axis=1), "xs": _rounded(x), "ys": _rounded(y), **values}
        case Lines():
            x, y = _as_line(mark.points).T.copy()
            return {"xs": [x], "ys": [y], **_line_names(mark)}
        case Dots() if np.ndim(mark.size) == 0 and not isinstance(mark.fill, list):
            return {"x": mark.x, "y": mark.y, **values}
        case Texts():
            return {"x": mark.x, "y": mark.y, "text": [plain_text(text) for text in mark.texts]}
    return None


def _line_names(mark: Mark) -> dict[str, list[str]]:
    """One text for each line, which NAME_JS reads. A row for each path would take seconds to draw."""
    if not isinstance(mark, Lines | ShadedLines) or not mark.names:
        return {}
    return {"names": [json.dumps(one) for one in ([mark.names] if isinstance(mark, Lines) else mark.names)]}


def _rounded(axis: np.ndarray) -> list[list[float]]:
    """Lists, which Bokeh sends many times faster than as many small arrays; and to the metre, if in metres."""
    return (axis.round().astype(int) if np.abs(axis).max(initial=0) > 1e5 else axis.round(4)).tolist()


def _as_line(points: np.ndarray) -> np.ndarray:
    """HoloViews draws no glyph for a line without points, and takes one that ends in NaN for several."""
    return points.astype(np.float32) if len(points) else np.full((2, 2), np.nan, dtype=np.float32)


def element(mark: Mark, scene: Scene, number: int) -> Any:
    """``number`` is the mark's place in the scene, by which its glyph can be found again."""
    made = _bare(mark, scene)
    if is_on_scale(mark) and (scale := scene.scale_of(mark)):
        made = made.opts(cmap=list(scale.colours), clim=(scale.low, scale.high), logz=scale.log)
    finish = partial(_finish, mark, scene, number)
    return made.opts(hooks=[finish], show_legend=False, apply_ranges=False)


def _bare(mark: Mark, scene: Scene) -> Any:
    values = field_values(mark, scene.scale)
    names, arrays, alpha = list(values), tuple(values.values()), mark.opacity
    match mark:
        case Raster():
            return _image(mark, scene, values).opts(alpha=alpha)
        case Cells():
            centres = hv.Points((*mark.corners.mean(axis=1).T, *arrays), vdims=names)
            return centres.opts(color=names[0], alpha=alpha)
        case Areas():
            values |= {} if mark.colours is None else {"tint": np.array(mark.colours)}
            records = [
                _polygon(parts) | {name: one[row] for name, one in values.items()}
                for row, parts in enumerate(mark.shapes)
            ]
            style = {"color": names[0] if mark.colours is None else "tint", "line_color": "white", "line_width": 0.6}
            return hv.Polygons(records, vdims=list(values)).opts(fill_alpha=alpha, **style)
        case Boxes():
            boxes = hv.Rectangles(
                (mark.left, mark.bottom, mark.right, mark.top, *arrays, list(mark.colours)),
                ["x", "y", "x1", "y1"],
                [*names, "tint"],
            )
            return boxes.opts(fill_color="tint", line_color="tint", fill_alpha=alpha, line_alpha=2 * alpha * mark.edged)
        case Lines():
            return hv.Path([_as_line(mark.points)]).opts(
                color=mark.colour, line_width=mark.width, line_alpha=alpha, line_cap="round", line_join="round"
            )
        case ShadedLines():
            records = [
                dict(zip("xy", _as_line(line).T, strict=True)) | {names[0]: one}
                for line, one in zip(mark.lines, arrays[0], strict=True)
            ]
            return hv.Contours(records, vdims=names[:1]).opts(line_width=mark.width, line_alpha=alpha)
        case Curve():
            curve = hv.Curve((mark.x, mark.y, *arrays), "x", ["y", *names])
            return curve.opts(color=mark.colour, line_width=mark.width, line_dash="dashed" if mark.dashed else "solid")
        case Band():
            return _band(mark).opts(color=mark.colour, fill_alpha=alpha, line_alpha=0)
        case Dots():
            varying = {"size": mark.size, "fill_color": mark.fill}
            own = {name: one for name, one in varying.items() if isinstance(one, np.ndarray | list)}
            dots = hv.Points((mark.x, mark.y, *arrays, *own.values()), vdims=[*names, *(f"own_{name}" for name in own)])
            style = {"size": mark.size, "fill_color": mark.fill, "line_color": mark.edge, "line_width": mark.edge_width}
            style |= {name: f"own_{name}" for name in own}
            return dots.opts(
                marker=mark.shape, fill_alpha=alpha * bool(mark.fill), line_alpha=alpha * bool(mark.edge), **style
            )
        case Texts():
            labels = hv.Labels((mark.x, mark.y, [plain_text(text) for text in mark.texts]), vdims="text")
            return labels.opts(text_align=mark.align)
    raise TypeError(type(mark).__name__)


def _image(mark: Raster, scene: Scene, values: dict[str, np.ndarray]) -> Any:
    left, bottom, right, top = mark.box
    rows, count = mark.fields[0].values.shape
    x, y = (
        low + (np.arange(size) + 0.5) * (high - low) / size
        for low, high, size in ((left, right, count), (bottom, top, rows))
    )
    data, settings = (x, y, *values.values()), {"kdims": ["x", "y"], "vdims": list(values), "bounds": mark.box}
    frame = scene.frame
    # GeoViews would cut a map at 180°, resample one that is projected, and fail on a single row.
    if (
        not (frame and frame.in_degrees)
        or min(left, frame.left) < -180
        or max(right, frame.right) > 180
        or max(top, -bottom) > 90
        or min(rows, count) == 1
    ):
        return hv.Image(data, **settings)
    import cartopy.crs
    import geoviews as gv

    degrees = cartopy.crs.PlateCarree()
    return gv.Image(data, crs=degrees, **settings).opts(projection=degrees)


def _polygon(parts: np.ndarray) -> dict[str, Any]:
    x, y = joined(shapely.get_exterior_ring(parts)).T
    return {"x": x, "y": y, "holes": [[np.array(ring.coords) for ring in part.interiors] for part in parts]}


def _band(mark: Band) -> Any:
    """HoloViews breaks a band where both its edges are NaN."""
    gap = np.isnan(mark.low + mark.high)
    return hv.Area((mark.x, np.where(gap, np.nan, mark.low), np.where(gap, np.nan, mark.high)), "x", ["y", "y1"])


def _finish(mark: Mark, scene: Scene, number: int, plot: Any, _: Any) -> None:
    """What HoloViews has no option for. In a DynamicMap this runs again on the same glyph."""
    figure, renderer = plot.state, plot.handles["glyph_renderer"]
    source = renderer.data_source
    # HoloViews sends only the columns that it draws from.
    if isinstance(mark, Raster | Cells):
        source.data.update(columns(mark, scene.scale))
    elif not isinstance(mark, ShadedLines):
        source.data.update({one.name: one.values for one in mark.fields})
    source.data.update(_line_names(mark))
    if plot.handles.get("finished"):
        renderer.visible = renderer.visible and not isinstance(mark, Cells)
        return
    plot.handles["finished"] = True
    renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None, hover_glyph=None)
    if isinstance(mark, Cells):
        renderer.visible = False
        renderer = models.GlyphRenderer(data_source=source, glyph=_patches(mark, scene))
        figure.renderers.append(renderer)
    renderer.update(name=mark.name or None, tags=[f"mark {number}"])
    if isinstance(mark, Lines) and mark.halo:
        edge = models.MultiLine(
            xs="xs", ys="ys", line_color="white", line_width=mark.width + 1.8, line_cap="round", line_join="round"
        )
        figure.renderers.insert(
            figure.renderers.index(renderer), models.GlyphRenderer(data_source=renderer.data_source, glyph=edge)
        )
    if isinstance(mark, Texts):
        renderer.glyph.update(**glyph_lettering(mark.size, mark.colour, "bold" if mark.bold else "normal"))
    if isinstance(mark, Texts) and mark.halo:
        renderer.glyph.update(background_fill_color="white", background_fill_alpha=0.65, padding=1)
    if mark.fields and not isinstance(mark, ShadedLines) and mark.name != "solid":
        figure.add_tools(_hover(mark, scene, renderer))
    if _line_names(mark):
        _name_on_hover(figure, renderer)


def _name_on_hover(figure: Any, renderer: Any) -> None:
    """All of a figure's lines share one tool."""
    tool = next((one for one in figure.tools if one.name == "line names"), None)
    if tool is None:
        formatters = {"@names": models.CustomJSHover(code=NAME_JS)}
        tool = models.HoverTool(tooltips="@names{custom}", formatters=formatters, renderers=[], name="line names")
        tool.update(visible=False, line_policy="interp", limit=1)
        figure.add_tools(tool)
    tool.renderers = [*tool.renderers, renderer]


def _patches(mark: Cells, scene: Scene) -> Any:
    """HoloViews would take seconds over thousands of polygons, so it is given their centres and Bokeh their shapes."""
    scale = scene.scale_of(mark)
    assert scale
    column = next(iter(field_values(mark, scale)))
    fill, edge = ({"field": column, "transform": colour_mapper(scale, edges)} for edges in (False, True))
    return models.Patches(
        xs="xs",
        ys="ys",
        fill_color=fill,
        fill_alpha=mark.opacity,
        line_color=None if mark.faded else edge,
        line_width=0.6,
    )


def colour_mapper(scale: Scale, for_edges: bool = False) -> Any:
    mapper = (models.LogColorMapper if scale.log else models.LinearColorMapper)(
        palette=list(scale.colours), nan_color="rgba(0, 0, 0, 0)"
    )
    if for_edges:  # they close the hairlines between opaque cells, and would show as a mesh on the others
        opacity = as_rgba(scale.colours)[:, 3] ** 4
        mapper.palette = [
            f"{colour[:7]}{round(255 * alpha):02x}" for colour, alpha in zip(scale.colours, opacity, strict=True)
        ]
    mapper.update(low=scale.low, high=scale.high)
    return mapper


def _hover(mark: Mark, scene: Scene, renderer: Any) -> Any:
    first = next(iter(field_values(mark, scene.scale)))
    rows, formatters = [], {}
    for one in sorted(mark.fields, key=lambda one: one.texts is None and one.values.dtype.kind not in "UO"):
        kind = one.values.dtype.kind
        column = "@image" if isinstance(mark, Raster) and one.name == first else f"@{{{one.name}}}"
        rows.append((one.label, column + ("{%F %H:%M}" if kind == "M" else "" if kind in "UO" else "{custom}")))
        if one.texts is not None:
            formatters[column] = models.CustomJSHover(
                args={"texts": list(one.texts)}, code="return texts[value] ?? ''", name=one.name
            )
        elif kind not in "UO":
            formatters[column] = "datetime" if kind == "M" else models.CustomJSHover(code=NUMBER_JS)
    if isinstance(mark, Raster) and scene.frame and scene.frame.in_degrees:
        rows.append(("Position", "$y{custom} $x{custom}"))
        formatters |= {
            axis: models.CustomJSHover(args={"digits": 1}, code=code)
            for axis, code in (("$x", LONGITUDE_JS), ("$y", LATITUDE_JS))
        }
    hover = models.HoverTool(tooltips=rows, formatters=formatters, renderers=[renderer], visible=False)
    if isinstance(mark, Raster):
        hover.filters = {"@image": models.CustomJS(code="export default (args, tool, {value}) => isFinite(value)")}
    return hover
