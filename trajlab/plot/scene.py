"""A figure as plain data, which either renderer can draw.

Positions are in the units of the axes, so on a map they are already projected. Sizes are in pixels of a screen.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trajlab.plot.colours import INK
from trajlab.plot.projections import Frame
from trajlab.plot.scales import Scale

ROSE_REACH = 1.22
# The names of the marks that a city's name may not hide.
ON_TOP = ("discs", "numbers", "receptors")

# For the hover of a line: the number of the point at which each stretch begins, and its name.
Names = tuple[tuple[int, str], ...]


class Field(NamedTuple):
    """Numbers, times or texts for each item of a mark, shown on hover. With ``texts``, the numbers pick from those."""

    name: str
    label: str
    values: np.ndarray
    texts: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Mark:
    name: str = ""
    opacity: float = 1.0
    fields: Sequence[Field] = ()
    # Of one that the scale colours: whether it takes the scale's faded colours.
    faded: bool = False


@dataclass(frozen=True, eq=False)
class Raster(Mark):
    """Equal rectangles in rows from the bottom, coloured by the first field."""

    # Left, bottom, right and top.
    box: tuple[float, float, float, float]


@dataclass(frozen=True, eq=False)
class Cells(Mark):
    """Many small polygons, by (cell, corner, axis), coloured by the first field."""

    corners: np.ndarray


@dataclass(frozen=True, eq=False)
class Areas(Mark):
    """For each item an array of shapely polygons, in its own colour or else coloured by the first field."""

    shapes: Sequence[np.ndarray]
    colours: Sequence[str] | None = None


@dataclass(frozen=True, eq=False)
class Boxes(Mark):
    left: np.ndarray
    bottom: np.ndarray
    right: np.ndarray
    top: np.ndarray
    colours: Sequence[str]
    # An edge keeps a box in sight however narrow it is.
    edged: bool = False


@dataclass(frozen=True, eq=False)
class Lines(Mark):
    """(x, y) with NaN between the pieces."""

    points: np.ndarray
    colour: str = INK
    width: float = 1.0
    # A white edge sets it off from what lies below.
    halo: bool = False
    names: Names = ()


@dataclass(frozen=True, eq=False)
class ShadedLines(Mark):
    """Several ``Lines``, from the lowest to the uppermost, coloured by the first field."""

    lines: Sequence[np.ndarray]
    width: float = 1.0
    names: Sequence[Names] = ()


@dataclass(frozen=True, eq=False)
class Curve(Mark):
    x: np.ndarray
    y: np.ndarray
    colour: str = INK
    width: float = 2.0
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Band(Mark):
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    colour: str


@dataclass(frozen=True, eq=False)
class Dots(Mark):
    x: np.ndarray
    y: np.ndarray
    # One colour, or one for each.
    fill: str | list[str] | None
    size: float | np.ndarray = 6.0
    edge: str | None = None
    edge_width: float = 1.0
    # "circle", "triangle" or "star".
    shape: str = "circle"


@dataclass(frozen=True, eq=False)
class Texts(Mark):
    x: np.ndarray
    y: np.ndarray
    texts: Sequence[str]
    colour: str = INK
    size: float = 11.0
    bold: bool = False
    align: str = "center"
    halo: bool = False


@dataclass(frozen=True, eq=False)
class Borders(Mark):
    """Where among the marks the borders go. Land and sea lie under them all."""

    # With cities and provinces, as far as there is room.
    detailed: bool = True
    # The receptor's (lon, lat), whose own city is named before any other.
    home: tuple[float, float] | None = None


class Key(NamedTuple):
    """An entry of the legend. ``shape`` is "line", "dashed", "box", "ring", or that of ``Dots``."""

    label: str
    colour: str
    shape: str = "line"


class Axis(NamedTuple):
    label: str
    # Numbers or times.
    limits: tuple[Any, Any]
    ticks: tuple[tuple[float, str], ...] | None = None
    grid: bool = True


@dataclass(frozen=True, eq=False)
class Scene:
    """A map has a ``frame``, a chart has ``axes``, and a rose has neither: it lies in a circle of radius 1."""

    title: str
    marks: Sequence[Mark]
    frame: Frame | None = None
    axes: tuple[Axis, Axis] | None = None
    scale: Scale | None = None
    legend: Sequence[Key] = ()
    # Under the title: the species, the threshold, the period.
    details: Sequence[str] = ()
    # How to read the marks, and what was left out.
    remarks: Sequence[str] = ()
    synthetic: bool = False

    def scale_of(self, mark: Mark) -> Scale | None:
        return self.scale.faded if self.scale and mark.faded else self.scale

    @property
    def subtitle(self) -> str:
        return " · ".join(self.details)

    @property
    def footnotes(self) -> list[str]:
        return [*self.remarks, *["Synthetic data"] * self.synthetic]


class Sheet(NamedTuple):
    """Scenes in rows of so many ``columns``, under what they have in common."""

    scenes: Sequence[Scene]
    columns: int = 1
    title: str = ""
    subtitle: str = ""
