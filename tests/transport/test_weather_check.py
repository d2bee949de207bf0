import numpy as np
import pandas as pd
import pytest

import trajlab as tl
from tests.met.winds import START, era5
from tests.plot.drawn import printed, words

# The wind comes from 10° east of north, at 4 m/s.
NORTHERLY = {"u10": -4 * np.sin(np.radians(10)), "v10": -4 * np.cos(np.radians(10))}


def model(**fields):
    return tl.open_meteorology(era5(**fields))


def observed(**columns):
    times = pd.date_range(START, periods=4, freq="2h")
    return pd.DataFrame({"station": "A", "lon": 11.0, "lat": 45.0, "time": times, **columns})


def test_the_model_is_interpolated_and_scored_in_the_stations_units(tmp_path):
    met = model(t2m=lambda h, p, lat, lon: 273.15 + lon + h, sp=100_000, **NORTHERLY)  # 11, 13, 15 and 17 °C
    seen = observed(
        **{"temperature (K)": np.add([10, 14, 12, 16], 273.15), "Pressure [Pa]": [99_000, -999, 99_000, 99_000]}
    )
    seen.assign(time=seen["time"] + pd.Timedelta("3h")).to_csv(tmp_path / "seen.csv", index=False)
    scores = tl.verify_weather(met, tmp_path / "seen.csv", timezone="UTC+3").loc["A"]
    assert scores.loc["temperature", ["bias", "rmse", "r"]].tolist() == pytest.approx([1, 3**0.5, 0.8], abs=1e-4)
    assert scores.loc["pressure", ["pairs", "bias"]].tolist() == pytest.approx([3, 10])
    assert "temperature (at 2 m) is 1°C too high" in " ".join(tl.findings(tl.verify_weather(met, seen)))
    pairs = tl.verify_weather(met, seen, pairs=True).loc["A", "temperature"]
    np.testing.assert_allclose(pairs["modelled"], [11, 13, 15, 17], atol=1e-4)
    assert tl.plot.scatter(pairs.to_xarray(), backend="matplotlib").axes[0].get_xlabel() == "measured"


def test_directions_go_the_short_way_round_and_calms_have_none():
    seen = observed(ws=[3, 3, 0.2, 3], wd=[350, 350, 180, 20])
    scores = tl.verify_weather(model(**NORTHERLY), seen).loc["A"]
    assert scores.loc["wind_direction", ["pairs", "bias", "rmse"]].tolist() == pytest.approx(
        [3, 10, 300**0.5], abs=1e-3
    )
    assert scores.loc["wind_speed", ["pairs", "bias", "level"]].tolist() == [4, pytest.approx(1.7), "10 m"]


def test_it_says_what_stood_for_the_surface_and_what_was_left_out():
    seen = observed(ws=2, temperature=5, lon=[11, 11, 11, 100])
    scores = tl.verify_weather(model(u=3), seen)
    assert scores.reset_index()[["variable", "pairs", "level"]].values.tolist() == [["wind_speed", 3, "1000 hPa"]]
    assert "1 of 4 rows lie outside" in scores.attrs["notes"] and "no temperature" in scores.attrs["notes"]


@pytest.mark.parametrize(
    ("seen", "said"),
    [
        (observed(), "any of temperature"),
        (observed(ws=1).drop(columns="lat"), "lon and lat"),
        (observed(ws=1, lon=100), "No observation"),
        (observed(temperature=280), "cannot be in °C"),
        (observed(temperature=5), "none of those was measured"),
        (observed(**{"wind speed (furlongs)": 1}), "furlongs"),
    ],
)
def test_bad_observations_are_refused(seen, said):
    with pytest.raises(tl.InputError, match=said):
        tl.verify_weather(model(), seen)


def test_the_figures_show_the_pairs_and_their_scores(tmp_path):
    met = model(t2m=lambda h, p, lat, lon: 273.15 + lon + h, **NORTHERLY)
    pairs = tl.verify_weather(met, observed(temperature=[10, 14, 12, 16], ws=3, wd=350), pairs=True)
    scatter = printed(tl.plot.stations, pairs, "temperature", against="measured")
    points = scatter.axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(points, [[10, 11], [14, 13], [12, 15], [16, 17]], atol=1e-4)
    assert "bias 1 °C, RMSE 1.7 °C, r 0.80" in words(scatter).replace("\N{NO-BREAK SPACE}", " ")
    assert "Wind direction at A" in tl.export(pairs, tmp_path / "a.svg", "wind_direction").read_text(encoding="utf-8")
    with pytest.raises(tl.InputError, match="pairs=True"):
        tl.plot.stations(tl.verify_weather(met, observed(ws=3)))


@pytest.mark.parametrize(
    ("titles", "time"),
    [("date,time", "2020-01-01,06:00"), ("date,hour", "2020-01-01,6"), ("year,month,day,hour", "2020,1,1,6")],
)
def test_a_networks_own_table(tmp_path, titles, time):
    rows = "".join(f",{lon},45,{time},68,10,NNE\n" for lon in (11, 12))
    (tmp_path / "seen.csv").write_text(f"station,lon,lat,{titles},temp (degF),ws (mph),wd\n{rows}")
    pairs = tl.verify_weather(model(t2m=280, **NORTHERLY), tmp_path / "seen.csv", pairs=True)
    assert pairs.index.unique("time").tolist() == [pd.Timestamp("2020-01-01 06:00")]
    assert pairs.loc["12, 45", "measured"].tolist() == pytest.approx([20, 22.5, 4.4704])
    assert "taken to be in UTC" in pairs.attrs["notes"]
