"""``fetch_meteorology`` against a real HTTP server. What is expected is what the whole files give."""

import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import trajlab as tl
from tests.met.archives.serving import FORECAST, GDAS_GROUND, GDAS_LEVELS, MadeFile, flat, made_archive
from tests.met.winds import write_arl
from trajlab.met.archives import cache, choose_archive, estimate_fetch
from trajlab.met.formats.arl_records import ArlFile

WEEK = "gdas1/2010/gdas1.feb10.w2"
DAY = ("gdas1", "2010-02-10 00:00", "2010-02-10 12:00")
BOX = (-40, 40, 20, 70)
ARRIVALS = tl.start_schedule((5, 48), "2010-02-10 12:00", "2010-02-10 12:00", heights=[100, 2500])


def whole(tmp_path, files):
    for number, file in enumerate(files.values()):
        (tmp_path / f"whole-{number}").write_bytes(file[:])
    return tl.open_meteorology(tmp_path / "whole-*")


def assert_same_paths(fetched, reference, starts=ARRIVALS, hours=-12, **options):
    one, other = (tl.compute_trajectories(met, starts, hours=hours, **options) for met in (fetched, reference))
    assert one.lon[:, -1].notnull().any()
    xr.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-6)


@pytest.fixture(scope="module")
def week():
    return made_archive("gdas1", "2010-02-09", "2010-02-10")


@pytest.fixture(scope="module")
def reference(week, tmp_path_factory):
    return whole(tmp_path_factory.mktemp("whole"), week)


def test_real_gdas_gives_the_paths_of_the_whole_file_and_is_fetched_once(shared, serve):
    file = shared / "meteorology" / "gdas_042.bin"
    server = serve({WEEK: file.read_bytes()})
    request = {"archive": "gdas1", "start": "2010-02-12 06:00", "end": "2010-02-12 18:00", "box": (-60, -50, 12, 18)}
    met = tl.fetch_meteorology(**request)
    starts = tl.start_schedule((-57, 15), "2010-02-12 18:00", "2010-02-12 18:00", heights=[10, 500, 3000])
    for vertical in ("kinematic", "isobaric", "isentropic", "layer_mean"):
        assert_same_paths(met, tl.open_meteorology(file), starts, vertical=vertical)
    assert met.extent == (-61, -49, 11, 19) and met.notes == []
    # 7 of 13 times, and of each 114 of 168 records.
    assert server.bytes_sent / file.stat().st_size == pytest.approx(0.38, abs=0.01)
    server.asked.clear()
    assert_same_paths(tl.fetch_meteorology(**request), met, starts)
    assert_same_paths(tl.fetch_meteorology(**request | {"box": (-58, -52, 13, 17), "top": 500}), met, starts[:2])
    assert server.asked == [] and estimate_fetch(**request).download_bytes == 0


