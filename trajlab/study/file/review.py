"""What the commands print: how the files were understood, what a run would do, and what it found."""

import json
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from trajlab._util.errors import InputError, InputWarning, Notes, listing, notes_in
from trajlab.core.trajectories import period
from trajlab.interpretation import assess
from trajlab.interpretation.wording import amount
from trajlab.io.samples.wind.titles import is_weather
from trajlab.io.samples.wind.vectors import wind_columns, wind_in
from trajlab.stats.nearby.polar import polar
from trajlab.study import case_list, plan
from trajlab.study.analyses.overview.headlines import COLUMNS
from trajlab.study.data.lists import species_listed
from trajlab.study.file.checks import tables_in
from trajlab.study.pipeline.evaluation import Memo
from trajlab.study.running import Run
from trajlab.study.study import Study

ROSE_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
LONGEST_BAR = 30
MOST_FIRST_ANSWERS = 5


def of_study(study: Study) -> Iterator[str]:
    return of_facts(study.name, study.summary(), study.notes())


def of_facts(title: str, rows: list[tuple[str, str]], notes: list[str]) -> Iterator[str]:
    width = max(len(name) for name, _ in rows)
    yield title
    yield from (f"  {name:<{width}}  {text}" for name, text in rows)
    yield from bulleted("Skipped, repaired or assumed:", notes)


def bulleted(heading: str, lines: list[str]) -> list[str]:
    return [heading, *(f"  - {line}" for line in lines)] if lines else []


def of_roles(attrs: Mapping[Any, Any], file: str, in_study: bool) -> Iterator[str]:
    """The role that each column of a table was given."""
    roles = attrs.get("roles", {})
    # A Dataset's attributes must fit into NetCDF, so there the table is text.
    if not (roles := json.loads(roles) if isinstance(roles, str) else roles):
        return
    yield f"The columns of {file}:"
    for role in dict.fromkeys(roles.values()):
        yield f"  {role:<9} {listing((title for title, own in roles.items() if own == role), 30)}"
    title = next(reversed(roles.keys()))
    how = f'roles = {{ "{title}" = "ignore" }} in its table' if in_study else f'--roles "{title}=ignore"'
    yield f"  To give one another role: {how}."


def of_samples(table: pd.DataFrame, file: str) -> Iterator[str]:
    yield f"{file} holds measurements, from {period(table.index.left)}:"
    units = pd.Series(table.attrs.get("units", {}), dtype=str).reindex(table.columns).fillna("")
    yield table.describe().T[["count", "min", "mean", "max"]].assign(units=units).to_string()
    yield from of_roles(table.attrs, file, in_study=False)
    notes = Notes()
    if len(wind_columns(table)) == 2:
        try:
            wind = wind_in(table, file, notes)
        except InputError as error:
            yield f"The wind cannot be used. {error}"
        else:
            yield from of_wind(wind, "")
            for species in [name for name in table if not is_weather(name)][:1]:
                yield from _first_answer(table[species], wind)
    yield from bulleted("Skipped, repaired or assumed:", [*notes_in(table.attrs), *notes.lines()])


