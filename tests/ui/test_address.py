"""Settings in a page's address: read, written, carried along, and refused."""

import datetime as dt
from urllib.parse import parse_qsl, urlencode

import ipywidgets
import pytest

import trajlab as tl
from trajlab import ui
from trajlab.study.analyses import ANALYSES
from trajlab.study.settings.table import SETTINGS, ZONE_SETTINGS

# Where a study file holds several controls as one setting.
COMPOSED = {
    "threshold_from": "threshold",
    "concentration": "threshold",
    "zones": "kind",
    "scaled": "scale",
    "factor": "scale",
}
# Files, what belongs to them, the name to save under, and a button that plays are not settings.
UPLOADS = {"uploaded", "other_files", "other_variable", "measurements", "study_name", "play"}
TYPED = {"limit": "25", "local_time": "UTC+3", "plume_start": "1995-07-01 06:00", "plume_extent": "20, 45, 33, 48"}


@pytest.fixture
def at(small, monkeypatch, capsys):
    """Builds a page as if it were opened at an address. Nothing is drawn."""

    def build(name, query):
        monkeypatch.setenv("QUERY_STRING", query if isinstance(query, str) else urlencode(query))
        page = ui.open_page(name)
        page._publish()
        return page

    return build


def address(page, part="query"):
    return dict(parse_qsl(getattr(page._address, part), keep_blank_values=True))


@pytest.mark.parametrize(
    ("name", "moves", "expected"),
    [
        ("pscf", {"species": "SO2", "percentile": 75}, {"species": "SO2", "percentile": "75"}),
        ("pscf", {"threshold_from": "concentration", "concentration": 4.5}, {"threshold": "4.5"}),
        ("pscf", {"threshold_from": "monthly", "land_only": True}, {"threshold": "monthly", "land_only": "true"}),
        ("pscf", {"levels": ["500 m"], "start": dt.date(1995, 3, 1)}, {"levels": "500 m", "start": "1995-03-01"}),
        ("residence_time", {"zone_settings": {"kind": "sectors", "count": 16}}, {"kind": "sectors", "count": "16"}),
        ("residence_time", {"by": "month", "projection": "polar"}, {"by": "month", "projection": "polar"}),
        ("episodes", {"scaled": "Bulgaria", "factor": 2}, {"scale": '{"Bulgaria":2.0}'}),
        ("attribution", {"receptors": ["Antalya"], "prior": True}, {"receptors": "Antalya", "prior": "true"}),
        ("compute", {"lon": 20.5, "hours": -24}, {"lon": "20.5", "hours": "-24"}),
    ],
)
def test_a_setting_stands_under_its_study_file_name_and_survives_a_reload(at, name, moves, expected):
    page = at(name, "")
    page.set(**moves)
    assert address(page).items() >= expected.items()
    again = at(name, page._address.query)
    assert {control: again[control] for control in moves} == moves and again._alert.value == ""


def move(control):
    """As a user would, to any other value. Gives whether there is one."""
    widget = control.widget
    if isinstance(widget, ipywidgets.Button):
        widget.click()
    elif isinstance(widget, ipywidgets.SelectMultiple):
        widget.index = (0,)
    elif hasattr(widget, "options"):
        if len(widget.options) < 2:
            return False
        widget.index = (widget.index + 1) % len(widget.options)
    elif isinstance(widget, ipywidgets.Checkbox):
        widget.value = not widget.value
    elif isinstance(widget, ipywidgets.DatePicker):
        widget.value += dt.timedelta(days=-1 if control.name == "end" else 1)
    elif isinstance(widget, ipywidgets.Text):
        widget.value = TYPED.get(control.name, "27, 45")
    else:
        widget.value += widget.step * (-1 if widget.value == getattr(widget, "max", None) else 1)
    return True


def inputs_in(*widgets):
    """All that a user can set, found in the layout, so that none escapes by being no registered control."""
    for widget in widgets:
        yield from inputs_in(*getattr(widget, "children", ()))
        if isinstance(widget, ipywidgets.ValueWidget) and not isinstance(widget, ipywidgets.HTML):
            yield widget


def test_every_input_of_your_data_has_help(monkeypatch, tmp_path, undrawn):
    shown = []
    monkeypatch.setenv("TRAJLAB_STUDIES", str(tmp_path))
    monkeypatch.setattr("trajlab.ui.your_data.page.display", shown.append)
    page = ui.DataPage()
    page._ipython_display_()
    page.show()
    found = set(inputs_in(*shown))
    assert len(found) > 15 and [one.description for one in found if len(one.tooltip.split()) < 4] == []


