"""What each page answers, and that its saved settings give the numbers on screen."""

import datetime as dt
import runpy
import threading

import numpy as np
import pytest
import xarray as xr

import trajlab as tl
from tests.ui.notebooks import cells, errors, finding, opened, shown
from trajlab import ui
from trajlab.interpretation import Assessment
from trajlab.study import plan
from trajlab.study.analyses import ANALYSES
from trajlab.study.pipeline.analysis import Analysis, Topic
from trajlab.study.pipeline.findings import result_section
from trajlab.study.pipeline.section import Section
from trajlab.study.settings.methods import METHODS, Method
from trajlab.study.settings.record import NUMBER, Setting
from trajlab.study.settings.table import SETTINGS


def saved_results(page, folder):
    """What the page's study file and its Python each compute."""
    (folder / "saved.toml").write_bytes(page._study_file())
    (folder / "saved.py").write_bytes(page._script())
    study = tl.open_study(folder / "saved.toml")
    return plan.run(study, plan.plan(study, study.zones, study.settings)), runpy.run_path(str(folder / "saved.py"))


def test_every_analysis_has_a_notebook_that_opens_its_page():
    for name, analysis in ANALYSES.items():
        assert f'open_page("{name}")' in "".join("".join(cell["source"]) for cell in cells(analysis.notebook))


@pytest.mark.parametrize("name", ANALYSES)
def test_a_page_names_its_receptor_fills_every_section_and_explains_every_control(small, use_study, name):
    needs_wind = "wind" in ANALYSES[name].needs  # which the teaching study lacks
    if needs_wind:
        use_study("pittsburgh")
    page = opened(name)
    assert ("Liberty" if needs_wind else "Çubuk") in finding(page).answer[0]
    assert name in ("trends", "overview") or len(finding(page).places)  # those two rank nothing
    for button in (control.widget for key, control in page._controls.items() if key.endswith("_button")):
        button.click()
    page.draw()
    assert errors(page) == {} and all(section.items for section in page.sections.values())
    assert [one.name for one in page._controls.values() if not one.widget.tooltip] == []
    assert sum('"tl-finding"' in section._message.value for section in page.sections.values()) == 1


@pytest.mark.parametrize(
    ("study", "receptor", "names"),
    [
        ("hyytiala", "Hyytiälä", ["comparison", "residence_time", "pscf", "influence", "clusters", "episodes"]),
        ("london", "North Kensington", ["comparison", "pscf", "influence"]),
    ],
)
def test_the_answers_on_a_real_study(real_studies, use_study, undrawn, study, receptor, names):
    use_study(real_studies[study])
    for name in names:
        page = opened(name)
        assert receptor in finding(page).answer[0] and not page["study"].synthetic


def test_every_page_gives_the_same_pscf(small):
    on_its_page = shown(opened("pscf")).result
    assert on_its_page.attrs["count_weights"] == "samples"
    xr.testing.assert_equal(opened("source_maps")["pscf"], on_its_page)
    xr.testing.assert_equal(shown(opened("influence"), "beside_pscf", 1).result, on_its_page)


def test_pscf_settings_give_the_same_numbers_in_a_file_in_python_and_when_reopened(small, tmp_path, use_study):
    page = opened("pscf")
    page.set(receptor="Antalya", season="May-Oct", percentile=75, step=2, rain_threshold=0.5, land_only=True)
    page.set(clusters=3, cluster=1, adjust=True, threshold_from="monthly", min_samples=5)
    on_screen = shown(page)
    assert on_screen.result.attrs["trajectories"] < 3 * 92 and "adjusted" in on_screen.significant.attrs["test"]
    for results in saved_results(page, tmp_path):
        xr.testing.assert_equal(results["pscf"], on_screen.result)
        xr.testing.assert_equal(results["significance"], on_screen.significant)
    use_study(tmp_path / "saved.toml")
    xr.testing.assert_equal(shown(opened("pscf")).result, on_screen.result)


