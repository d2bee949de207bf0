"""Findings on an inversion of a made-up record, and on its parts."""

import pytest

import trajlab as tl
from tests.stats.inversion.made import Weather

WEATHER = Weather(60)
VALUES = WEATHER.measured(6 * WEATHER.town() + 6 * WEATHER.distant() + 4)


def inverted(wind):
    return tl.invert(WEATHER.fp, VALUES, wind=wind, resamples=2)


@pytest.fixture(scope="module")
def result():
    return inverted(WEATHER.wind.drop(WEATHER.wind.index[100:103]))


def test_samples_without_wind_are_a_caution_only_where_they_are_many(result):
    assert "no measured wind" in result.attrs["notes"]
    assert "no measured wind" not in " ".join(tl.findings(result))
    with pytest.warns(tl.InputWarning, match="no measured wind"):
        gappy = inverted(WEATHER.wind[200:])
    assert "have no measured wind" in " ".join(tl.findings(gappy))


def test_the_rows_of_contributions_are_called_what_they_are(result):
    def said(by):
        return tl.findings(tl.contributions(result, tl.Regions.countries(), by=by))

    assert said("day")[0].startswith("Over these 60 days,")
    days = tl.exceedances(VALUES, VALUES.mean())
    assert said(days)[0].startswith(f"Over these {len(days)} days,")
    episodes = said(tl.find_episodes(VALUES, percentile=95))
    assert " periods," in episodes[0]
    assert episodes[1].startswith("The highest is row ")
