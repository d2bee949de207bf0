"""Loading the plotting libraries, and the look that all figures share on screen."""

from typing import Any

import holoviews as hv
from bokeh.core.properties import value

from trajlab.plot.colours import GRID, INK, MUTED

FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif"
OUTLINE = "#c9ced4"


def load_backend() -> None:
    """Make plots able to show themselves, with every script from the installed packages and none from the web."""
    import geoviews as gv

    if "bokeh" not in hv.Store.renderers or gv.Image not in hv.Store.registry["bokeh"]:
        gv.extension("bokeh", inline=True, logo=False)


def register_backend() -> None:
    """Make plots able to be rendered, and no more."""
    import geoviews.plotting.bokeh  # noqa: F401

    if hv.Store.current_backend != "bokeh":  # setting it takes a tenth of a second
        hv.Store.set_current_backend("bokeh")


def plain_text(text: object) -> str:
    """Text that Bokeh will not take for a formula."""
    return str(text).replace("$$", "$ $").replace("\\[", "[").replace("\\(", "(")


def marked_synthetic(title: str) -> str:
    return f"{title} (synthetic)" if title else "Synthetic data"


def lettering(size: float, colour: str = INK, style: str = "normal", of: str = "") -> dict[str, Any]:
    """Bokeh's properties of a text; ``of`` is their prefix, such as "label_"."""
    return {
        f"{of}text_font": FONT,
        f"{of}text_font_size": f"{size:g}px",
        f"{of}text_color": colour,
        f"{of}text_font_style": style,
    }


def glyph_lettering(size: float, colour: str = INK, style: str = "normal") -> dict[str, Any]:
    """A glyph would take the bare name of a font for that of a column."""
    return lettering(size, colour, style) | {"text_font": value(FONT)}


def restyle(figure: Any, boxed: bool) -> None:
    figure.update(outline_line_color=OUTLINE if boxed else None, toolbar_location="right")
    figure.toolbar.update(logo=None, autohide=True)
    figure.title.update(**lettering(13, style="bold"), standoff=3)
    for axis in figure.axis:
        axis.update(axis_line_color=None, minor_tick_line_color=None, major_tick_line_color=OUTLINE, major_tick_in=0)
        axis.update(**lettering(11, MUTED, of="major_label_"), **lettering(12, of="axis_label_"))
    for grid in figure.grid:
        grid.grid_line_color = GRID
