"""Whatever a study states is used, or is said not to be; and what a default leaves out is counted."""

import runpy

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import trajlab as tl
from tests.support import made_paths, wandering_paths
from trajlab.study import plan

RECEPTOR = {"lon": 30.5, "lat": 40.5}


def results(path):
    study = tl.open_study(path)
    return plan.run(study, plan.plan(study, study.zones, study.settings))


@pytest.mark.parametrize(
    ("version", "setting", "weight"),
    [
        (1, "count_weights = 'trajstat'", 0.42),
        (2, "cwt_weights = 'trajstat'", 0.42),
        (1, "count_weights = 'yikmaz'", 1),
    ],
)
def test_count_weights_reach_cwt(desk, version, setting, weight):
    found = results(desk.study(f"methods = 'cwt'\ncwt_mean = 'arithmetic'\n{setting}", version=version))["cwt"]
    # The mean of 11 to 30, and TrajStat's weight for 20 hours.
    assert found.cwt.sel(RECEPTOR) == pytest.approx(20.5 * weight)
    assert ("Set cwt_weights" in desk.command("check", desk.folder / "study.toml")) == (weight == 1)


@pytest.mark.parametrize(
    ("setting", "count"),
    [
        ("start = '2019-01-20'", 13),
        ("end = '2019-01'", 19),
        ("start = 2019\nend = 2019", 20),
        ("levels = 100", 20),
        ("season = [2]", 1),
        ("season = 'Late'\nseasons = { Late = 'Feb-Mar' }", 1),
        ("receptor = [30.5, 40.5]", 20),
    ],
)
def test_a_study_takes_what_select_takes(desk, setting, count):
    assert results(desk.study(f"methods = ['pscf']\n{setting}"))["pscf"].attrs["trajectories"] == count


def test_any_keyword_of_a_method_can_be_given(desk):
    found = results(desk.study("methods = ['confidence_interval']\noptions.confidence_interval.level = 80"))
    assert found["confidence_interval"].attrs["level"] == 80


def test_a_setting_that_nothing_uses_is_named(desk):
    desk.study("methods = ['residence_time']\nspread = 3\nlifetime = 24\noptions.invert.seed = 2")
    assert "uses these settings: spread, options.invert." in desk.run()


def test_a_message_names_the_key_of_the_study(desk):
    desk.study("methods = ['cluster']\ncluster_method = 'kmeans'")
    message = desk.run(status=1).splitlines()[-1]
    assert "clusters" in message.removeprefix("trajlab: cluster:") and " k " not in message


@pytest.mark.parametrize(
    ("version", "expected"), [(1, ("yikmaz", "shift", 1)), (2, ("samples", "adjusted", 20))], ids=["stored", "new"]
)
def test_only_a_new_study_gets_the_new_defaults(desk, version, expected):
    study = tl.open_study(desk.study("methods = ['pscf', 'significance']", version=version))
    keywords = {call.name: call.keywords for call in plan.plan(study, study.zones, study.settings)}
    tested = keywords["significance"]
    assert (keywords["pscf"]["count_weights"], tested["method"], tested["min_samples"]) == expected


@pytest.mark.parametrize(
    ("more", "name"),
    [
        ({}, "moving"),
        ({"settings": "receptor = 'moving'"}, "moving"),
        ({"measurements": "receptor = 'Ship'", "tables": "[receptors]\nShip = { moving = true }"}, "Ship"),
    ],
)
def test_a_receptor_may_move(desk, more, name):
    desk.paths(made_paths(np.arange(10)[:, None] - 0.3 * np.arange(4), -10.2, start="2019-01-13 12:00"))
    path = desk.study(**more, version=1)
    assert f"receptor {name}; species PM10; 10 of 10 trajectories" in desk.run()
    found = xr.load_dataset(desk.out / "pscf.nc")
    # The 60th percentile of 11 to 20 is 16.4.
    assert (found.hours.sum(), found.threshold, found.polluted_samples) == (40, pytest.approx(16.4), 4)
    assert "keep one" not in found.notes
    assert any("moving receptor" in note for note in tl.open_study(path).notes()) == (not more)


def test_a_default_that_leaves_out_an_archive_says_how_much(desk):
    old, new = (
        made_paths([[30.5, 31]] * count, 40.5, start=f"2019-01-{day} 12:00").assign_coords(
            model=("trajectory", [name] * count)
        )
        for name, day, count in (("GDAS", 13, 2), ("GFS", 14, 5))
    )
    desk.paths(xr.concat([old, new], "trajectory"))
    printed = desk.command("check", desk.study(version=1))
    assert '2 of 7 trajectories, for 2 of 6 arrivals. Set model to "all"' in printed
    assert "7 of 7 trajectories." in desk.command("check", desk.study("model = 'all'"))


