import gc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import trajlab as tl
from tests.stats.inversion.made import SOURCE, Weather
from trajlab.core.sphere import distance
from trajlab.interpretation import assess
from trajlab.stats.attribution.inversion.fitting.design import Design
from trajlab.stats.attribution.inversion.fitting.model import Problem
from trajlab.stats.attribution.inversion.measurements.nearby import build_up

WEATHER = Weather(240)
NEAR = 6 * WEATHER.town() + 4 * WEATHER.chimney(60)
FAR = 6 * WEATHER.distant()
VALUES = WEATHER.measured(NEAR + FAR + 4)
COUNTRIES = tl.Regions.countries()
OWN_PARTS = ["Nearby", "Background", "Unexplained"]


def invert(values, **options):
    return tl.invert(WEATHER.fp, values, **{"wind": WEATHER.wind, "resamples": 8} | options)


@pytest.fixture(scope="module")
def result():
    return invert(VALUES)


def test_a_mixture_is_split_as_it_was_made(result):
    for part, truth in {"near": 0.5, "far": 0.3, "background": 0.2}.items():
        assert result.attrs[f"{part}_share"] == pytest.approx(truth, abs=0.07)
        assert result.attrs[f"{part}_share_low"] < truth < result.attrs[f"{part}_share_high"]
    assert sum(result.attrs[f"{part}_share"] for part in ("near", "far", "background")) == pytest.approx(1)
    km = distance(result.lon.values, result.lat.values[:, None], 10, 50)
    assert result.attrs["far_share"] * result.attrs["mean"] == pytest.approx(
        float(result.contribution.where(km > 100).sum())
    )


def test_the_hours_between_arrivals_are_fitted(result):
    # The last hour is two hours from its nearest arrival.
    assert result.sizes["sample"] == len(VALUES) - 1 and result.attrs["matched_samples"] == len(VALUES) // 3


def test_the_findings_give_shares_of_the_measured_mean_and_the_source(result):
    lines = tl.findings(result)
    assert f"About {100 * result.attrs['near_share']:.0f} % of it comes from within 100 km" in lines[0]
    assert any("from the rest of Germany" in line and "from abroad" in line for line in lines)
    assert distance(result.attrs["clearest_lon"], result.attrs["clearest_lat"], *SOURCE) < 150
    germany = 100 * tl.contributions(result, COUNTRIES)["Germany"].item() / result.attrs["mean"]
    assert f"Germany with {germany:.0f} %" in " ".join(lines)


def test_a_town_is_not_blamed_on_distant_places():
    values = WEATHER.measured(NEAR)
    with_wind = invert(values)
    assert with_wind.attrs["far_share"] < 0.03 and with_wind.attrs["near_share"] > 0.85
    without = invert(values, wind=None)
    assert without.attrs["far_share_low"] < 0.03 and "clearest_lon" not in without.attrs
    assert "Germany with" not in " ".join(tl.findings(with_wind) + tl.findings(without))


def test_with_no_wind_the_far_part_is_an_upper_estimate():
    lines = tl.findings(invert(VALUES, wind=None))
    assert "At most" in lines[0] and any("nearest airport" in line for line in lines)


@pytest.mark.parametrize(
    ("wind", "note"),
    [(WEATHER.wind[:500], "only 9 % of the samples"), (WEATHER.wind[::24].asfreq("1D"), "a mean of 24 hours")],
)
def test_a_wind_that_cannot_help_is_left_out_with_a_note(wind, note):
    with pytest.warns(tl.InputWarning, match=note):
        assert invert(VALUES, wind=wind, resamples=2).attrs["wind"] == "none"


def test_daily_samples_use_the_hourly_wind():
    daily = invert(VALUES.resample("1D").mean())
    assert daily.attrs["far_share"] == pytest.approx(0.3, abs=0.08) and daily.sizes["sample"] == 240


def test_a_box_in_a_steady_wind_fills_as_the_closed_form_says():
    rate = 3.6 * 2 / 30 + 1 / 36
    np.testing.assert_allclose(build_up(np.full(20, 2.0), 30), (1 - np.exp(-rate * np.arange(1, 21))) / rate)


def test_a_copy_of_a_station_is_no_more_evidence(result):
    twins = tl.invert(dict.fromkeys("AB", WEATHER.fp), dict.fromkeys("AB", VALUES), wind=WEATHER.wind, resamples=8)
    assert twins.sizes["arrival"] == result.sizes["arrival"]
    for name in ("far_share", "far_share_low", "far_share_high"):
        assert twins.attrs[name] == pytest.approx(result.attrs[name], abs=0.02)


