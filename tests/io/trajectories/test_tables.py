"""Tables whose times, titles and merged columns can mislead. The samples are invented."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import trajlab as tl
from tests.io.made_files import hours

SAMPLES = Path(__file__).parent / "samples"
FOUR_ARRIVALS = [f"2019-05-14 {hour:02d}:00" for hour in (0, 6, 12, 18)]


def endpoints(minutes=60, points=4, arrivals=("2019-05-14 06:30", "2019-05-14 18:30"), start=(30.2, 40.2)):
    """Straight back runs, each on its own heading."""
    run, step = (axis.ravel() for axis in np.indices((len(arrivals), points)))
    date, age = pd.to_datetime(list(arrivals))[run], -step * minutes / 60
    place = {"lon": start[0] + 0.4 * age, "lat": start[1] + 0.1 * run * age, "height": 500.0 - 10 * age}
    return pd.DataFrame({"date": date, "date2": date - pd.to_timedelta(step * minutes, "min"), "age": age, **place})


def read(frame, **options):
    return tl.read_trajectories(frame, **options)


def assert_same_runs(frame, truth, **options):
    paths = read(frame, **options)
    count = truth["date"].nunique()
    assert hours(paths) == [f"{time:%Y-%m-%d %H:%M}" for time in truth["date"].unique()]
    np.testing.assert_allclose(paths.age, truth["age"][: len(truth) // count])
    for name in ("lon", "lat", "height"):
        np.testing.assert_allclose(paths[name], truth[name].to_numpy().reshape(count, -1))
    return paths.attrs["notes"]


def test_an_arrival_that_lost_its_hour():
    assert hours(read(SAMPLES / "arrival-without-hour.csv")) == FOUR_ARRIVALS


@pytest.mark.parametrize("column", ["date", "date2"])
@pytest.mark.parametrize("unit", ["h", "D"])
@pytest.mark.parametrize("minutes", [60, 5])
def test_a_coarser_stamp_is_taken_from_the_others(column, unit, minutes):
    truth = endpoints(minutes, 14)
    assert_same_runs(truth.assign(**{column: truth[column].dt.floor(unit)}, age=truth["age"].round(1)), truth)


def test_the_hour_comes_from_the_columns_of_year_to_hour_where_both_stamps_lost_it():
    table = pd.read_csv(SAMPLES / "arrival-without-hour.csv")
    assert hours(read(table.assign(date2=table["date2"].str[:10]))) == FOUR_ARRIVALS
    assert "lost their hour" in read(table.drop(columns=["date2", "hour", "year"])).attrs["notes"]
    with pytest.raises(tl.InputError, match="lost their hour"):
        read(table.drop(columns="hour.inc"))


def test_five_minute_steps():
    paths = read(SAMPLES / "five-minute-steps.csv")
    assert dict(paths.sizes) == {"trajectory": 2, "age": 13}
    assert tl.footprint(paths, tl.Grid.around(paths)).hours.sum() == pytest.approx(26 / 12)


@pytest.mark.parametrize("minutes", [2, 5, 6, 10, 15, 20, 30])
@pytest.mark.parametrize("decimals", [1, 2])
@pytest.mark.parametrize("dropped", [[], ["date"], ["date2"]])
def test_rounded_ages(minutes, decimals, dropped):
    truth = endpoints(minutes, 25)
    assert_same_runs(truth.assign(age=truth["age"].round(decimals)).drop(columns=dropped), truth)


@pytest.mark.parametrize("factor", [60, -3600, 1 / 24])
def test_ages_in_a_unit_that_only_the_stamps_show(factor):
    truth = endpoints(360)
    assert "The ages in age count" in assert_same_runs(truth.assign(age=truth["age"] * factor), truth)


def test_stamps_that_disagree_are_reported_with_the_way_to_choose():
    truth = endpoints()
    shifted = truth.assign(date2=truth["date2"] + pd.Timedelta(hours=3))
    assert "date2 differs from date plus age by +3 h in 8 of 8 rows" in assert_same_runs(shifted, truth)
    assert hours(read(shifted, columns={"start_time": []}))[0] == "2019-05-14 09:30"


def test_row_numbers_are_no_identity():
    paths = read(SAMPLES / "row-numbers.csv")
    assert hours(paths) == FOUR_ARRIVALS and set(paths.start_lon.values) == {30.2}


@pytest.mark.parametrize("labels", [np.arange(16), np.arange(16) % 4, np.arange(16) % 4 > 1])
def test_a_label_that_changes_along_a_run_is_passed_over(labels):
    table = pd.concat([endpoints(), endpoints().assign(height=1500)]).assign(id=labels, site=["a"] * 8 + ["b"] * 8)
    assert read(table).height.values[:, -1].tolist() == [530, 530, 1500, 1500]


def test_units_in_titles():
    paths = read(SAMPLES / "units-in-titles.csv")
    assert paths.age.values.tolist() == [0, -6, -12, -18, -24]
    assert (paths.temperature.max().item(), paths.rain.max().item()) == pytest.approx((285.15, 0.1))


@pytest.mark.parametrize(
    ("title", "written", "name", "meant"),
    [
        ("Temperature [°F]", 50, "temperature", 283.15),
        ("air_temp_C", 10, "temperature", 283.15),
        ("temperature", 10, "temperature", 283.15),
        ("pressure", 90000, "pressure", 900),
        ("Pressure kPa", 90, "pressure", 900),
        ("rain (kg m-2 s-1)", 0.001, "rain", 3.6),
        ("rain (mm/3h)", 6, "rain", 2),
        ("rain (mm)", 6, "rain", 3),
        ("rain_mm_day", 48, "rain", 2),
        ("rh (fraction)", 0.5, "relative_humidity", 50),
        ("mixing depth (km AGL)", 1.5, "mixing_depth", 1500),
        ("specific_humidity (kg/kg)", 0.005, "specific_humidity", 5),
        ("u (knots)", 10, "u", 5.14444),
        ("Height (m a.s.l.)", 700, "altitude", 700),
        ("height_amsl", 700, "altitude", 700),
        ("Altitude (ft above ground)", 1000, "height", 304.8),
        ("height (hPa)", 850, "pressure", 850),
    ],
)
def test_all_of_a_title_is_used(title, written, name, meant):
    paths = read(endpoints(120).drop(columns="height").assign(**{title: written}))
    np.testing.assert_allclose(paths[name], meant, rtol=1e-5)
    assert name == "height" or paths.height.isnull().all()


def test_titles_of_ages_positions_and_zones():
    truth = endpoints()
    table = truth.drop(columns="date2").assign(age=-60 * truth["age"], lon=-truth["lon"])
    table = table.assign(date=truth["date"] + pd.Timedelta(hours=8))
    titles = {"age": "Age (minutes back)", "lon": "Lon (°W)", "lat": "lat (WGS84)"}
    assert_same_runs(table.rename(columns=titles | {"date": "Arrival (UTC+8)"}), truth)
    local = table.rename(columns=titles | {"date": "date_local"})
    with pytest.raises(tl.InputError, match="date_local is in a local time. Set timezone"):
        read(local)
    assert_same_runs(local, truth, timezone="Asia/Shanghai")


def test_units_in_the_cells_and_a_local_time_that_is_not_needed():
    truth = endpoints()
    table = truth.assign(height=[f"{metres / 1000} km" for metres in truth["height"]])
    assert_same_runs(table.rename(columns={"height": "height (ft) (ft)", "date2": "time_local"}), truth)


def test_a_unit_that_is_not_known_stops_the_read_and_can_be_left_out():
    table = endpoints().assign(**{"rain (buckets)": 1})
    with pytest.raises(tl.InputError, match=r"'buckets'.*columns=\{'rain': \[\]\}"):
        read(table)
    assert "rain" not in read(table, columns={"rain": []})


def test_a_stations_weather_is_not_the_paths():
    file = SAMPLES / "merged-station-weather.csv"
    paths = read(file)
    assert set(paths) == {"lon", "lat", "height", "pressure"} and "air_temp" in paths.attrs["notes"]
    assert read(file, columns={"rain": "rain"}).rain.max() == 1.2
    samples = tl.read_samples(file)
    assert samples[["pm10", "air_temp", "rain"]].iloc[1].tolist() == [25, 13, 1.2]


def test_of_two_columns_of_one_name_the_one_that_changes_is_the_paths():
    table = endpoints().assign(**{"rain.x": [1.0] * 4 + [0] * 4, "rain.y": [0, 0.5] * 4})
    assert read(table).rain.values.tolist() == [[0, 0.5] * 2] * 2


def test_measured_hours_with_no_trajectory():
    paths = read(SAMPLES / "merged-all-hours.csv")
    assert hours(paths) == FOUR_ARRIVALS and "no age and no position (3)" in paths.attrs["notes"]
    assert tl.read_samples(SAMPLES / "merged-all-hours.csv")["pm10"].tolist() == [18, 21, 25, 27, 31, 22, 12]


def test_samples_beside_an_arrival_that_lost_its_hour(tmp_path):
    table = pd.read_csv(SAMPLES / "merged-station-weather.csv")
    table.assign(date=table["date"].str[:10]).to_csv(tmp_path / "a.csv", index=False)
    assert tl.read_samples(tmp_path / "a.csv").index.left.hour.tolist() == [0, 6, 12, 18]


def test_runs_with_no_age_0_stay_one_receptors():
    paths = read(SAMPLES / "no-age-zero.csv")
    assert "starts are unknown" in paths.attrs["notes"] and paths.start_height.isnull().all()
    assert tl.select(paths, receptor=(30.2, 40.2)).sizes["trajectory"] == 4


def test_two_receptors_with_no_age_0_stay_two():
    table = pd.concat([endpoints().assign(site="a"), endpoints(start=(179.9, 10)).assign(site="b")])
    assert read(table[table["age"] < 0]).start_lon.values.tolist() == [30.2, 30.2, 179.9, 179.9]


def test_a_blank_start_is_that_of_the_other_runs():
    table = endpoints(arrivals=FOUR_ARRIVALS)
    table.loc[4, ["lon", "lat", "height"]] = np.nan
    table.loc[5, "lat"] += 0.05
    paths = read(table)
    assert [set(paths[f"start_{name}"].values) for name in ("lon", "lat", "height")] == [{30.2}, {40.2}, {500}]


def test_every_sheet_that_holds_runs_is_read(tmp_path):
    months = read(SAMPLES / "a-sheet-for-each-month.xlsx").start_time.dt.month
    assert months.values.tolist() == [5] * 4 + [6] * 3
    assert read(SAMPLES / "a-sheet-for-each-month.xlsx", sheet="June").sizes["trajectory"] == 3
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"day": range(99), "SO2": 1.5}).to_excel(book, sheet_name="Samples", index=False)
        endpoints().to_excel(book, sheet_name="Runs", index=False)
    paths = read(tmp_path / "a.xlsx")
    assert paths.sizes["trajectory"] == 2 and "no trajectories (1): a.xlsx Samples" in paths.attrs["notes"]


def test_times_with_the_letters_of_a_zone_need_that_zone():
    frame = endpoints().drop(columns="date2")
    frame["date"] = frame["date"].dt.strftime("%Y-%m-%d %H:%M BST")
    with pytest.raises(tl.InputError, match="letters BST.*timezone"):
        read(frame)
    assert hours(read(frame, timezone="Europe/London")) == ["2019-05-14 05:30", "2019-05-14 17:30"]