def test_countries_are_ranked_by_their_cells(small):
    page = opened("influence")
    roi, regions = page["regions_of_influence"]["roi"], tl.Regions.countries()
    # A box that lies in Turkey gives no more than all of Turkey.
    inside = float(roi.sel(lon=slice(30, 40), lat=slice(37.5, 40)).sum() / roi.sum() * 100)
    table = shown(page, "ranking", 1).data.iloc[:, 0]
    assert 0 < inside <= table["Turkey"] and table.sum() == pytest.approx(100, abs=1)
    assert set(table.index) <= {*regions.names, "Open sea"}


def test_panels_share_out_the_trajectories(small):
    page = opened("residence_time")
    for by, titles in {"level": ["100 m", "500 m", "1500 m"], "half_year": ["May-Oct", "Nov-Apr"]}.items():
        page.set(by=by)
        maps = [shown(page, "panels", number) for number in range(len(titles))]
        assert sorted(one.title for one in maps) == sorted(titles)
        np.testing.assert_allclose(
            sum(one.result["hours"].sum() for one in maps), page["residence_time"]["hours"].sum()
        )


def test_a_new_analysis_needs_only_its_record_and_its_setting(small, monkeypatch, tmp_path):
    def doubled(fp, values, boost=2.0):
        result = tl.cwt(fp, values)
        return result.assign(cwt=result["cwt"] * boost)

    def answer(script):
        return result_section(script, "doubled")

    def slow(script):
        return Section(remarks=[f"Worked out for {script.chosen['boost']:g}."])

    monkeypatch.setitem(SETTINGS, "boost", Setting("boost", NUMBER, "Boost", "Multiplies CWT.", 2.0, group="Map"))
    monkeypatch.setitem(METHODS, "doubled", Method(doubled, "Doubled", "CWT times a number.", settings=("boost",)))
    words = dict.fromkeys(("name", "label", "question", "summary", "notebook", "stage"), "new")
    topics = (Topic(answer), Topic(slow, "Slow", button="Work it out"))
    monkeypatch.setitem(ANALYSES, "new", Analysis(**words, methods=("doubled",), settings=("boost",), topics=topics))
    page = opened("new")
    page.set(boost=3)
    np.testing.assert_allclose(shown(page).result["cwt"], 3 * tl.cwt(page["fp"], page["values"])["cwt"])
    assert "boost=3" in page._script().decode()

    page.draw()
    assert page.sections["slow"].items == []
    page._controls["slow_button"].widget.click()
    assert shown(page, "slow") == "Worked out for 3."
    page.set(season="Mar-May")
    assert shown(page, "slow") == "Worked out for 3."
    page.set(boost=4)
    page.draw()
    assert page.sections["slow"].items == []


def test_a_control_works_out_again_only_what_rests_on_it(small):
    page = opened("pscf")
    fp, answer, record = page["fp"], shown(page), shown(page, "time_series")
    page.set(min_samples=5)
    assert page["fp"] is fp and shown(page) is not answer and shown(page, "time_series") is record
    page.set(percentile=80)
    assert page["fp"] is fp and shown(page, "time_series") is not record


def test_a_page_that_needs_trajectories_says_how_to_get_them(use_study, undrawn):
    use_study("pittsburgh")
    message = opened("pscf").sections["answer"]._message.value
    assert "There are no trajectories" in message and "Your data" in message


def test_a_tap_plants_the_source_that_the_saved_settings_plant(small):
    page = opened("known_source")
    page.sections["answer"].figures._on_tap(27.5, 45.1)
    page.set(width=300)
    assert "Romania" in finding(page).answer[0] and "planted=27.5,+45.1" in page._address.query
    assert page.settings()[1]["planted"] == [{"lon": 27.5, "lat": 45.1, "width": 300}]