@pytest.mark.parametrize("name", ANALYSES)
def test_every_control_has_help_stands_in_the_address_survives_a_reload_and_goes_along(at, name):
    page = at(name, "")
    controls, moved = page._controls, []
    assert [key for key, one in controls.items() if '"tl-help">' not in one._help or not one.widget.tooltip] == []
    assert set(inputs_in(page.widget, page._column)) <= {one.widget for one in controls.values()}
    assert {key for key, one in controls.items() if not one.key and not key.endswith("_button")} <= UPLOADS
    for key, control in controls.items():
        if control.key and key != "picked":
            page._prepare([key])
            if not control.widget.disabled and control.box.layout.display != "none" and move(control):
                moved.append(key)
                assert COMPOSED.get(control.key, control.key) in address(page), key
    assert len(moved) > 3

    again = at(name, page._address.query)
    assert {key: again[key] for key in moved} == {key: page[key] for key in moved} and again._alert.value == ""

    of_a_study = {key: text for key, text in address(page).items() if key in {"study", *SETTINGS, *ZONE_SETTINGS}}
    assert address(page, "shared").items() >= of_a_study.items()
    elsewhere = at("residence_time" if name == "pscf" else "pscf", page._address.shared)
    assert address(elsewhere, "shared").items() >= of_a_study.items() and elsewhere._alert.value == ""


def test_the_edges_of_the_grid(at):
    page = at("residence_time", "west=20&step=5")
    assert page["residence_time"].lon.values[[0, -1]].tolist() == [22.5, 47.5]
    assert page.settings()[0] == {"kind": "grid", "west": 20, "east": 50, "south": 25, "north": 60, "step": 5}
    assert address(page, "shared").items() >= {"west": "20", "east": "50", "south": "25", "north": "60"}.items()
    page.set(north=20)
    with pytest.raises(tl.InputError, match="North must lie above South"):
        page["residence_time"]
    page.set(north=95)
    with pytest.raises(tl.InputError, match="north must be from -90 to 90"):
        page["residence_time"]


def test_settings_pass_through_a_page_that_lacks_them(at):
    asked = {"study": "teaching", "receptor": "Antalya", "species": "SO2", "threshold": "3", "rain_threshold": "0.5"}
    for name in ("residence_time", "compute"):
        assert address(at(name, asked | {"token": "secret", "vary": "rain"}), "shared") == asked


def test_another_study_starts_from_its_own_settings(at):
    page = at("pscf", "receptor=Antalya&percentile=90&kind=countries")
    page.set(study="teaching")
    assert address(page) == {"study": "teaching", "receptor": "Çubuk", "species": page["species"]}
    assert page["percentile"] == 60


def test_a_stated_value_stays_until_the_user_changes_it(at):
    page = at("pscf", "levels=100 m,500 m")
    page.set(threshold_from="concentration", concentration=50)
    for moves in ({"adjust": True}, {"adjust": False}, {"species": "SO2"}, {"receptor": "Antalya"}):
        page.set(**moves)
        assert page["concentration"] == 50 and address(page)["threshold"] == "50"
    assert page["levels"] == ["100 m", "500 m"]


def test_a_value_that_a_list_no_longer_holds_is_named_and_comes_back(at):
    page = at("comparison", "")
    page.set(compare="season", first="Mar-May")
    page.set(compare="levels")
    assert page["first"] == "100 m" and "Mar-May is not on offer" in page._controls["first"]._hint.value
    page.set(compare="season")
    assert page["first"] == "Mar-May"


def test_another_study_leaves_a_control_at_the_pages_own_default(at):
    page = at("plume", "study=london")
    page.set(study="teaching")
    assert page["mixing_depth"] is None


def test_a_good_value_that_the_list_lacks_is_taken(at):
    page = at("pscf", "lifetime=36&season=Nov-Mar&levels=100 m,500 m&species=so2")
    assert (page["lifetime"], page["season"], page["species"]) == (36, "Nov-Mar", "SO2")
    assert set(page["paths"].start_time.dt.month.values) == {2, 3} and page["paths"].start_height.max() == 500


def test_each_bad_value_gets_a_sentence_and_stays_text(at):
    markup = "<b>x</b>"
    names = ["study", "receptor", "species", "percentile", "start", "season", "levels", "threshold", "count_weights"]
    bad = dict.fromkeys([*names, "height_weights", "projection", "cmap", "kind", "land_only", "test"], markup)
    bad |= {"step": "nan", "west": "inf", "lifetime": "-1", "min_samples": "1.5", "specie": "SO2"}
    page, plain = at("pscf", bad), at("pscf", "")
    assert page._alert.value.count("Ignored in the address") == len(bad)
    assert markup not in page._alert.value and "&lt;b&gt;x" in page._alert.value
    assert "Did you mean species?" in page._alert.value
    assert page.settings() == plain.settings() and "b%3E" not in page._address.query
