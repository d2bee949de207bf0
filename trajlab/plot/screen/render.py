"""A scene as a HoloViews object; and a drawn one changed in place, where only its values differ."""

import dataclasses
import html
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
from bokeh import models

from trajlab.plot.projections import Frame
from trajlab.plot.recipes import Recipe, Untitled, panels_of, recipe_of_scene
from trajlab.plot.scene import ROSE_REACH, Areas, Axis, Borders, Cells, Mark, Raster, Scene
from trajlab.plot.screen import basemap, layers, margins
from trajlab.plot.screen.theme import load_backend, plain_text, restyle

MAP_PIXELS, SHEET_PIXELS, ROSE_PIXELS = 620, 900, 300
CHART_SIZE = (560, 340)


@dataclass(eq=False)
class _Finish:
    """The hook of a whole figure. It also keeps what the figure was made from, for ``export``."""

    scene: Scene
    recipe: Recipe
    # The recipe of the whole sheet, if this is one of its panels.
    sheet: Recipe | None = None
    # To line up figures of fixed size, Bokeh would squeeze their colour bars. Those that a page stretches have room.
    aligned: bool = False

    def __call__(self, plot: Any, _: Any) -> None:
        """What HoloViews would undo if it came before its own last steps."""
        restyle(plot.state, boxed=bool(self.scene.frame or self.scene.axes))
        plot.state.frame_align = self.aligned
        if self.scene.legend and plot.show_legend and not plot.handles.get("finished"):
            margins.add_legend(plot.state, self.scene.legend)
        plot.handles["finished"] = True


def _decorate(scene: Scene, plot: Any, _: Any) -> None:
    """A hook of the last layer, so that it holds when a user lays more on top with ``*``."""
    figure = plot.state
    earlier, plot.handles["scene"] = plot.handles.get("scene"), scene
    if earlier:  # in a DynamicMap
        _update_colours_and_names(figure, earlier, scene)
    else:
        figure.output_backend = "canvas"  # WebGL hides how densely translucent lines lie
        margins.add_margins(figure, scene)
        _set_up(figure, scene)
    margins.set_words(figure, scene)
    figure.tags = ["synthetic"] * scene.synthetic


def _set_up(figure: Any, scene: Scene) -> None:
    figure.grid.visible = bool(scene.axes)
    if scene.frame:
        basemap.set_up_map(figure, scene.frame)
        return
    kept = (models.HoverTool, models.SaveTool, *((models.BoxZoomTool, models.ResetTool) if scene.axes else ()))
    figure.tools = [tool for tool in figure.tools if isinstance(tool, kept)]
    figure.toolbar.update(active_drag=None, active_scroll=None)
    if scene.axes is None:
        figure.match_aspect = True
        return
    for axis, drawn, grid in zip(
        scene.axes, (figure.xaxis[0], figure.yaxis[0]), (figure.xgrid, figure.ygrid), strict=True
    ):
        grid.visible = axis.grid
        if isinstance(axis.limits[0], np.datetime64):  # dates are long, and would run into each other
            drawn.ticker.desired_num_ticks = 4


def show(recipe: Recipe) -> Any:
    sheet = recipe.sheet()
    if None in recipe.calls:
        return _overlay(_Finish(sheet.scenes[0], recipe))
    share = min(1, SHEET_PIXELS / sheet.columns / (MAP_PIXELS + 50))
    panels = [_overlay(_Finish(scene, recipe_of_scene(scene), recipe), share) for scene in sheet.scenes]
    heading = " · ".join(filter(None, (sheet.title, sheet.subtitle)))
    return hv.Layout(panels).cols(sheet.columns).opts(title=_escaped(html.escape(heading)), fontsize={"title": "13px"})


def draw(scene: Scene) -> Any:
    return _overlay(_Finish(scene, recipe_of_scene(scene), aligned=True))


def _escaped(title: str) -> str:
    return plain_text(title).replace("{", "{{").replace("}", "}}")


