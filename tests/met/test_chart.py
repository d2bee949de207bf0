import numpy as np
import pytest

import trajlab as tl
from tests.met.winds import START, era5


@pytest.fixture(scope="module")
def world():
    fields = {"u": lambda hours, hpa, lat, lon: hours + hpa / 100 + (lon + 180) % 360 / 100, "msl": 101_000}
    return tl.open_meteorology(era5(lon=range(360), lat=range(90, -91, -1), hours=[0, 6, 12, 48], **fields))


def test_a_global_chart_is_thinned_and_centred_on_greenwich(world):
    chart = world.chart(START, 800)
    assert chart.pressure == 850 and set(chart) == {"u", "v", "sea_level_pressure"}
    assert max(chart.sizes.values()) <= 150 and (chart.lon[0], chart.lon[-1]) == (-180, 180)
    np.testing.assert_allclose(chart.u[0, :-1], 8.5 + (chart.lon[:-1] + 180) / 100, rtol=1e-6)
    assert (chart.sea_level_pressure == 1010).all() and chart.sea_level_pressure.units == "hPa"


def test_an_area_keeps_every_point_and_times_are_interpolated(world):
    chart = world.chart("2020-01-01 02:00", 500, extent=(-10, 10, 40, 50))
    assert dict(chart.sizes) == {"lat": 11, "lon": 21}
    assert chart.u.sel(lon=0, lat=45) == pytest.approx(2 + 5 + 1.8)


@pytest.mark.parametrize("time", ["2019-12-31", "2020-01-02", "2020-01-04"])
def test_there_is_no_chart_outside_the_times_or_in_a_gap(world, time):
    with pytest.raises(tl.InputError, match=f"no data for {time}"):
        world.chart(time)


def test_a_chart_is_blank_beyond_the_domain():
    chart = tl.open_meteorology(era5()).chart(START, extent=(50, 70, 30, 40))
    assert (chart.u.notnull() == (chart.lon <= 60)).all()


def test_model_levels_are_blank_under_the_rockies_and_have_believable_heights(shared):
    met = tl.open_meteorology(shared / "meteorology" / "oct1618.BIN")
    chart = met.chart("1995-10-17", 850)
    assert chart.u.sel(lon=-107, lat=39, method="nearest").isnull()
    # 1000 hPa lies 8 m up for each hPa of sea-level pressure above it, and 850 hPa some 1,350 m above that.
    thickness = chart.geopotential_height - 8 * (chart.sea_level_pressure - 1000)
    assert 1200 < thickness.min() < thickness.max() < 1480
    assert 400 < met.chart("1995-10-17", 200).pressure < 450
    assert all(word in repr(met) for word in ("NGM", "every 2 h", "182.9 km", "10 model levels"))
