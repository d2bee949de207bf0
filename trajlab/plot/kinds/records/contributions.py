"""An inversion's parts as stacked bars, and their changes between periods."""

from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, require_count
from trajlab.plot.colours import INK, MUTED, POLLUTED
from trajlab.plot.kinds.parts.public import public
from trajlab.plot.kinds.parts.ranges import row_axis, stack_ends, value_axis, whiskers
from trajlab.plot.kinds.records.budget import COLOURS, verdict_remarks
from trajlab.plot.scene import Axis, Boxes, Curve, Dots, Field, Key, Mark, Scene
from trajlab.plot.words import details_of, number, species_name, typeset, with_units
from trajlab.stats.attribution.contributions import CANNOT_TELL
from trajlab.stats.attribution.split import BACKGROUND, NEARBY, UNEXPLAINED

# Warm colours, as for the far part as a whole. The last is for all other places.
PLACE_COLOURS = ("#d55e00", "#e69f00", "#882255", "#cc79a7", "#999933", "#f0e442", "#8c613c")
OTHER_PLACES = "Other distant places"
OTHER_COLOUR = "#f3c9a5"
UNEXPLAINED_COLOUR = "#e4e7ea"
FELL_COLOUR = "#0072b2"
MOST_BARS = 400
MOST_LABELS = 8
MOST_CHANGES = 10


def is_contributions(data: Any) -> bool:
    if not isinstance(data, pd.DataFrame):
        return False
    names = data.index.get_level_values(-1) if "part" in data.index.names else data.columns
    return {NEARBY, BACKGROUND, UNEXPLAINED} <= set(names)


