"""Every page in a real browser: a control moves, and the numbers in the plot change."""

import zipfile

import numpy as np
import pytest
import rasterio

import trajlab as tl
from tests.browser.driving import choose, control, download, new_tab, plotted, section, served
from tests.ui.notebooks import NAMES

MOVES = {
    1: ("Receptor", "Corsica"),
    2: ("Start height", "1500 m"),
    4: ("Lifetime", "12 h"),
    5: ("Species", "SO2"),
    6: ("Clusters", "3"),
    7: ("Cell size", "2°"),
    8: ("Length", "24 h back"),
    9: ("Receptor", "Antalya"),
}


def open_from_the_start_page(tab, address, number):
    tab.goto(address)
    assert tab.locator(".tl-card").count() == len(NAMES)
    tab.locator(f".tl-card[href*='{NAMES[number - 1]}']").click()
    section(tab).wait_for()


@pytest.mark.parametrize("number", MOVES)
def test_a_control_changes_the_plot(tab, voila, number):
    open_from_the_start_page(tab, voila, number)
    before = plotted(section(tab))
    choose(tab, *MOVES[number])
    assert plotted(section(tab), unlike=before) != before
    assert tab.locator(".tl-error, .jp-RenderedText[data-mime-type$='stderr']").all_inner_texts() == []
    assert tab.get_by_text("Synthetic data").first.is_visible()


def test_pscf_follows_its_slider_and_a_tap_and_shows_an_error_as_a_sentence(tab, voila):
    open_from_the_start_page(tab, voila, 3)
    before = plotted(section(tab))
    tab.locator(".noUi-handle").first.press("PageUp")
    assert plotted(section(tab), unlike=before) != before

    before = plotted(section(tab, 1))
    box = section(tab).locator(".tl-figures").bounding_box()
    tab.mouse.click(box["x"] + 0.22 * box["width"], box["y"] + 0.35 * box["height"])
    assert plotted(section(tab, 1), unlike=before) != before

    control(tab, "From").fill("2020-01-01")
    assert "No trajectory passes these filters" in section(tab).locator(".tl-error").inner_text()


def test_from_a_zip_and_a_text_file_to_a_geotiff(tab, voila, shared, hyytiala_files, hyytiala, tmp_path):
    nox = shared / "hyytiala-2014" / "nox.txt"
    with zipfile.ZipFile(tmp_path / "june.zip", "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in hyytiala_files.rglob("*"):
            archive.write(path, path.relative_to(hyytiala_files))
    open_from_the_start_page(tab, voila, 10)
    tab.get_by_label("Trajectories").set_input_files(tmp_path / "june.zip")
    tab.get_by_text("from 720 file(s)").wait_for()
    tab.get_by_label("Measurements").set_input_files(nox)
    tab.get_by_text("trajectories found a sample").wait_for()
    preview = section(tab, 1)
    before = plotted(preview)
    choose(tab, "Stamp is", "The end")
    assert plotted(preview, unlike=before) != before
    control(tab, "Stamp is").select_option(index=0)
    choose(tab, "Measured at", "61.85°N 24.29°E")
    tab.get_by_text("of 2,160 trajectories found a sample").wait_for()
    tab.get_by_role("button", name="Save the study").click()
    tab.locator(".tl-success").get_by_role("link", name="PSCF").click()

    tab.get_by_text("Rain cut", exact=True).wait_for()
    plotted(section(tab))
    with rasterio.open(download(section(tab), "Weighted PSCF", "GeoTIFF").path()) as raster:
        west, south, east, north = raster.bounds
        values = raster.read(1)[::-1]
    fp = tl.footprint(hyytiala, tl.Grid(west, east, south, north), rain_threshold=0.2, height_weights=6)
    np.testing.assert_array_equal(values, tl.pscf(fp, tl.read_samples(nox).iloc[:, 0]).pscf)


def test_a_control_changes_the_plot_in_jupyterlab(window, teaching, tmp_path, monkeypatch):
    for name in ("JUPYTERLAB_WORKSPACES_DIR", "JUPYTERLAB_SETTINGS_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    tab = new_tab(window.context.browser, height=2000)
    with served("lab", tmp_path / "notebooks") as (address, _):
        tab.goto(f"{address}/lab/tree/{NAMES[1]}.ipynb?token=test")
        tab.get_by_text("| Idle").wait_for()
        tab.get_by_role("menuitem", name="Run", exact=True).click()
        tab.locator(".lm-Menu-item[data-command='runmenu:run-all']").click()
        tab.locator(".tl-controls").scroll_into_view_if_needed()
        before = plotted(section(tab))
        choose(tab, "Receptor", "Corsica")
        assert plotted(section(tab), unlike=before) != before
