"""The ``trajlab`` command."""

import argparse
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tqdm import tqdm

from trajlab._util.errors import InputError, InputWarning, LongWait, listing
from trajlab._util.partitions import connected
from trajlab.io.samples.read import read_samples
from trajlab.met.archives import ARCHIVES
from trajlab.met.archives.request import size_text
from trajlab.met.opening import open_meteorology
from trajlab.study import case_list, output
from trajlab.study.data import cache
from trajlab.study.data.computed import NotFetched
from trajlab.study.examples import NAMES, TITLES
from trajlab.study.file import review
from trajlab.study.file.checks import READERS
from trajlab.study.file.new import propose_study, write_study
from trajlab.study.file.opening import from_content, open_study, read_content, study_file, without_trajectories
from trajlab.study.running import Run, carry_out
from trajlab.study.settings.options import as_flags, flag_of, from_flag, option_types
from trajlab.study.study import Study
from trajlab.transport.compute import VERTICAL_MOTIONS
from trajlab.ui.server import launch

WITHOUT_TRAJECTORIES = "That was without trajectories, which distant sources need."


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="trajlab", description="Where does the pollution at this station come from?")
    parser.add_argument("--version", action="version", version=f"trajlab {version('trajlab')}")
    commands = parser.add_subparsers(dest="command", required=True)
    study_help = f"a study file (TOML), or an example: {', '.join(NAMES)}"

    dashboard = commands.add_parser("dashboard", help="open the dashboards")
    dashboard.add_argument("study", nargs="?", help=study_help)
    dashboard.add_argument("--ip", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
    dashboard.add_argument(
        "--shared", action="store_true", help="keep visitors' studies apart (implied by a public --ip)"
    )
    dashboard.add_argument("--meteorology", metavar="PATH", help="gridded winds to offer for computing trajectories")
    _add_limits(dashboard)
    lab = commands.add_parser("lab", help="copy the notebooks to a working folder and open JupyterLab")
    lab.add_argument("folder", nargs="?", default="trajlab-notebooks", type=Path, help="default: %(default)s")
    lab.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    for command in (dashboard, lab):
        command.add_argument("--port", type=int, help="default: the first free one from 8866, or 8888 for lab")
        command.add_argument("--no-browser", action="store_true", help="do not open a browser")

    new = commands.add_parser("new", help="write a study for a station's samples, with no trajectories needed")
    new.add_argument("samples", help="a measurement file")
    new.add_argument("--lon", type=float, help="the station's longitude, in degrees east (default: from the file)")
    new.add_argument("--lat", type=float, help="its latitude, in degrees north")
    new.add_argument("-o", "--output", type=Path, default=Path("study.toml"), help="default: %(default)s")
    new.add_argument("--name", help="the station's name (default: from the file)")
    new.add_argument("--archive", choices=ARCHIVES, help="default: gdas1 where it covers the samples, else reanalysis")
    new.add_argument("--hours", type=float, help="how far back to follow the air (default: 96)")
    new.add_argument("--vertical", choices=VERTICAL_MOTIONS, help="how the air rises and sinks (default: kinematic)")
    new.add_argument("--wind", metavar="FILE", help="a weather station's record, if the samples come without wind")
    new.add_argument(
        "--no-trajectories", action="store_true", help="study only the record and its wind, with no download at all"
    )
    _add_reader_flags(new, "measurements")

    check = commands.add_parser("check", help="say what a study holds, and what was skipped or assumed")
    check.add_argument(
        "study", help=f"{study_help}; or trajectories (a folder, archive or pattern); or a measurement file"
    )
    check.add_argument("measurements", nargs="?", help="a measurement file, when the first argument is trajectories")
    _add_reader_flags(check, "measurements", "trajectories")
    run = commands.add_parser("run", help="write a study's results and an HTML report")
    run.add_argument("study", help=study_help)
    run.add_argument("-o", "--output", type=Path, help="the folder to write to (default: STUDY-results)")
    run.add_argument(
        "--formats",
        default=",".join(output.USUAL_FORMATS),
        help=f"of {','.join(output.FORMATS)} (default: %(default)s)",
    )
    run.add_argument("--no-fetch", action="store_true", help="download no weather, and answer what needs none")
    for command in (check, run):
        command.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to work on, as tcp://host:8786")

    kept = commands.add_parser("cache", help="show what trajlab keeps that it can fetch or read again")
    kept.add_argument(
        "--clear", nargs="?", const="all", choices=("all", "studies", *ARCHIVES), help="delete it all, or one part"
    )
    return parser


def _reader_options(*tables: str) -> dict[str, tuple[type, ...]]:
    found = {name: types for key in reversed(tables) for name, types in option_types(READERS[key]).items()}
    return {name: types for name, types in found.items() if name != "source"}


def _add_reader_flags(command: argparse.ArgumentParser, *tables: str) -> None:
    readers = " and ".join(READERS[key].__name__ for key in tables)
    group = command.add_argument_group(
        "how to read the files", f"The keywords of {readers}. Write a list as a,b and a table as key=value,key=value."
    )
    for name, types in _reader_options(*tables).items():
        if types == (bool,):
            group.add_argument(flag_of(name), action=argparse.BooleanOptionalAction)
        else:
            group.add_argument(flag_of(name), metavar="X", type=partial(from_flag, allowed=types))


def _given(options: argparse.Namespace, *tables: str) -> dict[str, Any]:
    return {name: value for name in _reader_options(*tables) if (value := getattr(options, name)) is not None}


@contextmanager
def _naming_flags(*tables: str) -> Iterator[Callable[[str], str]]:
    """Puts a reader's errors into the words of the command line, and gives the function that does so."""
    worded = partial(as_flags, names=_reader_options(*tables))
    try:
        yield worded
    except InputError as error:
        raise InputError(worded(str(error))) from error


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):  # a Windows console may lack Ç and °
        sys.stdout.reconfigure(errors="replace")
    try:
        with _gathering_warnings() as options.warned, _on_scheduler(options):
            commands = {
                "dashboard": _dashboard,
                "lab": _lab,
                "new": _new,
                "check": _check,
                "run": _run,
                "cache": _cache,
            }
            status = commands[options.command](options)
            sys.stdout.flush()  # so that a closed pipe shows here, and not while Python shuts down
            return status
    except BrokenPipeError:  # the reader has seen enough, as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        print(f"trajlab: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


