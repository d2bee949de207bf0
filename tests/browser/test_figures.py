"""What only a browser can tell of a figure: where its words and tools come to lie."""

import holoviews as hv

import trajlab as tl
from tests.support import daily

TITLE = "What the station would measure in the first year, if one source were all that there is"
BOXES = """() => {
  const plot = [...Bokeh.index.all_views()].find((view) => view.frame && view.model.title)
  const title = plot.views.find_one(plot.model.title), size = title.get_size()
  return {
    text: title.model.text,
    spare: [plot.bbox.width - title.bbox.left - size.width, title.bbox.height - size.height],
    gap: plot.toolbar_panel.bbox.left - plot.frame.bbox.right,
  }
}"""


def test_a_long_title_is_whole_and_the_toolbar_covers_no_data(tab, tmp_path):
    so2 = daily(range(9), name="SO2")
    so2.attrs["synthetic"] = "Synthetic"
    hv.save(tl.plot.series(so2, title=TITLE), tmp_path / "chart.html", resources="inline")
    tab.set_content((tmp_path / "chart.html").read_text(encoding="utf-8"))
    tab.locator(".bk-Figure").wait_for()
    tab.wait_for_function(f"() => Math.min(...({BOXES})().spare) >= 0", timeout=20_000)
    found = tab.evaluate(BOXES)
    assert found["text"].split() == [*TITLE.split(), "(synthetic)"] and found["gap"] >= 0
