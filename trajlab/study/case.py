"""One species at one station: its results, the sections that show them, and the files that hold them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from markupsafe import Markup

from trajlab._util.errors import InputError, notes_in
from trajlab._util.files import file_stem
from trajlab.core.emissions import only_sectors
from trajlab.study import plan
from trajlab.study.analyses import ANALYSES, bad_days, nearby
from trajlab.study.analyses.overview import split
from trajlab.study.case_list import Task
from trajlab.study.data import endpoints
from trajlab.study.pipeline.analysis import Analysis, Topic
from trajlab.study.pipeline.calls import Call
from trajlab.study.pipeline.evaluation import Memo, Progress
from trajlab.study.pipeline.findings import result_section
from trajlab.study.pipeline.script import Script
from trajlab.study.pipeline.section import File, Section
from trajlab.study.settings.methods import METHODS
from trajlab.study.study import Study

# By the inversion's verdict.
WITHOUT_SOURCES = {
    "nothing": "The inversion found no distant source in this record, so no region is named.",
    "losses": "The inversion found no source in this record, as losses explain it better. No region is named.",
}


@dataclass(frozen=True)
class Case:
    """Every sentence in it is in the words of a study file."""

    script: Script
    results: dict[str, Any]  # by name: a Dataset, a DataFrame, or for panels a dict of them
    sections_by_method: list[tuple[str, Section]]  # the one that best says where the pollution comes from is first
    remarks: list[str]  # on settings that were not used, and methods that were left out
    contributions: pd.DataFrame | None = None  # the rows of the run's summary, if it made an inversion

    @property
    def sections(self) -> list[Section]:
        return [section for _, section in self.sections_by_method]

    @property
    def species(self) -> str | None:
        return self.script.chosen["species"]

    @property
    def station(self) -> str:
        return self.script.chosen["receptor"]

    @property
    def study(self) -> Study:
        return self.script.study

    @property
    def calls(self) -> list[Call]:
        return self.script.evaluation.working_calls()

    @property
    def files(self) -> list[File]:
        """Each result under its name, unless a section holds a file of that name; and the sections' own."""
        usual = [name for name in self._shown if not self.script.call_of(name).section]
        own = [file for section in self.sections for file in section.files]
        files = [file for name in usual for file in _files_of(name, self.results[name])]
        return [file for file in files if file.stem not in {file.stem for file in own}] + own

    @property
    def sectors(self) -> str:
        """Those that the run's inventory is limited to, as ``only_sectors`` words them."""
        used = next((call for call in self.calls if call.name == "inventory"), None)
        return only_sectors(self.study.inventory(*used.arguments)) if used else ""

    @property
    def warnings(self) -> list[str]:
        """What a reader must know before any result."""
        lines = [WITHOUT_SOURCES[self.results["invert"].attrs["verdict"]]] if _finds_no_source(self.results) else []
        if part := self.sectors:
            lines.append(f"The inventory holds {part}. Results that rest on it leave all other sources out.")
        # The report's first page says itself why a record has no trend, say.
        usual = () if "methods" in self.study.settings else plan.RECORD_METHODS
        return lines + [line for line in self.remarks if " was left out: " in line and not line.startswith(usual)]

    @property
    def notes(self) -> list[str]:
        """Each note once, however many results share it, unless it stands among the findings or the study's notes."""
        assessments = [section.found for section in self.sections if section.found]
        findings = [line for found in assessments for line in (*found.answer, *found.cautions)]
        said = "\n".join([*findings, *self.study.notes()])
        titles: dict[str, list[str]] = {}
        for name in self._shown:
            call, result = self.script.call_of(name), self.results[name]
            own = (
                _panel_notes(result, self.results[call.method]) if isinstance(result, dict) else notes_in(result.attrs)
            )
            for line in own:
                titles.setdefault(call.in_study_words(line), []).append(call.title)
        lines = [f"{of[0]}: {line}" if len(of) == 1 else line for line, of in titles.items() if line not in said]
        return [line for line in (*self.remarks, *lines) if line not in self.warnings]

    @property
    def _shown(self) -> list[str]:
        return [name for name in self.results if not self.script.call_of(name).is_part]


def carry_out_case(study: Study, task: Task, memo: Memo, progress: Progress | None = None, client: Any = None) -> Case:
    evaluation = {"memo": memo, "progress": progress, "client": client}
    script = plan.planned(study, study.zones, task.settings, task.without, not task.is_alone, **evaluation)
    calls, chosen = script.calls, script.chosen
    if chosen["species"] and not task.is_alone:
        script["values"]  # with no record there is nothing to go on with
    remarks = plan.left_out(study, task.settings)
    if any("endpoint_step" in call.settings for call in calls):
        remarks += endpoints.remarks(study, chosen["receptor"], chosen["endpoint_step"])
    if sum(call.is_long for call in calls) > 1:  # a mistake in the last should not wait for the first
        plan.try_out(study, calls, script.evaluation.memo)
    results = script.evaluation.results(remarks)
    if _finds_no_source(results):
        results.pop("invert_shares", None)  # the findings name no source, so no table should rank any
    if task.is_alone and calls and not results:
        raise InputError(f"Nothing could be worked out. {' '.join(remarks)}")
    sections = list(_each_caution_once(_sections(script, results, task)))
    return Case(script, results, sections, remarks, _contributions(script, results, remarks))


