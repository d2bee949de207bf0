"""Branching trajectories in made-up air, where the layers, their winds and the times of sunrise are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import trajlab as tl
from tests.met.winds import METRES_PER_DEGREE, era5, starts
from trajlab.transport import compute

pytestmark = pytest.mark.filterwarnings("ignore::trajlab.InputWarning")

LEVELS = np.array([990, 960, 930, 900, 870, 840, 800, 750, 700, 600.0])
SHEAR = 0.002  # m/s of south wind for each metre


def height(hpa):
    return 8000 * np.log(1000 / hpa)


BASE = height(900.0)


def air(gradient=0.01, **more):
    """θ is even up to 900 hPa, and then rises by ``gradient``. The wind grows in proportion to the height."""

    def temperature(hours, hpa, lat, lon):
        return (290 + gradient * np.maximum(height(hpa) - BASE, 0)) * (hpa / 1000) ** (287.05 / 1004.6)

    fields = {"v": lambda h, hpa, *_: SHEAR * height(hpa), "z": lambda h, hpa, *_: 9.80665 * height(hpa)}
    fields |= {"t": temperature, "sp": 100_000, "orog": 0, "u10": 0, "v10": 0}
    box = {"lon": range(-10, 11, 2), "lat": range(30, -31, -2), "levels": LEVELS, "hours": range(0, 97, 6)}
    return tl.open_meteorology(era5(**box | fields | more))


def branches(met, hour=12, hours=12, level=500.0, **options):
    return tl.compute_trajectories(met, starts(0, 0, hour, height=level), hours=hours, vertical="branching", **options)


@pytest.mark.parametrize("way", [1, -1])
def test_at_twilight_the_mixed_layer_divides_by_depth_and_each_branch_takes_its_layers_wind(way):
    paths, top = branches(air(), hours=12 * way), BASE + 2 / 0.01
    np.testing.assert_allclose(paths.weight, [1 - 300 / top, 300 / top], rtol=1e-3)
    np.testing.assert_allclose(paths.height[:, -1], [(300 + top) / 2, 150], rtol=1e-3)
    # On 1 January the sun crosses the meridian at 12:03, and the equator has 12 h of day.
    by_day = 6 + way * 3 / 60
    metres = 3600 * SHEAR * (by_day * top / 2 + (12 - by_day) * np.array([(300 + top) / 2, 150]))
    np.testing.assert_allclose(paths.lat[:, -1], way * metres / METRES_PER_DEGREE, rtol=3e-3)
    assert (paths.lat[0, :6] == paths.lat[1, :6]).all()


@pytest.mark.parametrize(("gradient", "top"), [(0.0045, 3000), (0.0055, BASE + 2 / 0.0055)])
def test_only_an_inversion_of_5_kelvin_a_kilometre_is_critical(gradient, top):
    assert branches(air(gradient)).weight.min() == pytest.approx(300 / top, rel=1e-3)


def test_air_above_a_steady_inversion_never_divides():
    paths = branches(air(), hours=48, level=2000.0)
    assert paths.weight.values.tolist() == [1]
    assert paths.lat[0, -1] == pytest.approx(48 * 3600 * SHEAR * (BASE + 200 + 3000) / 2 / METRES_PER_DEGREE, rel=1e-3)


def test_height_weights_and_the_sulphur_model_take_the_mean_over_a_branchs_layer():
    paths, grid = branches(air(0.0, blh=600), hours=-4), tl.Grid(-5, 5, -5, 5, 10)  # one puff, from 0 to 3,000 m
    for scheme, mean in ((1, 1 / 3), (3, (500 + 0.8 * 500 + 0.5 * 2000) / 3000), ("mixing_layer", 0.2)):
        assert tl.footprint(paths, grid, height_weights=scheme).weighted.sum() == pytest.approx(5 * mean)
    emissions = tl.read_emissions(pd.DataFrame({"lon": [0.0], "lat": 0.0, "SO2 (t/yr)": 1e6}))
    flux = 1e18 / 8760 / (2 * np.sin(np.radians(5)) * np.radians(10) * 6_371_000**2)  # µg/m²/h
    modelled = tl.sulphur_model(tl.footprint(paths, grid), emissions, lifetime=1e9)
    assert modelled.so2.item() == pytest.approx(4 * flux / 3000, rel=1e-4)


def test_with_too_few_branches_the_thin_layer_still_gets_its_share():
    many = starts(np.linspace(-1, 1, 2000), 0, 12, height=500.0)
    paths = tl.compute_trajectories(air(), many, hours=12, vertical="branching", max_branches=1)
    assert (paths.weight == 1).all() and "max_branches" in paths.notes
    assert (paths.height[:, -1] == 150).mean() == pytest.approx(300 / (BASE + 200), abs=0.03)  # 3 standard errors


@pytest.fixture(scope="module")
def week():
    met = tl.open_meteorology("teaching")
    table = tl.start_schedule((33.18, 40.17), "1995-07-01", "1995-07-03", every=6, heights=[100, 1500])
    options = {"hours": -72, "vertical": "branching", "max_branches": 6}
    return met, table, options, tl.compute_trajectories(met, table, **options)


def test_each_starts_weights_add_up_to_one_within_the_limit(week):
    by_start = week[-1].weight.to_dataframe(name="share").groupby(["start_time", "start_height"])["share"]
    np.testing.assert_allclose(by_start.sum(), np.ones(24), rtol=1e-14)
    assert by_start.size().between(2, 6).all()
    assert tl.residence_time(tl.footprint(week[-1], tl.Grid(-180, 180, -90, 90, 5))).hours.sum() == pytest.approx(
        24 * 73
    )


def test_a_store_filled_in_parts_holds_the_same_digits(week, tmp_path, monkeypatch):
    met, table, options, paths = week
    monkeypatch.setattr(compute, "PARTITION_ENDPOINTS", 7 * 6 * 73)
    stored = tl.compute_trajectories(met, table, store=tmp_path / "store", **options)
    xr.testing.assert_equal(stored.compute(), paths)
    grid = tl.Grid.around(paths)
    np.testing.assert_allclose(tl.footprint(stored, grid).hours.toarray(), tl.footprint(paths, grid).hours.toarray())


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_weights_come_back_from_files_that_are_joined(week, tmp_path, suffix):
    for level in (100, 1500):
        tl.export(tl.select(week[-1], levels=level), tmp_path / f"{level}.{suffix}")
    grid = tl.Grid.around(week[-1])
    before, after = (
        tl.residence_time(tl.footprint(one, grid, height_weights=3))
        for one in (week[-1], tl.read_trajectories(tmp_path))
    )
    xr.testing.assert_allclose(before, after)


def test_tdump_says_that_it_loses_the_weights(week, tmp_path):
    with pytest.warns(tl.InputWarning, match="hold no weights"):
        tl.export(week[-1].isel(trajectory=slice(4)), tmp_path / "one.tdump")


def test_a_weight_with_no_branch_stays_a_label_even_when_saved_and_joined(week, tmp_path):
    met, table, _, _ = week
    paths = tl.compute_trajectories(met, table[:1].assign(weight=70.0), hours=-3)
    with pytest.warns(tl.InputWarning, match="weighs nothing"):
        assert tl.footprint(paths, tl.Grid.around(paths)).hours.sum() == 4
    tl.export(paths, tmp_path / "a.nc")
    tl.export(tl.compute_trajectories(met, table[-1:], hours=-3, vertical="branching"), tmp_path / "b.nc")
    both = tl.read_trajectories(tmp_path)
    assert both["weight"].max() == 70 and tl.footprint(both, tl.Grid.around(both)).hours.sum() == pytest.approx(8)


def test_a_study_compares_two_vertical_motions_on_the_same_starts(week):
    study = tl.Study("week", week[-1], weather={"source": "teaching"})
    again = study.recomputed(study.paths, "isobaric", arrivals=2)
    assert list(pd.DatetimeIndex(again.start_time)) == list(week[1]["time"].iloc[[0, 1, -2, -1]])
    assert np.ptp(again.pressure.values[1]) < 1e-6


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (starts(0, 0, height=3500.0), {}, "end 3,000 m above"),
        (starts(0, 0, pressure=650.0), {}, "end 3,000 m above"),
        (starts(0, 0), {"max_branches": 0}, "max_branches"),
        (starts(0, 0), {"max_branches": 5000}, "at most 4,096"),
        (starts(0, 0).assign(weight=1), {}, "their own weight"),
        (starts(np.zeros(20_000), 0), {"max_branches": 4000}, "Lower max_branches"),
    ],
)
def test_what_cannot_branch_is_refused(table, options, message):
    with pytest.raises(tl.InputError, match=message):
        tl.compute_trajectories(air(), table, hours=12, vertical="branching", **options)