@contextmanager
def _gathering_warnings() -> Iterator[list[str]]:
    """Announce a long wait at once. Gather trajlab's other warnings, since the commands print most as notes."""
    gathered: list[str] = []
    announced: set[str] = set()
    with warnings.catch_warnings():
        show_as_usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, InputWarning):
                show_as_usual(message, category, *place, **more)
            elif not issubclass(category, LongWait):
                gathered.extend(str(message).splitlines())
            elif str(message) not in announced:
                announced.add(str(message))
                tqdm.write(f"Warning: {message}")

        warnings.showwarning = show
        warnings.simplefilter("always", InputWarning)
        yield gathered


@contextmanager
def _on_scheduler(options: argparse.Namespace) -> Iterator[None]:
    """Sets ``options.client``, and sends all work on chunks there."""
    with connected(getattr(options, "scheduler", None)) as options.client:
        if options.client is None:
            yield
            return
        import dask

        with dask.config.set(scheduler=options.client):
            yield


def _dashboard(options: argparse.Namespace) -> int:
    study = options.study
    if study and study not in TITLES:
        read_content(study_file(study))  # a mistake in the file shows here, before a browser opens
        study = str(study_file(study).absolute())
    weather = options.meteorology and str(Path(options.meteorology).absolute())
    if weather:
        print(open_meteorology(weather))
    limits = launch.Limits(**{name: getattr(options, name) for name in vars(launch.Limits())})
    return launch.dashboard(study, weather, options.ip, options.port, not options.no_browser, options.shared, limits)


