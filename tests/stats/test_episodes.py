import numpy as np
import pandas as pd
import pytest

import trajlab as tl
from tests.support import daily, made_paths


def test_freiwans_episode():
    values = daily([4, 22, 3, 8, 26.3, 30.7, 35.1, 26.5, 9, 21, 24, 5], "1998-08-22")
    (episode,) = tl.find_episodes(values, threshold=20, min_samples=3, padding_days=2).itertuples()
    days = [episode.padded_start, episode.start, episode.peak_time, episode.end, episode.padded_end]
    assert [f"{day:%d %b}" for day in days] == ["24 Aug", "26 Aug", "28 Aug", "30 Aug", "01 Sep"]
    assert (episode.samples, episode.days, episode.peak, episode.mean) == (4, 4, 35.1, pytest.approx(29.65))


def test_a_blank_or_absent_sample_ends_an_episode():
    values = daily([9, 9, np.nan, 9, 1, 9, 9, 9, 9])
    for record in (values, values.dropna()):
        assert tl.find_episodes(record, threshold=5).samples.tolist() == [2, 1, 4]


def test_samples_every_third_day_are_consecutive():
    values = pd.Series([1.0, 9, 9, 9, 1], pd.date_range("2020-01-01", periods=5, freq="3D"))
    assert tl.find_episodes(values, threshold=5).samples.tolist() == [3]


def test_a_percentile_and_the_counts():
    values = daily(np.ones(731))
    values[["2020-03-05", "2020-03-20", "2020-12-31", "2021-01-01"]] = 5
    counts = tl.episode_counts(tl.find_episodes(values, percentile=80))
    assert counts.stack().loc[lambda count: count > 0].to_dict() == {(2020, 3): 2, (2020, 12): 1}
    assert counts.index.tolist() == [2020, 2021]
    assert tl.find_episodes(values, threshold=10).empty


def test_the_scores_of_freiwans_table_at_antalya():
    modelled, measured = [1.11, 2.74, 3.44, 5.04], [26.3, 30.7, 35.1, 26.5]
    scores = tl.verify(daily(modelled, "1998-08-26"), daily(measured, "1998-08-26"))
    # The sums are 12.33 and 118.6, and the errors -25.19, -27.96, -31.66 and -21.46.
    assert float(scores.bias) == pytest.approx(-26.5675) and float(scores.nmb) == pytest.approx(-89.60, abs=0.005)
    assert float(scores.rmse) == pytest.approx(26.829, abs=0.001) and scores.fac2 == 0
    assert float(scores.r) == pytest.approx(pd.Series(modelled).corr(pd.Series(measured)))


def test_the_scores_of_freiwans_table_at_cubuk():
    scores = tl.verify(daily([0.9, 3.22, 3.55, 5.22]), daily([0.9, 1.56, 1.14, 3.84]))
    assert float(scores.nmb) == pytest.approx(100 * (12.89 - 7.44) / 7.44) and scores.fac2 == 50


def test_an_hourly_model_is_averaged_over_daily_samples():
    hourly = pd.Series(np.arange(48.0), pd.date_range("2020-01-01", periods=48, freq="h"))
    assert tl.verify(hourly, daily([1, 2, 3])).modelled.values.tolist() == [11.5, 35.5]


def test_other_units_or_times_are_refused():
    ppb, mass = daily([1, 2]), daily([1, 2])
    ppb.attrs, mass.attrs = {"units": "ppb"}, {"units": "µg/m³"}
    with pytest.raises(tl.InputError, match="Convert"):
        tl.verify(mass, ppb)
    with pytest.raises(tl.InputError, match="no time in common"):
        tl.verify(mass, daily([1, 2], "1999-01-01"))


@pytest.mark.parametrize(
    ("modelled", "measured"),
    [
        ("µg/m³", "ug/m3 LC"),
        ("µg/m³", "Micrograms/cubic meter (LC)"),
        ("µg/m³", "ug m-3(TEOM)"),
        ("ppbv", "ppb"),
        ("ppb", "Parts per billion"),
        ("Bq/m3", "Bq m-3"),
    ],
)
def test_two_spellings_of_one_unit_are_compared(modelled, measured):
    model, samples = daily([1, 2]), daily([1, 2])
    model.attrs = {"units": modelled}
    samples.attrs = {"units": measured}
    assert tl.verify(model, samples).bias == 0


def test_with_trajectories_the_percentile_is_that_of_their_period():
    values, paths = daily([50, 60, 70, 1, 2, 9, 3, 80]), made_paths([[0, 1]] * 4, 0, start="2020-01-04 12:00")
    assert tl.find_episodes(values, percentile=75, paths=paths).peak.tolist() == [9]


def test_one_trajectory_keeps_the_episode_that_it_arrives_in():
    values, path = daily([1, 8, 9, 1, 1, 7, 7, 1]), made_paths([[0, 1]], 0, start="2020-01-03 12:00")
    found = tl.find_episodes(values, percentile=50, min_samples=2, paths=path)
    assert found[["days", "peak"]].values.tolist() == [[2, 9]] and "whole record" in found.attrs["notes"]
