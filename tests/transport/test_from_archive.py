"""Trajectories from a loopback archive, period by period. What is expected is one run on the whole files."""

from contextlib import suppress

import numpy as np
import pytest
import xarray as xr

import trajlab as tl
from tests.met.archives.serving import made_archive
from trajlab.met.archives import cache
from trajlab.transport.from_archive import estimate_run, trajectories_from_archive

SMALL = {"degrees": 15, "levels": (1000, 700, 200)}
STARTS = tl.start_schedule({"Here": (5, 48)}, "1999-12-30", "2000-01-03", every=12, heights=[100, 1500])


def on_whole_files(tmp_path, files, starts, **options):
    for number, file in enumerate(files.values()):
        (tmp_path / f"whole-{number}").write_bytes(file[:])
    return tl.compute_trajectories(tl.open_meteorology(tmp_path / "whole-*"), starts, missing_times="stop", **options)


def assert_same(paths, expected):
    xr.testing.assert_allclose(paths, expected, rtol=1e-6, atol=1e-6)


@pytest.fixture(scope="module")
def new_year():
    return made_archive("reanalysis", "1999-12-27", "2000-01-05", **SMALL)


def test_periods_under_a_small_cache_give_one_run_and_download_each_time_once(serve, new_year, tmp_path, monkeypatch):
    server, seen, sizes = serve(new_year), [], []
    monkeypatch.setenv("TRAJLAB_WEATHER_GB", "0.0002")
    shuffled = STARTS.sample(frac=1, random_state=0)

    def watch(done, total):
        seen.append(done / total)
        with suppress(FileNotFoundError):  # another thread has just given a draft its name
            sizes.append(sum(path.stat().st_size for path in cache.folder().rglob("*.npz")))

    paths = trajectories_from_archive("reanalysis", shuffled, hours=-24, progress=watch)
    assert_same(paths, on_whole_files(tmp_path, new_year, shuffled, hours=-24))
    assert 150_000 < max(sizes) <= 200_000 and seen == sorted(seen) and seen[-1] == 1
    # 25 times, each with 22 of its records of 362 bytes, and its index.
    assert server.bytes_sent == pytest.approx(25 * 23 * 362, rel=0.03)


def test_a_second_run_downloads_nothing_and_a_store_holds_the_same(serve, new_year, tmp_path):
    server, parts = serve(new_year), []
    paths = trajectories_from_archive("reanalysis", STARTS, hours=24, each_part=parts.append)
    assert_same(xr.concat(parts, "trajectory"), paths)
    server.asked.clear()
    assert str(estimate_run("reanalysis", STARTS, hours=24)) == "NCEP reanalysis 2.5°: nothing to download."
    stored = trajectories_from_archive("reanalysis", STARTS, hours=24, store=tmp_path / "store")
    np.testing.assert_array_equal(stored.lon, paths.lon)
    assert server.asked == [] and len(parts) == 2


def storm(time, level, fields):
    if level:
        fields["UWND"] = fields["UWND"] + 70
        fields["WWND"] = 0 * fields["UWND"] + 0.009


def test_paths_that_leave_the_box_or_the_levels_are_computed_again(serve, tmp_path):
    files = made_archive("reanalysis", "1999-12-28", "1999-12-30", levels=(1000, 700, 200, 100), change=storm)
    serve(files)
    paths = trajectories_from_archive("reanalysis", STARTS[:2], hours=-24)
    assert_same(paths, on_whole_files(tmp_path, files, STARTS[:2], hours=-24))
    assert paths.lon.min() < -70 and paths.pressure.min() < 200 and paths.attrs["notes"] == ""
    with pytest.warns(tl.InputWarning, match="1 of 2 trajectories left the domain before 24 h"):
        trajectories_from_archive("reanalysis", STARTS[:2], hours=-24, box=(-10, 20, 30, 60))


def test_a_missing_file_leaves_out_starts_with_a_note_or_is_refused(serve, new_year, tmp_path):
    files = {path: file for path, file in new_year.items() if "1999" not in path}
    serve(files)
    paths = trajectories_from_archive("reanalysis", STARTS, hours=-24)
    assert_same(paths, on_whole_files(tmp_path, files, STARTS, hours=-24))
    for words in ("lacks files (1): reanalysis/1999/RP199912.gbl", "Left out starts", "2 of 10 trajectories ran out"):
        assert words in paths.attrs["notes"]
    with pytest.raises(tl.InputError, match="RP199912.gbl: the server has no such file"):
        trajectories_from_archive("reanalysis", STARTS, hours=-24, missing_times="raise")
    with pytest.raises(tl.InputError, match="holds nothing for 1999-12-29.*RP199912.gbl"):
        trajectories_from_archive("reanalysis", STARTS[:2], hours=-24)


def test_a_remark_of_several_periods_is_made_once_with_their_sum(serve, new_year):
    serve(new_year)
    buried = STARTS.drop(columns="height").assign(pressure=1090)
    notes = trajectories_from_archive("reanalysis", buried, hours=-6).attrs["notes"]
    assert notes.startswith("Starts below the ground are put at height 0 (20): 1999-12-30") and "\n" not in notes


def test_the_edge_of_a_mirrors_cut_out_is_not_fetched_again(shared, serve):
    file = shared / "meteorology" / "gdas_042.bin"
    server = serve({"gdas1/2010/gdas1.feb10.w2": file.read_bytes()})
    starts = tl.start_schedule((-48, 15), "2010-02-13 00:00", "2010-02-13 00:00", heights=[500, 3000])
    paths = trajectories_from_archive("gdas1", starts, hours=-36)
    assert_same(paths, tl.compute_trajectories(tl.open_meteorology(file), starts, hours=-36))
    assert "left the domain" in paths.attrs["notes"] and server.bytes_sent < 0.7 * file.stat().st_size


def test_an_archive_without_a_mixing_depth_gets_one_and_says_so(serve):
    serve(made_archive("reanalysis", "1999-12-29", "1999-12-30", ground="PRSS T02M U10M V10M TPP6", **SMALL))
    paths = trajectories_from_archive("reanalysis", STARTS[:1], hours=-6)
    assert (paths.mixing_depth >= 100).all() and "mixing depth is diagnosed" in paths.attrs["notes"]


def test_ten_years_are_estimated_without_the_server(serve):
    server = serve({})
    starts = tl.start_schedule((33.18, 40.17), "2010-01-01", "2019-12-31", every=6)
    estimate = estimate_run("gdas1", starts, hours=-96)
    # Five variables on 19 levels and eight at the ground, in records of 360 x 181 bytes, eight times a day.
    assert estimate.download_bytes == pytest.approx(103 * 360 * 181 * 8 * 3656, rel=0.01)
    assert estimate.disk_bytes == cache.limit() and server.asked == []
    with pytest.raises(tl.InputError, match="GFS 0.25° runs from 2019-06-13"):
        estimate_run("gfs0p25", starts[:9], hours=-96)