def test_stations_share_the_far_part_and_keep_their_own_nearby_parts():
    values = {"City": VALUES, "Village": WEATHER.measured(2 * WEATHER.town() + FAR + 4)}
    both = tl.invert(dict.fromkeys(values, WEATHER.fp), values, wind=dict.fromkeys(values, WEATHER.wind), resamples=8)
    table = tl.contributions(both, COUNTRIES, by="receptor")
    assert table["Nearby"].tolist() == pytest.approx([10, 2], abs=1.3)
    assert table.drop(columns=OWN_PARTS).sum(axis=1).tolist() == pytest.approx([6, 6], abs=1)
    assert tl.contributions(both, COUNTRIES, receptor="Village").iloc[0].to_dict() == pytest.approx(
        table.loc["Village"].to_dict()
    )


def test_each_days_parts_add_up_to_what_was_measured_and_follow_the_truth(result):
    days = tl.contributions(result, COUNTRIES, by="day", timezone="Asia/Tokyo")
    local = VALUES[:-1].shift(9, freq="1h")
    np.testing.assert_allclose(days.sum(axis=1), local.resample("1D").mean())
    assert days.drop(columns=OWN_PARTS).sum(axis=1).corr(FAR.shift(9, freq="1h").resample("1D").mean()) > 0.95
    assert days["Nearby"].corr(NEAR.shift(9, freq="1h").resample("1D").mean()) > 0.9


@pytest.mark.parametrize(
    ("by", "labels"),
    [
        (None, ["All"]),
        ("season", ["Dec-Feb", "Mar-May", "Jun-Aug"]),
        (["year", "half_year"], ["2020, May-Oct", "2020, Nov-Apr"]),
        ({"Heating": "Nov-Mar"}, ["Heating"]),
        ("daylight", ["Day", "Night"]),
    ],
)
def test_contributions_take_the_groupings_of_panels(result, by, labels):
    table = tl.contributions(result, COUNTRIES, by=by, intervals=True)
    assert table.index.unique("period").tolist() == labels
    assert (table["low"] <= table["contribution"]).all() and (table["contribution"] <= table["high"]).all()
    assert tl.findings(table) == tl.findings(tl.contributions(result, COUNTRIES, by=by))


def test_episodes_keep_their_rows(result):
    episodes = tl.find_episodes(VALUES, threshold=60)
    table = tl.contributions(result, COUNTRIES, by=episodes)
    first = episodes.iloc[0]
    assert table.index.equals(episodes.index)
    assert table.iloc[0].sum() == pytest.approx(VALUES[first["start"] : first["end"] - pd.Timedelta("1s")].mean())


def test_a_saved_result_is_split_the_same(result, tmp_path):
    with xr.open_dataset(tl.export(result, tmp_path / "inverted.nc")) as again:
        tables = [tl.contributions(each, COUNTRIES, by="month", intervals=True) for each in (again, result)]
    pd.testing.assert_frame_equal(*tables)
    for suffix in ("csv", "png"):
        assert tl.export(tables[0], tmp_path / f"parts.{suffix}").stat().st_size > 1000


def test_shares_honour_a_selection_of_samples(result):
    march = result.isel(sample=result.time.dt.month == 3)
    assert tl.shares(march, COUNTRIES)["contribution"].sum() == pytest.approx(
        float(march.fitted_mapped.mean()), rel=1e-4
    )
    assert tl.contributions(march, COUNTRIES).sum(axis=None) == pytest.approx(VALUES["2020-03"].mean())
    assert any("not of the samples selected" in line for line in tl.findings(march))


@pytest.mark.parametrize(
    ("cut", "options", "message"),
    [
        ({"lon": slice(0, 12)}, {}, "cut off or hidden"),
        ({}, {"by": "week"}, "by must be one of"),
        ({}, {"receptor": "Nowhere"}, "no receptor 'Nowhere'"),
        ({}, {"by": "period"}, "has no periods"),
    ],
)
def test_what_cannot_be_split_is_refused(result, cut, options, message):
    with pytest.raises(tl.InputError, match=message):
        tl.contributions(result.sel(cut), COUNTRIES, **options)


def test_a_result_saved_by_0_2_0_keeps_its_meaning():
    old = xr.load_dataset(Path(__file__).parent / "samples" / "inverted-by-0.2.0.nc")
    lines = tl.findings(old)
    assert f"put {100 * old.attrs['mapped_share']:.0f} %" in lines[0] and any("Run it again" in line for line in lines)
    assert tl.shares(old, COUNTRIES)["contribution"].sum() == pytest.approx(
        old.attrs["mapped_share"] * old.attrs["mean"]
    )
    assert tl.plot.series(old, backend="matplotlib").axes and tl.plot.bars(old, backend="matplotlib").axes
    for refused in (lambda: tl.contributions(old, COUNTRIES), lambda: tl.shares(old.isel(sample=slice(9)), COUNTRIES)):
        with pytest.raises(tl.InputError, match="Run invert again"):
            refused()


