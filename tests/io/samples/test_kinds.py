"""The rules behind the networks' files, on layouts of which the reader knows nothing."""

import io

import numpy as np
import pandas as pd
import pytest

import trajlab as tl
from tests.io.made_files import save
from tests.io.samples.test_files import assert_is_the_three_hours, rows, workbook

N = np.nan
FOUR = pd.date_range("2022-01-13 22:00", periods=4, freq="h")


def read(text, **options):
    return tl.read_samples(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def table(header, *forms, times=FOUR):
    """Each form gives a row for each time: {t} is the time, and {n} counts from 1."""
    lines = [form.format(t=time, n=number) for form in forms for number, time in enumerate(times, 1)]
    return "\n".join([header, *lines]) + "\n"


def firsts(samples):
    return samples.iloc[0].dropna().to_dict()


def hours(samples):
    return (samples.index.length / pd.Timedelta(hours=1)).tolist()


SERIES = {
    "words under unknown titles": (
        table("kdy,kde,co,kolik", *(f"{{t}},{place},{kind},{v}.{{n}}" for v, (place, kind) in enumerate(
            [("Lom", "SO2"), ("Lom", "Ozon"), ("Most", "SO2"), ("Most", "Ozon")]))),
        {"SO2 [Lom]": 0.1, "Ozon [Lom]": 1.1, "SO2 [Most]": 2.1, "Ozon [Most]": 3.1},
    ),
    "a numeric code": (table("time,geraet,SO2", "{t},17,1.{n}", "{t},23,9.{n}"), {"SO2 [17]": 1.1, "SO2 [23]": 9.1}),
    "two codes together": (
        table("date,reg,pt,SO2", "{t},1,1,1.{n}", "{t},1,2,2.{n}", "{t},2,1,3.{n}"),
        {"SO2 [1, 1]": 1.1, "SO2 [1, 2]": 2.1, "SO2 [2]": 3.1},
    ),
    "codes of site and parameter": (
        table("date,id_station,id_parameter,value", "{t},7,1,1.{n}", "{t},7,8,2.{n}", "{t},9,1,3.{n}"),
        {"id_parameter 1 [7]": 1.1, "id_parameter 8 [7]": 2.1, "id_parameter 1 [9]": 3.1},
    ),
    "heights at one of two sites": (
        table("date,site,inlet,CO2", "{t},A,10,1.{n}", "{t},A,50,2.{n}", "{t},B,10,3.{n}"),
        {"CO2 [A, 10]": 1.1, "CO2 [A, 50]": 2.1, "CO2 [B]": 3.1},
    ),
    "positions alone": (
        table("date,lat,lon,SO2", "{t},40.5,30.5,1.{n}", "{t},41.5,30.5,2.{n}"),
        {"SO2 [40.5]": 1.1, "SO2 [41.5]": 2.1},
    ),
    "replicates": (table("date,replicate,SO2", "{t},1,1.{n}", "{t},2,3.{n}"), {"SO2": 2.1}),
    "close values with no label": (table("date,SO2", "{t},10.{n}", "{t},11.{n}"), {"SO2": 10.6}),
    "blocks under captions": (
        table("Station: Lom\ndate,SO2", "{t},1.{n}") + table("\nStation: Most\ndate,SO2", "{t},2.{n}"),
        {"SO2 [Lom]": 1.1, "SO2 [Most]": 2.1},
    ),
    "blocks with other titles": (
        table("date,SO2,NO2", "{t},1.{n},2") + table("\ndate,O3,CO", "{t},3.{n},4"),
        {"SO2": 1.1, "NO2": 2, "O3": 3.1, "CO": 4},
    ),
    "a column for each site": (
        table("fecha,que,Norte,Sur", "{t},Ozono,1.{n},2", "{t},PM10,3.{n},4"),
        {"Ozono [Norte]": 1.1, "PM10 [Norte]": 3.1, "Ozono [Sur]": 2, "PM10 [Sur]": 4},
    ),
    "one species, and codes of sites": (
        table("date,component,NL0148,NL0149", "{t},NO2,1.{n},2"),
        {"NO2 [NL0148]": 1.1, "NO2 [NL0149]": 2},
    ),
    "a species by number and by name": (
        table("date,magnitud,nom,value", "{t},8,NO2,1.{n}", "{t},14,O3,2"),
        {"NO2": 1.1, "O3": 2},
    ),
    "titles in a remark": (
        table("# data_fields: year month day hour CH4", "{t:%Y %m %d %H} 1.{n}"),
        {"CH4": 1.1},
    ),
    "numbered sites as titles": (table("date,1001,1002", "{t},1.{n},2"), {"1001": 1.1, "1002": 2}),
    "statistics beside the value": (
        table("Date,City,Specie,count,min,max,median", "{t},X,so2,24,0.5,9,1.{n}", "{t},X,o3,24,0.5,9,2.{n}"),
        {"so2": 1.1, "o3": 2.1},
    ),
    "sites above species above units": (
        table(",Lom,,Most,\n,SO2,Zn,SO2,Zn\ndate,ppb,ng/m3,ppb,ng/m3", "{t},1.{n},2,3,4"),
        {"SO2 [Lom]": 1.1, "Zn [Lom]": 2, "SO2 [Most]": 3, "Zn [Most]": 4},
    ),
    "species above sites": (
        table(",SO2,SO2,O3\n,Lom,Most,Lom\ndate,,,", "{t},1.{n},2,3"),
        {"SO2 [Lom]": 1.1, "SO2 [Most]": 2, "O3 [Lom]": 3},
    ),
    "labelled rows": (
        table("Station,Lom,Most\nParameter,Zn,Zn\nUnit,ng/m3,ng/m3\nInterval,1h,1h", "{t},1.{n},2"),
        {"Zn [Lom]": 1.1, "Zn [Most]": 2},
    ),
    "value and flag under each species": (
        table("date,SO2,,O3,\n,value,flag,value,flag", "{t},1.{n},ok,2,invalid"),
        {"SO2": 1.1},
    ),
    "statistics under the titles": (table("date,SO2,O3\n,ppb,ppb\n,Avg,Avg", "{t},1.{n},2"), {"SO2": 1.1, "O3": 2}),
    "titles with their own delimiter": (table("date;SO2;O3", "{t},1.{n},2"), {"SO2": 1.1, "O3": 2}),
    "titles between blanks": (table("date SO2 O3", "{t},1.{n},2"), {"SO2": 1.1, "O3": 2}),
    "blanks within titles": (table("Date Time PM 2.5 O3", "{t} 1.{n} 2"), {"PM 2.5": 1.1, "O3": 2}),
    "a first value that is a word": (
        "site,SO2,O3,date\nA,Calib,2,2022-01-13\nA,1,2,2022-01-14\nA,1,2,2022-01-15\n",
        {"O3": 2},
    ),
    "a first row spoilt": (
        "id,kind,year,month,day,SO2\n?,A,2022,1,13,1\n7,A,2022,1,14,2\n7,A,2022,1,15,3\n",
        {"SO2": 1},
    ),
    "spellings of a species": (
        table("date,pollutant,value", "{t},SO2,1.{n}", "{t},CO,2", "{t},Co,3").replace("SO2,1.1", "so2.,1.1"),
        {"SO2": 1.1, "CO": 2, "Co": 3},
    ),
    "one download twice": (table("date,SO2", "{t},1.{n}") * 2, {"SO2": 1.1}),
    "the day's main pollutant": ("date,level,main\n2022-01-13,1,O3\n2022-01-14,2,PM10\n", {"level": 1}),
    "sites that sound like flags": (
        table("date,town,SO2", "{t},Passau,1", "{t},Bad Tölz,2"),
        {"SO2 [Passau]": 1, "SO2 [Bad Tölz]": 2},
    ),
    "a first value of NA": ("site,SO2,O3,date\nA,NA,2,2022-01-13\nA,1,2,2022-01-14\nA,1,2,2022-01-15\n", {"O3": 2}),
}  # fmt: skip


@pytest.mark.parametrize(("text", "expected"), SERIES.values(), ids=SERIES)
def test_series_are_kept_apart_and_named(text, expected):
    assert firsts(read(text)) == pytest.approx(expected)


def test_series_that_nothing_tells_apart_are_not_averaged_unasked(tmp_path):
    text = table("date,SO2", "{t},1.{n}", "{t},9.{n}")
    with pytest.raises(tl.InputError, match="1.1 and 9.1.*different series.*repeats"):
        read(text)
    assert firsts(read(text, repeats="average")) == {"SO2": 5.1}
    for name, level in ("Lom", 2), ("Most", 3):
        save(tmp_path, table("date,SO2", f"{{t}},{level}"), f"bare/{name}.csv")
        save(tmp_path, table(f"Station: {name}\ndate,SO2", f"{{t}},{level}"), f"named/{name}.csv")
    with pytest.raises(tl.InputError, match="Lom.csv, Most.csv.*different series"):
        tl.read_samples(tmp_path / "bare")
    assert firsts(tl.read_samples(tmp_path / "named")) == {"SO2 [Lom]": 2, "SO2 [Most]": 3}


@pytest.mark.parametrize("header", ["Units: ppb\ndate,SO2,temp,O3,x", "date,SO2,temp,O3,unit"])
def test_shared_units_are_not_those_of_the_weather(header):
    assert read(table(header, "{t},1,2,3,ppb" if "unit" in header else "{t},1,2,3,")).attrs["units"] == {
        "SO2": "ppb",
        "temp": "",
        "O3": "ppb",
    }


def test_titles_that_do_not_line_up_are_refused():
    with pytest.raises(tl.InputError, match="line 1.*do not line up"):
        read(table("Date Time Wind Speed SO2", "{t} 1.5 2"))


def test_the_user_overrides_roles_and_chooses():
    text = table("when,where,code,raw,final", "{t},Lom,7,1.{n},2.{n}")
    assert firsts(read(text, roles={"raw": "ignore", "code": "value"})) == {"code": 7, "final": 2.1}
    samples = read(text, site="lom.", species="Final", units="ppb")
    assert (firsts(samples), samples.attrs["units"]) == ({"final": 2.1}, {"final": "ppb"})
    parts = read(table("a,b,c,d,SO2", "{t:%Y,%m,%d,%H},{n}"), roles=dict.fromkeys("abcd", "time"))
    assert parts.index.left.tolist() == FOUR.tolist()
    for options, message in (
        ({"roles": {"nothing": "site"}}, "roles names nothing.*when, where"),
        ({"roles": {"raw": "measure"}}, "role of 'raw' must be one of 'time'"),
        ({"species": "SO2"}, "no species 'SO2'.*raw, final"),
        ({"units": {"SO2": "ppb"}}, "units names SO2"),
    ):
        with pytest.raises(tl.InputError, match=message):
            read(text, **options)


WEEKS = pd.date_range("2020-01-14 09:00", periods=4, freq="7D")
LENGTHS = {
    "a second time under any title": (table("nasazeno,sejmuto,SO4", "{t},{t:%F} 21:00,{n}", times=WEEKS), 12),
    "the later time first": (table("sejmuto,nasazeno,SO4", "{t:%F} 21:00,{t},{n}", times=WEEKS), 12),
    "dates and clocks apart": (
        table("Start date,End date,Start time,End time,SO4", "{t:%F},{t:%F},09:00,15:00,{n}", times=WEEKS),
        6,
    ),
    "an end in parts": (
        table("year,month,day,hour,year1,month1,day1,hour1,SO4", "{t:%Y,%m,%d},9,{t:%Y,%m,%d},12,{n}", times=WEEKS),
        3,
    ),
    "a period in one cell": (table("period,SO4", "{t:%d/%m/%Y %H:%M} - {t:%d/%m/%Y} 13:00,{n}", times=WEEKS), 4),
    "hours in a column": (table("date,Duration (h),SO4", "{t},48,{n}", times=WEEKS), 48),
    "minutes in a column": (table("date,sampling_time_min,SO4", "{t},1440,{n}", times=WEEKS), 24),
    "24-hour, once a week": (table("24-h samples, taken weekly\ndate,SO4", "{t},{n}", times=WEEKS), 24),
    "daily in a title": (table("date,Daily mean SO4", "{t:%F},{n}", times=WEEKS), 24),
    "weekly": (table("# Weekly bulk deposition\ndate,SO4", "{t},{n}", times=WEEKS), 168),
    "two weeks": (table("Two-week passive samplers\ndate,NH3", "{t:%F},{n}", times=WEEKS[::2]), 336),
    "a date of analysis is no end": (table("date,analysed,SO4", "{t},{t:%F} 23:30,{n}"), 1),
    "nor is local time": (table("date UTC,date CET,SO4", "{t},{t:%F} 23:59,{n}", times=FOUR[2:]), 1),
    "a 24-hour clock": (table("Times on the 24-hour clock\ndate,SO4", "{t},{n}"), 1),
}


@pytest.mark.parametrize(("text", "length"), LENGTHS.values(), ids=LENGTHS)
def test_what_the_file_says_beats_the_spacing(text, length):
    samples = read(text)
    assert (set(hours(samples)), samples.shape[1]) == ({length}, 1)


@pytest.mark.parametrize(
    "stamps",
    [WEEKS, WEEKS.date, ["2021-02-02 11:20", "2021-02-02 15:45", "2021-02-03 09:05", "2021-02-03 12:10"]],
    ids=["weekly", "weekly dates", "irregular"],
)
def test_a_length_that_is_left_open_is_asked_for(stamps):
    text = table("date,SO4", "{t},{n}", times=stamps)
    with pytest.raises(tl.InputError, match="Set duration"):
        read(text)
    assert set(hours(read(text, duration="2h"))) == {2}


@pytest.mark.parametrize("form", ["{t:%Y-%m}", "{t:%b %Y}", "{t:%Y-%m}-15", "{t.year}年{t.month}月"])
def test_months(form):
    months = pd.date_range("2020-01-01", periods=3, freq="MS")
    samples = read(table("Monthly means\nmonth,SO4", form + ",{n}.5", times=months))
    assert (samples.index.left.tolist(), hours(samples)) == (months.tolist(), [744, 696, 744])


@pytest.mark.parametrize("stamp", [None, "start", "end"])
def test_hour_1_of_24_starts_at_midnight_also_when_the_clocks_change(stamp):
    header = "Hour ending\ndate," + ",".join(f"H{hour:02d}" for hour in range(1, 25))
    cells = ",".join("" if hour == 3 else str(hour) for hour in range(1, 25))
    samples = read(f"{header}\n2021-03-28,{cells}\n", timezone="Europe/Madrid", stamp=stamp)
    assert samples["value"].tolist() == [1, 2, *range(4, 25)]
    assert samples.index.left.tolist() == pd.date_range("2021-03-27 23:00", periods=23, freq="h").tolist()


def test_a_column_for_each_day_of_the_month():
    header = "year,month,pollutant," + ",".join(f"D{day:02d}" for day in range(1, 32))
    samples = read("\n".join([header, *(f"2021,{m},SO2," + ",".join(map(str, range(1, 32))) for m in (2, 3))]))
    assert samples["SO2"].tolist() == [*range(1, 29), *range(1, 32)]


def test_a_slip_in_an_end_date_is_named():
    days = pd.date_range("2011-01-01", periods=40, freq="3D")
    frame = pd.DataFrame({"start": days, "end": days + pd.Timedelta(days=1), "SO4": 1.5})
    for row, end in (10, "2012-02-01"), (39, "2101-04-29"):
        with pytest.raises(tl.InputError, match=f"line {row + 2}: '{end}'.*24 h is usual"):
            read(frame.assign(end=frame["end"].mask(frame.index == row, pd.Timestamp(end))).to_csv(index=False))
    frame.loc[10, "end"] = pd.Timestamp("2011-03-01")
    samples = read(frame.to_csv(index=False))
    assert "Check the dates" in samples.attrs["notes"] and "line 12" in samples.attrs["notes"]


FLAGS = {
    "words": ("date,SO2,QA", ["Valid", "Invalid", "Valid", "Calibration"]),
    "words under any title": ("date,SO2,x", ["good", "bad", "good", "bad"]),
    "ones and zeros": ("date,SO2,valid", [1, 0, 1, 0]),
    "true and false": ("date,SO2,is_valid", [True, False, True, False]),
    "V and N": ("date,SO2,flag", "VNVN"),
    "a legend": ("# flag: 0 = good, 4 = instrument failure, 9 = missing\ndate,SO2,flag", [0, 4, 0, 9]),
    "a legend in lines": ("# Status codes\n# A: accepted\n# B: other\n# R: rejected\ndate,SO2,status", "ARBR"),
    "a legend in the title": ("date,SO2,flag (0=ok 1=bad)", [0, 1, 0, 1]),
    "letter and digit": ("date,SO2,Status", ["V0", "I1", "V5", "M2"]),
    "three places": ("date,SO2,qcflag", ["...", "*..", "..P", "N.."]),
}


@pytest.mark.parametrize(("header", "flags"), FLAGS.values(), ids=FLAGS)
def test_flags(header, flags):
    text = "\n".join([header, *(f"{time},1.5,{flag}" for time, flag in zip(FOUR, flags, strict=True))])
    np.testing.assert_array_equal(read(text), [[1.5], [N], [1.5], [N]])


@pytest.mark.parametrize("header", ["date,SO2,flag,O3,flag", "date,O3,SO2_flag,SO2,O3_flag"])
def test_a_flag_speaks_of_its_own_species(header):
    assert list(firsts(read(table(header, "{t},1.5,invalid,1.5,valid")))) == ["O3"]


def test_flags_that_are_not_explained_are_left_to_the_user():
    text = table("date,SO2,flag", "{t},1.5,{n}")
    assert read(text)["SO2"].count() == 4 and "set invalid" in read(text).attrs["notes"]
    np.testing.assert_array_equal(read(text, invalid=[2, "4"])["SO2"], [1.5, N, 1.5, N])
    verified = "Status: V=Verified N=Not Verified\ndate,SO2,Status\n2022-01-13,1,V\n2022-01-14,2,N\n"
    assert read(verified)["SO2"].tolist() == [1, 2]


def test_codes_for_missing():
    text = "Missing values: -1\ndate,SO4,temp,flux\n2022-01-13,-9.99,-9,-9\n2022-01-14,-1,3,-5\n2022-01-15,2,3,4\n"
    np.testing.assert_array_equal(read(text), [[N, -9, -9], [N, 3, -5], [2, 3, 4]])


TIMES = {
    "clock before date": rows("date,SO2", "{t:%H:%M %d.%m.%Y},{v}"),
    "kanji": rows("日時,SO2", "{t.year}年{t.month}月{t.day}日 {t.hour}時,{v}"),
    "hangul": rows("일시,SO2", "{t.year}년 {t.month}월 {t.day}일 {t.hour}시,{v}"),
    "Chinese": rows("时间,SO2", "{t:%Y/%m/%d %p %I:%M:%S},{v}").replace("PM", "下午").replace("AM", "上午"),
    "p.m.": rows("date,SO2", "{t:%d/%m/%Y %I:%M %p},{v}").replace("PM", "p. m.").replace("AM", "a. m."),
    "h between": rows("date;SO2", "{t:%d/%m/%Y %Hh%M};{v}"),
    "dots in the clock": rows("date;SO2", "{t:%d.%m.%Y %H.%M};{v}"),
    "underscore": rows("date,SO2", "{t:%Y-%m-%d_%H:%M:%S},{v}"),
    "zone by name": rows("date,SO2", "{t} JST,{v}", shift=9),
    "zone in a title": rows("Time (CET),SO2", "{t},{v}", shift=1),
    "zone in a column": rows("date,timezone,SO2", "{t},Asia/Tokyo,{v}", shift=9),
    "zone in the header": rows("# site_lst2utc : UTC+09:00\n# time zone : UTC\ndate,SO2", "{t},{v}"),
    "declared short year": rows("Date (yy/mm/dd),Time,SO2", "{t:%y/%m/%d,%H:%M},{v}"),
    "declared packed": rows("FECHA (YYMMDD);HORA (HHMM);SO2", "{t:%y%m%d;%H%M};{v}"),
    "declared packed, day first": rows("Date (ddmmyyyy),Hour,SO2", "{t:%d%m%Y,%H},{v}"),
    "hours that end": rows("year,month,day,hour ending,SO2", "{e:%Y,%m,%d,%H},{v}"),
    "MM and mm": rows("YYYY MM DD hh mm SO2", "{t:%Y %m %d %H %M} {v}"),
    "a date that never changes": rows("Installation date,stamp,SO2", "2019-01-01,{t},{v}"),
    "hour and minute apart": rows("Date,Hour,Minute,SO2", "{t:%F,%H,%M},{v}"),
    "declared epoch": rows("time (hours since 2021-03-14 21:00),SO2", "{n},{v}"),
    "epoch in the header": rows("# time: seconds since 2021-03-14\ntime,SO2", "#{n},{v}")
    .replace("#1", "79200").replace("#2", "82800").replace("#3", "86400"),
    "MATLAB": "datenum,SO2\n738229.916667,1.5\n738229.958333,1589.02\n738230,3\n",
    "decimal years": "decimal_date,SO2\n2021.19977169,1.5\n2021.19988584,1589.02\n2021.2,3\n",
    "Arabic digits": rows("date,SO2", "{t},{v}").replace("2021", "٢٠٢١").replace("1.5", "١٫٥"),
    "full-width commas": rows("date,SO2", "{t},{v}").replace(",", "，"),
    "Swiss thousands": rows("date;SO2", "{t};{v}").replace("1589", "1’589"),
}  # fmt: skip


@pytest.mark.parametrize("text", TIMES.values(), ids=TIMES)
def test_ways_to_write_times_and_numbers(text):
    assert_is_the_three_hours(read(text))


@pytest.mark.parametrize(
    ("encoding", "titles"),
    [
        ("cp932", "日付,時"),
        ("gb18030", "日期,时间"),
        ("big5", "日期,時間"),
        ("cp949", "날짜,시간"),
        ("cp1251", "Дата,Час"),
    ],
)
def test_code_pages_are_told_by_their_titles(encoding, titles):
    assert_is_the_three_hours(read(rows(f"{titles},SO2", "{t:%Y/%m/%d,%H},{v}").encode(encoding)))


def test_hours_under_an_unknown_title():
    day = pd.date_range("2022-01-13", periods=48, freq="h")
    assert read(table("date,óra,SO2", "{t:%F},{t.hour},{n}", times=day)).index.left.tolist() == day.tolist()


def test_labelled_rows_in_a_sheet_with_a_margin(tmp_path):
    cells = [["Station", "Lom", "Most"], ["Parameter", "Zn", "Zn"], ["Id", "a-1", "b-1"], *([t, 1, 2] for t in FOUR)]
    samples = tl.read_samples(workbook(tmp_path, [[None, *row] for row in cells]))
    assert firsts(samples) == {"Zn [Lom]": 1, "Zn [Most]": 2}


@pytest.mark.parametrize("row", [0, 2])
def test_a_stray_cell_far_to_the_right_pads_no_row(tmp_path, monkeypatch, row):
    monkeypatch.setattr("trajlab._util.limits.TABLE_CELLS", 40_000)
    cells = [["date", "SO2"], *([time, 1.5] for time in pd.date_range("2022-01-13", periods=50, freq="h"))]
    cells[row] = {1: cells[row][0], 2: cells[row][1], 16384: "x"}
    assert tl.read_samples(workbook(tmp_path, cells))["SO2"].tolist() == [1.5] * 50


def test_a_long_file_with_trouble_past_its_sample(monkeypatch):
    monkeypatch.setattr("trajlab.io.parsing.delimited.BLOCK_BYTES", 200_000)
    times = pd.date_range("2020-01-01", periods=20_000, freq="h")
    lines = [f"{time},A,{number % 7}.5" for number, time in enumerate(times)]
    expected = np.arange(20_000) % 7 + 0.5
    for row, cell, value in (9001, "<1", 0.5), (12_001, '"1,234.5"', 1234.5), (15_001, "Calib", N), (19_001, " 7 ", 7):
        lines[row], expected[row] = f"{times[row]},A,{cell}", value
    lines.insert(17_000, "page 2")
    samples = read("\n".join(["date,site,SO2", *lines]))
    np.testing.assert_array_equal(samples["SO2"], expected)
    assert "line 17002" in samples.attrs["notes"]
    lines[18_000] = "2021-02-30 00:00:00,A,1"
    with pytest.raises(tl.InputError, match="line 18002.*not a date that exists"):
        read("\n".join(["date,site,SO2", *lines]))


@pytest.mark.parametrize(
    ("title", "lowest", "is_noted"),
    [
        *((title, -3.5, False) for title in ("TEMP", "DEWP", "air_temp", "T (°C)", "u10", "v", "V (m/s)")),
        *((title, -3.5, True) for title in ("SO2", "V", "RAIN", "PM10 Tempe")),
        ("TEMP", -200, True),
        ("TEMP", -9, True),
    ],
)
def test_only_negative_values_that_may_mark_gaps_are_noted(title, lowest, is_noted):
    samples = tl.read_samples(pd.DataFrame({"date": FOUR, title: [4.5, lowest, 2.5, 1.5]}))
    assert samples.iloc[1, 0] == lowest
    assert ("are negative" in samples.attrs["notes"]) == is_noted


def test_frost_in_a_long_table_is_not_counted_among_the_negative_values():
    samples = read(table("date,parameter,value", "{t},SO2,-0.{n}", "{t},TEMP,-{n}.5"))
    assert "value: 4 values are negative" in samples.attrs["notes"]