def _contributions(script: Script, results: Mapping[str, Any], remarks: list[str]) -> pd.DataFrame | None:
    if "invert" not in results:
        return None
    try:
        return split.contribution_table(script)
    except InputError as error:
        remarks.append(f"summary.csv has no rows for this: {error}")
        return None


def _finds_no_source(results: Mapping[str, Any]) -> bool:
    return "invert" in results and results["invert"].attrs["verdict"] in WITHOUT_SOURCES


def _sections(script: Script, results: Mapping[str, Any], task: Task) -> Iterator[tuple[str, Section]]:
    """Show all of each analysis that the study names, and then each result that is none of theirs."""
    whole = [ANALYSES[name] for name in script.chosen["analyses"] or ()]
    for analysis in whole:
        for topic in analysis.topics:
            yield analysis.name, _with_files(_section(script, analysis, topic), analysis, topic)
    covered = {method for analysis in whole for method in analysis.methods}
    calls = [script.call_of(name) for name in results]
    names = [call.target for call in calls if not call.is_part and call.method not in covered]
    if not task.is_alone and "methods" not in task.settings:  # PSCF's map shows the test's outline anyway
        names = [name for name in names if not name.startswith(("significance", "residence_time_by"))]
    leading = min(names, key=_rank, default="")
    for name in sorted(names, key=lambda name: not name.startswith(leading)):
        own = [(analysis, topic) for analysis in ANALYSES.values() for topic in analysis.topics if topic.of == name]
        own = [(analysis, topic) for analysis, topic in own if _is_shown(topic, task)]
        sections = [_section(script, *pair) for pair in own] or [result_section(script, name)]
        if name == "invert":
            sections[1:1] = split.sections(script)
        # A section with nothing to show in this run only says what it would need.
        method = script.call_of(name).method
        yield from ((method, section) for section in sections if section.found or section.figures or section.tables)


def _is_shown(topic: Topic, task: Task) -> bool:
    """Keep the report of several cases short enough to read. The pages have every topic."""
    if topic.section is nearby.on_the_map:  # it shows every station
        return task.leads
    return task.is_alone or topic.section not in (nearby.roses, bad_days.years)


def _rank(name: str) -> int:
    """Amounts from the measurements lead, then maps from them, then what rests on an inventory alone."""
    if (method := METHODS.get(name)) is None:
        return 2 if name == "disperse" else 4
    return [method.adds_up and "values" in method.inputs, method.source_map, method.adds_up, True].index(True)


def _section(script: Script, analysis: Analysis, topic: Topic) -> Section:
    try:
        section = topic.section(script) if topic.section else Section()
    except InputError as error:  # a page shows the same sentence in the section's place
        section = Section(remarks=[str(error)])
    is_answer = topic is analysis.topics[0]
    title = Markup(topic.title).striptags() or (section.title or analysis.question) * is_answer
    return replace(section, title=title, about=Markup(topic.text).striptags() or section.about)


def _with_files(section: Section, analysis: Analysis, topic: Topic) -> Section:
    """Give every figure and table of a section a file."""
    stem = f"{analysis.name}_{topic.name}"
    figures = [replace(item, stem=item.stem or f"{stem}_{number}") for number, item in enumerate(section.figures, 1)]
    tables = [File(f"{stem}_table_{number}", table) for number, table in enumerate(section.tables.values(), 1)]
    return replace(section, figures=figures, files=[*section.files, *tables])


def _each_caution_once(sections: Iterator[tuple[str, Section]]) -> Iterator[tuple[str, Section]]:
    said: set[str] = set()
    for method, section in sections:
        if section.found:
            cautions = [line for line in section.found.cautions if line not in said]
            said.update(cautions)
            section = replace(section, found=replace(section.found, cautions=cautions))
        yield method, section


def _files_of(name: str, result: Any) -> list[File]:
    if not isinstance(result, dict):
        return [File(name, result)]
    return [File(f"{name}-{number}-{file_stem(group)}", result[group]) for number, group in enumerate(result, 1)]


def _panel_notes(panels: Mapping[str, Any], whole: Any) -> list[str]:
    """Those that say more than a note on the whole does with other numbers."""
    known = {re.sub(r"[\d,.]+", "", line) for line in notes_in(whole.attrs)}
    lines = ((group, line) for group, part in panels.items() for line in notes_in(part.attrs))
    return [f"{group}: {line}" for group, line in lines if re.sub(r"[\d,.]+", "", line) not in known]
