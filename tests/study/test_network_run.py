"""A run of several stations and species: its files, its summary and its report."""

import html
import re
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import trajlab as tl
from tests.met.archives.serving import serve  # noqa: F401
from tests.support import made_paths
from trajlab.study import running
from trajlab.study.data import results
from trajlab.study.settings.methods import METHODS

DAYS = pd.date_range("2020-01-01", periods=240, name="date")
TOWN = "=Town<b>"
HEAD = f"""format = 3
[trajectories]
source = 'paths.nc'
[measurements]
source = 'network.csv'
[receptors]
'{TOWN}' = {{ lon = 30.5, lat = 40.52 }}
Hill = {{ lon = 30.5, lat = 40.8 }}
"""


@pytest.fixture
def network(desk, monkeypatch, tmp_path):
    """Air comes from the east on a fifth of the days, and brings 12 of SO2 to both stations. The town adds 6."""
    monkeypatch.setenv("TRAJLAB_CACHE", str(tmp_path / "cache"))
    random = np.random.default_rng(0)
    heading = random.uniform(0, 2 * np.pi, (len(DAYS), 1))
    east = np.sin(heading[:, 0]) > 0.8
    reach = np.arange(6)
    desk.paths(made_paths(30.5 + reach * np.sin(heading), 40.5 + reach * np.cos(heading), start="2020-01-01 12:00"))
    hill = pd.DataFrame({"SO2": 3 + 12 * east, "PM10": 20.0}, DAYS) + random.normal(0, 0.3, (len(DAYS), 2))
    town = hill + [6, 40] + random.normal(0, 0.3, (len(DAYS), 2))
    table = pd.concat({TOWN: town, "Hill": hill}, names=["site"]).assign(temperature=9.0).round(3)
    table.loc[TOWN, "CO"] = 1.0
    table.to_csv(desk.folder / "network.csv")

    def write(settings, tables=""):
        (desk.folder / "study.toml").write_text(f"{HEAD}{tables}\n[settings]\n{settings}")
        return desk.folder / "study.toml"

    write.table = table
    return write


def report_of(desk):
    return (desk.out / "report.html").read_text(encoding="utf-8")


def test_a_network_runs_to_a_summary_a_workbook_and_a_report(desk, network):
    (desk.folder / "plants.csv").write_text("lon,lat,NOx (t/yr)\n33.2,40.2,100\n")
    study = network("species = ['SO2', 'PM10']\nby = ['year', 'season']", "[emissions]\nsource = 'plants.csv'")
    assert "Finished 4 of 4: PM10 at Hill" in desk.command("run", study, "--formats", "csv")

    summary = pd.read_csv(desk.out / "summary.csv")
    assert list(summary) == ["station", "species", "period", "part", "contribution", "low", "high"]
    assert set(summary["period"]) == {"All", "2020", "Dec-Feb", "Mar-May", "Jun-Aug"}
    assert (summary["low"] <= summary["contribution"]).all() and (summary["contribution"] <= summary["high"]).all()
    totals = summary.groupby(["station", "species", "period"])["contribution"].sum()
    for (station, species), measured in network.table[["SO2", "PM10"]].groupby("site").mean().stack().items():
        assert totals[station.replace("=", "'="), species, "All"] == pytest.approx(measured, rel=1e-4)
    spring = network.table.loc["Hill"].loc["2020-03":"2020-05", "SO2"].mean()
    assert totals["Hill", "SO2", "Mar-May"] == pytest.approx(spring, rel=1e-4)
    far = summary[(summary["period"] == "All") & ~summary["part"].isin(["Nearby", "Background", "Unexplained"])]
    at_town, at_hill = far[far["species"] == "SO2"].groupby("station")["contribution"].sum()
    brought = network.table.loc["Hill", "SO2"].mean() - 3
    # One far field serves both stations, and the town's own 6 are not in it.
    assert at_town == pytest.approx(at_hill) and at_hill == pytest.approx(brought, abs=1)

    sheet = openpyxl.load_workbook(desk.out / "summary.xlsx")["summary"]
    assert (sheet["A2"].value, sheet["A2"].data_type) == (TOWN, "s")
    assert sheet.max_row == len(summary) + 1
    assert pd.read_csv(desk.out / "pm10_town-b_urban_increment.csv")["increment"][0] == pytest.approx(40, abs=0.1)
    shares = pd.read_csv(desk.out / "so2_town-b_cluster_by_season.csv").groupby("group")["share"].sum()
    assert shares.tolist() == pytest.approx([100] * 3)

    report = report_of(desk)
    assert TOWN not in report and "NOx" not in report and "NOₓ" not in report
    first_page = html.unescape(report.split("<h2")[0])
    assert re.search(rf"PM₁₀.*{TOWN}</td><td[^>]*>60</td>.*Exceeded in 2020", first_page, re.DOTALL)
    assert "the record is too short" in first_page
    methods = report.split("<h2>Methods</h2>")[1]
    assert "240 back trajectories" in methods and "Hill (40.80°N 30.50°E, 33 km away)" in methods
    assert "polar plot" not in methods and "Theil" not in methods


def test_all_stands_for_every_species_that_is_not_weather(desk, network):
    run = running.carry_out(tl.open_study(network("species = 'all'\nmethods = ['cwt']\nreceptor = 'Hill'")))
    assert [(case.species, case.station) for case in run.cases] == [("SO2", "Hill"), ("PM10", "Hill")]
    assert "species has SO4, but" in desk.command("check", network("species = ['SO2', 'SO4']"), status=1)