def test_real_gdas_with_noaas_zero_checksums_is_read_fetched_or_local(shared, serve, tmp_path):
    file = shared / "meteorology" / "gdas_042.bin"
    data = bytearray(file.read_bytes())
    layout = ArlFile(file, file.name).layout
    for number in range(0, len(data) // layout.time_bytes, 2):
        for name in FORECAST:
            for place in range(layout.records[name, 0][1], layout.records[name, 0][1] + 3):
                record, offset = divmod(place, layout.record_bytes - 50)
                data[number * layout.time_bytes + record * layout.record_bytes + 50 + offset] = ord("0")
    (tmp_path / "zeros").write_bytes(data)
    serve({WEEK: bytes(data)})
    starts = tl.start_schedule((-58, 15), "2010-02-12 12:00", "2010-02-12 12:00")
    for met in (
        tl.fetch_meteorology("gdas1", "2010-02-11 18:00", "2010-02-12 12:00"),
        tl.open_meteorology(tmp_path / "zeros"),
    ):
        assert_same_paths(met, tl.open_meteorology(file), starts)

    data[layout.start_of(6, ("UWND", 2)) + 99] ^= 1
    (tmp_path / "damaged").write_bytes(data)
    with pytest.raises(tl.InputError, match="UWND fails its checksum"):
        tl.compute_trajectories(tl.open_meteorology(tmp_path / "damaged"), starts, hours=-12)


def test_a_mirror_may_hold_another_grid_step_and_kind_of_level(shared, serve):
    file = shared / "meteorology" / "oct1618.BIN"
    serve({"reanalysis/1995/RP199510.gbl": file.read_bytes()})
    met = tl.fetch_meteorology("reanalysis", "1995-10-17 06:00", "1995-10-17 18:00", box=(-100, -82, 33, 45))
    starts = tl.start_schedule((-90, 40), "1995-10-17 18:00", "1995-10-17 18:00", heights=[10, 500, 3000])
    assert_same_paths(met, tl.open_meteorology(file), starts)
    assert met.mesh(0).nx * met.mesh(0).ny < 33 * 28 / 2 and met.step == np.timedelta64(2, "h")


def test_hybrid_levels_and_remainders_on_a_grid_of_over_a_thousand_columns(serve, tmp_path):
    """As GFS 0.25° has them. A letter in each label gives the thousands."""
    random = np.random.default_rng(0)
    means = {"UWND": 9, "VWND": 0, "WWND": 0, "DIFW": 0, "TEMP": 270}

    def fields(time, level):
        own = means if level else {"PRSS": 1000, "TPP6": 0.002, "DIFR": 0}
        return {name: mean + random.normal(0, 3 if mean > 1 else 1e-3, (9, 1440)) for name, mean in own.items()}

    times, reals = pd.date_range("2021-03-14", periods=3, freq="3h"), [49, 359.75, 0.25, 0.25, 0, 0, 0, 1, 1, 47, 0, 0]
    file = write_arl(tmp_path / "whole", times, reals, 4, (1, 0.99, 50.7, 150.3, 80.01, 20), fields)
    serve({"gfs0p25/2021/03/20210314_gfs0p25": file.read_bytes()})
    met = tl.fetch_meteorology("gfs0p25", times[0], times[-1], box=(-5, 5, 47, 49))
    assert_same_paths(met, tl.open_meteorology(file), ARRIVALS.assign(time=times[-1], lon=1), hours=-6)
    assert (met.level_count, met.mesh(0).nx) == (4, 43)


def test_a_week_in_the_full_layout_of_gdas(serve, tmp_path, capsys):
    times = pd.date_range("2010-02-08", periods=56, freq="3h")
    file = MadeFile(times, 1, GDAS_LEVELS, GDAS_GROUND)
    server = serve({WEEK: file})
    request = {"archive": "gdas1", "start": "2010-02-08 00:00", "end": "2010-02-08 06:00", "box": BOX}
    unasked = estimate_fetch(**request)
    met = tl.fetch_meteorology(**request)
    (tmp_path / "whole").write_bytes(file[: 4 * len(file) // 56])
    starts = tl.start_schedule((0.5, 48), times[2], times[2], heights=[100, 2500, 9000])
    assert_same_paths(met, tl.open_meteorology(tmp_path / "whole"), starts, hours=-6)
    assert len(file) == 56 * 164 * (50 + 360 * 181)
    assert server.bytes_sent / len(file) == pytest.approx(4 / 56 * 114 / 164, rel=0.01)
    assert unasked.download_bytes == pytest.approx(server.bytes_sent, rel=0.01)
    assert unasked.disk_bytes == pytest.approx(cache.contents()["bytes"].sum(), rel=0.05)
    assert "GDAS 1°: about 29 MB to download" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("box", "place"), [((150, -150, 20, 60), (-179, 40)), ((-180, 180, 60, 90), (10, 88)), (None, (1, -40))]
)
def test_boxes_across_180_over_a_pole_and_around_the_earth(serve, week, reference, box, place):
    server = serve(week)
    starts = ARRIVALS.assign(lon=place[0], lat=place[1])
    assert_same_paths(tl.fetch_meteorology(*DAY, box=box), reference, starts)
    if box is None:
        server.asked.clear()
        assert_same_paths(tl.fetch_meteorology(*DAY, box=BOX), reference)
        assert server.asked == []


@pytest.mark.parametrize(
    ("archive", "start", "end", "names"),
    [
        ("gdas1", "2010-12-31 18:00", "2011-01-01 06:00", ["2010/gdas1.dec10.w5", "2011/gdas1.jan11.w1"]),
        ("gdas1", "2011-02-28 18:00", "2011-03-01 06:00", ["2011/gdas1.feb11.w4", "2011/gdas1.mar11.w1"]),
        (
            "gdas1",
            "2012-02-28 21:00",
            "2012-03-01 00:00",
            [f"2012/gdas1.{x}" for x in ("feb12.w4", "feb12.w5", "mar12.w1")],
        ),
        ("reanalysis", "1999-12-31 12:00", "2000-01-01 06:00", ["1999/RP199912.gbl", "2000/RP200001.gbl"]),
        ("reanalysis", "1948-01-01 00:00", "1948-01-01 12:00", ["1948/RP194801.gbl"]),
        ("gfs0p25", "2020-02-29 21:00", "2020-03-01 03:00", ["2020/02/20200229_gfs0p25", "2020/03/20200301_gfs0p25"]),
    ],
)
def test_the_calendar(serve, tmp_path, archive, start, end, names):
    files = made_archive(archive, start[:10], end[:10], degrees=20, levels=(1000, 500))
    server = serve(files)
    met = tl.fetch_meteorology(archive, start, end)
    assert list(dict.fromkeys(server.asked)) == [f"{archive}/{name}" for name in names]
    hours = (pd.Timestamp(start) - pd.Timestamp(end)) / pd.Timedelta(hours=1)
    assert_same_paths(met, whole(tmp_path, files), ARRIVALS.assign(time=end), hours)


@pytest.mark.parametrize("repeat", [False, True])
def test_a_gap_in_a_file_is_said_and_shifts_no_time(serve, tmp_path, repeat):
    times = list(pd.date_range("2010-02-09 18:00", "2010-02-10 21:00", freq="3h").drop("2010-02-10 03:00"))
    # A time written twice hides the gap from the file's length.
    files = {WEEK: MadeFile(times[:-1] + times[-2:] if repeat else times)}
    serve(files)
    met = tl.fetch_meteorology(*DAY)
    assert met.notes == ["The archive lacks times (1): 2010-02-10 03:00 to 2010-02-10 03:00 UTC."]
    with pytest.raises(tl.InputError, match="lacks times .* 2010-02-10 03:00"):
        tl.compute_trajectories(met, ARRIVALS, hours=-12)
    assert_same_paths(met, whole(tmp_path, files), hours=-6)


@pytest.mark.parametrize("has_tags", [False, True])
def test_a_file_that_has_grown_gives_its_new_times(serve, week, reference, has_tags):
    file = week[WEEK][:]
    server = serve({WEEK: file[: len(file) * 11 // 16]})
    server.has_tags = has_tags
    assert tl.fetch_meteorology(*DAY).times[-1] == pd.Timestamp("2010-02-10 06:00")
    server.files, server.bytes_sent = week, 0
    assert_same_paths(tl.fetch_meteorology(*DAY), reference)
    # Where the tag has changed, the old times may have changed too.
    assert (server.bytes_sent > len(file) * 3 / 16) == has_tags


def test_a_file_that_is_replaced_by_one_of_the_same_size_is_not_mixed_with_it(serve):
    def blowing(speed):
        def change(time, level, fields):
            fields["UWND" if level else "U10M"] = speed + 0 * fields["VWND" if level else "V10M"]

        return made_archive("gdas1", "2010-02-09", "2010-02-10", degrees=20, change=change)

    def winds(met):
        return {round(float(met.chart(time, 500).u.mean())) for time in met.times}

    server = serve(blowing(7))
    assert winds(tl.fetch_meteorology("gdas1", "2010-02-10 00:00", "2010-02-10 06:00")) == {7}
    server.files = blowing(17)
    longer = tl.fetch_meteorology("gdas1", "2010-02-10 00:00", "2010-02-10 18:00")
    assert winds(longer) == {17} and "has replaced files" in longer.notes[0]


@pytest.mark.parametrize("archive", ["gdas1", "reanalysis", "gfs0p25"])
def test_a_mirror_may_be_flat_as_noaas_own_server_is(serve, tmp_path, archive):
    files = made_archive(archive, "2021-03-14", "2021-03-14", degrees=20, levels=(1000, 500))
    server = serve(flat(files))
    met = tl.fetch_meteorology(archive, "2021-03-14 06:00", "2021-03-14 12:00")
    assert_same_paths(met, whole(tmp_path, files), ARRIVALS.assign(time="2021-03-14 12:00"), hours=-6)
    assert sum(path in files for path in server.asked) == 1


def test_the_running_week_is_said_to_come_late(serve):
    serve({})
    yesterday = f"{pd.Timestamp.now('UTC') - pd.Timedelta(days=1):%Y-%m-%d} 12:00"
    with pytest.raises(tl.InputError, match="come late, by up to a week"):
        tl.fetch_meteorology("gdas1", yesterday, yesterday)


def test_sea_level_pressure_under_the_name_that_gfs_gives_it(serve):
    serve(made_archive("gfs0p25", "2021-03-14", "2021-03-14", ground="PRSS MSLE SHGT", degrees=20))
    assert "sea_level_pressure" in tl.fetch_meteorology("gfs0p25", "2021-03-14 06:00", "2021-03-14 09:00").variables


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("fault", ["stalled", "dripping"])
def test_ctrl_c_ends_a_fetch_from_a_server_that_hangs(serve, week, reference, fault):
    server = serve(week)
    hanging = threading.Event()
    server.fault = lambda number, length: (hanging.set() or fault) if number > 15 and length > 1000 else None
    code = "import signal, trajlab; signal.signal(signal.SIGINT, signal.default_int_handler); "
    code += f"trajlab.fetch_meteorology(*{DAY}, box={BOX})"
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True) as process:
        try:
            assert hanging.wait(120)
            process.send_signal(signal.SIGINT)
            # Far less than the minute after which a read gives up.
            assert process.communicate(timeout=25)[1].strip().endswith("KeyboardInterrupt")
        finally:
            process.kill()
    server.fault = lambda number, length: None
    assert_same_paths(tl.fetch_meteorology(*DAY, box=BOX), reference)


def test_only_the_times_and_variables_asked_for(serve, week):
    serve(week)
    met = tl.fetch_meteorology("gdas1", "2010-02-09", "2010-02-10", times=["2010-02-10 06:00"], variables=["rain"])
    assert list(met.times.hour) == [3, 6, 9] and met.variables == ("rain",)


@pytest.mark.parametrize(
    "fault",
    [
        lambda number, length: "whole",
        lambda number, length: "whole cut" if number == 1 else "whole",
        lambda number, length: "cut" if number % 3 == 0 else None,
        lambda number, length: (503, 429, 500, None, None, None, None)[number % 7] if number < 20 else None,
        lambda number, length: "shifted" if number in (2, 9) else None,
        # Threads ask in any order, so a third fault could meet the same record, which is only tried three times.
        lambda number, length: "flipped" if number in (7, 8) and length > 700 else None,
    ],
    ids=["no ranges", "no ranges and cut", "cut", "busy", "other bytes", "damaged on the way"],
)
def test_a_server_that_misbehaves_still_gives_the_right_winds(serve, week, reference, fault):
    server = serve(week)
    server.fault = fault
    met = tl.fetch_meteorology(*DAY, box=BOX)
    assert_same_paths(met, reference)
    if fault(2, 0) == "whole":
        assert len(server.asked) <= 2 and "ignores byte ranges" in met.notes[0]


def test_the_wait_that_a_server_asks_for_is_kept(serve, week):
    server, moments = serve(week), []
    server.fault = lambda number, length: moments.append(time.monotonic()) or {1: (429, {"Retry-After": 1})}.get(number)
    tl.fetch_meteorology(*DAY, variables="rain")
    assert moments[1] - moments[0] >= 1


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda number, length: 404, "feb10.w2: the server has no such file"),
        (lambda number, length: 403, "403 Forbidden.*TRAJLAB_ARL_URL"),
        (lambda number, length: 503, "503 Service Unavailable, 6 times running"),
        (lambda number, length: 429 if number > 15 else None, "429 Too Many.*What arrived is kept"),
        (lambda number, length: "whole cut", "cut short"),
        (lambda number, length: "flipped" if length > 700 else None, "at 2010-02-.* fails its checksum"),
    ],
)
def test_a_server_that_keeps_failing_is_named_and_leaves_nothing_wrong(serve, week, reference, fault, message):
    server = serve(week)
    server.fault = fault
    with pytest.raises(tl.InputError, match=message):
        tl.fetch_meteorology(*DAY, box=BOX)
    server.fault = lambda number, length: None
    assert_same_paths(tl.fetch_meteorology(*DAY, box=BOX), reference)


def test_what_is_not_the_archives_file_is_refused(serve, week):
    server = serve({})
    wrong_year = MadeFile(pd.date_range("2009-02-10", periods=8, freq="3h"))
    for body, message in {
        b"<html>Sign in to use this network</html>" * 9: "not sound ARL",
        week[WEEK][:-100]: "middle of a time",
        b"": "empty",
        wrong_year[:]: "holds nothing for 2010-02-10",
    }.items():
        server.files[WEEK] = body
        with pytest.raises(tl.InputError, match=message):
            tl.fetch_meteorology(*DAY)


def test_a_server_that_is_down(serve):
    server = serve({})
    server.shutdown()
    server.server_close()
    with pytest.raises(tl.InputError, match="could not be reached"):
        tl.fetch_meteorology(*DAY)


def test_an_interrupted_fetch_goes_on_where_it_stopped(serve, reference, tmp_path):
    server = serve(made_archive("gfs0p25", "2020-02-09", "2020-02-10"))
    request, seen = ("gfs0p25", "2020-02-09 06:00", "2020-02-10 12:00"), []

    def interrupt(done, total):
        if done > total / 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tl.fetch_meteorology(*request, progress=interrupt)
    left, server.bytes_sent = estimate_fetch(*request), 0
    assert 0 < left.cached_times < left.times == 13
    assert len(tl.fetch_meteorology(*request, progress=lambda *both: seen.append(both)).times) == 13
    assert server.bytes_sent == pytest.approx(left.download_bytes, rel=0.05)
    assert seen == sorted(seen) and seen[-1][0] == seen[-1][1]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("gdas", *DAY[1:]), {}, "archive must be one of 'gdas1'"),
        (("gdas1", "2004-11-29", "2004-12-02"), {}, "runs from 2004-12-01.*'reanalysis' or 'era5'"),
        (("reanalysis", "2026-03-18", "2026-03-20"), {}, "to 2026-03-17.*'gdas1'"),
        (("gfs0p25", "2101-01-01", "2101-01-02"), {}, "Check the dates"),
        (("gdas1", "2010-02-10", "2010-02-01"), {}, "before it starts"),
        (DAY, {"box": (0, 10, 60, 40)}, "west, east, south, north"),
        (DAY, {"box": "Europe"}, "west, east, south, north"),
        (DAY, {"top": -1}, "in hPa"),
        (DAY, {"variables": ["wind"]}, "variables must be one of"),
        (DAY, {"times": ["2011-01-01"]}, "None of the times"),
    ],
)
def test_bad_requests_are_refused_before_the_server_is_asked(serve, arguments, options, message):
    server = serve({})
    with pytest.raises(tl.InputError, match=message):
        tl.fetch_meteorology(*arguments, **options)
    assert server.asked == []


def test_the_choice_of_archive():
    assert [choose_archive(start, "2005-06-01") for start in ("2004-12-01", "2004-11-30")] == ["gdas1", "reanalysis"]
    with pytest.raises(tl.InputError, match="No archive .* covers 1930"):
        choose_archive("1930-01-01", "1931-01-01")