def _overlay(finish: _Finish, share: float = 1.0) -> Any:
    """``share`` is the part of its usual width that the figure may take."""
    load_backend()
    scene = finish.scene
    elements = [
        basemap.borders_element(mark, scene.frame)
        if isinstance(mark, Borders) and scene.frame
        else layers.element(mark, scene, number)
        for number, mark in enumerate(scene.marks)
        if not isinstance(mark, Areas) or len(mark.shapes)
    ]
    settings = _usual_options(scene) | _size(scene, share)
    hooks = [*_plot_options(elements[-1])["hooks"], partial(_decorate, scene)]
    elements[-1] = elements[-1].opts(
        hooks=hooks, **{name: one for name, one in settings.items() if name != "show_legend"}
    )
    # In a layout HoloViews pools the ranges of all axes with one label, and links them. Only maps of a sheet should be.
    frame = scene.frame if finish.sheet else None
    elements = [one.redim.label(**_axis_labels(frame)) if frame else one.opts(axiswise=True) for one in elements]
    return hv.Overlay(elements).opts(hooks=[finish], shared_axes=bool(frame), axiswise=not frame, **settings)


def _axis_labels(frame: Frame) -> dict[str, str]:
    """Never shown, and alike only for maps of the same frame."""
    return {name: f"{name} of {frame.left} {frame.right} {frame.bottom} {frame.top}" for name in "xy"}


def _usual_options(scene: Scene) -> dict[str, Any]:
    settings: dict[str, Any] = {"title": _escaped(margins.title_of(scene)), "show_legend": True}
    if frame := scene.frame:
        settings |= {"xlabel": "", "ylabel": ""} if frame.in_degrees else {"xaxis": None, "yaxis": None}
        return settings | {"xlim": (frame.left, frame.right), "ylim": (frame.bottom, frame.top)}
    settings["active_tools"] = []
    if scene.axes is None:
        return settings | {
            "xlim": (-ROSE_REACH, ROSE_REACH),
            "ylim": (-ROSE_REACH, ROSE_REACH),
            "xaxis": None,
            "yaxis": None,
        }
    for name, axis in zip("xy", scene.axes, strict=True):
        settings |= {f"{name}label": plain_text(axis.label), f"{name}lim": tuple(sorted(axis.limits))}
        settings[f"invert_{name}axis"] = bool(axis.limits[0] > axis.limits[1])
        if axis.ticks:
            settings[f"{name}ticks"] = [(float(place), plain_text(text)) for place, text in axis.ticks]
    return settings | {"show_grid": True}


def _size(scene: Scene, share: float) -> dict[str, int]:
    if scene.frame:
        width = round(MAP_PIXELS * min(share, 1, scene.frame.aspect / 1.3))
        return {"frame_width": width, "frame_height": round(width / scene.frame.aspect)}
    if scene.axes is None:
        return dict.fromkeys(("frame_width", "frame_height"), round(min(ROSE_PIXELS, share * MAP_PIXELS)))
    return {"width": round(min(CHART_SIZE[0], share * (MAP_PIXELS + 50))), "height": CHART_SIZE[1]}


def _plot_options(plot: Any) -> dict[str, Any]:
    return plot.opts.get("plot", "bokeh", defaults=False).kwargs


def _finish_of(plot: Any) -> _Finish | None:
    if not isinstance(plot, hv.Overlay):
        return None
    hooks = _plot_options(plot).get("hooks", ())
    return next((hook for hook in hooks if isinstance(hook, _Finish)), None)


def scene_of(plot: Any) -> Scene | None:
    """The scene behind an object of ``trajlab.plot``, with what ``opts`` has changed since."""
    finish = _finish_of(plot)
    return _amended(plot, finish.scene, finish.scene) if finish else None


def recipe_behind(plot: Any) -> Recipe | None:
    """What an object of ``trajlab.plot``, or a Layout of such, was made from. None for any other."""
    if not isinstance(plot, hv.Layout):
        finish = _finish_of(plot)
        return replace(finish.recipe, last=partial(_amended, plot, finish.scene)) if finish else None
    finishes = [_finish_of(panel) for panel in plot]
    recipes = [recipe for panel in plot if (recipe := recipe_behind(panel))]
    if not recipes or len(recipes) < len(finishes):
        return None
    sheet = finishes[0].sheet if finishes[0] else None
    if sheet and len(sheet.calls) == len(finishes) and all(one and one.sheet is sheet for one in finishes):
        return replace(sheet, columns=plot.shape[1])
    whole = panels_of({Untitled(number): one for number, one in enumerate(recipes)})
    return replace(whole, columns=plot.shape[1] if plot.shape[1] < 4 else None)