def test_a_scenario_on_screen_is_the_model_run_with_that_scale(small):
    page = opened("episodes")
    page.set(scaled="Bulgaria", factor=2, conversion=1.5)
    table = shown(page, "scenario").data
    assert "proves nothing" in shown(page, "verification", -1)
    scaled = tl.sulphur_model(page["fp"], page["emissions"], scale={"Bulgaria": 2}, conversion=1.5)
    np.testing.assert_allclose(scaled.so4.groupby("start_time").mean().loc[table.index], table.iloc[:, 1])


def test_an_episode_of_one_trajectory_is_traced_and_its_weather_checked(small):
    page = opened("episodes")
    page.set(receptor="Antalya", levels=["500 m"], start=dt.date(1995, 5, 14), end=dt.date(1995, 5, 14))
    assert "13 May to 15 May" in finding(page).answer[0]
    assert any("Only one trajectory" in line for line in finding(page).cautions)
    # The made-up stations stand 40 m above the model's ground.
    assert shown(page, "weather_check", 2).data.loc["Pressure (hPa)", "Bias"] == pytest.approx(4.8, abs=0.2)


def test_who_caused_it_with_a_prior_and_two_receptors_is_the_saved_inversion(small, tmp_path):
    page = opened("attribution")
    page.set(prior=True, receptors=["Antalya"], step=5)
    assert shown(page, "corrections").variable == "correction"
    far = 100 * page["invert"].attrs["far_share"]
    assert shown(page, "places", 1).data["Of the mean (%)"].sum() == pytest.approx(far, abs=4)
    (tmp_path / "saved.py").write_bytes(page._script())
    saved = runpy.run_path(str(tmp_path / "saved.py"))["invert"]
    xr.testing.assert_allclose(saved["contribution"], page["invert"]["contribution"])


def test_the_real_pair_at_cubuk_has_no_measurements_and_says_so(small):
    page = opened("comparison")
    page.set(study="cubuk")
    page.draw()
    assert "Çubuk" in finding(page).answer[0] and shown(page, "deviation").data.sizes["pair"] == 3
    assert {str(error) for error in errors(page).values()} == {
        "Çubuk, 1 August 1990 has no measurements. Add some under Your data, or [measurements] to a study file."
    }
    assert page._controls["species"].widget.disabled
    # The figure that the thesis prints for its first level.
    by_level = shown(page, "deviation", 3).data
    assert by_level["Apart at 24 h (km)"].iloc[0] == pytest.approx(235.7, abs=0.5)
    assert by_level["Apart at 120 h (km)"].notna().any()
    page.set(pairing=by_level.index[0])
    assert abs(shown(page, "deviation").data["ahtd"].sel(age=-24)) == pytest.approx(235.7, abs=0.5)


def test_branching_is_a_choice_in_the_comparison_and_in_its_script(small, tmp_path):
    page = opened("comparison")
    page.set(compare="vertical")
    page.set(arrivals=6)
    page.draw()
    assert errors(page) == {} and "for Kinematic and for Branching" in finding(page).answer[0]
    (tmp_path / "saved.py").write_bytes(page._script())
    saved = runpy.run_path(str(tmp_path / "saved.py"))["deviation"]
    xr.testing.assert_allclose(saved["ahtd"], shown(page, "deviation").data["ahtd"])


def test_a_control_that_the_data_cannot_support_is_disabled_and_says_why(real_studies, use_study, undrawn):
    use_study(real_studies["london"])
    page = opened("pscf")
    rain = page._controls["rain_threshold"]
    assert errors(page) == {} and rain.widget.disabled and "carry no rain" in rain._hint.value
    assert "HYSPLIT" in rain.widget.tooltip
    page.set(start=page["end"], end=page["start"])
    assert "No trajectory passes these filters" in page.sections["answer"]._message.value


