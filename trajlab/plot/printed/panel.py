"""One scene on one pair of axes: its marks, its base map and its ticks."""

from typing import Any

import numpy as np
from matplotlib import dates, patches, ticker
from matplotlib.axes import Axes

from trajlab.plot import basemap, colours
from trajlab.plot.printed.layers import DOT, compound, draw_mark
from trajlab.plot.printed.lettering import CITY_SIZE, LABEL_SIZE, TICK_SIZE, lettered, wrapped
from trajlab.plot.projections import Frame, pieces_of
from trajlab.plot.scales import round_steps
from trajlab.plot.scene import ON_TOP, ROSE_REACH, Axis, Borders, Dots, Scene
from trajlab.plot.words import latitude_label, longitude_label, number

# The whole scene lies below Matplotlib's usual layers, so that what a user adds is seen; and above its grid.
LAND_LAYER, MARK_LAYERS, NAME_LAYER = 0.55, (0.6, 0.95), 0.97
# An inch of paper has as much room for names as so many pixels of a screen, and shows so many of an outline.
ROOM_PER_INCH, DETAIL_PER_INCH = 96, 300
FULL_SIZE_INCHES = 4.5
# By the step between ticks: years, months, days, hours, minutes, seconds.
DATE_FORMATS: dict[str, Any] = {
    "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
    "zero_formats": ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
    "offset_formats": ["", "%Y", "%Y", "%Y", "%d %b %Y", "%d %b %Y"],
}
GRATICULE_PLACES = {
    "left": ((-3, 0), "right", "center"),
    "right": ((3, 0), "left", "center"),
    "bottom": ((0, -3), "center", "top"),
    "top": ((0, -2), "center", "top"),
    "inside": ((0, 0), "center", "center"),
}


def draw_panel(axes: Axes, scene: Scene, inches: tuple[float, float]) -> None:
    """``inches`` is about the width and height that the axes will have."""
    shrink = float(np.clip(inches[0] / FULL_SIZE_INCHES, 0.65, 1))
    for order, mark in zip(np.linspace(*MARK_LAYERS, len(scene.marks)), scene.marks, strict=True):
        order = NAME_LAYER + 0.01 if mark.name in ON_TOP else order
        if isinstance(mark, Borders) and scene.frame:
            _draw_basemap(axes, scene, mark, order, inches)
        else:
            draw_mark(axes, mark, scene.scale_of(mark), order, shrink)
    axes.tick_params(labelsize=TICK_SIZE, length=2.5, width=0.5, pad=2, color=colours.MUTED)
    for spine in axes.spines.values():
        spine.set(linewidth=0.5, edgecolor=colours.BORDER)
    if scene.frame:
        _set_up_map(axes, scene.frame, inches)
    elif scene.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set(xlim=scene.axes[0].limits, ylim=scene.axes[1].limits, axisbelow=True)
        _set_up_axis(axes.xaxis, scene.axes[0], inches[0])
        _set_up_axis(axes.yaxis, scene.axes[1], inches[1])
    else:
        axes.set(xlim=(-ROSE_REACH, ROSE_REACH), ylim=(-ROSE_REACH, ROSE_REACH), aspect=1)
        axes.set_axis_off()


def _set_up_axis(drawn: Any, axis: Axis, inches: float) -> None:
    room = inches / (0.6 if drawn.axis_name == "x" else 0.28)  # for so many short labels
    drawn.set_label_text(wrapped([axis.label], "", 72 * inches + 20, LABEL_SIZE), fontsize=LABEL_SIZE, parse_math=False)
    drawn.grid(**{"visible": True, "color": colours.GRID, "linewidth": 0.5} if axis.grid else {"visible": False})
    if axis.ticks is not None:
        texts = [text for _, text in axis.ticks]
        crowded = drawn.axis_name == "x" and len(texts) * max(map(len, texts), default=0) > 7.5 * room
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        limits = drawn.get_view_interval().copy()
        drawn.set_ticks([place for place, _ in axis.ticks], texts, parse_math=False, **slant)
        drawn.set_view_interval(*limits, ignore=True)
    elif not isinstance(axis.limits[0], int | float):
        # With fewer than these, Matplotlib finds no step for some periods.
        locator = (
            dates.AutoDateLocator(minticks=2, maxticks=6)
            if room < 6
            else dates.AutoDateLocator(minticks=3, maxticks=max(8, round(room)))
        )
        drawn.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, **DATE_FORMATS))
        drawn.get_offset_text().set_fontsize(TICK_SIZE)
    else:
        drawn.set_major_locator(ticker.MaxNLocator(int(np.clip(room, 3, 8)), steps=[1, 2, 5, 10]))
        # Years take no comma.
        drawn.set_major_formatter(lambda value, _: number(value, 8).replace(",", "," * (max(axis.limits) >= 1e4)))


