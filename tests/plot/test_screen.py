import json

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from bokeh.models import ColorBar, Div, HoverTool, Plot

import trajlab as tl
from tests.plot.drawn import field, layer
from tests.support import daily, made_paths, wandering_paths
from trajlab.plot.choosing import recipe_for
from trajlab.plot.recipes import scenes_of
from trajlab.plot.screen.render import draw, update


def test_a_map_holds_the_values_with_units_and_true_proportions():
    result = tl.residence_time(tl.footprint(wandering_paths(), tl.Grid(-60, 60, 0, 80)))
    figure = hv.render(tl.plot.map(result))
    np.testing.assert_allclose(layer(figure, "values")["image"][0], result.residence_time)
    assert figure.select_one(ColorBar).title == "Residence time (%)" and figure.select_one(HoverTool)
    x, y = figure.x_range, figure.y_range
    assert -20 < x.start < 10 < x.end < 40 and 30 < y.start < 50 < y.end < 70
    on_earth = (x.end - x.start) * np.cos(np.radians((y.start + y.end) / 2)) / (y.end - y.start)
    assert figure.frame_width / figure.frame_height == pytest.approx(on_earth, rel=0.02)


@pytest.mark.parametrize("zones", [tl.Sectors(8, [300]), tl.Regions.countries()])
def test_a_map_of_other_zones(zones):
    result = tl.residence_time(tl.footprint(wandering_paths(), zones))
    drawn = layer(hv.render(tl.plot.map(result)), "values")
    assert sum(drawn["residence_time"]) == pytest.approx(100)


def test_no_line_streaks_across_the_date_line():
    (x,) = layer(hv.render(tl.plot.trajectories(made_paths([178, 179.5, -179, -177], 50))), "paths")["xs"]
    assert np.abs(np.diff(x)).max() == 2


def test_many_trajectories_are_thinned_and_the_map_says_so():
    figure = hv.render(tl.plot.trajectories(wandering_paths(3000).assign_attrs(synthetic="Synthetic")))
    assert np.isnan(layer(figure, "paths")["xs"][0]).sum() == 1199
    assert {one.text for one in figure.select(name="remark")} == {
        "A random 1,200 of 3,000 trajectories",
        "Synthetic data",
    }


def test_the_hover_names_the_place():
    figure = hv.render(tl.plot.map(field([[1, 2]], [-30.5, -3.5], [40.5]).reindex(lon=np.arange(-30.5, -3))))
    names = figure.select_one(HoverTool).formatters["@{place}"].args["texts"]
    ocean, *_, madrid = layer(figure, "values")["place"][0][0]
    assert "Atlantic" in names[int(ocean)] and names[int(madrid)].endswith("Spain")


def test_a_polar_map_keeps_every_cell_and_a_tap_finds_it_again():
    lon = np.arange(-179.5, 180)
    (scene,) = scenes_of([recipe_for(field([lon, lon], lon, [88.5, 89.5]))])
    drawn = layer(hv.render(draw(scene)), "values")
    assert len(drawn["xs"]) == 720
    tapped, _ = scene.frame.lonlat(np.mean(drawn["xs"], axis=1), np.mean(drawn["ys"], axis=1))
    np.testing.assert_allclose(tapped, drawn["cwt"], atol=0.01)


@pytest.mark.parametrize("projection", ["lonlat", "equal_area"])
def test_a_map_changed_in_place_is_the_map_drawn_anew(projection):
    fp, so2 = tl.footprint(wandering_paths(), tl.Grid(0, 20, 40, 60)), daily(range(60), name="SO2")
    first, second = (tl.pscf(fp, so2, threshold=limit) for limit in (10, 50))
    test = second.assign(q_value=1 - (second["samples"] > 20))
    recipes = [recipe_for(first, projection=projection), recipe_for(second, projection=projection, significant=test)]
    old, new = (scenes_of([recipe])[0] for recipe in recipes)
    figure, fresh = hv.render(draw(old)), hv.render(draw(new))
    assert update(figure, old, new)
    for name in ("values", "solid", "marks"):
        for column in set(layer(fresh, name)) - {"color"}:
            np.testing.assert_array_equal(layer(figure, name)[column], layer(fresh, name)[column])
    for one in (figure, fresh):
        assert one.select_one(ColorBar).color_mapper.high == new.scale.high != old.scale.high
        assert one.select_one({"name": "subtitle"}).text.startswith("SO₂ ≥ 50")
        assert any(label.text.startswith("Outlined") for label in one.select(name="remark"))
    assert not update(figure, new, scenes_of([recipe_for(second, extent=(0, 9, 40, 50))])[0])


