"""A dashboard: controls, the steps that depend on them, and the sections that show the results."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import ipywidgets
from IPython.display import display

from trajlab import markup, plan
from trajlab.settings import SETTINGS
from trajlab.study import GRID_EDGES, Study
from trajlab.study_file import open_study, to_toml, with_sources
from trajlab.ui import shelf, stack, standard
from trajlab.ui.controls import Control, Spec, dropdown
from trajlab.ui.graph import Graph
from trajlab.ui.pacer import Pacer
from trajlab.ui.section import Section
from trajlab.ui.transfer import Address, Downloads, Offer

Function = Callable[..., Any]


class Page:
    """The study picker and filters, and the standard ``controls`` that are named. Display it to see them.

    Functions marked with ``step`` or ``section`` name what they need in their parameters: a control, another step,
    or ``study``, ``paths``, ``select``, ``values``, ``polluted``, ``grid``, ``emissions``. Each runs again only when
    one of those changes.

    methods
        What the page's settings compute when they are saved as a study file or as Python.
    defaults
        The controls' first values, where the study has none of its own.
    """

    def __init__(
        self,
        *controls: str,
        methods: Sequence[str] = (),
        defaults: Mapping[str, Any] | None = None,
        examples: tuple[str, ...] = ("teaching", "london"),
    ) -> None:
        stack.load()
        self.sections: dict[str, Section] = {}
        self._methods, self._defaults = list(methods), dict(defaults or {})
        self._graph = Graph()
        self._controls: dict[str, Control] = {}
        self._studies = shelf.studies(examples)
        self._loaded: int | None = None
        self._busy = False
        self._pacer = Pacer(self._draw_waiting)
        self._status, self._about, self._address = ipywidgets.HTML(), ipywidgets.HTML(), Address()

        for name, function in {**standard.STEPS, "study": self._open}.items():
            self._graph.define(name, function)
        for name in ("compare", "tapped"):
            self._graph.set(name, None)
        titles = {title: key for key, (title, _) in self._studies.items()}
        picker = self._add("picked", Spec("", dropdown("Study", titles, shelf.requested())))
        wanted = {*standard.FILTER_CONTROLS, "true_sources"}
        wanted |= {name for control in controls for name in standard.BUNDLES.get(control, (control,))}
        if unknown := wanted - set(standard.CONTROLS):
            raise ValueError(f"There is no standard control {unknown}. There are: {', '.join(standard.CONTROLS)}.")
        groups: dict[str, list[Any]] = {"": [picker.box, self._about, self._status, self._address, self._pacer]}
        for name, spec in standard.CONTROLS.items():
            if name in wanted:
                groups.setdefault(spec.group, [_group_title(spec.group)]).append(self._add(name, spec).box)
        self._keep = Downloads(unfolded=True)
        formats = {"Study file": ("study.toml", self._study_file), "Copy as Python": (None, self._script)}
        self._keep.show([Offer("", formats)])
        if methods:
            groups["Keep"] = [_group_title("Keep these settings"), self._keep]
        self.widget = ipywidgets.HBox([ipywidgets.VBox(boxes) for boxes in groups.values()]).add_class("tl-controls")
        self.refresh()

    def _ipython_display_(self) -> None:
        display(self.widget)

    def __getitem__(self, name: str) -> Any:
        """The present value of a control or step."""
        return self._graph[name]

    def set(self, **values: Any) -> None:
        """Move controls, as a user would. ``study`` takes a key such as "london"."""
        for name, value in values.items():
            if name == "tapped":
                self._tap(*value)
            else:
                self._controls["picked" if name == "study" else name].widget.value = value

    def step(self, function: Function) -> Function:
        """Make a function's result available, under its name, to other steps and to sections."""
        self._graph.define(function.__name__, function)
        if self.sections:
            self.refresh()
        return function

    def section(
        self, *, columns: int | None = None, tap: bool = False, **controls: Any
    ) -> Callable[[Function], Function]:
        """Show what a function returns: a ``Map``, ``Chart``, ``Table`` or sentence, or a list of them.

        Each keyword adds a control above the section: any ipywidget, or the name of a standard control, or
        ``(label, choices)`` for a dropdown whose choices are a dict, or a step-like function that gives one.
        With ``tap``, a tap on a map sets ``tapped`` to its (lon, lat).
        """

        def register(function: Function) -> Function:
            boxes = [self._add(name, _as_spec(control)).box for name, control in controls.items()]
            section = Section(function, boxes, columns, self._tap if tap else None)
            self.sections[function.__name__] = section
            self._pacer.sections = [one.css_class for one in self.sections.values()]
            self.refresh()
            display(section.widget)
            return function

        return register

    def _add(self, name: str, spec: Spec) -> Control:
        control = self._controls[name] = Control(name, spec)
        control.on_change(self.refresh)
        if self._loaded is not None:
            self._busy = True
            try:
                control.sync(self._graph, self._presets())
            finally:
                self._busy = False
        return control

    def _open(self, picked: str) -> Study:
        title, location = self._studies[picked]
        self._say(f"Opening {title}")

        def progress(count: int) -> None:
            if count % 100 == 0:
                self._say(f"Reading file {count:,} of {title}")

        return open_study(location, progress=progress)

    def _say(self, work: str) -> None:
        self._status.value = markup.paragraph(work and f"{work} …", "tl-working")

    def _tap(self, lon: float, lat: float) -> None:
        self._graph.set("tapped", (lon, lat))
        self.refresh()

    def _presets(self) -> dict[str, Any]:
        """A study file that was saved from a dashboard lists its methods, and states every setting that is on."""
        study = self._graph.outcome("study").value
        if study is None:
            return {}
        return {**({} if "methods" in study.settings else self._defaults), **standard.presets(study)}

    def refresh(self) -> None:
        """Bring the controls and sections up to date."""
        if self._busy:
            return
        self._busy = True
        try:
            picker, *others = self._controls.values()
            picker.sync(self._graph, None)
            opened = self._graph.outcome("study")
            is_new, self._loaded = opened.version != self._loaded, opened.version
            if is_new:
                self._introduce(opened.value, opened.error)
            for control in others:
                control.sync(self._graph, self._presets() if is_new else None)
        finally:
            self._busy = False
        self._draw_waiting()

    def _state(self, section: Section) -> Any:
        return self._graph.state(section.function), self._graph.outcome("sources").version

    def _draw_waiting(self) -> None:
        """Draw one section that is out of date and leave the rest to the pacer; with no browser to ask, draw all."""
        waiting = [section for section in self.sections.values() if section.state != self._state(section)]
        visible = self._pacer.visible
        if visible is not None:
            now = sorted(waiting, key=lambda section: section.css_class not in visible)[:1]
        else:
            # Voila shows nothing until every cell has run, so only the first section may hold it up.
            first = list(self.sections.values())[:1]
            now = [section for section in waiting if section in first or not stack.is_voila()]
        if now:
            self._say("Working")
        study = self._graph.outcome("study").value
        for section in now:
            section.state = self._state(section)
            outcome = self._graph.call(section.function)
            section.show(outcome, self._graph.outcome("sources").value, bool(study and study.synthetic))
        for section in waiting:
            section.mark_waiting(section not in now)
        if len(waiting) > len(now):
            self._pacer.turn += 1
        else:
            self._say("")

    def _introduce(self, study: Study | None, error: Exception | None) -> None:
        self._graph.set("tapped", None)
        self._address.study = self._graph["picked"]
        self._say("Working")
        if study is None:
            self._about.value = markup.paragraph("This study could not be opened." if error else "", "tl-error")
            return
        badge = markup.paragraph("Synthetic data", "tl-badge") if study.synthetic else ""
        self._about.value = badge + markup.paragraph(study.description, "tl-hint") + markup.notes(study.notes())

    def settings(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The zones and the settings on screen, as a study file holds them."""
        names = [name for name in SETTINGS if name in self._controls]
        values = {name: self[name] for name in names + (["threshold"] if "percentile" in names else [])}
        zones = self["zone_settings"] if "zone_settings" in self._graph else {"kind": "grid"}
        if zones["kind"] == "grid" and "step" in self._controls:
            zones = {**zones, **{name: getattr(self["grid"], name) for name in (*GRID_EDGES, "step")}}
        has_samples = bool(self["study"].species(self["receptor"]))
        methods = [name for name in self._methods if has_samples or "values" not in plan.METHODS.get(name, [()])[0]]
        return zones, {"methods": methods, **{name: value for name, value in values.items() if value is not None}}

    def _study_file(self) -> bytes:
        zones, settings = self.settings()
        content = {**self["study"].origin, "zones": zones, "settings": settings}
        if stack.is_shared():
            content = with_sources(content, lambda name: Path(name).name)
        return to_toml(content).encode()

    def _script(self) -> bytes:
        study = self["study"]
        location = study.location
        if stack.is_shared() and location.endswith(".toml"):
            location = "study.toml"
        return plan.as_python(location, plan.plan(study, *self.settings())).encode()


def _group_title(text: str) -> ipywidgets.HTML:
    return ipywidgets.HTML(markup.paragraph(text, "tl-group-title"))


def _as_spec(control: Any) -> Spec:
    if isinstance(control, Spec):
        return control
    if isinstance(control, str):
        return standard.CONTROLS[control]
    if isinstance(control, tuple):
        label, choices = control
        return Spec("", dropdown(label), choices) if callable(choices) else Spec("", dropdown(label, choices))
    return Spec("", lambda: control)
