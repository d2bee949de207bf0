import numpy as np
import pytest
import xarray as xr

import trajlab as tl
from tests.support import daily, made_paths

DEGREE_KM = 6371 * np.pi / 180


def test_the_separations_at_cubuk():
    paths = tl.open_study("cubuk").paths
    result = tl.transport_deviation(*(tl.select(paths, model=name) for name in np.unique(paths.model)))
    expected = np.array([[235.7, 542.5, 1504.6], [268.7, 255.5, 496.6], [441.3, 1065.3, 2563.4]])
    np.testing.assert_allclose(result.separation.sel(age=[-24, -72, -120]), expected, atol=0.051)
    np.testing.assert_allclose(result.ahtd.sel(age=[-24, -72, -120]), expected.mean(axis=0), atol=0.051)


def test_deviations_along_the_equator():
    a, b = made_paths([0, 1, 2], 0, height=[100, 200, 300]), made_paths([0, 2, 4, 6], 0, height=100)
    result = tl.transport_deviation(a, b)
    np.testing.assert_allclose(result.ahtd, [0, DEGREE_KM, 2 * DEGREE_KM])
    np.testing.assert_allclose(result.rhtd, [np.nan, 100 / 1.5, 200 / 3])
    assert result.avtd.values.tolist() == [0, 100, 200]


def test_only_common_arrivals_are_paired():
    a, b = made_paths([[0, 1]] * 4, 0), made_paths([[0, 2]] * 4, 0, start="2020-01-03")
    assert tl.transport_deviation(a, b).start_time.dt.day.values.tolist() == [3, 4]
    with pytest.raises(tl.InputError, match="no start in common"):
        tl.transport_deviation(a, made_paths([0, 1], 0, start="2021-01-01"))


def test_percent_difference_and_its_classes():
    a, b = (
        xr.Dataset({"pscf": ("zone", one)}, {"zone": range(6)})
        for one in ([3, 9, 1, 0, np.nan, 5.0], [1, 7, 9, 0, 1, 3.0])
    )
    difference = tl.percent_difference(a, b)
    np.testing.assert_allclose(difference.percent_difference, [100, 25, 160, 0, np.nan, 50])
    assert tl.agreement_classes(difference).zones.tolist() == [2, 1, 0, 1, 1]
    np.testing.assert_allclose(tl.weighting_effect(a, b).weighting_effect, [200 / 3, 200 / 9, 800, np.nan, np.nan, 40])


def test_source_passage_counts_paths_that_pass_between_endpoints():
    paths = made_paths([[0, 10]] * 3 + [[0, -10]] * 2, 0)
    scores = tl.source_passage(paths, daily([9, 9, 1, 1, 1]), lon=5, lat=0.5, radius=60, threshold=5)
    assert scores.tolist() == pytest.approx([5, 3, 200 / 3, 40])
    assert tl.source_passage(paths, daily([9, 9, 1, 1, 1]), lon=5, lat=0.5, radius=50).passing == 0


def test_flow_classes():
    # One degree an hour is 30.9 m/s.
    paths = made_paths([[0, 0.1], [0, 0.1], [0, 1], [0, 0]], [[0, 0], [0, 0], [0, 0], [0, 0.2]], start="2020-02-28")
    flow = tl.flow_climatology(paths, daily([1, 3, 5, 7], "2020-02-28"))
    assert flow[["share", "mean"]].T.to_dict("list") == {
        ("N", "4-8 m/s"): [25, 7],
        ("E", "0-4 m/s"): [50, 2],
        ("E", "over 8 m/s"): [25, 5],
    }
    assert tl.flow_climatology(paths, by="season").share.loc["Dec-Feb"].tolist() == [100]