def _set_up_map(axes: Axes, frame: Frame, inches: tuple[float, float]) -> None:
    axes.set(xlim=(frame.left, frame.right), ylim=(frame.bottom, frame.top), aspect=1 / frame.squeeze)
    axes.set_facecolor(colours.SEA)
    axes.grid(False)
    if not frame.in_degrees:
        axes.set(xticks=[], yticks=[])
        return
    for drawn, ends, room, label in (
        (axes.xaxis, (frame.left, frame.right), inches[0] / 0.55, longitude_label),
        (axes.yaxis, (max(frame.bottom, -90), min(frame.top, 90)), inches[1] / 0.33, latitude_label),
    ):
        most = int(np.clip(room, 3, 7))
        step = next((one for one in (30, 60, 90, 120) if np.ptp(ends) / one <= most), 120)
        wide = step * np.arange(np.ceil(ends[0] / step), np.floor(ends[1] / step) + 1)
        ticks = wide if np.ptp(ends) / most > 20 else round_steps(*ends, most)
        drawn.set_ticks(ticks, [label(tick) for tick in ticks])


def _draw_basemap(axes: Axes, scene: Scene, mark: Borders, order: float, inches: tuple[float, float]) -> None:
    frame, room = scene.frame, round(inches[1] * ROOM_PER_INCH)
    assert frame
    land, borders = basemap.outlines(frame, round(inches[1] * DETAIL_PER_INCH, -2) or 100, 0.05)
    axes.add_artist(
        patches.PathPatch(compound(pieces_of(land)), color=colours.LAND, linewidth=0.2, zorder=LAND_LAYER, gid="land")
    )

    def stroke(points: np.ndarray, colour: str, width: float, opacity: float = 1.0) -> None:
        axes.plot(*points.T, color=colour, linewidth=width, alpha=opacity, zorder=order, scalex=False, scaley=False)

    if not frame.in_degrees:
        lines, labels = basemap.graticule(frame, 0.05)
        stroke(lines, colours.GRATICULE, 0.3, 0.7)
        for label in labels:
            offset, across, up = GRATICULE_PLACES[label.side]
            style = {
                "xytext": offset,
                "ha": across,
                "va": up,
                "annotation_clip": False,
                "zorder": NAME_LAYER,
                "label": label.side,
            }
            is_inside = label.side in ("inside", "top")
            lettered(
                axes,
                label.x,
                label.y,
                label.text,
                is_inside,
                fontsize=CITY_SIZE if is_inside else TICK_SIZE,
                color=colours.MUTED if is_inside else "black",
                **style,
            )
    if mark.detailed:
        for lines in basemap.province_tiers(frame, room, 1).values():
            stroke(lines, "white", 0.6, 0.35)
            stroke(lines, colours.BORDER, 0.2, 0.65)
        _draw_cities(axes, scene, mark, room, order)
    # A pale edge keeps the borders in sight over dark cells.
    stroke(borders, "white", 1.0, 0.45)
    stroke(borders, colours.BORDER, 0.4 if inches[0] > 3 else 0.3)


def _draw_cities(axes: Axes, scene: Scene, mark: Borders, room: int, order: float) -> None:
    frame = scene.frame
    assert frame
    cities = basemap.cities(frame, mark.home, 0)
    shown = cities[cities["pixels"] <= room]
    pixel = (frame.top - frame.bottom) / room
    x, y, length = (
        shown["x"].to_numpy(),
        shown["y"].to_numpy(),
        (shown["name"].str.len().to_numpy() * 5 + 8) * pixel / frame.squeeze,
    )
    fits = (x + length < frame.right) & (y + 12 * pixel < frame.top)
    for discs in (one for one in scene.marks if isinstance(one, Dots) and one.name == "discs"):
        across, up = discs.x[:, None] - x, np.abs(discs.y[:, None] - y - 6 * pixel)
        fits &= ~(
            (across > -6 * pixel / frame.squeeze) & (across < length + 6 * pixel / frame.squeeze) & (up < 12 * pixel)
        ).any(axis=0)
    axes.scatter(x[fits], y[fits], 6, colours.INK, edgecolors="white", linewidths=0.4, zorder=order + 0.001)
    for city in shown[fits].itertuples():
        lettered(
            axes,
            city.x,
            city.y,
            city.name,
            True,
            xytext=(3.5, DOT * city.lift),
            va="baseline" if city.lift > 0 else "top",
            fontsize=CITY_SIZE,
            color=colours.INK,
            zorder=NAME_LAYER,
        )
