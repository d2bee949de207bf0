"""Your data, driven in this process. Expected values are those written into the files here."""

import contextlib
import inspect
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trajlab as tl
from tests.met.archives.serving import made_archive, serve  # noqa: F401
from trajlab import ui
from trajlab.study.file.checks import READERS
from trajlab.ui import saved_studies
from trajlab.ui.your_data import options, time_zones

pytestmark = pytest.mark.usefixtures("undrawn")
HOURS = pd.date_range("2011-01-05", periods=72, freq="h")
# Ozone that peaks at 15:30 by the clock, in the middle of the sample stamped 15:00.
OZONE = pd.DataFrame({"date": HOURS, "O3": (40 + 20 * np.cos((HOURS.hour - 15) * np.pi / 12)).round(2)})
# From the south-west at 10 knots, which is 5.144 m/s, with more SO2 in the afternoon.
WINDY = pd.DataFrame({"date": HOURS, "SO2": HOURS.hour + 1.0, "wind speed": 10, "wind direction": 225})
PATH = "date,hour.inc,lat,lon,height\n" + "".join(
    f"2011-01-06 00:00,{-age},40.3,{116.2 - age},100\n" for age in range(3)
)


@pytest.fixture
def page(tmp_path, monkeypatch):
    monkeypatch.setenv("TRAJLAB_STUDIES", str(tmp_path / "studies"))
    with contextlib.redirect_stdout(io.StringIO()):
        return ui.DataPage()


def drop(page, kind, content, name="station.csv"):
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    content = content.encode() if isinstance(content, str) else content
    send = page.uploads[kind]._handle_custom_msg
    send({"step": "begin", "count": 1, "bytes": len(content)}, [])
    send({"step": "pieces", "names": [[0, name]]}, [memoryview(content)])
    send({"step": "end"}, [])


def enter(page, **values):
    for name, value in values.items():
        page.controls[f"measurements.{name}"].widget.value = value


def saved(page):
    page.save_button.click()
    (folder,) = saved_studies.own_studies()
    return tl.open_study(folder / "study.toml", fetch=False)


def answers(page, about=None):
    question = page.other_questions[about] if about else page.question
    return {button.description: button for button in question.answers.children}


def roses(page):
    """The wind that the preview draws."""
    tables = [getattr(item, "data", None) for item in page._preview.items]
    return [table for table in tables if isinstance(table, pd.DataFrame) and list(table) == ["ws", "wd"]]


def test_nothing_is_saved_until_the_zone_is_known_and_the_daily_cycle_shows_it(page):
    drop(page, "trajectories", PATH)
    drop(page, "measurements", OZONE)
    assert page.save_button.disabled and list(answers(page)) == ["Asia/Shanghai (UTC+8)", "UTC"]
    assert "O3 at 23 h" in page._preview.items[1]  # 15:30 UTC is 23:15 by the sun at 116.2°E
    enter(page, timezone="Beijing")
    assert page._problems.value.count("is unknown") == 1 and page.save_button.disabled
    answers(page)["Asia/Shanghai (UTC+8)"].click()
    assert not answers(page) and "O3 at 15 h" in page._preview.items[1]
    enter(page, units="ppb", missing="60, -1")
    values = saved(page).samples()
    assert values.index[0].left == pd.Timestamp("2011-01-04 16:00") and values.attrs["units"] == "ppb"
    assert values.count() == 72 - 3 and page.save_button.disabled

    drop(page, "measurements", OZONE)  # another file may be in another zone
    assert answers(page) and page.save_button.disabled


@pytest.mark.parametrize(
    ("position", "zones"),
    [
        ((24.29, 61.85), ["Europe/Helsinki", "UTC+2", "UTC"]),
        ((-0.13, 51.52), ["Europe/London", "UTC"]),
        ((77.2, 28.6), ["Asia/Kolkata", "UTC"]),
        ((-105.3, 40.0), ["America/Denver", "UTC-7", "UTC"]),
        ((-150.0, -40.0), ["UTC-10", "UTC"]),
    ],
)
def test_the_zones_that_are_suggested(position, zones):
    assert list(time_zones.suggestions(position, 2014).values()) == zones


