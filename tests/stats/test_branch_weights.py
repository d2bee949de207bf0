"""Splitting each trajectory into copies whose weights add up to 1 changes no statistic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import trajlab as tl
from trajlab.core.branches import by_start, quantile

pytestmark = pytest.mark.filterwarnings("ignore::trajlab.InputWarning")

GRID = tl.Grid(0, 60, 20, 72, 4)
STACKS = pd.DataFrame({"lon": [26.0, 30.0, 22.0], "lat": [42.3, 47.0, 45.0], "emission": [9e5, 4e5, 2e5]})


def split(paths, seed=0):
    random = np.random.default_rng(seed)
    copies = random.integers(1, 5, paths.sizes["trajectory"])
    weights = np.concatenate([random.dirichlet(np.ones(count)) for count in copies])
    return paths.isel(trajectory=np.repeat(np.arange(len(copies)), copies)).assign_coords(
        weight=("trajectory", weights), branch=("trajectory", np.concatenate(list(map(np.arange, copies))))
    )


@pytest.fixture(scope="module")
def world():
    starts = tl.start_schedule((33.18, 40.17), "1994-12-01", "1995-02-15", every=12, heights=[100, 1000])
    paths = tl.compute_trajectories(tl.open_meteorology("teaching"), starts, hours=-48, output_step=3)
    values = tl.plant_sources(tl.footprint(paths, GRID), STACKS)[0].resample("D").mean()
    years = pd.concat([STACKS.assign(year=1994), STACKS.assign(year=1995, emission=STACKS.emission[::-1].values)])
    return paths, values, tl.read_emissions(years, units="t/yr")


def by_arrival(result):
    means = {name: by_start(result[name]).variable for name in ("so2", "so4", "so4_by_country")}
    return result.drop_dims("trajectory").assign(means)


def of_footprint(function, zones=GRID, weighting=(), **options):
    return lambda paths, values, _: function(tl.footprint(paths, zones, **dict(weighting)), values, **options)


STATISTICS = {
    "residence": lambda paths, *_: tl.residence_time(tl.footprint(paths, GRID, height_weights=1, lifetime=30)),
    "sectors": lambda paths, *_: tl.residence_time(tl.footprint(tl.select(paths, step=1), tl.Sectors())),
    **{
        f"pscf {rule}": of_footprint(tl.pscf, count_weights=rule)
        for rule in ("yikmaz", "yikmaz_all_cells", "samples", "trajstat", "log", "gunaydin")
    },
    "pscf by year": lambda *given: of_footprint(tl.pscf, by="year")(*given)["1995"],
    "incremental": of_footprint(tl.incremental_probability),
    "cwt": of_footprint(tl.cwt, weighting={"rain_threshold": 0.1}),
    "rtwc": of_footprint(tl.rtwc),
    "qtba": of_footprint(tl.qtba),
    **{test: of_footprint(tl.significance, method=test) for test in ("shift", "adjusted", "bootstrap", "binomial")},
    "interval": of_footprint(tl.confidence_interval, resamples=40),
    "invert": of_footprint(tl.invert, tl.Sectors(8, rings=[500])),
    "planted": lambda paths, *_: tl.plant_sources(tl.footprint(paths, GRID), STACKS)[0],
    "influence": lambda paths, _, emissions: tl.regions_of_influence(tl.footprint(paths, GRID), emissions),
    "sulphur": lambda paths, _, emissions: by_arrival(
        tl.sulphur_model(tl.footprint(paths, GRID, lifetime=40), emissions)
    ),
    "verify": lambda paths, values, emissions: tl.verify(
        tl.sulphur_model(tl.footprint(paths, GRID), emissions).so4, values
    ),
    **{
        method: lambda paths, values, _, method=method: tl.cluster(paths, 4, method=method, values=values).drop_dims(
            "trajectory"
        )
        for method in ("ward", "kmeans", "angle")
    },
    "climatology": lambda paths, values, _: tl.flow_climatology(paths, values, by="level"),
    "passage": lambda paths, values, _: tl.source_passage(paths, values, lon=26, lat=42.3, radius=200),
    "deviation": lambda paths, *_: tl.transport_deviation(
        *(tl.select(paths, levels=level) for level in (100, 1000))
    ).drop_dims("pair"),
    "spread": lambda paths, *_: tl.ensemble_spread(paths),
}


@pytest.mark.parametrize("name", STATISTICS)
def test_weighted_copies_give_the_same_result(world, name):
    whole, parts = (STATISTICS[name](paths, *world[1:]) for paths in (world[0], split(world[0])))
    if isinstance(whole, xr.Dataset):
        xr.testing.assert_allclose(whole, parts, rtol=1e-3 if name == "invert" else 2e-6, atol=1e-8)
        for count in ("trajectories", "matched_trajectories"):
            assert whole.attrs.get(count) == parts.attrs.get(count)
    else:
        pd.testing.assert_frame_equal(pd.DataFrame(whole), pd.DataFrame(parts), check_dtype=False)


def test_weighted_copies_are_described_in_the_same_words(world):
    assert tl.findings(world[0]) == tl.findings(split(world[0]))


def test_a_light_branch_counts_for_its_weight():
    lon = [[0.5, 1.5], [0.5, -0.5], [0.5, 1.5]]
    days = pd.to_datetime(["2021-01-01", "2021-01-01", "2021-01-02"])
    coords = {"age": [0.0, -1.0], "start_time": ("trajectory", days), "weight": ("trajectory", [0.25, 0.75, 1])}
    coords["branch"] = ("trajectory", [0, 1, 0])
    grid = ("trajectory", "age")
    paths = xr.Dataset({"lon": (grid, lon), "lat": (grid, np.full((3, 2), 0.5))}, coords)
    result = tl.pscf(tl.footprint(paths, tl.Grid(-1, 2, 0, 1)), pd.Series([9.0, 1.0], days.unique()), threshold=5)
    np.testing.assert_allclose(result.raw, [[1, 1 / 2, 0.25 / 1.25]])
    np.testing.assert_allclose(result.samples, [[0.75, 2, 1.25]])

    single = paths.isel(trajectory=[0]).drop_vars(["weight", "branch"])
    apart = tl.transport_deviation(single, paths).ahtd.sel(age=-1)
    assert apart == pytest.approx(0.75 * 2 * 111.19, rel=1e-3)
    assert tl.transport_deviation(paths, paths).ahtd.max() == 0


@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.75, 1])
def test_whole_weights_give_the_quantile_of_repeated_values(share):
    values, counts = np.array([3.0, 1, 8, 5]), np.array([2, 1, 3, 1])
    assert quantile(values, counts, share) == pytest.approx(np.quantile(np.repeat(values, counts), share))