@public
def contributions(table: pd.DataFrame, *, title: str = "", top: int = 4, limit: float | None = None) -> Scene:
    """Draw the parts of each period as a stacked bar, with a dot at what was measured.

    The unexplained part is always drawn. Where the model gives too much, it hangs below the axis.

    Parameters
    ----------
    table : pandas.DataFrame or dict
        From :func:`trajlab.contributions`. A table from :func:`trajlab.changes` gives each part's change, with its
        interval. A dict of ``{title: table}`` gives panels.
    top : int, default 4
        How many distant places get a colour of their own, up to 7.
    limit : float, optional
        A concentration at which to draw a dashed line.

    Examples
    --------
    >>> parts = {"Nearby": [30, 20], "France": [25, 5], "Background": 8, "Unexplained": [4, -2]}
    >>> figure = tl.plot.contributions(pd.DataFrame(parts, ["Winter", "Summer"]), limit=50, backend="matplotlib")
    >>> [tick.get_text() for tick in figure.axes[0].get_xticklabels()]
    ['Winter', 'Summer']
    """
    if not is_contributions(table):
        raise InputError("Expected a table from contributions or changes, with Nearby, Background and Unexplained.")
    if "change" in table and "part" in table.index.names:
        return _changes(table, title)
    require_count("top", top)
    attrs = table.attrs
    if "part" in table.index.names:
        table = table["contribution"].unstack("part", sort=False)
    if len(table) > MOST_BARS:
        raise InputError(f'{len(table):,} bars cannot be told apart. Draw at most {MOST_BARS}, as with by="month".')
    shown, colours = _layers(table, min(top, len(PLACE_COLOURS)))

    x = np.arange(len(shown), dtype=float)
    labels = _labels(table.index)
    values = shown.to_numpy()
    ends = stack_ends(values)
    marks: list[Mark] = []
    for column, (name, colour) in enumerate(zip(shown, colours, strict=True)):
        fields = [Field("value", typeset(name), values[:, column]), Field("name", "", labels)]
        bottom, top_edge = np.sort([ends[:, column] - values[:, column], ends[:, column]], axis=0)
        marks.append(Boxes(x - 0.4, bottom, x + 0.4, top_edge, [colour] * len(x), fields=fields, name="bars"))
    measured = values.sum(axis=1)
    fields = [Field("value", "Measured", measured), Field("name", "", labels)]
    marks.append(Dots(x, measured, INK, 6 if len(x) < 60 else 3, fields=fields, name="measured"))
    legend = [Key("Measured", INK, "circle")]
    legend += [Key(typeset(name), colour, "box") for name, colour in zip(shown, colours, strict=True)]
    edges = (-0.7, len(x) - 0.3)
    if limit is not None:
        marks.append(Curve(np.array(edges), np.full(2, float(limit)), INK, 1.2, dashed=True))
        legend.append(Key(f"Limit: {number(limit)}", INK, "dashed"))

    step = -(-len(x) // MOST_LABELS)
    across = Axis("", edges, tuple(zip(x[::step], labels[::step], strict=True)), False)
    species = species_name(attrs.get("species", "concentration"))
    up = value_axis(with_units(species, attrs.get("species_units", "")), np.append(ends, limit or 0))
    remarks = verdict_remarks(attrs) + ["Below 0: the model gives too much"] * bool((values < -0.01 * ends.max()).any())
    title = title or f"Where the {species} came from"
    return Scene(
        title, marks, None, (across, up), None, legend, details_of(attrs), remarks, bool(attrs.get("synthetic"))
    )


def _layers(table: pd.DataFrame, top: int) -> tuple[pd.DataFrame, list[str]]:
    """Give the layers from the bottom up, with the smaller places joined; and their colours."""
    far = table.drop(columns=[NEARBY, BACKGROUND, UNEXPLAINED])
    sizes = far.mean().sort_values(ascending=False)
    leading = sizes.index[sizes > 0.01 * table.abs().sum(axis=1).mean()][:top]
    layers = {BACKGROUND: table[BACKGROUND], NEARBY: table[NEARBY], **{name: far[name] for name in leading}}
    colours = [COLOURS["background"], COLOURS["near"], *PLACE_COLOURS[: len(leading)]]
    if (others := far.drop(columns=leading).sum(axis=1)).any():
        layers[OTHER_PLACES if len(leading) else "Distant places"] = others
        colours.append(OTHER_COLOUR)
    return pd.DataFrame(layers | {UNEXPLAINED: table[UNEXPLAINED]}), [*colours, UNEXPLAINED_COLOUR]


def _labels(index: pd.Index) -> np.ndarray:
    if isinstance(index, pd.DatetimeIndex):
        form = "%b %y" if (index == index.normalize()).all() else "%b %H:%M"
        return np.array([f"{time.day} {time:{form}}" for time in index])
    return np.array([typeset(", ".join(map(str, name)) if isinstance(name, tuple) else name) for name in index])


def _changes(table: pd.DataFrame, title: str) -> Scene:
    attrs = table.attrs
    far = table.drop([NEARBY, BACKGROUND, UNEXPLAINED])
    largest = far[["low", "high"]].abs().max(axis=1).nlargest(MOST_CHANGES - 3)
    shown = table.loc[[NEARBY, *largest.index[largest > 0], BACKGROUND, UNEXPLAINED]]
    rows = -np.arange(len(shown), dtype=float)
    names = np.array([typeset(name) for name in shown.index])
    change, low, high = shown[["change", "low", "high"]].to_numpy(float).T
    colours = {"fell": FELL_COLOUR, "rose": POLLUTED, CANNOT_TELL: COLOURS["background"]}
    fields = [Field("value", "Change", change), Field("low", "Low", low), Field("high", "High", high)]
    tints = [colours[verdict] for verdict in shown["verdict"]]
    left, right = np.minimum(change, 0), np.maximum(change, 0)
    marks = [
        Curve(np.zeros(2), np.array([rows[-1] - 0.6, 0.6]), MUTED, 1),
        Boxes(left, rows - 0.35, right, rows + 0.35, tints, fields=[*fields, Field("name", "", names)], name="bars"),
        whiskers(low, high, rows),
    ]
    species = species_name(attrs.get("species", "concentration"))
    across = value_axis(with_units(f"Change in {species}", attrs.get("species_units", "")), np.append(low, high))
    axes = across, row_axis(names)
    legend = [Key(verdict.capitalize(), colour, "box") for verdict, colour in colours.items()]
    legend.append(Key("90 % interval", INK))
    details = [
        f"{end.capitalize()} period: {attrs[f'{end}_period']}" for end in ("first", "last") if "first_period" in attrs
    ]
    title = title or "Change under the same weather"
    return Scene(title, marks, None, axes, None, legend, details, verdict_remarks(attrs), bool(attrs.get("synthetic")))
