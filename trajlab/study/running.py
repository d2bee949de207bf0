"""A run of a study: each of its species at each of its stations, and the summary of them all."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from trajlab._util.errors import InputError, InputWarning
from trajlab._util.forks import core_count, in_forks
from trajlab._util.partitions import run_partitions
from trajlab.study import plan
from trajlab.study.analyses.overview import split
from trajlab.study.analyses.overview.headlines import Headlines, headlines_of
from trajlab.study.analyses.overview.network import station_map
from trajlab.study.case import Case, carry_out_case
from trajlab.study.case_list import Task, tasks_of
from trajlab.study.pipeline.calls import Call
from trajlab.study.pipeline.evaluation import Memo, Progress
from trajlab.study.pipeline.script import Script
from trajlab.study.pipeline.section import Figure, Section
from trajlab.study.study import Study


@dataclass(frozen=True)
class Run:
    """The cases that were carried out, species by species. Most studies have just one."""

    study: Study
    cases: list[Case]
    failures: list[str]  # a sentence for each case that was lost

    @property
    def script(self) -> Script:
        """That of the first case."""
        return self.cases[0].script

    @property
    def calls(self) -> list[Call]:
        return [call for case in self.cases for call in case.calls]

    @property
    def sections(self) -> list[Section]:
        return [section for case in self.cases for section in case.sections]

    @property
    def warnings(self) -> list[str]:
        """What a reader must know before any result."""
        return self.failures + self._gathered(lambda case: case.warnings)

    @property
    def notes(self) -> list[str]:
        notes = self._gathered(lambda case: case.notes)
        # With several cases, the report's table of the data has these counts.
        return self.unused + [line for line in notes if len(self.cases) == 1 or "found a valid sample" not in line]

    @property
    def unused(self) -> list[str]:
        """A sentence on the settings that no case carried out."""
        return plan.unused(self.study.settings, [call for case in self.cases for call in case.script.calls])

    @property
    def by_species(self) -> dict[str | None, list[Case]]:
        chapters: dict[str | None, list[Case]] = {}
        for case in self.cases:
            chapters.setdefault(case.species, []).append(case)
        return chapters

    @cached_property
    def headlines(self) -> list[Headlines]:
        """The main results of each species. A run that made none of them has none."""
        found = []
        for cases in self.by_species.values():
            scripts = {case.station: case.script for case in cases}
            methods = {method for case in cases for method in case.script.chosen["methods"]}
            found.append(headlines_of(scripts, methods) if cases[0].species else None)
        return [headlines for headlines in found if headlines and headlines.columns]

    @cached_property
    def map(self) -> Figure | None:
        """That of the stations, if there are several."""
        stations = list(dict.fromkeys(case.station for case in self.cases))
        return station_map(self.study, stations) if len(stations) > 1 else None

    @cached_property
    def summary(self) -> pd.DataFrame | None:
        """What each part contributes, by station, species and period; None if no inversion was made."""
        tables = [case.contributions for case in self.cases if case.contributions is not None]
        return pd.concat(tables, ignore_index=True)[split.COLUMNS] if tables else None

    def _gathered(self, lines_of: Callable[[Case], list[str]]) -> list[str]:
        """Give each sentence once. It names the cases that it is about, unless those are all."""
        cases_by_line: dict[str, list[Case]] = {}
        for case in self.cases:
            for line in dict.fromkeys(lines_of(case)):
                cases_by_line.setdefault(line, []).append(case)
        return [self._about(cases, line) + line for line, cases in cases_by_line.items()]

    def _about(self, cases: list[Case], line: str) -> str:
        species = list(dict.fromkeys(case.species for case in cases))
        stations = list(dict.fromkeys(case.station for case in cases))
        named = ", ".join(map(str, species)) if len(species) < len(self.by_species) else ""
        is_of_all_stations = line.startswith(("Inversion", "The inversion", "invert", "The inventory"))
        if not is_of_all_stations and len(stations) < len({case.station for case in self.cases}):
            named = f"{named} at {', '.join(stations)}" if named else ", ".join(stations)
        return f"{named}: " if named else ""


def carry_out(
    study: Study, progress: Progress | None = None, client: Any = None, finished: Progress | None = None
) -> Run:
    """Work out all that a study asks for. In a run of several cases, ``finished`` is told of each."""
    tasks = tasks_of(study)
    memo = Memo(study, keeps_all=True)
    if len(tasks) == 1:
        return Run(study, [carry_out_case(study, tasks[0], memo, progress, client)], [])
    cases = []
    failures = []
    for number, (task, values) in enumerate(zip(tasks, _worked_ahead(study, tasks, memo, client), strict=True), 1):
        memo.take(values)
        try:
            cases.append(carry_out_case(study, task, memo, progress, client))
        except Exception as error:  # whatever went wrong with one record, the others are still worth having
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            failures.append(f"{task.title} was left out. {cause}")
        if finished:
            finished(f"{number} of {len(tasks)}: {task.title}")
    if not cases:
        raise InputError(failures[0])
    return Run(study, cases, failures)


def _worked_ahead(study: Study, tasks: list[Task], memo: Memo, client: Any) -> Iterator[Mapping[str, Any]]:
    """Let other cores or a cluster work out the costly values of each case. The case itself then only gathers them."""
    moves_particles = study.settings.get("footprint") == "particles" or "disperse" in study.settings.get("methods", ())
    if moves_particles or (client is None and core_count() < 2):  # particles spread their own work
        return iter([{}] * len(tasks))
    if client is None:
        return in_forks(partial(_costly_values, study, memo), tasks)
    return iter(run_partitions(partial(_costly_values, study, None), tasks, client=client))


def _costly_values(study: Study, memo: Memo | None, task: Task) -> dict[str, Any]:
    memo = memo or Memo(study, keeps_all=True)
    memo.costly.clear()
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            carry_out_case(study, task, memo)
    except Exception:  # it fails again where the run gathers it, which says why
        pass
    return dict(memo.costly)
