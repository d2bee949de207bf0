"""What a page's process does while it waits for a visitor. It makes no widget and opens nobody's study."""

import gc
from importlib import import_module

from trajlab.ui.widgets import wiring

STEPS = ("import_pages", "read_outlines", "draw_a_map", "settle_memory")


def import_pages() -> None:
    wiring.before_imports()
    import_module("trajlab.ui.framework.page")
    import_module("trajlab.plot.screen.theme").register_backend()
    import_module("jupyter_bokeh")
    import_module("trajlab.ui.pages")
    import_module("trajlab.ui.your_data.page")
    import_module("trajlab.study.data.results").installation()


def read_outlines() -> None:
    from trajlab.plot import basemap

    basemap.preload()


def draw_a_map() -> None:
    """The libraries load and index much on first use. The bundled example is small enough to rehearse on."""
    import holoviews as hv

    import trajlab as tl
    from trajlab.plot.screen.render import draw
    from trajlab.ui.widgets.figures import figures_of
    from trajlab.ui.widgets.items import Map

    study = tl.open_study("cubuk")
    result = tl.residence_time(tl.footprint(study.paths, study.grid(1)))
    tl.findings(result)
    (figure,) = figures_of([Map(result)], None, {}, None)
    if figure.scene is not None:
        hv.render(draw(figure.scene))


def settle_memory() -> None:
    """All that is loaded stays for good, so the collector need not go through it again while a page is drawn."""
    gc.collect()
    gc.freeze()
