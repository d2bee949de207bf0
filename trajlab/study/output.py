"""The folder that ``trajlab run`` writes. It holds one run whole, and the user's own files stay."""

import re
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from trajlab._util.errors import InputError, listing
from trajlab._util.files import file_stem, writing
from trajlab._util.folders import other_files, replacing_folder
from trajlab._util.forks import in_forks
from trajlab.io.writers.data import csv_bytes
from trajlab.plot.exporting import FIGURES, export, exported_bytes, formats_for
from trajlab.study.analyses.overview.headlines import COLUMNS
from trajlab.study.data import packing, results
from trajlab.study.file.opening import refuse_to_overwrite
from trajlab.study.pipeline.section import MAPS, MAPS_OF_VALUES, Figure, File
from trajlab.study.report import for_screen, report
from trajlab.study.report.workbook import write_workbook
from trajlab.study.running import Run
from trajlab.study.settings.methods import METHODS

REPORT = "report.html"
WORKBOOK = "summary.xlsx"
FORMATS = ("nc", "csv", "tif", "geojson", "gpkg", "kml", "shp", "png", "svg", "pdf", "xlsx")
USUAL_FORMATS = ("nc", "csv", "tif", "png")


def suffixes(formats: str) -> list[str]:
    """From the text of --formats."""
    names = [name.strip().lstrip(".").lower() for name in formats.split(",") if name.strip()]
    if unknown := [name for name in names if name not in FORMATS]:
        raise InputError(
            f"--formats has {listing(unknown)}, which trajlab does not write. It writes {listing(FORMATS, 20)}."
        )
    return [f".{name}" for name in names]


def write(run: Run, folder: Path, wanted: Collection[str], progress: Callable[[str], object]) -> list[str]:
    """Write the results and the report, and say what was done."""
    files: dict[str, File] = {}
    drawings: dict[Figure, File] = {}
    for case, prefix in zip(run.cases, _prefixes(run), strict=True):
        for file in case.files:
            endings = [end for end in formats_for(file.data) if end not in FIGURES and end in (file.only or wanted)]
            files |= {f"{prefix}{file.stem}{end}": file for end in endings if end in wanted}
        for figure in (figure for section in case.sections for figure in section.figures):
            drawings[figure] = _drawing(figure, figure.stem and prefix + figure.stem, case.script.chosen)
    if run.map:
        drawings[run.map] = _drawing(run.map, run.map.stem, run.script.chosen)
    # A figure with no file of its own is drawn for the report alone.
    pictures = {figure: f"{file.stem or number}.png" for number, (figure, file) in enumerate(drawings.items())}
    images = {f"{file.stem}{end}": file for file in drawings.values() for end in FIGURES if file.stem and end in wanted}
    tables = _summaries(run)
    has_workbook = bool(tables) and bool({".csv", ".xlsx"} & set(wanted))
    written = [*files, *images, *(f"{name}.csv" for name in tables), *[WORKBOOK] * has_workbook]
    refuse_to_overwrite(run.study, [folder / name for name in (REPORT, *written)])

    with replacing_folder(folder, _of_first_release(folder)) as draft:
        addresses = {}
        shapefiles = {name: file for name, file in files.items() if name.endswith(".shp")}
        to_make = {name: drawings[figure] for figure, name in pictures.items()} | images
        to_make |= {name: file for name, file in files.items() if name not in shapefiles}
        for name, content, address in _contents(to_make, pictures.values()):
            progress(name)
            addresses[name] = address
            if name in images or name in files:
                _write(draft.path / name, content)
        for name, file in shapefiles.items():  # each is five files
            progress(name)
            export(file.data, draft.path / name, **file.options)
        for name, table in tables.items():
            _write(draft.path / f"{name}.csv", csv_bytes(table, run.study.synthetic))
        if has_workbook:
            label = {"data": "synthetic"} if run.study.synthetic else {}
            with writing(draft.path / WORKBOOK):
                write_workbook({name: table.assign(**label) for name, table in tables.items()}, draft.path / WORKBOOK)
        _write(
            draft.path / REPORT, report(run, {figure: addresses[name] for figure, name in pictures.items()}).encode()
        )
    lines = list(draft.notes)
    if alike := [path.name for path in other_files(folder) if path.stem in METHODS]:
        lines.append(f"These files in {folder} are not of this run, and were left alone: {listing(alike)}.")
    return [*lines, f"Wrote {folder / REPORT} and {len(written)} result files."]


