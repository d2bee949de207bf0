"""The record of an analysis, from which its page, its part of the report, its files and its script come."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from trajlab._util.errors import require_choice
from trajlab.study.pipeline.script import Script
from trajlab.study.pipeline.section import Section
from trajlab.study.settings.record import NUMBER, Setting
from trajlab.study.settings.table import SETTINGS


@dataclass(frozen=True, eq=False)
class Choice:
    """What a user chooses beside a section. A study file holds it under ``choices``, unless it is a setting."""

    setting: Setting
    # Gives {label: value}, where the data decide what there is to choose from. With none, the control is hidden.
    offered: Callable[[Script], Mapping[str, Any]] | None = None
    check: Callable[[Any], object] | None = None  # raises InputError on a bad value; any other is taken
    is_slider: bool = False
    applies: Callable[[Script], bool] | None = None  # of one with no list: if not, its control is hidden

    @property
    def name(self) -> str:
        return self.setting.name

    @property
    def is_setting(self) -> bool:
        return SETTINGS.get(self.name) is self.setting

    def usual(self, offered: Mapping[str, Any]) -> Any:
        return self.setting.default if self.setting.default in offered.values() else next(iter(offered.values()), None)

    def of(self, script: Script) -> Any:
        """Give what was chosen; or else the default, if it is offered; or else the first that is."""
        stated = script.chosen.get(self.name if self.is_setting else f"choices.{self.name}")
        if self.offered is None:
            return self.setting.default if stated is None else self.setting.checked(stated)
        offered = self.offered(script)
        if stated is None or not offered:
            return self.usual(offered)
        if not (self.is_setting or self.check):
            require_choice(self.name, stated, offered.values())
        return stated


def choice(
    name: str, label: str, help: str, offered: Mapping[str, Any] | Callable[[Script], Mapping[str, Any]]
) -> Choice:
    """Describe a choice from a list, which opens on its first item."""
    if callable(offered):
        return Choice(Setting(name, (*NUMBER, str), label, help), offered)
    return Choice(Setting(name, (*NUMBER, str), label, help, next(iter(offered.values())), offered, closed=True))


@dataclass(frozen=True, eq=False)
class Topic:
    """A heading of an analysis, and the function that works out the section under it. The texts are HTML."""

    section: Callable[[Script], Section] | None  # None: it only explains
    title: str = ""
    text: str = ""
    formula: str = ""
    _: KW_ONLY
    work: str = "Working"  # what a page says meanwhile
    choices: Sequence[Choice] = ()  # a page shows their controls here; any later section may use them too
    of: str = ""  # a result: every run that makes it shows this section, in place of the usual one
    # The rest is for the page alone.
    preview: Callable[[Script], Section] | None = None  # quick and true; it shows until the section is done
    button: str = ""  # slow work waits for a button with this label
    slow: bool = False  # it is worked out in the background, and given up if a control overtakes it
    tap: Choice | None = None  # a tap on a map sets it to "lon, lat"
    hint: str = ""
    columns: int | None = None

    @property
    def name(self) -> str:
        return self.section.__name__ if self.section else ""


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    name: str  # for ``ui.open_page``, and for ``analyses`` in a study file
    label: str  # in the top bar
    question: str
    summary: str
    notebook: str  # its name without ".ipynb"
    stage: str  # where the start page lists it: overview, record, near, far, amount, change or tools
    needs: tuple[str, ...] = ("paths",)  # any of paths, values, wind, emissions and meteorology
    methods: tuple[str, ...] = ()  # its results, which a run writes as files
    settings: tuple[str, ...] = ()  # those in the side panel of its page, beside the filters of the trajectories
    defaults: Mapping[str, Any] = field(default_factory=dict)  # its own, where the study is silent
    topics: Sequence[Topic] = ()  # the first is the answer
    # What adds the calls, for each of its methods that is not one function of the table of methods.
    workflows: Mapping[str, Callable[[Script], object]] = field(default_factory=dict)
    # Gives its sentences for the report's methods, in a run that made any of its results.
    write_up: Callable[[Script], Iterable[str]] | None = None
    examples: tuple[str, ...] = ("teaching", "london")  # the studies that its page lists

    @property
    def choices(self) -> dict[str, Choice]:
        return {choice.name: choice for topic in self.topics for choice in topic.choices}
