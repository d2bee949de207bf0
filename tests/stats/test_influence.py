import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import trajlab as tl
from tests.support import made_paths

EVERYWHERE = made_paths([0.5, 0.5, 0.5, 1.5], 50.5)


def test_influence_is_residence_time_times_emission():
    field = xr.DataArray([[10.0, 20, 30, 40]] * 2, {"lat": [50.25, 50.75], "lon": [0.25, 0.75, 1.25, 1.75]})
    paths = made_paths([0.5, 0.5, 1.5, 2.5], 50.5)
    result = tl.regions_of_influence(tl.footprint(paths, tl.Grid(0, 3, 50, 51)), field)
    np.testing.assert_allclose(result.emission[0], [60, 140, np.nan])
    np.testing.assert_allclose(result.roi[0], [50 * 60, 25 * 140, np.nan])
    np.testing.assert_allclose(result.share[0], [300 / 6.5, 350 / 6.5, np.nan])


@pytest.mark.parametrize("pollutant", ["S", "N", "Zn"])
def test_gunaydins_index_table(shared, pollutant):
    emissions = pd.read_csv(shared / "anatolia" / "region-emissions.csv", index_col="region")
    for _, rows in pd.read_csv(shared / "anatolia" / "region-index.csv").query("hours > 0").groupby("receptor"):
        regions = tl.Regions({name: shapely.box(at, 0, at + 1, 1) for at, name in enumerate(rows.region)})
        paths = made_paths(np.repeat(np.arange(len(rows)) + 0.5, rows.hours), 0.5)
        result = tl.regions_of_influence(tl.footprint(paths, regions), emissions[f"{pollutant}_t_per_yr"][rows.region])
        np.testing.assert_allclose(result["index"] / 1000, rows[f"{pollutant}_kt"], atol=0.03)


@pytest.mark.parametrize("step", [1, 0.25, 2.5])
def test_regridding_keeps_the_emep_total(shared, step):
    emissions = tl.read_emissions(shared / "emissions" / "SOx_A_PublicPower_2021_GRID_2019.txt")
    result = tl.regions_of_influence(tl.footprint(EVERYWHERE, tl.Grid(-20, 60, 15, 75, step)), emissions)
    assert result.attrs["emission_total"] == pytest.approx(9_099_733, abs=1)
    assert float(result.emission.sum()) == pytest.approx(7_134_300, abs=1)


def test_each_trajectory_takes_its_own_years_emissions():
    totals = tl.open_study("cubuk").inventory("national_so2")
    turkey = totals.emission.where(totals.country == "Turkey").groupby(totals.year).sum()
    paths = made_paths([[33, 34]] * 2, 39, start="1990-12-31")
    result = tl.regions_of_influence(tl.footprint(paths, tl.Regions.countries()), totals)
    assert float(result.emission.sel(zone="Turkey")) == pytest.approx(float(turkey.sel(year=[1990, 1991]).mean()))