def test_a_sheet_a_site_a_species_and_a_role_are_chosen_and_saved(page):
    long = pd.DataFrame(
        [(time, site, name, 100 * s + 10 * n + time.hour)
         for time in HOURS[24:28] for s, site in enumerate(["Nord", "Süd"]) for n, name in enumerate(["SO2", "NO2"])],
        columns=["date", "site", "pollutant", "value"],
    ).assign(spare=7.5)  # fmt: skip
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        OZONE.to_excel(writer, sheet_name="Ozone", index=False)
        long.to_excel(writer, sheet_name="Gases", index=False)
    drop(page, "trajectories", PATH)
    drop(page, "measurements", book.getvalue(), "network.xlsx")
    lists = {name: control.widget for name, control in page._groups["measurements"]._lists.items()}
    assert dict(page.roles.found) == {"date": "time", "O3": "value"}
    lists["sheet"].value = "Gases"
    page.roles.given = {"spare": "ignore"}
    assert dict(page.roles.found)["pollutant"] == "species" and "Nord, Süd" in page._summary.value
    lists["site"].value, lists["species"].value = "Süd", ["NO2"]
    enter(page, timezone="UTC")
    study = saved(page)
    assert study.samples().tolist() == [110, 111, 112, 113]
    assert study.origin["measurements"]["roles"] == {"spare": "ignore"}


def test_a_refusal_names_the_control_and_leaves_the_roles_to_edit(page):
    drop(page, "measurements", "date,SO2\n01/02/2011,1\n01/03/2011,2\n02/03/2011,3\n")
    assert "Set “Dates”." in page._problems.value and "day_first" not in page._problems.value
    assert [title for title, _ in page.roles.found] == ["date", "SO2"]
    enter(page, missing="none")
    assert "“Missing” cannot be" in page._problems.value


def test_every_keyword_of_a_reader_has_a_control_with_help(page):
    elsewhere = {"source", "store", "client", "progress"}
    for kind, settings in options.OPTIONS.items():
        offered = {one.name for one in settings} | ({"roles"} if kind == "measurements" else set())
        assert offered == inspect.signature(READERS[kind]).parameters.keys() - elsewhere, kind
    assert all(control.spec.setting.help for control in page.controls.values())


def test_a_spreadsheet_with_wind_is_a_study_and_is_asked_for_its_units(page, serve):  # noqa: F811
    server = serve({})
    drop(page, "measurements", WINDY, "Mill Lane.csv")
    assert roses(page)[0].iloc[0].tolist() == [10, 225] and page.save_button.disabled
    page.station.tap(-1.5, 53.8)
    answers(page)["UTC"].click()
    assert "unit of SO2?" in page.other_questions["concentrations"].text.value
    answers(page, "concentrations")["ppb"].click()
    answers(page, "speed")["knots"].click()
    assert not answers(page, "concentrations") and not answers(page, "speed")
    assert roses(page)[0]["ws"].iloc[0] == pytest.approx(5.144, abs=0.001)

    study = saved(page)
    assert not study.has_paths and study.name == "Mill Lane" and study.position("Mill Lane") == (-1.5, 53.8)
    assert study.samples("SO2").attrs["units"] == "ppb"
    np.testing.assert_allclose(study.wind().mean(), [5.144, 225], atol=0.001)
    assert page._address.shared == "study=saved-mill-lane-1"  # which the top bar takes along
    assert "to download" in page.offer.size.value and not page.offer.button.disabled and server.asked == []


def test_the_unit_of_the_wind_speed_leaves_one_typed_for_all_species(page):
    drop(page, "measurements", WINDY)
    page.station.tap(-1.5, 53.8)
    enter(page, timezone="UTC", units="ug/m3")
    answers(page, "speed")["knots"].click()
    assert page.controls["measurements.units"].widget.value == "SO2=ug/m3, wind speed=knots"
    assert not answers(page, "concentrations") and not answers(page, "speed")


def test_a_separate_file_of_wind_has_its_own_time_zone_and_units(page):
    drop(page, "measurements", OZONE)
    enter(page, timezone="UTC")
    page.station.tap(116.2, 40.3)
    drop(page, "observations", WINDY.drop(columns="SO2"), "mast.csv")
    assert page.save_button.disabled
    answers(page, "wind_zone")["Asia/Shanghai (UTC+8)"].click()
    answers(page, "wind_speed")["km/h"].click()
    wind = saved(page).wind()
    np.testing.assert_allclose(wind["ws"], 10 / 3.6)
    assert wind.index[0].left == pd.Timestamp("2011-01-04 16:00") and (wind["wd"] == 225).all()
    pd.testing.assert_frame_equal(roses(page)[0], wind)