def _add_limits(dashboard: argparse.ArgumentParser) -> None:
    group = dashboard.add_argument_group("limits", "The defaults are those of a shared server.")
    for flag, kind, text in (
        ("--max-pages", int, "pages open at once (default: as many as the free memory holds)"),
        ("--visitor-pages", int, "pages that one visitor may have open (default: 3)"),
        ("--idle-minutes", float, "end a page that is not used for this long (default: 20)"),
        ("--visitor-mb", float, "disk for each visitor's uploads and studies (default: %(default)s)"),
        ("--disk-gb", float, "disk for those of all visitors (default: %(default)s)"),
        ("--warm", int, "processes kept ready for the next page (default: %(default)s)"),
    ):
        group.add_argument(flag, type=kind, metavar="N", help=text)
    group.add_argument("--fetch", action="store_true", help="let visitors fetch weather from the public archives")
    dashboard.set_defaults(**vars(launch.Limits()))


def _lab(options: argparse.Namespace) -> int:
    copied, kept = launch.copy_notebooks(options.folder)
    print(
        f"{options.folder}: copied {len(copied)} notebooks, and left {len(kept)} that were already there as they are."
    )
    return 0 if options.copy_only else launch.lab(options.folder, options.port, not options.no_browser)


@contextmanager
def _status(doing: str) -> Iterator[Callable[[object], None]]:
    """One line on a terminal that says what is being done, and for how long."""
    tqdm.monitor_interval = 0  # its thread would rule out forks
    with tqdm(desc=doing, bar_format="{desc} [{elapsed}]", leave=False, disable=None) as line:
        yield lambda what: line.set_description_str(f"{doing}: {what}")


def _print(lines: Iterable[str]) -> None:
    for line in lines:
        print(line)


def _opened(options: argparse.Namespace, fetch: bool) -> Study:
    with _status("Reading") as say:
        return open_study(options.study, client=options.client, progress=lambda n: say(f"{n:,} files"), fetch=fetch)


def _before_fetching(options: argparse.Namespace) -> Study:
    """Open what a study holds without the trajectories that wait for a download."""
    path = study_file(options.study)
    return from_content(without_trajectories(read_content(path)), str(path.absolute()))


def _new(options: argparse.Namespace) -> int:
    given = {"archive": options.archive, "hours": options.hours, "name": options.name, "vertical": options.vertical}
    given |= {"wind": options.wind, "trajectories": not options.no_trajectories}
    with _naming_flags("measurements"):
        proposal = propose_study(options.samples, options.lon, options.lat, **given, **_given(options, "measurements"))
    write_study(proposal, options.output)
    _print(review.of_facts(f"Wrote {options.output}", proposal.facts, proposal.notes))
    _print(review.of_nearby(proposal.measured))
    print("Change any of this in that file. Options for reading the samples go under [measurements].")
    print(f"Then: trajlab run {options.output}")
    if proposal.estimate and proposal.measured.has_wind():
        print("That writes a first report from the measured wind. With --no-fetch it stops before the download.")
    return 0


def _cache(options: argparse.Namespace) -> int:
    if options.clear:
        print(f"Freed {size_text(cache.clear(options.clear))}. Trajectories that studies computed are kept.")
    _print(cache.contents())
    return 0


def _check(options: argparse.Namespace) -> int:
    if options.study not in NAMES and not options.study.lower().endswith(".toml"):
        with _naming_flags("measurements", "trajectories") as worded:
            _print(map(worded, _check_files(options)))
        return 0
    if options.measurements:
        raise InputError("A study names its own measurements, so give no second file.")
    if given := _given(options, "measurements", "trajectories"):
        raise InputError(f"A study says itself how to read its files. Write {listing(given)} there, and give no flag.")
    try:
        study = _opened(options, fetch=False)
    except NotFetched as waiting:
        _print(review.of_waiting(_before_fetching(options), waiting.summary))
        return 0
    _print(review.of_study(study))
    _print(review.of_columns(study))
    _print(review.of_nearby(study))
    options.warned.clear()  # those of reading are among the study's notes
    _print(review.of_settings(study))
    unsaid = [line for line in dict.fromkeys(options.warned) if line not in study.notes()]
    _print(review.bulleted("A run would warn:", unsaid))
    return 0


