"""The PSCF dashboard in Chromium, beside a Voila page that has one GeoViews image and nothing else. Wall time."""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import nbformat
import numpy as np

import trajlab as tl
from benchmarks import workload
from benchmarks.measuring import in_new_process, row
from tests.browser import driving
from tests.ui import notebooks

BARE = """
import geoviews as gv, holoviews as hv, ipywidgets, numpy as np, panel as pn, cartopy.crs
pn.extension(inline=True, comms="ipywidgets")
gv.extension("bokeh", inline=True, logo=False)

def image(data):
    cells = np.arange(-19.5, 60), np.arange(15.5, 75), np.random.default_rng(data).random((60, 80))
    return gv.Image(cells).opts(projection=cartopy.crs.PlateCarree(), colorbar=True, tools=["hover"], width=500)

slider, pipe = ipywidgets.IntSlider(60), hv.streams.Pipe(data=60)
slider.observe(lambda change: pipe.send(change.new), "value")
view = pn.ipywidget(pn.pane.HoloViews(hv.DynamicMap(image, streams=[pipe])))
ipywidgets.VBox([slider, view]).add_class("tl-section")
"""
# From the key press until the frame after every map of the first section has its new cell values.
STOPWATCH = """() => {
  let began;
  addEventListener("keydown", () => { began = performance.now(); }, { once: true, capture: true });
  const images = (view) => [...view.model.references()].filter((model) => model.data?.image);
  const maps = Bokeh.index.roots.map(images).find((found) => found.length);
  window.redrawn = Promise.all(maps.map((map) => new Promise((resolve) => map.properties.data.change.connect(resolve))))
    .then(() => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve))))
    .then(() => performance.now() - began);
}"""
PSCF = "/voila/render/03-pscf-weighting.ipynb"


def settle(tab) -> None:
    """Until only sections that wait to be scrolled to are left."""
    tab.wait_for_timeout(1000)
    while tab.locator(".tl-working").count():
        tab.wait_for_timeout(300)
    tab.wait_for_timeout(1500)


def visit(browser, address: str, redraws: int) -> tuple[float, float]:
    """Seconds to the first map, and the median of a redraw."""
    tab, began = driving.new_tab(browser), time.perf_counter()
    tab.goto(address)
    driving.plotted(driving.section(tab))
    first, times = time.perf_counter() - began, []
    for _ in range(redraws):
        settle(tab)
        tab.evaluate(STOPWATCH)
        tab.locator(".noUi-handle").first.press("ArrowRight")
        times.append(tab.evaluate("window.redrawn") / 1000)
    assert np.isfinite(times).all(), "A map changed before the key was pressed."
    tab.goto("about:blank")
    tab.context.close()
    return first, float(np.median(times)) if times else np.nan


def rows() -> Iterator[str]:
    for study in ("teaching", workload.study_file()):
        tl.open_study(study)
    with tempfile.TemporaryDirectory() as folder, driving.launched() as browser:
        nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(BARE)]), Path(folder, "bare.ipynb"))
        voila = (sys.executable, "-m", "voila")
        denied = "--VoilaConfiguration.extension_denylist=@pyviz/jupyterlab_pyviz"
        with driving.served(folder, denied, command=voila) as (bare, _), driving.served("dashboard") as (own, _):
            pages = (own + PSCF, f"{bare}/voila/render/bare.ipynb")
            visits = np.array([[visit(browser, page, redraws) for page in pages] for redraws in (0, 0, 9)])
        (first, bare_first), (redraw, bare_redraw) = visits[:, :, 0].min(axis=0), visits[-1, :, 1]
        yield row(
            "A dashboard's first map", f"{first:.1f} s; bare page {bare_first:.1f} s", first / bare_first, at_most=1.5
        )
        yield row(
            "Redraw for a new threshold",
            f"{redraw:.2f} s; bare image {bare_redraw:.2f} s",
            redraw / bare_redraw,
            at_most=1.5,
        )
        with driving.served("dashboard", workload.study_file()) as (large, _):
            first, redraw = visit(browser, large + PSCF, 5)
        yield row(
            "The same at 3.1 million endpoints", f"first map {first:.1f} s; redraw {redraw:.2f} s", redraw / bare_redraw
        )


def memory_rows() -> Iterator[str]:
    tl.open_study("teaching")
    peaks = {name: in_new_process(run_whole, int(name[:2]))[1] for name in notebooks.NAMES}
    largest = max(peaks, key=peaks.get)
    yield row("The largest dashboard, every section drawn", largest, peaks[largest], at_most=1, unit="GB")


def run_whole(number: int) -> None:
    notebooks.run(number)