def test_another_stations_file_does_not_take_the_earlier_place(page):
    drop(page, "measurements", OZONE)
    page.station.tap(33, 40)
    drop(page, "measurements", WINDY)
    enter(page, timezone="UTC")
    assert page.controls["lon"].widget.value == "" and page.save_button.disabled and page.offer.button.disabled

    drop(page, "measurements", WINDY.assign(latitude=53.8, longitude=-1.5))
    enter(page, timezone="UTC")
    assert saved(page).position("station") == (-1.5, 53.8)


def test_a_table_of_several_sites_is_saved_as_a_network(page):
    sites = {"Town": 100, "Hill": 200, "Port": 300}
    drop(page, "measurements", pd.concat([WINDY.assign(site=site, SO2=level) for site, level in sites.items()]))
    enter(page, timezone="UTC")
    for site, lon in {"Town": 9.1, "Hill": 9.2}.items():
        page.controls["placing"].widget.value = site
        page.station.tap(lon, 45)
    assert "left out: Port" in page._problems.value
    study = saved(page)
    found = {name: (study.position(name), study.samples("SO2", name).mean()) for name in study.receptors}
    assert found == {"Town": ((9.1, 45), 100), "Hill": ((9.2, 45), 200)}


def test_trajectories_dropped_as_measurements_are_sent_to_their_place(page):
    drop(page, "measurements", PATH)
    assert "holds trajectories" in page._problems.value and "under “Trajectories”." in page._problems.value


def test_a_fetch_that_fails_leaves_the_study_usable_and_goes_on_later(page, serve, monkeypatch):  # noqa: F811
    server = serve(made_archive("gdas1", "2011-01-01", "2011-01-14", every=6, degrees=20, levels=(1000, 500)))
    drop(page, "measurements", OZONE[:12])
    page.controls["hours"].widget.value = 6
    page.station.tap(33.18, 40)
    answers(page)["UTC"].click()
    assert "to download" in page.offer.size.value and server.asked == []
    server.fault = lambda number, length: 503
    page.offer.button.click()
    assert "tl-error" in page._saved.value and not page.offer.button.disabled
    assert saved(page).samples().count() == 12

    server.fault = lambda number, length: None
    monkeypatch.setenv("QUERY_STRING", "study=saved-station-1")
    with contextlib.redirect_stdout(io.StringIO()):
        later = ui.DataPage()
    later.controls["hours"].widget.value = 6
    later.offer.button.click()
    study = saved(page)
    assert study.position("station") == (33.18, 40) and study.paths.sizes["trajectory"] == 4 * 2
    assert 'source = "measurements"' in Path(study.location).read_text()  # so that the folder can be moved
    assert "tl-success" in later._saved.value and later.offer.widget.layout.display == "none"

    ((folder, button),) = page.own_studies.buttons.items()
    button.click()
    assert folder.exists()
    button.click()
    assert not folder.exists() and not page.save_button.disabled and page._address.query == ""


def test_a_shared_server_fetches_only_if_its_host_allows(page, monkeypatch, serve):  # noqa: F811
    serve({})
    monkeypatch.setenv("TRAJLAB_SHARED", "1")
    monkeypatch.setenv("HTTP_COOKIE", f"trajlab_visitor={'a' * 32}")
    drop(page, "measurements", OZONE)
    enter(page, timezone="UTC")
    page.station.tap(33, 40)
    assert page.offer.button.disabled and not page.save_button.disabled
    assert "its host can turn that on" in page.offer.heading.value
    monkeypatch.setenv("TRAJLAB_FETCH", "1")
    page.station.tap(33, 41)
    assert not page.offer.button.disabled, page.offer.size.value


def test_a_study_that_another_tab_deletes_stops_computing_and_leaves_nothing(page, serve):  # noqa: F811
    server = serve(made_archive("gdas1", "2011-01-01", "2011-01-14", every=6, degrees=20, levels=(1000, 500)))
    drop(page, "measurements", OZONE[:12])
    page.controls["hours"].widget.value = 6
    page.station.tap(33.181, 40)
    answers(page)["UTC"].click()

    def delete_it(number, length):
        for folder in saved_studies.own_studies():
            saved_studies.delete(folder)

    server.fault = delete_it
    page.offer.button.click()
    assert "deleted in another tab" in page._saved.value and "is saved" not in page._saved.value
    assert list(saved_studies.own_folder().glob("[!.]*")) == [] and not page.save_button.disabled