def _amended(plot: Any, original: Scene, scene: Scene) -> Scene:
    usual, now = _usual_options(original), _plot_options(plot)
    changed = {name: now[name] for name in usual if name in now and now[name] != usual[name]}
    if "title" in changed:
        scene = replace(scene, title=changed["title"])
    if "show_legend" in changed:
        scene = replace(scene, legend=())
    if scene.axes:
        x, y = (
            _amended_axis(axis, changed.get(f"{name}label"), changed.get(f"{name}lim"))
            for name, axis in zip("xy", scene.axes, strict=True)
        )
        scene = replace(scene, axes=(x, y))
    return scene


def _amended_axis(axis: Axis, label: str | None, limits: tuple[Any, Any] | None) -> Axis:
    low, high = (usual if end is None else end for end, usual in zip(limits or (None, None), axis.limits, strict=True))
    return axis._replace(label=axis.label if label is None else label, limits=(low, high))


def update(figure: Any, old: Scene, new: Scene) -> bool:
    """Change the Bokeh figure of a map to show another scene, and send only what differs. False if it cannot."""
    if new.frame is None or _outline(old) != _outline(new):
        return False
    renderers = {one.tags[0]: one for one in figure.renderers if one.tags}
    changes = []
    for number, (before, after) in enumerate(zip(old.marks, new.marks, strict=True)):
        if not _same(before, after):
            if (data := layers.columns(after, new.scale)) is None:
                return False
            changes.append((renderers[f"mark {number}"].data_source, data, before, after))
    for source, data, before, after in changes:
        if isinstance(after, Cells) and _same(before.corners, after.corners):  # type: ignore[attr-defined]
            del data["xs"], data["ys"]
        source.data.update({name: one for name, one in data.items() if not _same(one, source.data.get(name))})
    _update_colours_and_names(figure, old, new)
    margins.set_words(figure, new)
    figure.title.text = margins.title_of(new)
    return True


def _update_colours_and_names(figure: Any, old: Scene, new: Scene) -> None:
    if new.scale and old.scale and (new.scale.low, new.scale.high) != (old.scale.low, old.scale.high):
        for mapper in figure.select(models.ContinuousColorMapper):
            mapper.update(low=new.scale.low, high=new.scale.high)
    named = {one.name: list(one.texts) for mark in new.marks for one in mark.fields if one.texts is not None}
    for tool in figure.tools:
        for formatter in getattr(tool, "formatters", {}).values():
            if (name := getattr(formatter, "name", None)) in named and formatter.args["texts"] != named[name]:
                formatter.args = {"texts": named[name]}


def _outline(scene: Scene) -> Any:
    """All about a map that can change only by drawing it anew."""
    scale = scene.scale and (scene.scale.colours, scene.scale.log, scene.scale.breaks)
    return scene.frame, scale, tuple(scene.legend), scene.synthetic, [_look(mark) for mark in scene.marks]


def _look(mark: Mark) -> Any:
    style = [value for value in vars(mark).values() if isinstance(value, str | float | int | None)]
    shape = (mark.box, mark.fields[0].values.shape) if isinstance(mark, Raster) else None
    return type(mark), style, shape, [(one.name, one.label) for one in mark.fields]


def _same(one: Any, other: Any) -> bool:
    if dataclasses.is_dataclass(one):
        return _same(list(vars(one).values()), list(vars(other).values()))
    if isinstance(one, np.ndarray):
        return isinstance(other, np.ndarray) and np.array_equal(
            one, other, equal_nan=one.dtype.kind == other.dtype.kind == "f"
        )
    if isinstance(one, list | tuple):
        return isinstance(other, list | tuple) and len(one) == len(other) and all(map(_same, one, other))
    return bool(one == other)