def _write(path: Path, data: bytes) -> None:
    with writing(path):
        path.write_bytes(data)


def _prefixes(run: Run) -> list[str]:
    """Begin the files of each case with its species and station, if the study has several cases."""
    if len(run.cases) + len(run.failures) == 1:
        return [""]
    prefixes: list[str] = []
    for number, case in enumerate(run.cases, 1):
        name = f"{file_stem(str(case.species))}_{file_stem(case.station)}"
        prefixes.append(f"{name}-{number}_" if f"{name}_" in prefixes else f"{name}_")
    return prefixes


def _summaries(run: Run) -> dict[str, pd.DataFrame]:
    """Give the tables of the whole run: what each part contributes, and the report's first page."""
    tables = {} if run.summary is None else {"summary": run.summary}
    rows = [
        {
            "station": station,
            "species": headlines.species,
            "mean": mean,
            "units": headlines.units,
            **{
                COLUMNS[method].heading: str(cells[station]).replace("\n", "; ")
                for method, cells in headlines.columns.items()
            },
        }
        for headlines in run.headlines
        for station, mean in headlines.means.items()
    ]
    return tables | ({"overview": pd.DataFrame(rows)} if rows else {})


def _contents(files: Mapping[str, File], in_report: Collection[str]) -> Iterator[tuple[str, bytes, str]]:
    """Give each file's name, its bytes, and any picture of it for the report. Those of earlier runs are kept."""
    keys = {name: _key_of(name, file, name in in_report) for name, file in files.items()}
    missing = []
    for name, key in keys.items():
        if key and (kept := results.recalled(key)):
            yield name, kept[0], kept[1]
        else:
            missing.append(name)

    def make(name: str) -> tuple[bytes, str]:
        began = time.perf_counter()
        content = exported_bytes(files[name].data, name, **files[name].options)
        made = content, for_screen(content) if name in in_report else ""
        # Even a quick file is worth keeping, since the next run then need not import its library.
        results.keep(keys[name], made, max(time.perf_counter() - began, results.LEAST_SECONDS))
        return made

    if any(name.endswith(FIGURES) for name in missing):
        import_module("trajlab.plot.printed.page")  # once, and not in each fork
    for name, made in zip(missing, in_forks(make, missing), strict=True):
        yield name, *made


def _key_of(name: str, file: File, is_in_report: bool) -> str | None:
    """A figure is the same under any name. A layer for GIS holds its own."""
    kind = Path(name).suffix if name.endswith(FIGURES) else name
    try:
        return packing.digest([kind, file.data, dict(file.options), is_in_report])
    except TypeError:
        return None


def _drawing(figure: Figure, stem: str, chosen: Mapping[str, Any]) -> File:
    """The figure with the study's projection and colours, where it takes them and has none of its own."""
    style = {"projection": chosen["projection"]} if figure.kind in MAPS else {}
    if figure.kind in MAPS_OF_VALUES and chosen["cmap"]:
        style["cmap"] = chosen["cmap"]
    return File(stem, figure.data, {**style, **figure.options})


def _of_first_release(folder: Path) -> Callable[[Path], bool]:
    """That release kept no list of its files. They are the results that its report names, unless changed since."""
    try:
        text, written = (folder / REPORT).read_text(encoding="utf-8"), (folder / REPORT).stat().st_mtime
    except (OSError, ValueError):
        text, written = "", 0.0
    named = re.search(r"# The results: (.*)\n</pre>.*Made with trajlab 0\.1\.", text)
    names = {f"{stem}.{ending}" for stem in named[1].split(", ") for ending in FORMATS} | {REPORT} if named else set()
    return lambda path: path.name in names and path.stat().st_mtime <= written
