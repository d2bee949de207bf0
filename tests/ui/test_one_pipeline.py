"""Each number, table and caution on a page is that of its script, of its saved study's run, and of the report."""

import datetime as dt
import html
import io
import re
import runpy

import pandas as pd
import pytest
import xarray as xr
from PIL import Image

import trajlab as tl
from tests.ui.notebooks import opened
from trajlab._util import markup
from trajlab.interpretation import Assessment
from trajlab.plot.words import typeset
from trajlab.study import output
from trajlab.study.analyses import ANALYSES
from trajlab.study.pipeline.calls import Name
from trajlab.study.running import carry_out
from trajlab.ui.widgets.items import Map, Table

NAMES = [name for name, analysis in ANALYSES.items() if analysis.topics]
# What a user changes on each page. A name that a study's page has disabled is passed over.
CHANGES = {
    "residence_time": {"season": "Mar-May", "measure": "frequency", "by": "cluster", "shares_by": "provinces"},
    "pscf": {"percentile": 75, "adjust": True, "land_only": True, "clusters": 3, "cluster": 1, "vary": "counts"},
    "influence": {"shares_by": "provinces", "inventory": "national_so2", "by": "weekend", "lifetime": 48},
    "attribution": {"prior": True, "shares_by": "provinces", "step": 5},
    "source_maps": {"smoothing": 200, "shown": "pscf", "test": "binomial", "combine": "pool", "step": 5},
    "clusters": {"clusters": 4, "cluster_method": "kmeans", "cluster": 2, "sectors": 4},
    "bad_days": {"limit": "25", "local_time": "UTC+3"},
    "trends": {"local_time": "UTC+3"},
    "episodes": {"percentile": 80, "conversion": 1.5, "factor": 2},
    "comparison": {"compare": "season", "percentile": 80, "sectors": 4, "draw": 5},
    "known_source": {"planted_at": "10, 48", "noise": 0.1, "step": 5},
    "nearby": {"season": "Nov-Apr", "high": 99, "reach": 10, "by": "daylight"},
    "plume": {"release": "inventory", "conversion": 2, "factor": 0.25},
}
SHORT_PLUME = "plume_start=1995-11-05&plume_hours=6&plume_every=2&particles=300"
# Four months of London's real record on coarse cells, with options that no control stands for.
REAL_STUDY = """
format = 2
example = "london"
[emissions]
source = '{emissions}'
[zones]
west = -30
east = 30
south = 35
north = 70
step = 2.5
[settings]
start = 2011-03-01
end = 2011-06-30
options.significance.seed = 3
"""