def _check_files(options: argparse.Namespace) -> Iterator[str]:
    for_paths, for_samples = _given(options, "trajectories"), _given(options, "measurements")
    content: dict[str, Any] = {"name": options.study, "trajectories": {"source": options.study, **for_paths}}
    if options.measurements:
        content["measurements"] = {"source": options.measurements, **for_samples}
        if "sheet" in for_samples:  # two workbooks seldom share a sheet's name
            content["trajectories"].pop("sheet", None)
    try:
        with _status("Reading") as say:
            study = from_content(content, "", lambda count: say(f"{count:,} files"), options.client)
    except InputError as not_trajectories:
        if options.measurements:
            raise
        yield from _check_samples(options.study, for_samples, not_trajectories)
        return
    yield from review.of_study(study)
    yield from review.of_columns(study)
    if not options.measurements and (idle := for_samples.keys() - for_paths.keys()):
        yield f"Not used, since these are trajectories: {listing(map(flag_of, sorted(idle)))}."


def _check_samples(file: str, given: dict[str, Any], not_trajectories: InputError) -> Iterator[str]:
    try:
        table = read_samples(file, **given)
    except InputError as error:
        if str(error) == str(not_trajectories) or not Path(file).is_file():
            raise not_trajectories from None
        raise InputError(f"as trajectories: {not_trajectories}\nAs measurements: {error}") from None
    yield from review.of_samples(table, file)
    if any(title.lower().startswith("lon") for title in table.attrs["roles"]):
        yield f"It was not read as trajectories: {not_trajectories}"


def _run(options: argparse.Namespace) -> int:
    wanted = output.suffixes(options.formats)
    folder = options.output or Path(options.study).with_name(f"{Path(options.study).stem}-results")
    if options.no_fetch:
        return _run_without_fetching(folder, wanted, options)
    # A first answer must not take the place of an earlier run's whole one.
    if _fetches_weather(options.study) and not (folder / output.REPORT).exists():
        _answer_before_fetching(folder, wanted, options)
    study = _opened(options, fetch=True)
    return _write(_carried_out(study, options), folder, wanted)


def _run_without_fetching(folder: Path, wanted: list[str], options: argparse.Namespace) -> int:
    try:
        study = _opened(options, fetch=False)
    except NotFetched as waiting:
        measured = _before_fetching(options)
        if measured.has_paths or not measured.measurements:  # there is no answer to give without the download
            raise
        status = _write(_carried_out(measured, options), folder, wanted)
        print(f"\n{WITHOUT_TRAJECTORIES} {waiting.summary}")
        print("To fetch that, run this again without --no-fetch.")
        return status
    return _write(_carried_out(study, options), folder, wanted)


def _answer_before_fetching(folder: Path, wanted: list[str], options: argparse.Namespace) -> None:
    """Write a report from the measured wind, to be read during the download."""
    try:
        _opened(options, fetch=False)
    except NotFetched as waiting:
        measured = _before_fetching(options)
        if not (measured.measurements and measured.has_wind()):
            return
        try:
            run = _carried_out(measured, options)
        except InputError as error:  # a record that is too short for this may still do with trajectories
            print(f"\nThere is no first answer from the wind alone. {error} {waiting.summary}")
        else:
            _write(run, folder, wanted)
            print(f"\n{WITHOUT_TRAJECTORIES} {waiting.summary}")


def _fetches_weather(study: str) -> bool:
    """Tell whether a study of today's format computes its trajectories from an archive."""
    content = {} if study in TITLES else read_content(study_file(study))
    return "archive" in content.get("compute", {}) and content["format"] >= 3


def _carried_out(study: Study, options: argparse.Namespace) -> Run:
    _print(review.of_study(study))
    print(f"The results are for: {case_list.subject(study)}.")
    with _status("Computing") as say:
        return carry_out(study, say, options.client, lambda case: tqdm.write(f"Finished {case}"))


def _write(run: Run, folder: Path, wanted: list[str]) -> int:
    """Write a run's files, print its findings, and give the exit status."""
    with _status("Writing") as say:
        written = output.write(run, folder, wanted, say)
    _print(review.of_run(run))
    _print(["", *written])
    if not run.failures:
        return 0
    # A script must not go on as if every file were there.
    lost = f"{len(run.failures)} of {len(run.failures) + len(run.cases)} cases"
    print(f"trajlab: {lost} could not be worked out. The results of the rest are written.", file=sys.stderr)
    return 1