def test_one_species_failure_loses_no_other(desk, network, monkeypatch):
    cwt = METHODS["cwt"].function

    def breaks(fp, values, **options):
        if values.name == "PM10":
            raise FloatingPointError("overflow")
        return cwt(fp, values, **options)

    breaks.__name__ = "cwt"
    monkeypatch.setitem(vars(METHODS["cwt"]), "function", breaks)
    network("species = ['CO', 'PM10', 'SO2']\nmethods = ['cwt']\nreceptor = 'Hill'")
    printed = desk.run(status=1)
    assert printed.endswith("trajlab: 2 of 3 cases could not be worked out. The results of the rest are written.\n")
    assert [path.name for path in desk.out.glob("*.nc")] == ["so2_hill_cwt.nc"]
    for text in (printed, report_of(desk)):
        assert "at Hill was left out. FloatingPointError: overflow" in text and "CO at Hill was left out" in text


def test_an_interrupted_run_resumes(desk, network, monkeypatch):
    made = []
    cwt = METHODS["cwt"].function

    def interrupted_once(fp, values, **options):
        made.append(values.name)
        if len(made) == 2:
            raise KeyboardInterrupt
        return cwt(fp, values, **options)

    interrupted_once.__name__ = "cwt"
    monkeypatch.setitem(vars(METHODS["cwt"]), "function", interrupted_once)
    monkeypatch.setattr(running, "core_count", lambda: 1)
    monkeypatch.setattr(results, "LEAST_SECONDS", 0)
    monkeypatch.setattr(results, "BYTES_A_SECOND", 1e12)
    monkeypatch.setattr("trajlab.study.output._key_of", lambda *_: None)
    network("species = ['SO2', 'PM10']\nmethods = ['cwt']\nreceptor = 'Hill'")
    desk.run(status=130)
    desk.run()
    assert made == ["SO2", "PM10", "PM10"]
    network("species = ['SO2', 'PM10']\nmethods = ['cwt']\nreceptor = 'Hill'\ncwt_mean = 'arithmetic'")
    desk.run()
    assert made[3:] == ["SO2", "PM10"]


def test_a_cluster_gives_the_same_results(network):
    distributed = pytest.importorskip("distributed")
    study = tl.open_study(network("species = ['SO2', 'PM10']\nmethods = ['cwt']"))
    local = {"processes": False, "n_workers": 1, "dashboard_address": None}
    with distributed.Client(**local) as client, distributed.get_task_stream(client) as stream:
        spread = running.carry_out(study, client=client)
    assert len(stream.data) >= 4
    for case in spread.cases:
        expected = tl.cwt(tl.footprint(study.paths, study.grid()), study.samples(case.species, case.station))
        np.testing.assert_array_equal(case.results["cwt"]["cwt"], expected["cwt"])


def test_an_earlier_format_runs_one_station_under_the_released_names(desk, network):
    study = network("methods = ['cwt']")
    study.write_text(study.read_text().replace("format = 3", "format = 2"))
    desk.run()
    assert [path.name for path in desk.out.glob("*.nc")] == ["cwt.nc"]


def test_a_study_file_of_format_3_opens_whole(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "samples", tmp_path / "copy")
    run = running.carry_out(tl.open_study(folder / "study-format-3.toml", fetch=False))
    assert [f"{case.species} {case.station}" for case in run.cases] == ["SO4 Town", "SO4 Hill", "NO2 Town", "NO2 Hill"]
    assert run.study.samples("NO2", "Hill").tolist() == [8, 5]
    assert run.study.wind("Hill")["wd"].tolist() == [250, 80]
    assert run.study.paths.sizes["trajectory"] == 2
    assert {"residence_time_by_year", "residence_time_by_season"} <= run.cases[0].results.keys()


@pytest.fixture
def spreadsheet(desk):
    """Hourly SO2 that is high with the wind from 200 to 240°."""
    random = np.random.default_rng(0)
    table = pd.DataFrame({"ws": random.gamma(3, 1, 1500), "wd": random.uniform(0, 360, 1500)})
    table["SO2"] = 2 + 10 * table["wd"].between(200, 240) + random.random(1500)
    table.set_axis(pd.date_range("2021-01-01", periods=1500, freq="h", name="date")).to_csv(desk.folder / "mill.csv")
    return ["new", desk.folder / "mill.csv", "--lon", 10.5, "--lat", 50.5, "-o", desk.folder / "study.toml"]


def test_a_spreadsheet_with_wind_gets_its_answer_with_no_trajectories(desk, spreadsheet):
    for printed in (
        desk.command(*spreadsheet, "--no-trajectories"),
        desk.command("check", desk.folder / "mill.csv"),
        desk.command("check", desk.folder / "study.toml"),
        desk.run(),
    ):
        assert re.search(r"SO2 .* south-west, at a bearing of 2(1[89]|2[012])°", printed)
    assert "This study has no trajectories" in report_of(desk)


def test_the_first_answer_comes_before_any_download(desk, spreadsheet, monkeypatch, serve):  # noqa: F811
    serve({})
    desk.command(*spreadsheet)
    printed = desk.run("--no-fetch")
    assert "south-west" in printed and "still to be computed" in printed

    def interrupted(*_, **__):
        raise KeyboardInterrupt

    shutil.rmtree(desk.out)
    monkeypatch.setattr("trajlab.study.data.computed.trajectories_from_archive", interrupted)
    desk.run(status=130)
    assert "South-west" in report_of(desk)


def test_a_record_too_short_for_a_first_answer_still_gets_its_download(desk, spreadsheet, monkeypatch, serve):  # noqa: F811
    serve({})
    table = pd.read_csv(desk.folder / "mill.csv").rename(columns={"SO2": "SO4"})
    table.head(8).to_csv(desk.folder / "mill.csv", index=False)
    desk.command(*spreadsheet)

    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("trajlab.study.data.computed.trajectories_from_archive", interrupted)
    assert "no first answer" in desk.run(status=130)