@pytest.fixture
def real(shared, use_study, undrawn, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "real.toml"
    path.write_text(REAL_STUDY.format(emissions=next((shared / "emissions").glob("SOx_A_*"))))
    use_study(path)


# Neither of the other two has a measured wind.
WIND_STUDIES = {
    "small": """
format = 2
example = "pittsburgh"
[settings]
end = 2017-06-30
""",
    "real": """
format = 2
[receptors]
Dongsi = {{ lon = 116.417, lat = 39.929 }}
Dingling = {{ lon = 116.220, lat = 40.292 }}
[[measurements]]
source = '{data}/beijing-2013-2015/dongsi.csv.gz'
receptor = "Dongsi"
timezone = "Asia/Shanghai"
[[measurements]]
source = '{data}/beijing-2013-2015/dingling.csv.gz'
receptor = "Dingling"
timezone = "Asia/Shanghai"
[emissions]
source = '{data}/emissions/nasa-so2-point-sources.csv'
units = "kt/yr"
[settings]
species = "SO2"
by = "receptor"
end = 2013-12-31
""",
}

# A trend needs years.
LONG_STUDIES = {
    "small": "format = 2\nexample = 'teaching'\n[zones]\nstep = 5\n[settings]\nend = 1992-12-31\n",
    "real": "format = 2\nexample = 'pittsburgh'\n[settings]\nend = 2019-06-30\n",
}


@pytest.fixture
def no_pictures(monkeypatch):
    Image.new("RGB", (1, 1)).save(blank := io.BytesIO(), "PNG")
    monkeypatch.setattr(output, "exported_bytes", lambda *_, **__: blank.getvalue())


def assert_same(first, second):
    if isinstance(first, xr.Dataset | xr.DataArray):
        xr.testing.assert_equal(first, second)
    elif isinstance(first, pd.DataFrame):
        pd.testing.assert_frame_equal(first, second, check_freq=False)
    elif isinstance(first, pd.Series):
        pd.testing.assert_series_equal(first, second, check_freq=False)
    elif isinstance(first, dict | tuple):
        assert len(first) == len(second)
        for key in first if isinstance(first, dict) else range(len(first)):
            assert_same(first[key], second[key])


def of_kind(items, kind):
    return [item for item in items if isinstance(item, kind)]


def assert_shown_alike(page, topic, section, said_above):
    """The page's items against the run's section. A run gives each caution once."""
    on_page = page.sections[topic.section.__name__]
    if on_page.error:
        assert isinstance(on_page.error, tl.InputError) and section.remarks == [str(on_page.error)]
        return
    items, words = on_page.items, page.in_page_words
    for found in of_kind(items, Assessment):
        assert found.answer == list(map(words, section.found.answer))
        assert set(found.cautions) - said_above == set(map(words, section.found.cautions))
        assert_same(found.places, section.found.places)
        said_above.update(found.cautions)
    assert_same({table.title: table.data for table in of_kind(items, Table)}, section.tables)
    assert [line for line in of_kind(items, str) if line != topic.hint] == list(map(words, section.remarks))
    if (page.analysis.name, on_page) != ("plume", page.sections["answer"]):  # which plays the run
        maps = [figure for figure in section.figures if figure.kind == "map"]
        drawn = [data for figure in maps for data in (figure.data.values() if figure.has_panels else [figure.data])]
        assert_same(tuple(item.result for item in of_kind(items, Map)), tuple(drawn))


def assert_reported(section, report):
    found = section.found or Assessment([])
    assert [line for line in (*found.answer, *found.cautions, *section.remarks) if typeset(line) not in report] == []
    for table in section.tables.values():
        first_row = re.search("<tbody>(.*?</tr>)", markup.table(table.head(40)))
        assert first_row is None or html.unescape(first_row[1]) in report


@pytest.mark.parametrize("is_changed", [False, True], ids=["default", "changed"])
@pytest.mark.parametrize("study", ["small", "real"])
@pytest.mark.parametrize("name", NAMES)
def test_a_page_its_script_its_run_and_its_report_agree(
    name, study, is_changed, request, monkeypatch, tmp_path, no_pictures
):
    request.getfixturevalue(study)
    if "wind" in ANALYSES[name].needs:
        data = request.getfixturevalue("shared") if study == "real" else None
        (tmp_path / "wind.toml").write_text(WIND_STUDIES[study].format(data=data))
        request.getfixturevalue("use_study")(tmp_path / "wind.toml")
    if name == "trends":
        (tmp_path / "long.toml").write_text(LONG_STUDIES[study])
        request.getfixturevalue("use_study")(tmp_path / "long.toml")
    if name == "plume":
        monkeypatch.setenv("QUERY_STRING", SHORT_PLUME)
        if study == "real":  # London has no winds, so it borrows real ones
            monkeypatch.setenv(
                "TRAJLAB_METEOROLOGY", str(request.getfixturevalue("shared") / "meteorology/oct1618.BIN")
            )
            monkeypatch.setenv("QUERY_STRING", "release_at=-90,40&plume_hours=6&particles=300")
    page = opened(name)
    changes = {"sulphur": False, "deposition": 0.5} if (name, study) == ("plume", "real") else CHANGES.get(name, {})
    for control, value in changes.items() if is_changed else ():
        page.set(**{control: value})
    topics = [topic for topic in page.analysis.topics if topic.section]
    for topic in topics:
        if topic.button:
            page._controls[f"{topic.section.__name__}_button"].widget.click()
    page.draw()
    assert page.sections["answer"].error is None or "trajectories" in str(page.sections["answer"].error)

    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_bytes(page._study_file())
    (tmp_path / "script.py").write_bytes(page._script())
    run = carry_out(tl.open_study("study.toml"))
    assert [line for line in run.unused if re.search("None of the methods.*: (?!options)", line)] == []
    output.write(run, tmp_path / "results", [], lambda _: None)
    report = html.unescape((tmp_path / "results" / "report.html").read_text(encoding="utf-8"))
    said_above = set()
    for topic, section in zip(page.analysis.topics, run.sections, strict=False):
        if topic.section:
            assert_shown_alike(page, topic, section, said_above)
            assert_reported(section, report)

    # Whatever the run worked out for those sections, the page's script makes too.
    variables = runpy.run_path("script.py")
    printed = {call.key: variables[call.target] for call in page._calls()}
    # The report's first page adds a few calls of its own, and no result.
    assert [call.target for call in run.calls if call.is_result and call.key not in printed] == []
    for call in run.calls:
        if call.key in printed:
            assert_same(run.script[Name(call.target)], printed[call.key])


def test_options_and_emissions_reach_the_pages_shares(use_study, undrawn, tmp_path):
    """Against the same calls, written by hand."""
    (tmp_path / "study.toml").write_text(
        "format = 2\nexample = 'teaching'\n[settings]\nend = 1990-03-31\noptions.regions_of_influence.year = 1999"
    )
    use_study(tmp_path / "study.toml")
    page = opened("influence")
    page.set(shares_by="provinces")
    page.draw("ranking")
    study = page["study"]
    paths = tl.select(study.paths, receptor="Çubuk", model=study.default_model, end=dt.date(1990, 3, 31))
    influence = tl.regions_of_influence(tl.footprint(paths, study.grid()), study.emissions, year=1999)
    expected = tl.shares(influence, tl.Regions.provinces(), emissions=study.emissions)["share"]
    shown = of_kind(page.sections["ranking"].items, Table)[0].data.iloc[:, 0]
    assert shown.head(5).to_dict() == pytest.approx(expected.nlargest(5).to_dict(), abs=0.006)


def test_the_cautions_on_an_inventory_reach_a_report_that_names_only_methods(shared, tmp_path, no_pictures):
    text = REAL_STUDY.format(emissions=next((shared / "emissions").glob("SOx_A_*")))
    (tmp_path / "study.toml").write_text(
        f"{text}methods = ['invert']\nprior = true\ninventory = 'national_so2'\nspecies = 'PM10'"
    )
    output.write(carry_out(tl.open_study(tmp_path / "study.toml")), tmp_path / "results", [], lambda _: None)
    report = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "totals of the 1990s" in report and "may be a poor first guess for PM₁₀" in report