def of_wind(wind: pd.DataFrame, where: str) -> Iterator[str]:
    """Draw the wind rose in text, so that a wrong unit or a direction read backwards shows at once."""
    measured = wind[wind["ws"].notna()]
    blowing = measured[measured["wd"].notna()]
    width = 360 / len(ROSE_POINTS)
    sectors = ((blowing["wd"] + width / 2) % 360 // width).astype(int)
    speeds = blowing["ws"].groupby(sectors).mean()
    shares = sectors.value_counts() / len(measured)
    yield f"The wind{where}, by the direction that it comes from:"
    for sector, point in enumerate(ROSE_POINTS):
        share = shares.get(sector, 0)
        bar = "#" * round(LONGEST_BAR * share / shares.max()) if share else ""
        speed = f"{speeds[sector]:5.1f} m/s" if share else ""
        yield f"  {point:<2}  {bar:<{LONGEST_BAR}} {100 * share:3.0f} % {speed}".rstrip()
    yield f"  Calm or variable: {100 * (1 - len(blowing) / len(measured)):.0f} %"


def of_nearby(study: Study) -> Iterator[str]:
    """Give the answer that needs no trajectories: which way the first species' sources lie from each station."""
    stations = [name for name in study.receptors if study.has_wind(name) and study.pollutants(name)]
    for station in stations[:MOST_FIRST_ANSWERS]:
        listed = [name for name in species_listed(study, study.settings) if name in study.species(station)]
        values = study.samples([*listed, *study.pollutants(station)][0], station)
        yield from _first_answer(values, study.wind(station), station)


def _first_answer(values: pd.Series, wind: pd.DataFrame, station: str | None = None) -> Iterator[str]:
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # a run gives its notes
            answer = assess(polar(values, wind, receptor=station)).answer
    except InputError:  # too few samples, which a run explains
        return
    yield f"A first look at the whole record: {' '.join(answer)}"


def of_waiting(measured: Study, summary: str) -> Iterator[str]:
    """Describe a study whose weather is not fetched yet, so that its samples can be checked before the download."""
    rows = [row for row in measured.summary() if row[0] != "Trajectories"]
    yield from of_facts(measured.name, rows, measured.notes())
    yield from of_columns(measured)
    yield from of_nearby(measured)
    yield summary


def file_names(table: Mapping[str, Any]) -> str:
    return listing(Path(name).name for name in tables_in(table, "source"))


def of_columns(study: Study) -> Iterator[str]:
    by_source = {file_names(station.reading): station.table for station in study.measurements if station.reading}
    # A network's files are mostly alike, and need be shown only once.
    by_roles: dict[str, list[str]] = {}
    for files, table in by_source.items():
        by_roles.setdefault(json.dumps(table.attrs.get("roles", {})), []).append(files)
    for roles, names in by_roles.items():
        yield from of_roles({"roles": roles}, listing(names), in_study=bool(study.location))
    for receptor in filter(study.has_wind, study.receptors):
        yield from of_wind(study.wind(receptor), f" at {receptor}")
    if "emissions" in study.origin:
        yield from of_roles(study.inventory().attrs, file_names(study.origin["emissions"]), in_study=True)


def of_settings(study: Study) -> Iterator[str]:
    memo = Memo()
    calls = []
    tasks = case_list.tasks_of(study)
    for task in tasks:
        own = plan.planned(study, study.zones, task.settings, task.without, memo=memo).calls
        try:
            plan.try_out(study, own, memo)
        except InputError as error:
            if task.is_alone:
                raise
            yield f"{task.title} would fail: {error}"
        calls += own
    yield f"A run would be for: {case_list.subject(study)}."
    yield f"It would compute: {listing((call.target for call in calls if call.is_result and not call.is_part), 30)}."
    yield from plan.left_out(study, study.settings)
    yield from plan.unused(study.settings, calls)


def of_run(run: Run) -> Iterator[str]:
    """Give a run's findings. Of several cases, give only the report's first page."""
    if len(run.cases) == 1:
        yield from bulleted("Notes on the results:", run.notes)
    yield from bulleted("Before you read them:", run.warnings + run.unused * (len(run.cases) > 1))
    for section in run.sections if len(run.cases) == 1 else ():
        if (found := section.found) and (found.answer or found.cautions):
            yield f"\n{section.title}"
            yield from (f"  {line}" for line in found.answer)
            yield from (f"  Caution: {line}" for line in found.cautions)
    for headlines in run.headlines if len(run.cases) > 1 else ():
        yield f"\n{headlines.species} {headlines.period}"
        for station, mean in headlines.means.items():
            yield f"  {station}: a mean of {amount(mean, headlines.units)}"
            for method, cells in headlines.columns.items():
                cell = cells[station]
                yield f"    {COLUMNS[method].heading}: {cell.text}{f' ({cell.detail})' if cell.detail else ''}"
        yield from (f"  {sentence}" for sentence in headlines.sentences)
