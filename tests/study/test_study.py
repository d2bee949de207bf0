"""Study files, their cache, and the commands that take them."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import trajlab as tl
from tests.support import made_paths, wandering_paths
from trajlab._util import limits
from trajlab._util.errors import Notes
from trajlab.cli import main
from trajlab.study.data import cache
from trajlab.study.data.starts import starts_of
from trajlab.study.file.opening import read_content
from trajlab.study.study import Measurements

SAMPLES = Path(__file__).parents[1] / "samples"
START = "format = 1\n[trajectories]\nsource = 'trajectories-format-1.nc'\n"
COMPUTE = "format = 3\n[receptors]\nStation = { lon = 10, lat = 50 }\n[compute]\narchive = 'reanalysis'\n"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLES, tmp_path / "my study")


def test_a_study_file_of_format_1_opens_whole():
    study = tl.open_study(SAMPLES / "study-format-1.toml")
    assert (study.name, study.receptors, study.synthetic) == ("A <b>sample</b>", ["Station"], True)
    assert study.samples().tolist() == [9, 1] and study.samples().index.left.hour.tolist() == [23, 23]
    assert study.grid() == tl.Grid(10, 14, 50, 53) and study.regions.names == ["West"]
    assert float(study.inventory().emission.sum()) == 1000 and study.model_output("Station").tolist() == [9, 1]
    assert study.meteorology.synthetic and study.settings["count_weights"] == "none"


@pytest.mark.usefixtures("no_pictures")
def test_check_and_run(folder, capsys):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(["check", str(folder / "study-format-1.toml")]) == 0
    assert "2 of 2 trajectories found a sample" in capsys.readouterr().out
    assert main(["run", str(folder / "study-format-1.toml"), "--formats", "nc,csv,tif,kml,shp"]) == 0
    results = folder / "study-format-1-results"
    np.testing.assert_array_equal(
        xr.load_dataset(results / "pscf.nc").pscf, xr.load_dataset(folder / "pscf-format-1.nc").pscf
    )
    report = (results / "report.html").read_text(encoding="utf-8")
    assert "<b>sample" not in report and report.count('src="data:image/webp') == 4
    assert not re.search(r'(src|href)="(?!data:)', report)
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.usefixtures("no_pictures")
def test_run_has_every_method(tmp_path):
    from trajlab.study.settings.methods import METHODS

    # The teaching study has no measured wind, and four months show no trend.
    methods = [name for name in METHODS if name not in ("polar", "trend", "normalise")]
    (tmp_path / "all.toml").write_text(
        f"format = 1\nexample = 'teaching'\n[zones]\nstep = 5\n[settings]\nmethods = {[*methods, 'comparison']}\n"
        "first = 'Model A'\nsecond = 'Model B'\nend = 1990-04-30\nlevels = ['500 m']\n"
    )
    assert main(["run", str(tmp_path / "all.toml"), "--formats", "csv,nc"]) == 0
    assert {path.stem for path in (tmp_path / "all-results").glob("*.csv")} >= {*methods, "deviation"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name = 3", "format = 3"),
        ("format = 4", "newer trajlab"),
        ("format = 1\nname = ", "not valid TOML"),
        ("format = 1\n[trajectories]\nsource = 'none/*'", "none"),
        (START + "[settings]\npercentil = 3", "Did you mean 'percentile'"),
        (START + "[settings]\npercentile = 'os.system(1)'", "must be a number"),
        (START + "[settings]\nstep = 2", "It belongs under [zones]"),
        (START + "[settings]\nk = 2", "it is called clusters"),
        (START + "[settings]\nstart = '20/01/2019'", "year first"),
        (START + "[settings]\nmethods = ['PSCF']", "Did you mean 'pscf'"),
        (START + "[settings.options.invert]\nsed = 1", "Did you mean 'seed'"),
        ("format = 2\n[compute]\narchive = 'http://127.0.0.1/'", "archive must be one of"),
        ("format = 2\n[compute]\narchive = 'gdas1'", "needs fixed places"),
        (START + "[settings]\nlevels = [[1]]", "levels must be heights"),
        ("format = 3\nshare_km = -1\nexample = 'cubuk'", "share_km must be"),
        pytest.param(f"format = 3\n[trajectories]\nsource = '{'a' * 5000}'", "cannot be opened", id="long name"),
        (COMPUTE + "levels = 500", "It belongs under [settings]"),
        (COMPUTE + "every = 1e300", "every must be from"),
        (COMPUTE + "start = 1950-01-01\nend = 2024-12-31\nevery = 0.25\nhours = 1000", "more than the limit"),
        (START + "[zones]\nwest = 3", "all of west"),
        (START + "[measurements]\nsource = 'samples.csv'\nreceptor = 'Nowhere'", "Nowhere"),
    ],
)
def test_a_faulty_study_file_is_one_sentence(folder, capsys, text, message):
    (folder / "bad.toml").write_text(text)
    assert main(["check", str(folder / "bad.toml")]) == 1
    assert re.fullmatch(f"trajlab: bad.toml.*{re.escape(message)}.*\n", capsys.readouterr().err)


def test_the_cache_is_used_until_a_file_changes(folder, monkeypatch):
    reads = []
    monkeypatch.setattr(cache, "SMALLEST_BYTES", 0)
    monkeypatch.setattr(cache, "read_trajectories", lambda **given: reads.append(1) or tl.read_trajectories(**given))
    (folder / "s.toml").write_text(START)
    first = tl.open_study(folder / "s.toml").paths
    xr.testing.assert_identical(tl.open_study(folder / "s.toml").paths, first)
    assert len(reads) == 1
    source = folder / "trajectories-format-1.nc"
    stamp = source.stat()
    tl.export(first.assign(height=first.height + 1), source)
    os.utime(source, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert tl.open_study(folder / "s.toml").paths.height.min() == 101


@pytest.mark.parametrize("place", [0.01, 0.5, 0.9])
def test_a_damaged_cache_is_not_used(folder, monkeypatch, tmp_path, place):
    monkeypatch.setenv("TRAJLAB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "SMALLEST_BYTES", 0)
    tl.export(wandering_paths(), folder / "trajectories-format-1.nc")
    (folder / "s.toml").write_text(START)
    first = tl.open_study(folder / "s.toml").paths
    (entry,) = (tmp_path / "cache").rglob("*.cache")
    with entry.open("r+b") as file:
        file.seek(int(place * entry.stat().st_size))
        file.write(bytes(200))
    xr.testing.assert_identical(tl.open_study(folder / "s.toml").paths, first)


def test_lab_never_overwrites_an_edit(tmp_path):
    assert main(["lab", str(tmp_path), "--copy-only"]) == 0
    edited, removed, *others = sorted(tmp_path.iterdir())
    edited.write_text("mine")
    removed.unlink()
    main(["lab", str(tmp_path), "--copy-only"])
    assert edited.read_text() == "mine" and removed.exists() and len(others) >= 8


@pytest.mark.parametrize("setting", ["receptor = 'Nowhere'", "levels = ['7 m']", "species = 'Nothing'"])
def test_check_finds_a_setting_that_would_stop_the_run(folder, capsys, setting):
    (folder / "s.toml").write_text(f"{START}[measurements]\nsource = 'samples.csv'\n[settings]\n{setting}")
    assert main(["check", str(folder / "s.toml")]) == 1
    assert setting.split("'")[1] in capsys.readouterr().err


def test_a_run_never_guesses_where_the_samples_were_taken(folder, capsys):
    tl.export(made_paths([[10, 11], [20, 21]], 50), folder / "trajectories-format-1.nc")
    (folder / "s.toml").write_text(f"{START}[measurements]\nsource = 'samples.csv'\n")
    assert main(["run", str(folder / "s.toml")]) == 1
    assert "several receptors" in capsys.readouterr().err


def test_a_file_is_found_as_its_name_is_spelled(folder):
    (folder / "samples.csv").rename(folder / "C\u0327ubuk ㎡.csv")
    text = f"{START}[measurements]\nsource = 'C\u0327ubuk ㎡.csv'"
    (folder / "s.toml").write_text(text, encoding="utf-8")
    assert tl.open_study(folder / "s.toml").samples().tolist() == [9, 1]


def test_check_shows_the_roles_and_a_study_or_a_flag_overrides_them(desk):
    assert re.search(r"time +date\n +value +PM10, NO2\n", desk.command("check", desk.study()))
    study = desk.study(measurements="roles = { PM10 = 'ignore' }")
    assert re.search(r"ignore +PM10\n(.|\n)*species NO2", desk.command("check", study))
    assert re.search(r"ignore +NO2\n", desk.command("check", desk.folder / "samples.csv", "--roles", "NO2=ignore"))


def test_a_readers_message_names_the_key_or_the_flag(desk):
    (desk.folder / "samples.csv").write_text("date,PM10\n01/02/2019,1\n03/04/2019,2\n")
    assert "day_first under [measurements]" in desk.command("check", desk.study(), status=1)
    assert "--day-first" in desk.command("check", desk.folder / "samples.csv", status=1)
    assert "2019-02-01" in desk.command("check", desk.folder / "samples.csv", "--day-first")


def test_check_takes_a_measurement_file_alone(capsys):
    assert main(["check", str(SAMPLES / "samples.csv")]) == 0
    assert re.search(r"SO4 +2.0 +1.0 +5.0 +9.0", capsys.readouterr().out)


@pytest.mark.parametrize("bounds", ["end = 9999-12-31", "start = 0001-01-01", "start = '0001'\nend = '9999'"])
def test_a_date_beyond_any_record_is_no_bound(desk, bounds):
    (desk.folder / "s.toml").write_text(f"{COMPUTE}{bounds}\n[measurements]\nsource = 'samples.csv'")
    samples = [Measurements(tl.read_samples(desk.folder / "samples.csv"))]
    # Twenty days, four arrivals a day, two heights.
    assert len(starts_of(read_content(desk.folder / "s.toml"), samples, Notes())) == 160


def test_check_announces_a_long_wait(desk, monkeypatch):
    monkeypatch.setattr(limits, "QUIET_SECONDS", 0)
    settings = "release_at = [30, 40]\nplume_start = 1995-07-01\nplume_hours = 2\nparticles = 10"
    (desk.folder / "s.toml").write_text(f"format = 2\n[meteorology]\nsource = 'teaching'\n[settings]\n{settings}")
    assert re.search("Warning: .* will take about", desk.command("check", desk.folder / "s.toml"))


def test_a_closed_pipe_ends_the_command_quietly():
    command = [sys.executable, "-m", "trajlab", "check", str(SAMPLES / "samples.csv")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


def test_scenarios_count_towards_the_limit_on_time(desk):
    settings = "release_at = [30, 40]\nplume_start = 1995-07-01\nparticles = 500_000\n[settings.scenarios]\n"
    settings += "".join(f"s{number} = {number}\n" for number in range(500))
    (desk.folder / "s.toml").write_text(f"format = 2\n[meteorology]\nsource = 'teaching'\n[settings]\n{settings}")
    assert re.search("501 times over, would take .* the limit", desk.command("check", desk.folder / "s.toml", status=1))


def test_a_run_whose_every_method_needs_single_paths_says_so(desk):
    study = desk.study("methods = ['qtba']\nfootprint = 'particles'")
    assert "There is nothing to compute. qtba was left out" in desk.command("check", study, status=1)


def test_a_blank_name_gives_way_to_that_of_the_file(folder):
    (folder / "Town.toml").write_text(f"name = ''\n{START}")
    assert tl.open_study(folder / "Town.toml").name == "Town"


def test_the_position_of_a_misspelt_receptor_is_refused():
    with pytest.raises(tl.InputError, match="Çubuk"):
        tl.open_study("cubuk").position("Cubuck")
