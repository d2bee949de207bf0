"""Wires Panel, HoloViews and Bokeh into the notebook so that they update under Voila and need no network."""

import logging
import re
from functools import cache
from pathlib import Path

from trajlab._util.errors import InputError
from trajlab.ui.visitors import is_shared, is_voila
from trajlab.ui.widgets import internals

STATIC = Path(__file__).parents[1] / "static"


def before_imports() -> None:
    """Under Voila nobody reads the docstrings that param spends seconds writing for the plotting classes."""
    if is_voila():
        internals.skip_param_docstrings()


def load() -> None:
    from IPython import get_ipython
    from IPython.display import HTML, Javascript, display

    _load_scripts()
    if get_ipython():  # each time: running a cell again clears its output, and the style sheet with it
        display(HTML(f"<style>{(STATIC / 'page.css').read_text(encoding='utf-8')}</style>"))
        display(Javascript((STATIC / "page.js").read_text(encoding="utf-8")))


@cache
def _load_scripts() -> None:
    import panel as pn
    from IPython.display import Javascript, display

    from trajlab.plot.screen.theme import load_backend, register_backend

    internals.embed_stylesheets()
    if is_voila():
        # A dashboard needs BokehJS alone; the notebook extensions would add seconds and five megabytes.
        register_backend()
        script = internals.bokeh_script()
        display(Javascript(f"(function () {{ {script}\n }}).call(window); Bokeh.set_log_level('warn');"))
    else:
        load_backend()
    # With Panel's default comms a Voila page draws once and never updates.
    pn.config.comms = "ipywidgets"


def sentence(error: Exception) -> str:
    """An error as the page shows it. On a shared server it gives away no path."""
    text = str(error)
    if not isinstance(error, InputError):
        logging.getLogger("trajlab").debug("Unexpected error", exc_info=error)
        cause = "There is not enough memory" if isinstance(error, MemoryError) else f"{type(error).__name__}: {error}"
        text = f"This could not be worked out. {cause.rstrip('.')}."
    return re.sub(r"(?<![\w.:/°)\]])(?:[A-Za-z]:)?(?:[/\\][^/\\\n:'\"]+){2,}[/\\]", "", text) if is_shared() else text