def test_panels_by_seasons_of_ones_own(desk):
    desk.study("methods = ['cwt']\ncwt_mean = 'arithmetic'\nby = 'season'\nseasons = { Early = [1], Late = [2] }")
    desk.run()
    means = [xr.load_dataset(path).cwt.sel(RECEPTOR) for path in sorted(desk.out.glob("cwt_by_season-*.nc"))]
    assert means == [20, 30]


def test_the_printed_script_gives_the_same(desk):
    desk.paths(wandering_paths(20).assign_coords(start_time=lambda paths: paths.start_time - np.timedelta64(353, "D")))
    path = desk.study(
        "methods = ['pscf']\nby = 'cluster'\nclusters = 2\nsmoothing = 100\nadjust = true\ncovariates = ['NO2']"
    )
    study = tl.open_study(path)
    (desk.folder / "script.py").write_text(plan.as_python(str(path), plan.plan(study, study.zones, study.settings)))
    printed, found = runpy.run_path(str(desk.folder / "script.py")), results(path)
    assert "NO2" in printed["values"].attrs["adjusted"]
    xr.testing.assert_identical(printed["pscf_by_cluster"]["Cluster 2"], found["pscf_by_cluster"]["Cluster 2"])


def test_who_caused_it_at_two_receptors_with_a_prior(desk):
    """Air from the east brings 10 more, at both stations. Only the east has emissions."""
    east = np.arange(60) % 4 == 0
    track = np.where(east, 1, -1)[:, None] * np.arange(4)
    desk.paths(xr.concat([made_paths(10.5 + track, lat) for lat in (50.5, 51.5)], "trajectory"))
    days = pd.date_range("2020-01-01", periods=60, name="date")
    pd.DataFrame({"SO2": 5 + 10.0 * east, "temp": np.sin(np.arange(60))}, days).to_csv(desk.folder / "samples.csv")
    (desk.folder / "stacks.csv").write_text("lon,lat,emission\n13.5,50.5,1000\n13.5,51.5,1000\n")
    tables = (
        "[[measurements]]\nsource = 'samples.csv'\nreceptor = 'B'\n[emissions]\nsource = 'stacks.csv'\nunits = 't/yr'\n"
        "[receptors]\nA = { lon = 10.5, lat = 50.5 }\nB = { lon = 10.5, lat = 51.5 }"
    )
    settings = (
        "methods = ['invert', 'cwt']\nreceptors = ['A', 'B']\nprior = true\ncovariates = ['temp']\nby = 'receptor'"
    )
    path = desk.study(settings, tables, measurements="receptor = 'A'")
    path.write_text(path.read_text().replace("\n[measurements]", "\n[[measurements]]"))
    printed = desk.run("--formats", "nc,csv")
    found = xr.load_dataset(desk.out / "invert.nc")
    assert found.sizes["sample"] == 120 and "correction" in found
    assert found.attrs["covariates"] == "temp"
    assert found.contribution.sel(lon=13.5).sum() == pytest.approx(7.5 * found.mapped_share, rel=0.01)
    assert set(pd.read_csv(desk.out / "invert_shares.csv").iloc[:2, 0]) == {"Czechia", "Germany"}
    assert "\nInversion\n" in printed and "None of the methods" not in printed
    assert len(list(desk.out.glob("cwt_by_receptor-*.nc"))) == 2


def test_a_usual_method_that_the_data_do_not_allow_is_left_out_with_its_reason(desk):
    desk.study("end = 2019-01-18")
    assert "invert was left out: " in desk.run()
    assert (desk.out / "pscf.nc").is_file()
    desk.study("end = 2019-01-18\nmethods = ['invert']")
    assert "trajlab: invert: " in desk.run(status=1)


@pytest.mark.parametrize(
    ("version", "setting", "lat", "cells", "said"),
    [
        (2, "", 85.5, 13, "Endpoints were added, every 1.2 min"),
        (2, "endpoint_step = 'none'", 85.5, 4, "leave gaps"),
        (1, "", 85.5, 4, 'endpoint_step = "auto" closes them'),
        (2, "", 50.5, 4, ""),
        (1, "endpoint_step = 0.1", 50.5, 13, ""),
    ],
)
def test_endpoints_are_added_near_a_pole_but_not_to_a_released_study(desk, version, setting, lat, cells, said):
    """Four endpoints, 4° apart, span 13 cells."""
    desk.paths(made_paths([12.5, 8.5, 4.5, 0.5], lat, start="2019-01-13 12:00"))
    desk.study(f"methods = ['residence_time']\n{setting}", version=version)
    printed = desk.run()
    assert said in printed and ("the pole" in printed) == bool(said)
    with xr.open_dataset(desk.out / "residence_time.nc") as result:
        assert (result["hours"] > 0).sum() == cells