def test_a_map_keeps_its_frame_and_colour_bar_under_a_users_layer():
    figure = hv.render(tl.plot.map(field([[1, 2]], [9.5, 10.5], [50.5]), extent=(0, 20, 40, 60)) * hv.Points([(5, 45)]))
    assert (figure.x_range.start, figure.x_range.end) == (0, 20) and figure.select_one(ColorBar)


def test_a_dict_gives_titled_panels_on_one_scale_and_its_heading_stays_text():
    panels = {title: field([[1, top]], [9.5, 10.5], [50.5]) for title, top in (("Winter", 9), ("Summer", 3))}
    layout = hv.render(tl.plot.map(panels, title="<img src=x>", cities=False))
    assert {one.title.text for one in layout.select({"type": Plot})} == {"Winter", "Summer"}
    assert [one.color_mapper.high for one in layout.select({"type": ColorBar})] == [9, 9]
    assert "<img" not in layout.select_one({"type": Div}).text


def test_a_figure_keeps_its_size_in_the_row_that_centres_it_in_a_notebook():
    # With no sizing mode the row stretches its plane sideways, and the canvas then crops it.
    assert hv.render(tl.plot.map(field([[1, 2]], [9.5, 10.5], [50.5]), cities=False)).sizing_mode == "fixed"


def test_each_path_is_named_from_its_first_point():
    figure = hv.render(tl.plot.trajectories(made_paths([[10, 9, 8], [10, 11, 12]], 50)))
    drawn = layer(figure, "paths")
    (first, one), (second, other) = json.loads(drawn["names"][0])
    assert (one, other) == ("01 Jan 2020 00:00 UTC · 100 m", "02 Jan 2020 00:00 UTC · 100 m")
    assert drawn["xs"][0][[first + 1, second + 1]].tolist() == [9, 11]


@pytest.mark.parametrize(("clim", "ends"), [((0, 10), ["0", "10"]), ((0, 8), ["0", "≥ 8"]), ((2, 10), ["≤ 2", "10"])])
def test_the_colour_bar_says_when_values_run_past_an_end(clim, ends):
    bar = hv.render(tl.plot.map(field([[1, 10]], [0.5, 1.5], [40.5]), clim=clim)).select_one(ColorBar)
    assert [bar.major_label_overrides[end] for end in clim] == ends


def test_the_outline_of_neighbouring_sectors_is_one_ring():
    result = tl.residence_time(tl.footprint(wandering_paths(), tl.Sectors(8, [300, 700])))
    test = result.assign(q_value=result["hours"].fillna(0) * 0 + (abs(result["bearing"] - 180) < 100))
    (x,) = layer(hv.render(tl.plot.map(result, significant=test)), "marks")["xs"]
    assert len(x) > 20 and not np.isnan(x).any()


def _axes_of(plot):
    return {
        one.title.text: (type(one.xaxis[0]), one.x_range.start, one.x_range.end, one.y_range.start, one.y_range.end)
        for one in hv.render(plot).select({"type": Plot})
    }


def test_figures_side_by_side_keep_their_own_axes():
    def sheet(lon):
        return tl.plot.map({f"{lon}{name}": field([[1, 2]], [lon, lon + 1], [50.5]) for name in "ab"}, cities=False)

    index = pd.MultiIndex.from_product(
        [["A"], ["wind_speed", "wind_direction"], pd.date_range("2020", periods=3)],
        names=["station", "variable", "time"],
    )
    pairs = pd.DataFrame({"measured": [1.0, 2, 4, 10, 200, 300], "modelled": [2.0, 3, 4, 30, 180, 350]}, index)
    series, scatter = tl.plot.stations(pairs), tl.plot.stations(pairs, "wind_direction", against="measured")
    west, east = sheet(9.5), sheet(99.5)
    alone = _axes_of(series) | _axes_of(scatter) | _axes_of(west) | _axes_of(east)
    assert len(alone) == 6 and _axes_of(series + scatter + west + east) == alone
    assert len({one.x_range for one in hv.render(west).select({"type": Plot})}) == 1


def test_an_ensemble_has_one_star():
    paths = made_paths([[10, 9], [10.5, 9], [9.5, 9], [30, 29]], 50)
    # The second ensemble has lost its unmoved member.
    paths = paths.assign_coords(ensemble=("trajectory", [0, 0, 0, 1]), member=("trajectory", [0, 1, 2, 1]))
    assert list(layer(hv.render(tl.plot.trajectories(paths)), "receptors")["x"]) == [10, 30]
