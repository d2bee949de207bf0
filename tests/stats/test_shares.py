"""Shares by region, on maps whose sums can be done by eye."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import trajlab as tl
from tests.support import daily, made_paths
from trajlab.core.emissions import inventory

COUNTRIES = tl.Regions.countries()
GRID = tl.Grid(-10, 20, 44, 60)
HESSE, PARIS, DUTCH_COAST, NORTH_SEA, AACHEN = (9.5, 50.5), (2.5, 48.5), (4.5, 52.5), (3.5, 55.5), (6.5, 50.5)


def field(amounts):
    made = xr.DataArray(np.full(GRID.shape, np.nan), GRID.coords(), GRID.dims)
    for (lon, lat), amount in amounts.items():
        made.loc[lat, lon] = amount
    return made


def mapped(amounts):
    return xr.Dataset({"contribution": field(amounts)})


def points(*rows):
    table = pd.DataFrame(rows, columns=["west", "south", "emission", "country"])
    return inventory(table.assign(east=table["west"], north=table["south"]), extent=shapely.box(-180, -90, 180, 90))


def test_a_coastal_cell_goes_to_its_land_and_only_the_open_sea_to_the_sea():
    result = mapped({HESSE: 4, PARIS: 3, DUTCH_COAST: 2, NORTH_SEA: 1})
    table = tl.shares(result, COUNTRIES)
    assert table["share"].to_dict() == pytest.approx({"Germany": 40, "France": 30, "Netherlands": 20, "Open sea": 10})
    assert table["contribution"].tolist() == pytest.approx([4, 3, 2, 1]) and table["low"].isna().all()
    dutch = tl.shares(result, tl.Regions.provinces("NL"))["share"]
    assert dutch[["Other land", "Open sea"]].tolist() == pytest.approx([70, 10]) and dutch.sum() == pytest.approx(100)
    pd.testing.assert_frame_equal(table, tl.shares(result.isel(lat=slice(None, None, -1)).transpose(), COUNTRIES))


def test_an_islet_takes_ten_times_its_area_and_not_its_whole_cell():
    """Malta's main island has 246 km², in a cell of 10,070 km². The bundled coast is coarse."""
    malta = COUNTRIES.shapes[list(COUNTRIES.names).index("Malta")]
    result = xr.Dataset({"contribution": (("lat", "lon"), [[1.0, 0.0]])}, {"lat": [35.5], "lon": [14.5, 15.5]})
    for regions in (COUNTRIES, tl.Regions({"Malta": malta}), tl.Regions.provinces("MT")):
        assert 100 - tl.shares(result, regions).loc["Open sea", "share"] == pytest.approx(25, abs=8)


def test_the_users_own_coast_need_not_match_the_bundled_one():
    own = tl.Regions(
        {"Holland": shapely.union_all(tl.Regions.provinces("NL").shapes), "Rig": shapely.box(3, 55, 3.25, 56)}
    )
    share = tl.shares(mapped({DUTCH_COAST: 3, NORTH_SEA: 1}), own)["share"]
    assert share.to_dict() == pytest.approx({"Holland": 75, "Open sea": 18.75, "Rig": 6.25})


def test_cells_past_the_date_line_find_their_country():
    result = xr.Dataset({"contribution": (("lat", "lon"), [[1.0, 1.0]])}, {"lat": [67.5], "lon": [179.5, 180.5]})
    assert tl.shares(result, COUNTRIES).loc["Russia", "share"] == pytest.approx(100)


def test_an_inventory_says_where_in_a_cell_the_emission_is():
    result = mapped({AACHEN: 1, DUTCH_COAST: 1})
    assert tl.shares(result, COUNTRIES).loc["Belgium", "share"] > 2
    plant_and_ship = points((6.6, 50.99, 5, ""), (4.05, 52.9, 3, ""), (4.9, 52.4, 1, ""))
    share = tl.shares(result, COUNTRIES, emissions=plant_and_ship)["share"]
    assert share[share > 0].to_dict() == pytest.approx({"Germany": 50, "Open sea": 37.5, "Netherlands": 12.5})


def test_intervals_come_from_the_draws_and_corrections_from_the_prior():
    german = np.arange(1, 20) + 65.0  # of 19 draws, the lowest and the highest bound 90 %
    draws = xr.concat([field({HESSE: one, PARIS: 100 - one}) * (1 + one % 3) for one in german], "draw")
    result = mapped({HESSE: 3, PARIS: 1}).assign(
        contribution_draws=draws, prior_contribution=field({HESSE: 2, PARIS: 2})
    )
    table = tl.shares(result, COUNTRIES)
    expected = {"share": 75, "low": 66, "high": 84, "contribution": 3, "prior_share": 50, "correction": 1.5}
    assert table.loc["Germany"].to_dict() == pytest.approx(expected | {"correction_low": 1.32, "correction_high": 1.68})
    assert "too low for Germany (multiply by 1.5; 1.3 to 1.7), and too high for France" in " ".join(tl.findings(table))


