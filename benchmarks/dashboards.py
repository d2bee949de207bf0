"""The dashboards' wall time in Chromium, beside a Voila page that has only one GeoViews image; and their memory."""

import os
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
import psutil

import trajlab as tl
from benchmarks import workload
from benchmarks.measuring import in_new_process, row
from benchmarks.whole_study import beijing_study
from tests.browser import driving
from tests.ui import notebooks
from trajlab.study.analyses import ANALYSES
from trajlab.ui.server.kernels import PageKernels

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
  window.redrawn = Promise.race([window.redrawn, new Promise((resolve) => setTimeout(resolve, 60000, NaN))]);
}"""
FINDING_SHOWN = "document.querySelector('.tl-answer .tl-message')?.innerText.trim() && performance.now()"
PSCF = "/voila/render/03-pscf-weighting.ipynb"


def settle(tab) -> None:
    """Until only sections that wait to be scrolled to are left."""
    tab.wait_for_timeout(1000)
    while tab.locator(".tl-working").count():
        tab.wait_for_timeout(300)
    tab.wait_for_timeout(1500)


def until_quiet(*servers: psutil.Process) -> None:
    """Until a warm process has been started and has done its imports, as it has while a user reads a page."""
    time.sleep(PageKernels.refill_delay.default_value + 1)
    before = -1.0
    while (
        spent := sum(cpu(one) for server in servers for one in [server, *server.children(recursive=True)])
    ) > before + 0.05:
        before = spent
        time.sleep(2)


def cpu(process: psutil.Process) -> float:
    try:
        return sum(process.cpu_times()[:2])
    except psutil.NoSuchProcess:
        return 0.0


def first_map(browser, address: str) -> tuple[Any, float]:
    """A new tab, and its seconds to the first map."""
    tab, began = driving.new_tab(browser), time.perf_counter()
    tab.goto(address)
    driving.plotted(driving.section(tab))
    return tab, time.perf_counter() - began


def leave(tab) -> None:
    tab.goto("about:blank")
    tab.context.close()


def visit(browser, address: str) -> float:
    tab, seconds = first_map(browser, address)
    leave(tab)
    return seconds


def redraw(tab) -> float:
    tab.evaluate(STOPWATCH)
    tab.locator(".noUi-handle").first.press("ArrowRight")
    seconds = tab.evaluate("window.redrawn") / 1000
    assert np.isfinite(seconds), "The map changed before the key was pressed, or never."
    settle(tab)
    return seconds


def redraws(browser, addresses: Iterable[str], count: int, *servers: psutil.Process) -> np.ndarray:
    """The median of each page. They take turns, so that a slow minute of the machine falls on all."""
    tabs = [first_map(browser, address)[0] for address in addresses]
    until_quiet(*servers)
    times = [[redraw(tab) for tab in tabs] for _ in range(count)]
    for tab in tabs:
        leave(tab)
    return np.median(times, axis=0)


def rows(visits: int = 3, presses: int = 15) -> Iterator[str]:
    for study in ("teaching", workload.study_file()):
        tl.open_study(study)
    with tempfile.TemporaryDirectory() as folder, driving.launched() as browser:
        nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(BARE)]), Path(folder, "bare.ipynb"))
        voila = (sys.executable, "-m", "voila")
        denied = "--VoilaConfiguration.extension_denylist=@pyviz/jupyterlab_pyviz"
        with (
            driving.served(folder, denied, command=voila) as (bare, plain),
            driving.served("dashboard") as (own, server),
            driving.served("dashboard", workload.study_file()) as (large, large_server),
        ):
            own, bare, large = own + PSCF, f"{bare}/voila/render/bare.ipynb", large + PSCF
            servers, firsts = (plain, server, large_server), []
            for _ in range(visits):
                for addresses in ([own, own], [bare], [large]):
                    until_quiet(*servers)
                    firsts += [visit(browser, address) for address in addresses]
            first, hasty, bare_first, large_first = np.reshape(firsts, (visits, -1)).min(axis=0)
            again, bare_again, large_again = redraws(browser, (own, bare, large), presses, *servers)
    for name, seconds in {"A dashboard's first map": first, "The same, straight after another page": hasty}.items():
        yield row(name, f"{seconds:.1f} s; cold bare page {bare_first:.1f} s", seconds / bare_first, at_most=0.4)
    yield row(
        "Redraw for a new threshold", f"{again:.2f} s; bare image {bare_again:.2f} s", again / bare_again, at_most=1.3
    )
    measured = f"first map {large_first:.1f} s; redraw {large_again:.2f} s"
    yield row("The same at 3.1 million endpoints", measured, large_again / bare_again)


def first_finding(browser, address: str) -> list[float]:
    """Give the seconds to the first finding: from the browser's load event, and from the request."""
    tab = driving.new_tab(browser)
    tab.goto(address)
    shown = tab.wait_for_function(FINDING_SHOWN).json_value()
    loaded = tab.evaluate("performance.getEntriesByType('navigation')[0].loadEventStart")
    leave(tab)
    return [(shown - loaded) / 1000, shown / 1000]


def finding_rows() -> Iterator[str]:
    """Each page is visited once, since a second visit would find its results kept."""
    with tempfile.TemporaryDirectory() as folder, driving.launched() as browser:
        for name, study in {"London": "london", "Beijing's network": beijing_study(folder)}.items():
            tl.open_study(study)
            with driving.served("dashboard", study) as (address, server):
                for page in (ANALYSES["attribution"], ANALYSES["overview"]):
                    until_quiet(server)
                    loaded, asked = first_finding(browser, f"{address}/voila/render/{page.notebook}.ipynb")
                    work = f"{page.label}: first finding for {name}, once loaded"
                    yield row(work, f"{asked:.1f} s from the request", loaded, at_most=2, unit="s")


def memory_rows() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        for name, study in {"its example": "", "Beijing's network": str(beijing_study(folder))}.items():
            tl.open_study(study or "teaching")
            numbers = {page: int(page[:2]) for page in notebooks.NAMES if page[:2] != "00"}
            peaks = {page: in_new_process(run_whole, number, study)[1] for page, number in numbers.items()}
            largest = max(peaks, key=peaks.get)
            work = f"The largest dashboard on {name}, every section drawn"
            yield row(work, largest, peaks[largest], at_most=1, unit="GB")


def run_whole(number: int, study: str) -> None:
    os.environ["TRAJLAB_STUDY"] = study
    notebooks.run(number)
