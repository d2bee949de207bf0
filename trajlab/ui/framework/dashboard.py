"""What every dashboard is made of: controls, the steps that depend on them, and the sections that show results."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from html import escape
from typing import Any

import ipywidgets
from IPython.display import display

from trajlab._util import markup
from trajlab.ui import visitors
from trajlab.ui.controls import Control, Spec, as_spec
from trajlab.ui.controls.dependencies import Graph, parameters
from trajlab.ui.framework import address
from trajlab.ui.framework.redraw_queue import RedrawQueue
from trajlab.ui.framework.section import Section
from trajlab.ui.framework.wording import in_page_words
from trajlab.ui.widgets import wiring

Function = Callable[..., Any]
Tap = bool | Callable[[float, float], None]
# What is most often changed comes first. Other groups keep the order in which they were added.
GROUP_ORDER = {
    "": -2,
    "Weights": 1,
    "Sulphur model": 1,
    "Trajectories": 2,
    "Period": 2,
    "Map": 3,
    "Keep these settings": 4,
    "Comparison": -1,
}
EXPLAIN = '<label class="tl-explain"><input type="checkbox"> Explain every control</label>'


class Dashboard:
    """A function's parameters name the controls and steps that it needs. It runs again when one of them changes.

    With a title it is one widget, with its sections beside its controls. Without, each section shows in its own cell.
    """

    # The step that opens what the page is about, from the controls that have no group.
    _subject: str
    _standard: Mapping[str, Spec] = {}
    # Controls that stand in the address even at their defaults.
    _always_stated: tuple[str, ...] = ()

    def __init__(self, title: str = "") -> None:
        wiring.load()
        self.title = title
        self.sections: dict[str, Section] = {}
        self._graph = Graph()
        self._controls: dict[str, Control] = {}
        self._pickers: list[str] = []
        # Controls whose choices are worked out only when a section that needs them is drawn.
        self._deferred: set[str] = set()
        self._fresh: set[str] = set()  # controls that have yet to take the present subject's settings
        self._own_steps: set[str] = set()
        self._loaded: int | None = None
        self._holding = bool(title)  # until it is shown
        self._drawing: Section | None = None
        self._refusals: list[str] = []
        self._asked = self._from_address(address.requested())
        self._address = address.AddressBar()
        self._redraw_queue = RedrawQueue(self._draw_waiting)
        self._status, self._about, self._alert = (ipywidgets.HTML() for _ in range(3))
        unseen = [self._status, self._redraw_queue, self._address]
        self._groups = {"": ipywidgets.VBox([self._about, *([] if title else [self._alert]), *unseen])}
        self.widget = ipywidgets.HBox().add_class("tl-controls")
        self._explain = ipywidgets.HTML(EXPLAIN)
        heading = ipywidgets.HTML(f"<h1>{escape(title)}</h1>")
        self._column = ipywidgets.VBox([heading.add_class("tl-top"), self._alert.add_class("tl-top")])
        for name, value in {
            "tapped": None,
            "taps": (),
            "sources": None,
            "projection": "auto",
            "cmap": None,
            "say": self.say,
        }.items():
            self._graph.set(name, value)

    def _ipython_display_(self) -> None:
        if not self.title:
            display(self.widget)
            return
        display(ipywidgets.HBox([self.widget, self._column.add_class("tl-column")]).add_class("tl-page"))
        self._holding = False
        self._publish()
        self._draw_waiting()

    def __getitem__(self, name: str) -> Any:
        """The present value of a control or step."""
        self._prepare([name])
        return self._graph[name]

    def set(self, **values: Any) -> None:
        """Move controls, as a user would. ``study`` takes a key such as "london", and ``tapped`` (lon, lat)."""
        with self._held():
            for name, value in values.items():
                if name == "tapped":
                    self._tap(*value)
                else:
                    self._prepare([name])
                    self._controls["picked" if name == self._subject else name].widget.value = value

    def controls(self, group: str, /, **controls: Any) -> None:
        """Add controls, given as for ``section``, to a group of the side panel."""
        self._extend(group, *(self._add(name, control).box for name, control in controls.items()))

    def step(self, function: Function) -> Function:
        """Make a function's result available, under its name, to other steps and to sections."""
        if function.__name__ in self._controls:
            raise ValueError(f"A control is named {function.__name__!r} already. Give the step another name.")
        self._graph.define(function.__name__, function)
        self._own_steps.add(function.__name__)
        if self.sections:
            self.refresh()
        return function

    def steps(self, *functions: Function) -> None:
        """``step`` for several functions."""
        for function in functions:
            self.step(function)

    def section(
        self, *, columns: int | None = None, tap: Tap = False, slow: bool = False, **controls: Any
    ) -> Callable[[Function], Function]:
        """Show what a function returns: a ``Map``, ``Chart``, ``Table`` or sentence, or a list of them.

        Each other keyword adds a control above the section: any ipywidget, the name of a standard control, or
        ``(label or selection widget, choices)``, where the choices are a dict or a step-like function that gives one.

        tap
            True: a tap on a map sets ``tapped`` to its (lon, lat), and adds that to ``taps``. Or a function of both.
        slow
            In a browser, work it out only while it is on screen.
        """

        def register(function: Function) -> Function:
            self._add_section(function, controls, columns, tap, slow=slow)
            return function

        return register

    def add(
        self,
        function: Function,
        heading: str = "",
        text: str = "",
        *,
        work: str,
        controls: Iterable[Spec | str] = (),
        columns: int | None = None,
        tap: Tap = False,
        slow: bool = False,
        preview: Function | None = None,
    ) -> None:
        """``section`` for a page with a title. The first is its answer, and returns an ``Assessment`` among its items.

        heading, text
            What stands above it, as HTML.
        work
            What to say while it is worked out.
        slow
            Do not let it hold up the loading of the page.
        preview
            A quick function whose figures show until ``function`` is done.
        """
        if heading:
            self.explain(heading, text)
        named = {one if isinstance(one, str) else one.setting.name if one.setting else "": one for one in controls}
        self._add_section(function, named, columns, tap, slow=slow, work=work, preview=preview)

    def explain(self, heading: str, text: str = "", formula: str = "") -> None:
        """Add a heading, a paragraph and a formula, each as HTML."""
        parts = {"h2": heading, "p": text, "blockquote": formula}
        prose = "".join(f"<{tag}>{content}</{tag}>" for tag, content in parts.items() if content)
        self._place(ipywidgets.HTML(prose).add_class("tl-prose"))

    def say(self, work: str, fraction: float | None = None) -> None:
        """Show what long work is doing, and how much of it is done."""
        self._status.value = markup.paragraph(work and f"{work} …", "tl-working")
        if work and self._drawing is not None:
            self._drawing.say(work, fraction)

    def in_page_words(self, text: str) -> str:
        """Put the labels of the controls in the place of their names in a message."""
        settings = [control.spec.setting for control in self._controls.values() if control.spec.setting]
        return in_page_words(text, settings)

    def refresh(self) -> None:
        """Bring the controls and sections up to date."""
        self.say("Working")
        for name in self._pickers:
            self._sync(name)
        opened = self._graph.outcome(self._subject)
        if opened.version != self._loaded:
            if self._loaded is not None:
                self._asked = self._kept_with_new_subject()
            self._loaded, self._fresh = opened.version, set(self._controls) - set(self._pickers)
            self._graph.set("tapped", None)
            self._graph.set("taps", ())
            self._about.value = self._introduction(opened.value)
        for name in self._controls:
            if name not in self._deferred and name not in self._pickers:
                self._sync(name)
        self._publish()
        self._draw_waiting()

    def draw(self, *names: str) -> None:
        """Work out the named sections, or all, whether or not they are on screen."""
        for name in names or self.sections:
            if (section := self.sections[name]).state != self._state(section):
                self._draw(section, preview=False)
        self.say("")

    def _introduction(self, subject: Any) -> str:
        raise NotImplementedError

    def _notices(self) -> str:
        """What stands above the sections, as HTML."""
        return ""

    def _presets(self) -> dict[str, Any]:
        return {}

    def _from_address(self, asked: dict[str, str]) -> dict[str, str]:
        """The address as the controls take it, where one setting has several of them."""
        return asked

    def _to_address(self, stated: dict[str, str]) -> dict[str, str]:
        return stated

    def _kept_with_new_subject(self) -> dict[str, str]:
        return {}

    def _pick_with(self, **controls: Spec) -> None:
        self._pickers = list(controls)
        boxes = [self._add(name, spec).box for name, spec in controls.items()]
        self._groups[""].children = [*boxes, *self._groups[""].children]

    def _extend(self, group: str, *widgets: Any) -> None:
        if group not in self._groups:
            heading = ipywidgets.HTML(markup.paragraph(group, "tl-group-title"))
            self._groups[group] = ipywidgets.VBox([heading]).add_class("tl-group")
        self._groups[group].children += widgets
        groups = [self._groups[name] for name in sorted(self._groups, key=lambda name: GROUP_ORDER.get(name, 0))]
        self.widget.children = [*groups, self._explain]

    def _place(self, widget: Any) -> None:
        if self.title:
            self._column.children += (widget,)
        else:
            display(widget)

    def _add(self, name: str, given: Any, deferred: bool = False) -> Control:
        spec = self._standard[given] if isinstance(given, str) else as_spec(given)
        control = self._controls[name] = Control(name, spec)
        control.on_change(lambda: self._moved(name))
        self._fresh.add(name)
        if deferred and spec.rules:
            self._deferred.add(name)
        elif self._loaded is not None:
            self._sync(name)
        return control

    def _add_section(
        self, function: Function, controls: Mapping[str, Any], columns: int | None, tap: Tap, **more: Any
    ) -> None:
        boxes = [self._add(name, control, deferred=bool(self.title)).box for name, control in controls.items()]
        on_tap = tap if callable(tap) else self._tap if tap else None
        is_answer = bool(self.title) and not self.sections
        section = Section(function, boxes, columns, on_tap, is_answer=is_answer, words=self.in_page_words, **more)
        self.sections[function.__name__] = section
        self._redraw_queue.sections = [one.css_class for one in self.sections.values()]
        if not self.title:
            self.refresh()
        self._place(section.widget)

    def _moved(self, name: str) -> None:
        self._refusals.clear()
        if name in self._deferred:
            self._prepare([name])
        self.refresh()

    def _sync(self, name: str) -> None:
        control, is_fresh = self._controls[name], name in self._fresh
        self._fresh.discard(name)
        presets = ({} if name in self._pickers else self._presets()) if is_fresh else None
        asked = self._asked.pop(control.key, None) if is_fresh and control.key else None
        control.sync(self._graph, presets, asked)
        if control.key and asked is not None and control.has_failed:  # it waits until it can be checked
            self._asked[control.key] = asked
            self._fresh.add(name)
        if control.refusal:
            self._refusals.append(control.refusal)
            control.refusal = ""

    def _deferred_behind(self, names: Iterable[str]) -> list[str]:
        """The deferred controls that these steps and controls rest on, each after those that it needs itself."""
        found: list[str] = []
        for control in (one for name in names for one in self._graph.inputs_of(name) if one in self._deferred):
            needs = [need for rule in self._controls[control].spec.rules.values() for need in parameters(rule)]
            found += [*self._deferred_behind(needs), control]
        return list(dict.fromkeys(found))

    def _prepare(self, names: Iterable[str]) -> None:
        for name in self._deferred_behind(names):
            self._sync(name)

    def _publish(self) -> None:
        """Write the address, and say what was wrong with it."""
        stated = {
            control.key: text
            for name, control in self._controls.items()
            if control.key and name not in self._fresh and (control.stated or name in self._always_stated)
            if (text := control.text) is not None
        }
        own = {control.key for control in self._controls.values() if control.key}
        waiting = self._to_address(self._asked)
        carried = {name: text for name, text in waiting.items() if name in address.SHARED or name in own}
        self._address.show(carried | self._to_address(stated))
        reasons = [*self._refusals, *address.misspelt(waiting, own)]
        refusals = "".join(markup.paragraph(address.refusal(reason), "tl-caution") for reason in reasons)
        self._alert.value = self._notices() + refusals

    @contextmanager
    def _held(self) -> Iterator[None]:
        """Draw once, after several changes."""
        before, self._holding = self._holding, True
        try:
            yield
        finally:
            self._holding = before
        self._draw_waiting()

    def _tap(self, lon: float, lat: float) -> None:
        self._graph.set("tapped", (lon, lat))
        self._graph.set("taps", (*self._graph["taps"], (lon, lat)))
        self.refresh()

    def _state(self, section: Section) -> Any:
        """All that a section's content rests on, found without working anything out."""
        deferred = self._deferred_behind(parameters(section.function))
        rules = [rule for name in deferred for rule in self._controls[name].spec.rules.values()]
        return [self._graph.state(function) for function in (section.function, _setup, *rules)]

    def _draw(self, section: Section, preview: bool) -> None:
        self._drawing = section
        try:
            self.say(section.work)
            self._prepare(parameters(section.function))
            self._publish()
            synthetic = bool(getattr(self._graph.outcome(self._subject).value, "synthetic", False))
            sources, style = self._graph.call(_setup).value or (None, {})
            function = section.preview if preview and section.preview else section.function
            section.show(self._graph.call(function), sources, synthetic, style, is_final=not preview)
            section.previewed = self._state(section)
            section.state = None if preview else section.previewed
        finally:
            self._drawing = None

    def _mark_waiting(self) -> list[Section]:
        waiting = [section for section in self.sections.values() if section.state != self._state(section)]
        for section in waiting:
            section.mark_waiting()
        return waiting

    def _draw_waiting(self) -> None:
        """Draw one section that is out of date and queue the rest; with no browser to ask, draw what must be."""
        if self._holding:
            return
        due = waiting = self._mark_waiting()
        visible, first = self._redraw_queue.visible, list(self.sections.values())[:1]
        if visible is not None:
            due = [one for one in waiting if one.css_class in visible or not (one.slow or self.title)]
            now = sorted(due, key=lambda section: section.css_class not in visible)[:1]
        elif visitors.is_voila():  # which shows nothing until every cell has run
            now = [one for one in waiting if one in first and not (one.slow and self.title)]
        else:
            due = now = [one for one in waiting if one in first or not self.title]
        for section in now:
            has_browser = visible is not None or visitors.is_voila()
            self._draw(section, has_browser and bool(section.preview) and section.previewed != self._state(section))
        if any(section.state != self._state(section) for section in due):
            self._redraw_queue.turn += 1
        else:
            self.say("")


def _setup(sources: Any, projection: str, cmap: str | None) -> Any:
    """What every map of a page shares."""
    return sources, {"projection": projection, "cmap": cmap}