def test_a_country_does_not_count_for_emissions_that_the_air_never_met():
    """The air spends an hour each over Kaliningrad and Poland; nearly all of Russia's emission is at Norilsk."""
    paths = made_paths([[21.5, 20.5]] * 3, [[54.7, 52.5]])
    sources = points((21.5, 54.7, 10, "Russia"), (88.2, 69.3, 9990, "Russia"), (20.5, 52.5, 30, "Poland"))
    by_country = tl.regions_of_influence(tl.footprint(paths, COUNTRIES), sources)
    assert by_country.share.sel(zone="Russia") > 99
    for result in (by_country, tl.regions_of_influence(tl.footprint(paths, tl.Grid(10, 30, 50, 60)), sources)):
        share = tl.shares(result, COUNTRIES)["share"]
        assert share[["Poland", "Russia"]].tolist() == pytest.approx([75, 25])


def test_national_totals_count_by_their_density():
    """Poland has 312,700 km² and Russia 17.1 million, so a like total counts 55 times as much in Poland."""
    paths = made_paths([[40.5, 20.5]] * 3, 52.5)
    totals = pd.DataFrame({"country": ["Russia", "Poland"], "emission": 1000.0})
    for zones, emissions in (
        (COUNTRIES, {"Russia": 1000, "Poland": 1000}),
        (COUNTRIES, inventory(totals, extent=None)),
        (tl.Grid(10, 50, 50, 60), inventory(totals, extent=None)),
    ):
        share = tl.shares(tl.regions_of_influence(tl.footprint(paths, zones), emissions), COUNTRIES)["share"]
        assert share["Poland"] / share["Russia"] == pytest.approx(55, rel=0.25)


def test_the_sulphur_model_keeps_its_own_countries_until_cells_are_hidden():
    fp = tl.footprint(made_paths([[2.5, 6.5]] * 3, [[48.5, 50.5]]), GRID)
    result = tl.sulphur_model(fp, points((6.6, 50.99, 5e4, "Germany"), (*PARIS, 5e4, "France")))
    share = tl.shares(result, COUNTRIES)["share"]
    assert share["Germany"] == pytest.approx(result.share.sel(lon=6.5, lat=50.5).item()) and share["Belgium"] == 0
    west = result.assign({name: result[name].where(result.lon < 5) for name in ("share", "contribution")})
    assert tl.shares(west, COUNTRIES).loc["France", "share"] == pytest.approx(100)


def test_what_cannot_be_added_up_is_refused_or_told():
    paths = made_paths([[9.5, 8.5]] * 3, 50.5)
    with pytest.raises(tl.InputError, match="pscf does not say how much"):
        tl.shares(tl.pscf(tl.footprint(paths, GRID), daily([1, 2, 3])), COUNTRIES)
    with pytest.raises(tl.InputError, match="Sectors have no outer edge"):
        tl.shares(tl.regions_of_influence(tl.footprint(paths, tl.Sectors(4)), {"W": 1}), COUNTRIES)
    with pytest.raises(tl.InputError, match="regions must be"):
        tl.shares(mapped({HESSE: 1}), "countries")
    with pytest.warns(tl.InputWarning, match="attributes nothing"):
        assert "cannot tell" in tl.findings(tl.shares(mapped({HESSE: 0}), COUNTRIES))[0]


@pytest.mark.parametrize("labels", [("Germany", "Belgium"), ("", "")])
def test_the_inventorys_own_countries_beat_any_division_of_a_cell(labels):
    fp = tl.footprint(made_paths([[6.5, 6.5]] * 3, [[50.5, 50.5]]), GRID)
    sources = points((6.6, 50.99, 3e4, labels[0]), (6.1, 50.3, 1e4, labels[1]))
    result = tl.regions_of_influence(fp, sources)
    share = tl.shares(result, COUNTRIES, emissions=points((6.6, 50.99, 1, "Germany")))["share"]
    assert share[share > 0].to_dict() == pytest.approx({"Germany": 75, "Belgium": 25})


def test_the_findings_and_the_shares_agree_on_provinces():
    # One cell holds a plant in North Rhine-Westphalia and a smaller one in Rhineland-Palatinate.
    fp = tl.footprint(made_paths([[6.5, 6.5]] * 3, [[50.5, 50.5]]), GRID)
    result = tl.regions_of_influence(fp, points((6.6, 50.9, 9e4, ""), (6.8, 50.1, 1e4, "")))
    share = tl.shares(result, tl.Regions.provinces("Germany"))["share"]
    assert share[share > 0].to_dict() == pytest.approx({"North Rhine-Westphalia": 90, "Rhineland-Palatinate": 10})
    assert "North Rhine-Westphalia (90 %)" in tl.findings(result)[0]


def test_a_map_that_is_a_small_part_of_the_mean_is_still_judged_by_its_own_shares():
    result = mapped({HESSE: 9, DUTCH_COAST: 1}).assign_attrs(mapped_share=0.1)
    assert "miss most of the map" in " ".join(tl.findings(tl.shares(result, tl.Regions.provinces("NL"))))
    draws = xr.concat([result["contribution"]] * 19, "draw")
    result = result.assign(contribution_draws=draws, prior_contribution=field({HESSE: 99, DUTCH_COAST: 1}))
    assert "too low for the Netherlands" in " ".join(tl.findings(tl.shares(result, COUNTRIES)))
