"""Plumes, the check of the weather, and footprints of particles, from a study file."""

import html
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr

import trajlab as tl
from tests.io.footprints.files import MAPS, utah
from tests.met.winds import START, era5
from trajlab.study import plan
from trajlab.study.bundled import bundled

WINDS = "format = 2\n[meteorology]\nsource = 'winds.nc'\n"
STATION = "[receptors]\nPrague = { lon = 14.4, lat = 50.1 }\n[measurements]\nsource = 'so4.csv'\n"
INVENTORY = "[emissions]\nsource = 'plants.csv'\n"
EPISODE = "threshold = 5\nspin_up_days = 0.5\nplume_extent = [8, 22, 47, 53]\nplume_step = 1\nparticles = 400\n"


@pytest.fixture
def write(desk):
    """A west wind with even rain. A German and a Czech plant emit 1 and 2 t/h. Hours 18 to 24 are the episode."""
    era5(u=8, u10=4, v10=0, tp=0.0002, blh=800, lon=range(0, 31, 2), lat=range(56, 43, -2)).to_netcdf(
        desk.folder / "winds.nc"
    )
    (desk.folder / "plants.csv").write_text("lon,lat,SO2 (t/yr)\n11.2,50.2,8760\n13.4,50.2,17520\n")
    times = pd.date_range(START, periods=16, freq="3h", name="time")
    pd.Series([1] * 6 + [8, 9] + [1] * 6 + [6, 1], times, name="SO4 (ug/m3)").to_csv(desk.folder / "so4.csv")
    seen = pd.DataFrame({"station": "Ruzyne", "lon": 14.3, "lat": 50.1, "time": times, "ws": 3.0, "wd": 250})
    seen.to_csv(desk.folder / "seen.csv", index=False)

    def written(text):
        (desk.folder / "study.toml").write_text(text, encoding="utf-8")
        return desk.folder / "study.toml"

    return written


def report_of(desk):
    return html.unescape((desk.out / "report.html").read_text(encoding="utf-8"))


def test_from_the_episode_to_maps_countries_and_a_scenario(desk, write, monkeypatch):
    seen, cut = "[observations]\nsource = 'seen.csv'\n", "scenarios = { Cut = { Germany = 0.5 } }"
    write(f"{WINDS}{STATION}{INVENTORY}{seen}[settings]\n{EPISODE}{cut}")
    printed = desk.command("run", desk.folder / "study.toml", "--formats", "nc,csv,tif")
    assert "2020-01-01 18:00 to 2020-01-02 00:00 UTC, after 12 h" in printed and "None of the methods" not in printed

    budget = pd.read_csv(desk.out / "disperse_budget.csv", index_col=0)
    assert budget["emitted (t)"].iloc[-1] == pytest.approx(3 * 18)
    np.testing.assert_allclose(budget.iloc[:, 1:].sum(axis=1), budget["emitted (t)"])
    base, cut = (pd.read_csv(desk.out / f"{name}_exchange.csv", index_col=0) for name in ("disperse", "scenario-1-cut"))
    np.testing.assert_allclose(cut.sum(axis=1) / base.sum(axis=1), [1, 0.5])
    assert list(base.index) == ["Czechia", "Germany"] and "total emission falls by 17 %" in printed

    run = xr.load_dataset(desk.out / "disperse.nc")
    in_mg = np.nan_to_num(tifffile.imread(desk.out / "disperse_so4_wet.tif"))[::-1]
    np.testing.assert_allclose(in_mg, run["so4_wet"].sum("time") / 1000)
    assert in_mg.max() > 0
    pairs = xr.load_dataset(desk.out / "disperse_verify_so4.nc")
    np.testing.assert_allclose(pairs["modelled"], run["so4"].sel(lon=14.5, lat=50.5).coarsen(time=3).mean())
    assert pairs["measured"].values.tolist() == [8, 9]
    weather = pd.read_csv(desk.out / "verify_weather.csv", index_col="variable")
    assert weather.loc[["wind_speed", "wind_direction"], "bias"].tolist() == pytest.approx([1, 20])
    assert weather["pairs"].tolist() == [7, 7]

    text = report_of(desk)
    methods, references = text.split("<h2>Methods</h2>")[1].split("<h2>References</h2>")
    assert "400 Lagrangian particles" in methods and "tracer experiment" in methods and "trajectories" not in methods
    assert {"Freiwan", "Hanna", "Thomson"} <= set(re.findall(r">(\w+), [A-Z]\.", references))
    monkeypatch.chdir(desk.folder)
    Path("again.py").write_text(re.search("<pre>(.*?)</pre>", text, re.DOTALL)[1], encoding="utf-8")
    np.testing.assert_array_equal(runpy.run_path("again.py")["disperse"]["so2"], run["so2"])


def test_one_stack_needs_only_winds(desk, write):
    point = "release_at = [11, 50]\nrelease_rate = 2\nrelease_hours = 3\nplume_hours = 6\nparticles = 100\n"
    study = tl.open_study(write(f"{WINDS}[settings]\n{point}sulphur = false"))
    desk.run()
    assert "goes mainly east" in report_of(desk)
    script = {}
    exec(plan.as_python(study.location, plan.plan(study, study.zones, study.settings)), script)
    assert script["disperse_budget"].iloc[-1].tolist() == pytest.approx([6, 6, 0, 0])


