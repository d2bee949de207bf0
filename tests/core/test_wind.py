"""A user's table of wind: its conventions, its faults and its means."""

import numpy as np
import pandas as pd
import pytest

import trajlab as tl
from trajlab._util.errors import Notes
from trajlab.core.measuring.wind import as_wind, components, speed_and_direction, wind_for
from trajlab.core.samples import as_samples


def hourly(speed, direction, **options):
    return pd.DataFrame({"ws": speed, "wd": direction}, pd.date_range("2020", periods=len(speed), freq="h", **options))


def random_wind(hours=1000):
    rng = np.random.default_rng(0)
    return hourly(rng.gamma(2, 1.5, hours), rng.integers(0, 360, hours).astype(float))


def test_a_west_wind_blows_eastward():
    assert np.allclose(components(np.array([2.0]), np.array([270.0])), [[2], [0]])
    assert np.allclose(speed_and_direction(np.array([0.0]), np.array([-3.0])), [[3], [0]])


def test_winds_either_side_of_north_average_to_north_and_opposite_ones_to_no_direction():
    wind = as_wind(hourly([2, 2, 2, 2], [350, 10, 90, 270]), Notes())
    means = wind.during(wind.start[::2], wind.end[1::2])
    np.testing.assert_array_equal(means.speed, [2, 2])
    np.testing.assert_array_equal(means.direction, [0, np.nan])


def test_calms_variable_winds_and_fill_codes_have_no_direction():
    notes = Notes()
    wind = as_wind(hourly([0, 2, 2, 999.9, 3, 3], [120, 990, -999, 40, 360, 0]), notes)
    np.testing.assert_array_equal(wind.speed, [0, 2, 2, 3, 3])
    np.testing.assert_array_equal(wind.direction, [np.nan, np.nan, np.nan, 0, 0])
    assert "2 directions of the wind are codes" in notes.publish()


def test_times_with_a_zone_and_intervals_give_the_same_wind():
    zoned = as_wind(hourly([1, 2], [10, 20], tz="Asia/Shanghai"), Notes())
    assert zoned.start[0] == np.datetime64("2019-12-31T16:00")
    by_interval = hourly([1, 2], [10, 20]).set_axis(pd.IntervalIndex.from_arrays(zoned.start, zoned.end, "left"))
    np.testing.assert_array_equal(as_wind(by_interval, Notes()).end, zoned.end)


def test_daily_means_agree_with_pandas():
    table = random_wind(960)
    table.iloc[30:50] = np.nan  # most of the second day
    angle = np.radians(table.wd)
    days = pd.DataFrame({"ws": table.ws, "x": table.ws * np.sin(angle), "y": table.ws * np.cos(angle)}).resample("D")
    expected = days.mean().where(days.count() >= 12)
    notes = Notes()
    found = wind_for(as_samples(pd.Series(1.0, expected.index)), as_wind(table, notes), notes)
    np.testing.assert_allclose(found.speed, expected.ws, atol=1e-5)
    np.testing.assert_allclose(found.direction, np.degrees(np.arctan2(expected.x, expected.y)) % 360, atol=1e-3)
    np.testing.assert_allclose(found.steadiness, (np.hypot(expected.x, expected.y) / expected.ws).fillna(0), atol=1e-3)
    assert "1 of 40 samples" in notes.publish()


def test_samples_of_the_same_hours_get_the_wind_unchanged():
    table = random_wind(90_000).round(1)
    table.iloc[::7, 0] = 0
    wind = as_wind(table, Notes())
    again = wind.during(wind.start, wind.end)
    np.testing.assert_array_equal(again.speed, wind.speed)
    np.testing.assert_allclose(again.direction, wind.direction, atol=1e-3)


def test_zero_is_not_north_where_it_is_far_too_frequent():
    table = random_wind()
    table.iloc[:150, 1] = 0
    notes = Notes()
    assert np.isnan(as_wind(table, notes).direction[:150]).all()
    assert "calm or variable" in notes.lines()[0]


def test_signed_directions_are_turned_and_a_lone_fault_is_left_out():
    notes = Notes()
    wind = as_wind(hourly([1, 1, 1, 1, 180], [-90, -10, -170, 20, 20]), notes)
    np.testing.assert_array_equal(wind.direction, [270, 350, 190, 20])
    assert "such as 180, and are left out" in notes.lines()[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.ws, "DataFrame"),
        (lambda table: table.rename(columns={"wd": "dir"}), "It has: ws, dir"),
        (lambda table: table.assign(wd="NNE"), "holds text"),
        (lambda table: table.assign(ws=table.ws * 100), "outside 0 to 75"),
        (lambda table: table.assign(wd=np.radians(table.wd)), "radians"),
        (lambda table: table.assign(ws=np.nan), "no valid speed"),
        (lambda table: table.reset_index(drop=True), "not indexed by time"),
        (lambda table: pd.concat([table, table.assign(ws=1.0)]), "Keep one station"),
    ],
)
def test_bad_wind_is_refused(spoil, message):
    with pytest.raises(tl.InputError, match=message):
        as_wind(spoil(random_wind()), Notes())


def test_a_speed_that_is_stated_in_another_unit_is_refused():
    table = random_wind()
    table.attrs["units"] = {"ws": "mph"}
    with pytest.raises(tl.InputError, match="mph"):
        as_wind(table, Notes())
    table.attrs["units"] = {"ws": "m s-1"}
    np.testing.assert_array_equal(as_wind(table, Notes()).speed, table.ws)


def test_wind_of_another_period_is_refused():
    samples = as_samples(pd.Series(1.0, pd.date_range("2011", periods=5)))
    with pytest.raises(tl.InputError, match="Check the period"):
        wind_for(samples, as_wind(random_wind(), Notes()), Notes())
