"""The Overview's cells lead to the pages that explain them."""

from urllib.parse import urlsplit

import pandas as pd
import pytest

from tests.ui.notebooks import opened
from trajlab import ui
from trajlab.study.analyses.overview import scripts_of
from trajlab.ui import visitors
from trajlab.ui.widgets import verdict
from trajlab.ui.widgets.items import Table


def test_a_cell_opens_its_own_station_and_species(use_study, undrawn, tmp_path, monkeypatch):
    days = pd.date_range("2021-01-01", "2021-12-31", name="date")
    levels = {"Town & Port": {"PM10": 60.0, "SO2": 3.0}, "Hill": {"PM10": 20.0, "SO2": 200.0}}
    pd.concat({site: pd.DataFrame(own, days) for site, own in levels.items()}, names=["site"]).to_csv(
        tmp_path / "a.csv"
    )
    (tmp_path / "study.toml").write_text(
        "format = 3\n[measurements]\nsource = 'a.csv'\n[receptors]\n'Town & Port' = { lon = 10, lat = 50 }\n"
        "Hill = { lon = 10, lat = 50.2 }\n[settings]\nspecies = ['PM10', 'SO2']"
    )
    use_study(tmp_path / "study.toml")
    page = opened("overview")
    with monkeypatch.context() as patch:
        patch.setattr(visitors, "is_voila", lambda: True)
        page._worked.clear()
        items = page._items(page.analysis.topics[0], None)
    (table,) = (item.data for item in items if isinstance(item, Table))
    # The EU allows 35 days of PM10 above 50 µg/m³, and 3 days of SO2 above 125 µg/m³.
    assert table.map(lambda cell: cell.split()[0]).to_numpy().tolist() == [["Exceeded", "Met"], ["Met", "Exceeded"]]
    assert verdict.table(table).count("<a href=") == 4

    address = urlsplit(table.attrs["links"]["Hill", "SO2"])
    assert address.path == "14-bad-days.ipynb"
    monkeypatch.setenv("QUERY_STRING", address.query)
    assert len(opened("bad_days")["exceedances"]) == 365


@pytest.mark.parametrize("study", ["london", "teaching"])
def test_the_page_behind_a_cell_makes_the_same_call_and_so_needs_no_second_fit(study, undrawn, monkeypatch):
    monkeypatch.setenv("QUERY_STRING", f"study={study}")
    overview = ui.open_page("overview")
    species, scripts = next(iter(scripts_of(overview.script()).items()))
    table = pd.DataFrame()
    table.attrs["explained_by"] = "attribution"
    with monkeypatch.context() as patch:
        patch.setattr(visitors, "is_voila", lambda: True)
        links = overview._linked(Table(table)).data.attrs["links"]

    monkeypatch.setenv("QUERY_STRING", urlsplit(links[list(scripts)[-1], species]).query)
    behind = ui.open_page("attribution").script()
    assert behind.call_of("invert").key == next(iter(scripts.values())).call_of("invert").key