@pytest.mark.parametrize(
    ("tables", "settings", "said"),
    [
        (INVENTORY, "scenarios = { Cut = { Germny = 0.5 } }", "The scenario 'Cut': 'Germny' emits nothing"),
        (INVENTORY, "scenarios = { Germany = 0.5 }", "would scale every country's emissions"),
        (INVENTORY, "scenarios = { Cut = 'half' }", "must be a factor"),
        (INVENTORY, "plume_start = 2020-01-02\nplume_hours = 48", "The plume needs weather for"),
        (INVENTORY, "plume_start = '02/01/2020'", "with the year first"),
        (INVENTORY + STATION, "threshold = 5", "None of the 2 episodes"),
        (INVENTORY, "methods = ['verify_weather']", "Add an [observations] table"),
        (INVENTORY, "methods = ['pscf']", "no trajectories for pscf"),
        ("[observations]\nsource = 'seen.csv'\n", "start = 2021-01-01", "no weather observations for"),
        ("", "release_at = [50, 11]", "outside"),
        ("", "releases = [{ lon = 11, lat = 50, rate = 1e13 }]", "in tonnes an hour"),
        ("", "release_at = [11, 50]\nparticles = 1_000_000_000_000", "fewer particles"),
        ("", "releases = [{ lon = 11, lat = 50, hight = 5 }]", "takes only"),
        ("", "", "nothing to compute"),
    ],
)
def test_check_finds_a_mistake_before_the_run(desk, write, tables, settings, said):
    assert said in desk.command("check", write(f"{WINDS}{tables}[settings]\n{settings}"), status=1)


def test_particles_stand_in_for_trajectories_from_the_studys_own_winds(desk, write):
    compute = "[compute]\nhours = 6\nheights = [100, 500]\nevery = 3\n"
    particles = "footprint = 'particles'\nfootprint_particles = 20\ninlet_height = 10\n"
    write(f"{WINDS}{STATION}{compute}[settings]\n{particles}methods = ['residence_time', 'qtba']")
    assert "qtba was left out: it follows single paths" in desk.run()
    starts = tl.start_schedule((14.4, 50.1), "2020-01-01 06:00", "2020-01-02 21:00", every=3, heights=10)
    study = tl.open_study(desk.folder / "study.toml")
    fp = tl.particle_footprint(study.meteorology, starts, study.grid(), hours=-6, particles=20)
    np.testing.assert_allclose(xr.load_dataset(desk.out / "residence_time.nc")["hours"], tl.residence_time(fp)["hours"])
    assert "20 particles were followed back" in report_of(desk)


def test_branches_reach_a_study_file(desk, write):
    profile = {"t": lambda h, p, lat, lon: 288 * (p / 1000) ** 0.19, "sp": 101_000}
    era5(u=lambda h, p, lat, lon: (1050 - p) / 20, **profile).to_netcdf(desk.folder / "winds.nc")
    study = tl.open_study(write(f"{WINDS}{STATION}[compute]\nhours = 24\nheights = [100]\nvertical = 'branching'"))
    assert study.paths.sizes["trajectory"] > 4 and float(study.paths["weight"].sum()) == pytest.approx(4)


def test_stilts_footprints_are_selected_and_counted(desk, write):
    """Twenty days have the same map, but for the odd ones, which have twice it."""
    for day in range(20):
        utah(desk.folder / "stilt", MAPS * (1 + day % 2), pd.Timestamp("2019-01-13 12:00") + pd.Timedelta(days=day))
    tables = "format = 2\n[footprints]\nsource = 'stilt'\n[measurements]\nsource = 'samples.csv'\n"
    assert "Give west, east" in desk.command("check", write(tables), status=1)
    zones = "[zones]\nwest = 8\neast = 12\nsouth = 50\nnorth = 52\n"
    write(f"{tables}{zones}[settings]\nend = 2019-01-15\nmethods = ['residence_time', 'cwt', 'cluster']")
    printed = desk.run()
    assert "3 of 20 footprints" in printed and "cluster was left out" in printed
    hours_per_unit = 500 * 1.2 / 0.02897 / 3600
    total = float(xr.load_dataset(desk.out / "residence_time.nc")["hours"].sum())
    assert total == pytest.approx(4 * MAPS.sum() * hours_per_unit, rel=1e-3)
    assert "3 gridded footprints from STILT" in report_of(desk)


def test_the_example_is_sound_and_the_manual_shows_it(desk):
    assert "disperse_scenario_1" in desk.command("check", "episode")
    manual = (Path(__file__).parents[2] / "docs" / "studies.md").read_text(encoding="utf-8")
    assert bundled("episode.toml").read_text(encoding="utf-8") in manual


def test_a_cluster_gives_the_same_file(desk, write):
    from distributed import LocalCluster

    write(f"{WINDS}[settings]\nrelease_at = [11, 50]\nplume_hours = 2\nparticles = 50\nsulphur = false")
    desk.run()
    here = xr.load_dataset(desk.out / "disperse.nc")
    on_loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, scheduler_kwargs={"dashboard": False}, **on_loopback) as cluster:
        desk.run("--scheduler", cluster.scheduler_address)
    xr.testing.assert_equal(xr.load_dataset(desk.out / "disperse.nc"), here)