def test_the_spike_test_finds_both_spikes_and_grades_the_attribution(result):
    spikes = tl.spike_test(WEATHER.fp, VALUES, result=result, wind=WEATHER.wind, resamples=8)
    assert spikes["added"].tolist() == pytest.approx([0.4 * result.attrs["mean"]] * 2)
    assert spikes["far"].tolist() == pytest.approx([0, 1], abs=0.15) and spikes.attrs["grade"] == "good"
    assert 300 < distance(spikes.lon["distant"], spikes.lat["distant"], 10, 50) < 600
    assert any(line.startswith("Attribution is good") for line in assess(result, spikes).cautions)
    spikes.attrs["grade"] = "poor"
    assert "only a rough answer" in assess(result, spikes).answer[0]
    with pytest.raises(tl.InputError, match="not the inversion of these values"):
        tl.spike_test(WEATHER.fp, 2 * VALUES, result=result)


def test_a_source_that_stops_is_told_from_those_that_stay():
    weather = Weather(730, seed=1)
    far = 6 * weather.distant()
    values = weather.measured(8 * weather.town() + far * (weather.hours.year == 2020) + 4)
    result = tl.invert(weather.fp, values, wind=weather.wind, periods="year", resamples=8)
    table = tl.changes(result, COUNTRIES)
    assert table.drop(OWN_PARTS)["change"].sum() == pytest.approx(-6, abs=1)
    assert table.loc[["Germany", "Nearby"], "verdict"].tolist() == ["fell", "cannot tell"]
    assert "fell by" in tl.findings(table)[0] and "from 2020 to 2021" in tl.findings(table)[0]
    assert "Germany" in [
        tick.get_text() for tick in tl.plot.contributions(table, backend="matplotlib").axes[0].get_yticklabels()
    ]


def test_a_change_in_the_weather_is_no_change_in_the_sources():
    # The same source throughout, but the second period keeps only the hours whose air has not crossed it much.
    is_kept = (VALUES.index < "2020-05-01") | (FAR.quantile(0.9) > FAR)
    table = tl.changes(invert(VALUES[is_kept], periods=["2020-05-01"]), COUNTRIES)
    assert table.attrs["measured_change"] < -3 and table.attrs["far_change_low"] < 0 < table.attrs["far_change_high"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": "year"}, "needs two periods"),
        ({"periods": ["2020-01-10"]}, "has samples on 9 days"),
        ({"periods": "month"}, "a list of dates"),
        ({"near_km": -1}, "near_km"),
        ({"width": 1e9}, "at most 5,000 km"),
        ({"wind": VALUES}, "columns ws and wd"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(tl.InputError, match=message):
        invert(VALUES, **options)


@pytest.mark.parametrize(("value", "message"), [(np.inf, "infinite in 320"), (1e308, "too large")])
def test_an_impossible_prior_is_named(value, message):
    prior = xr.DataArray(np.full(WEATHER.fp.zones.shape, value), WEATHER.fp.zones.coords(), ("lat", "lon"))
    with pytest.raises(tl.InputError, match=message):
        invert(VALUES, prior=prior)


def test_a_thousand_receptors_are_refused_at_once():
    with pytest.raises(tl.InputError, match="the limit is 200"):
        tl.invert([WEATHER.fp] * 1000, [VALUES] * 1000)


def test_a_prior_takes_the_wind_and_periods_too():
    prior = xr.DataArray(np.zeros(WEATHER.fp.zones.shape), WEATHER.fp.zones.coords(), ("lat", "lon"))
    prior.loc[50.5:52.5, 13.5:14.5] = 1
    prior.loc[47.5:48.5, 4.5:5.5] = 1
    values = WEATHER.measured(NEAR + FAR * (VALUES.index < "2020-05-01") + 4)
    table = tl.changes(invert(values, prior=prior, periods=["2020-05-01"]), COUNTRIES)
    assert table.attrs["far_change"] == pytest.approx(-6, abs=1.5) and abs(table.loc["France", "change"]) < 0.5


def test_a_result_saved_by_0_3_0_is_still_split():
    saved = xr.load_dataset(Path(__file__).parent / "samples" / "inverted-by-0.3.0.nc")
    table = tl.contributions(saved, COUNTRIES, by="sample")
    np.testing.assert_allclose(table.sum(axis=1), saved["measured"])
    np.testing.assert_allclose(table.drop(columns=OWN_PARTS).sum(axis=1), saved["fitted_far"], atol=1e-5)
    assert tl.changes(saved, COUNTRIES).attrs["last_period"] == "from 2020-04-10"


def test_progress_is_told_through_the_resamples_too_so_that_it_can_stop_them():
    told = []
    invert(VALUES, progress=told.append)
    tried = told[-1]
    assert told == [*range(1, tried + 1), *[tried] * 8]


def test_an_inversion_frees_its_matrices_without_the_garbage_collector():
    gc.collect()
    gc.disable()
    try:
        invert(VALUES, resamples=2)
        assert not [found for found in gc.get_objects() if isinstance(found, Design | Problem)]
    finally:
        gc.enable()