@pytest.mark.parametrize("weather", ["", "oct1618.BIN"])
def test_a_computed_run_is_saved_as_a_study(weather, request, monkeypatch, undrawn, tmp_path):
    monkeypatch.setenv("TRAJLAB_STUDIES", str(tmp_path))
    monkeypatch.setenv(
        "TRAJLAB_METEOROLOGY", weather and str(request.getfixturevalue("shared") / "meteorology" / weather)
    )
    page = opened("compute")
    page.move_start(-90, 40)
    page.set(hours=-12, days=1, every=6)
    page.save_button.click()
    page.save_button.click()
    assert [folder.name for folder in tmp_path.glob("my-run*")] == ["my-run-1"]
    assert "Illinois" in finding(page).answer[0] and "Saved" in page.saved.value
    study = tl.open_study(tmp_path / "my-run-1" / "study.toml")
    assert study.paths.sizes == {"trajectory": 4, "age": 13} and study.synthetic == (not weather)
    np.testing.assert_allclose(study.paths.lon[-1], page["runs"][0]["Kinematic"].lon[0])
    assert study.meteorology.times.equals(page["met"].times)


def test_compute_opens_forward_keeps_its_map_on_a_stray_tap_and_counts_the_paths_hours(shared, monkeypatch, undrawn):
    monkeypatch.setenv("TRAJLAB_METEOROLOGY", str(shared / "meteorology" / "oct1618.BIN"))
    page = opened("compute")
    page.move_start(-100, 40)
    page.set(hours=24)
    assert "24 h later" in finding(page).answer[0] and finding(page).places["Hours"].sum() == 24
    page.move_start(60, -40)
    assert "outside the meteorology" in page._alert.value and page["lon"] == -100
    page.set(day=page["met"].times[-1].date())
    assert "shorter length" in page.sections["answer"]._message.value


def test_a_new_threshold_patches_the_map_and_each_download_can_be_made(use_study, small_file):
    use_study(small_file)
    page = opened("pscf")
    answer = page.sections["answer"]
    (plot,) = answer.figures.plots
    page._redraw_queue.visible = [answer.css_class]
    page.set(percentile=75)  # which draws the map alone
    page.draw("answer")
    assert answer.figures.plots[0] is plot and shown(page).result.attrs["percentile"] == 75
    files = {kind: make() for kind, (_, make) in answer.downloads._offers[0].formats.items()}
    starts = {"PNG": b"\x89PNG", "PDF": b"%PDF", "SVG": b"<?xml", "KML": b"<?xml", "Shapefile": b"PK"}
    assert b"q_value" in files["CSV"].splitlines()[0]
    assert all(files[kind].startswith(start) for kind, start in starts.items()) and all(files.values())


def test_slow_work_goes_on_in_the_background_until_a_control_overtakes_it(small, monkeypatch):
    begun, finished, may_finish = [], [], threading.Event()

    def slow_sum(percentile, progress=None):
        begun.append(percentile)
        while not may_finish.wait(0.01):
            progress(1)
        finished.append(percentile)
        return percentile

    def answer(script):
        return Section(remarks=[f"{script.call('total', slow_sum, script.chosen['percentile']):g}"])

    def first_look(script):
        return Section(found=Assessment(["Provisional."]))

    def browser_asks():
        page._redraw_queue._heard(None, {"visible": [section.css_class]}, [])

    words = dict.fromkeys(("name", "label", "question", "summary", "notebook", "stage"), "new")
    topics = (Topic(answer, slow=True, preview=first_look),)
    monkeypatch.setitem(ANALYSES, "new", Analysis(**words, settings=("threshold",), topics=topics))
    page = ui.open_page("new")
    monkeypatch.setattr("trajlab.ui.visitors.is_voila", lambda: True)
    page._ipython_display_()
    section = page.sections["answer"]
    browser_asks()
    assert "Provisional." in section._message.value
    first_job = page._ahead.job
    page.set(percentile=80)
    first_job._thread.join(30)
    browser_asks()  # which shows the provisional finding anew
    browser_asks()
    may_finish.set()
    page._ahead.job._thread.join(30)
    browser_asks()
    assert section.items == ["80"] and finished == [80] and first_job.is_cancelled
