"""One word in a title, or one odd row, does not outweigh what the rest of a table shows."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import trajlab as tl
from tests.io.made_files import save, tdump
from tests.support import made_paths

FOLDER = Path(__file__).parent / "awkward"
N = np.nan


def text_of(name):
    return (FOLDER / name).read_text()


def samples(text, **options):
    return tl.read_samples(io.StringIO(text), **options)


def emissions(text, **options):
    return tl.read_emissions(io.StringIO(text), **options)


def kilotonnes(inventory):
    return float(inventory.emission.sum()) / 1000


def hourly(header, rows):
    times = pd.date_range("2021-03-14", periods=len(rows), freq="h")
    return "\n".join([f"time,{header}", *(f"{time},{row}" for time, row in zip(times, rows, strict=True))])


@pytest.mark.parametrize(
    "sites",
    ["NOR,VAL,EST", "VAL,NOR,EST", "Oxford,Reading,Swindon", "Lyon,Val Thorens,Nice", "LON,CONC,ID", "MON,ORA,VAL"],
)
def test_sites_whose_names_are_also_titles(sites):
    found = samples(
        text_of("site-called-val.csv").replace("NOR,VAL,EST", sites).replace(",13,", ",13.1,").replace(",53", ",53.1")
    )
    assert found.shape == (6, 6)
    assert [found[f"SO2 [{site}]"].iloc[0] for site in sites.split(",")] == [13.1, 6.5, 53.1]


@pytest.mark.parametrize("titles", ["min,val,max", "temp,conc,rh", "foo,value,bar"])
def test_numbers_beside_a_value_are_named_and_are_no_sites(titles):
    found = samples(text_of("site-called-val.csv").replace("NOR,VAL,EST", titles))
    assert found.iloc[0].to_dict() == {"SO2": 6.5, "NO2": 16.5}
    assert ", ".join(titles.split(",")[::2]) in found.attrs["notes"]


@pytest.mark.parametrize("site", ["MON", "DIA", "ANO", "MES", "TAG", "LON", "LAT", "ID", "HR", "MIN", "SEC", "ORA"])
def test_a_title_of_a_date_or_a_place_needs_cells_to_match(site):
    found = samples(text_of("site-called-mon.csv").replace("MON", site))
    assert list(found) == ["NOR", "SUR", site, "EST"]
    assert found[site].iloc[0] == 43.5


def test_humidity_is_no_hour():
    found = samples("fecha,HR,SO2\n2021-03-14,45,1\n2021-03-15,81,2\n2021-03-16,77,3\n")
    assert found.to_dict("list") == {"HR": [45, 81, 77], "SO2": [1, 2, 3]}


@pytest.mark.parametrize("code", ["ABCDEF0007", "DEC0001", "20140601", "24-51-0040", "MAR1210"])
def test_a_code_is_no_date(code):
    found = samples(text_of("product-code.csv").replace("ABCDEF0007", code))
    assert found.index.left.tolist() == pd.date_range("2019-03-10", periods=10).tolist()
    assert found.iloc[0].tolist() == [2.2]


def test_the_advised_duration_is_the_step_of_the_stamps():
    with pytest.raises(tl.InputError, match="'15min' if some samples are missing"):
        tl.read_samples(FOLDER / "quarter-hours-with-gaps.csv")


@pytest.mark.parametrize(
    ("summer", "winter", "zone", "first"),
    [
        ("BST", "GMT", "Europe/London", "22:00"),
        ("IST", "GMT", "Europe/Dublin", "22:00"),
        ("ADT", "AST", "America/Halifax", "02:00"),
        ("CDT", "CST", "America/Chicago", "04:00"),
    ],
)
@pytest.mark.parametrize("layout", ["in the stamp", "after the clock", "in a column"])
def test_the_time_zone_says_what_letters_mean(summer, winter, zone, first, layout):
    text = text_of("zone-letters-bst.csv").replace("BST", summer).replace("GMT", winter)
    if layout == "after the clock":
        text = text.replace("date,", "date,time,").replace("-29 ", "-29,").replace("-30 ", "-30,")
    elif layout == "in a column":
        text = text.replace("date,", "date,tz,").replace(":00 ", ":00,")
    found = samples(text, timezone=zone)
    assert f"{found.index[0].left:%H:%M}" == first
    assert found["no2"].tolist() == list(range(10, 17))
    assert (np.diff(found.index.left) == pd.Timedelta(hours=1)).all()


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_letters_that_nothing_explains_are_named(zone):
    with pytest.raises(tl.InputError, match="letters BST.*timezone"):
        tl.read_samples(FOLDER / "zone-letters-bst.csv", timezone=zone)


def test_moved_midnights_neither_shift_the_rest_nor_pass_unnamed():
    found = tl.read_samples(FOLDER / "midnights-moved-by-a-spreadsheet.csv")
    assert found.index[0] == pd.Interval(pd.Timestamp("2024-10-11 00:00"), pd.Timestamp("2024-10-11 01:00"), "left")
    assert found.index[-1].right == pd.Timestamp("2024-10-15")
    assert "line 25 (11/11/2024 0:00)" in found.attrs["notes"] and "line 49" in found.attrs["notes"]


def test_some_midnights_written_as_the_next_day():
    text = text_of("midnights-moved-by-a-spreadsheet.csv")
    found = samples(text.replace("11/11/2024 0", "12/10/2024 0").replace("12/11/2024 0", "13/10/2024 0"))
    assert found.index.left.tolist() == pd.date_range("2024-10-11", periods=96, freq="h").tolist()


def test_days_that_a_spreadsheet_swapped_with_their_months():
    days = pd.date_range("2021-01-01", "2021-03-31")
    rows = [f"{day:%Y-%d-%m},1" if day.day <= 12 else f"{day:%Y-%m-%d},1" for day in days]
    with pytest.raises(tl.InputError, match="line 3.*day and month change places"):
        samples("\n".join(["date,so2", *rows]))


def test_rows_that_only_changed_places_are_kept():
    header, *rows = hourly("so2", range(30)).splitlines()
    rows[5], rows[20] = rows[20], rows[5]
    assert samples("\n".join([header, *rows]))["so2"].tolist() == list(range(30))


@pytest.mark.parametrize("sites", [("North Hill", "College"), ("North Hill",)])
def test_numbers_that_never_change_at_a_site_are_no_species(sites):
    rows = [row for row in text_of("hourly-no-header.dat").splitlines() if any(site in row for site in sites)]
    found = samples("\n".join(rows))
    assert found.shape == (6, 2 * len(sites))
    assert found.columns[0].startswith("OZONE") and found.iloc[0, 0] == 20


@pytest.mark.parametrize(
    ("values", "left"),
    [
        ([12, 15, 99999, 99999, 40000, 11, 9, 99999, 14, 13], 7),
        ([12, 15, 9999, 14, 40000, 11, 9, 8, 14, 13], 9),
        ([12, 15, 999, 999, 450, 11, 9, 8, 14, 13], 8),
        ([12, 15, 999.9, 999.9, 9999, 700, 9, 8, 14, 13], 7),
        ([800, 950, 999, 1100, 999, 1400, 700, 650, 900, 1000], 10),
        ([12, 15, 999, 14, 960, 11, 9, 8, 14, 13], 10),
    ],
)
def test_a_spike_does_not_make_a_fill_value_real(values, left):
    assert samples(hourly("PM10", values))["PM10"].count() == left


def test_each_species_of_a_long_table_has_its_own_fill_values():
    so2 = hourly("species,value", [f"SO2,{value}" for value in (3, 999, 4)])
    co = hourly("species,value", [f"CO,{value}" for value in (1200, 999, 900)])
    found = samples(so2 + "\n" + co.partition("\n")[2])
    np.testing.assert_array_equal(found, [[3, 1200], [N, 999], [4, 900]])


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("far", [900, 5000, 60_000])
def test_a_stray_word_far_below_the_table(tmp_path, kind, far):
    rows = [line.split(",") for line in hourly("SO2", [1, 2, 3]).splitlines()]
    file = tmp_path / f"table.{kind}"
    if kind == "csv":
        file.write_text("\n".join([*map(",".join, rows), *[","] * far, "checked,"]))
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active.cell(far + 5, 1, "checked")
        book.save(file)
    found = tl.read_samples(file)
    assert found["SO2"].tolist() == [1, 2, 3]
    assert f"line {far + 5}" in found.attrs["notes"]


def test_trajectories_are_named_as_such(tmp_path):
    paths = made_paths(lon=[[1.0, 2, 3], [1, 3, 5]], lat=[[50.0, 51, 52], [50, 49, 48]])
    for file in (save(tmp_path, tdump(), "a"), *(tl.export(paths, tmp_path / name) for name in ("a.csv", "a.nc"))):
        with pytest.raises(tl.InputError, match="holds trajectories"):
            tl.read_samples(file)


@pytest.mark.parametrize(
    ("cells", "in_2019"),
    [
        (",,,0.3", 334.2),
        (",,,", 333.9),
        (",,,about 0.3", 333.9),
        (",,,0.3\n,,,,,,,", 334.2),
        ("NE,NE,NE,0.3", 334.2),
        (":,:,0.2*,0.3 p", 334.2),
    ],
)
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_row_of_totals_may_start_late(cells, in_2019, place):
    *header, late, second, third = text_of("totals-first-row-starts-late.csv").splitlines()
    rows = [second, third]
    rows.insert(place, late.replace(",,,0.3", cells))
    text = "\n".join(header + rows)
    assert kilotonnes(emissions(text, year=2019)) == pytest.approx(in_2019)
    assert kilotonnes(emissions(text, year=2016)) == pytest.approx(303.6)


@pytest.mark.parametrize(
    ("cell", "total"),
    [("390.5*", 596.5), ("390.5 p", 596.5), ("390.5 (a)", 596.5), ("#DIV/0!", 206), ("NE", 206), ("about 390", 206)],
)
@pytest.mark.parametrize("year", ["2019,", ""])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_text_among_totals_is_read_or_named(cell, total, year, place):
    rows = [f"France,{year}95.5", f"Romania,{year}110.5"]
    rows.insert(place, f"Serbia,{year}{cell}")
    found = emissions("\n".join([f"country,{'year,' if year else ''}SO2 (kt)", *rows]))
    assert kilotonnes(found) == pytest.approx(total)
    assert f"line {place + 2}" in found.attrs["notes"]


@pytest.mark.parametrize("first", ["2021-03-1x,A,5.5", "unknown,A,5.5"])
def test_a_garbled_first_row_is_named(first):
    found = samples(f"date,site,SO2\n{first}\n2021-03-14,A,95.5\n2021-03-15,A,110.5\n")
    assert found["SO2"].tolist() == [95.5, 110.5]
    assert "line 2" in found.attrs["notes"]


def test_a_country_is_no_title():
    with pytest.raises(tl.InputError, match="row of Serbia stands where the titles should"):
        emissions("country,amount (kt)\nSerbia,about 390\nFrance,95.5\nRomania,110.5\n")


def test_memo_items_are_no_part_of_a_national_total():
    found = tl.read_emissions(FOLDER / "emep-memo-items.txt")
    assert found.emission.groupby(found.country).sum().to_series().to_dict() == {"GR": 60_000, "PT": 50_000}
    assert "O_AviCruise, P_IntShipping, N_Natural, z_Memo" in found.attrs["notes"]
    assert kilotonnes(tl.read_emissions(FOLDER / "emep-memo-items.txt", sector="N_Natural")) == 500


@pytest.mark.parametrize(
    ("sector", "counts"),
    [
        *[(name, False) for name in ("N14 P_IntShipping", "1A3di(i)", "1A3ai(ii)", "11A Volcanoes", "SNAP 11")],
        *[(name, True) for name in ("G_Shipping", "1A3di(ii)", "International aviation LTO", "Natural gas")],
    ],
)
def test_memo_items_in_other_nomenclatures(sector, counts):
    found = emissions(f"country,sector,SO2 (kt)\nItaly,Power,10\nItaly,{sector},5\n")
    assert kilotonnes(found) == 10 + 5 * counts


def test_point_sources_from_r():
    found = tl.read_emissions(FOLDER / "stacks.rda", pollutant="SO2", units="t/yr")
    assert found.emission.values.tolist() == [1200, 3400, 560]


def test_a_second_time_with_the_letters_of_a_zone_ends_the_sample():
    rows = [f"2020-06-{day:02d} 12:00 BST,2020-06-{day + 1:02d} 12:00 BST,{day}.5" for day in range(1, 25, 3)]
    first = samples("\n".join(["date,collected,SO4", *rows]), timezone="Europe/London").index[0]
    assert (first.left, first.right) == (pd.Timestamp("2020-06-01 11:00"), pd.Timestamp("2020-06-02 11:00"))
