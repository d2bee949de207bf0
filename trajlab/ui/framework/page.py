"""A dashboard about a study: its picker and filters, and the way to keep its settings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from trajlab._util import markup
from trajlab._util.errors import InputError
from trajlab.study import plan
from trajlab.study.examples import TITLES
from trajlab.study.file.opening import to_toml, with_sources
from trajlab.study.pipeline.calls import Call
from trajlab.study.pipeline.inputs import require_paths
from trajlab.study.settings.methods import METHODS
from trajlab.study.settings.table import FOOTPRINT_OPTIONS, SETTINGS
from trajlab.study.study import GRID_EDGES, Study
from trajlab.ui import saved_studies, visitors
from trajlab.ui.controls import choice, steps
from trajlab.ui.controls import composed as composed_settings
from trajlab.ui.controls import shared as shared_controls
from trajlab.ui.framework.dashboard import Dashboard, Function
from trajlab.ui.widgets.transfer import Downloads, Offer

# A notebook that builds its own page keeps the numbers that it has always given.
OWN_PAGE_DEFAULTS = {"count_weights": "yikmaz", "test": "shift"}
# A page follows the study in these settings, where it has no control for them.
FOLLOWED = ("options", "seasons", "covariates")
# One that needs no trajectories has no controls for them, and yet may borrow the inversion.
FOLLOWED_WITHOUT_PATHS = ("model", "levels", "endpoint_step", *FOOTPRINT_OPTIONS, "prior", "inventory", "shares_by")
YOUR_DATA = "10-your-data.ipynb"


class Page(Dashboard):
    """A dashboard about a study: its picker, its filters, and the standard controls that are named.

    Functions marked with ``step`` or ``section`` name what they need in their parameters: a control, another step,
    or ``study``, ``paths``, ``select``, ``values``, ``polluted``, ``grid``, ``zones``, ``emissions``, ``clustering``.
    Each runs again only when one of those changes. Display the page to see its controls.

    Parameters
    ----------
    *controls : str
        Settings, by their names in a study file, or ``"threshold"``, ``"compare"``, ``"clusters"``, ``"weights"``,
        ``"zones"`` or ``"sulphur"`` for the several controls that each of those takes.
    methods : sequence of str
        What the page's settings compute when they are saved as a study file or as Python.
    defaults : mapping, optional
        The controls' first values, where the study has none of its own.
    examples : tuple of str
        The example studies to list in the picker.
    title : str
        With a title the page is one widget, with its sections beside its controls, and works out only what is on
        screen. Without, each section shows under the cell that defines it.
    filters : sequence of str
        The settings that select the trajectories. By default receptor, model, levels, start, end and season.

    Examples
    --------
    >>> from trajlab import ui
    >>> page = ui.Page("step", examples=("cubuk",))
    >>> @page.step
    ... def fp(paths, grid):
    ...     return tl.footprint(paths, grid)
    >>> page.set(step=2)
    >>> page["fp"].zones.step
    2
    """

    _subject = "study"
    _needs_paths = True
    _always_stated = ("picked", "receptor", "species")

    def __init__(
        self,
        *controls: str,
        methods: Sequence[str] = (),
        defaults: Mapping[str, Any] | None = None,
        examples: tuple[str, ...] = ("teaching", "london"),
        title: str = "",
        filters: Sequence[str] = shared_controls.FILTER_CONTROLS,
    ) -> None:
        super().__init__(title)
        self._opened: Study | None = None  # also where it lacks what the page needs
        self._standard = shared_controls.standard_controls()
        self._methods, self._defaults = list(methods), dict(defaults or {})
        # An example that another page lists comes along from it.
        came_with = [name for name in TITLES if name == self._asked.get("study")]
        self._studies = self._listed(tuple(dict.fromkeys((*examples, *came_with))))
        for name, function in self._steps().items():
            self._graph.define(name, function)
        for name in (
            "compare",
            "arrivals",
            "clusters",
            "cluster_method",
            "cluster",
            "adjust",
            "prior",
            "endpoint_step",
            *GRID_EDGES,
        ):
            self._graph.set(name, None)
        self._graph.set("zone_settings", {"kind": "grid"})
        titles = {title: key for key, (title, _) in self._studies.items()}
        about = "An example, or one that you saved under Your data."
        self._pick_with(picked=choice("study", "Study", about, lambda: titles))

        wanted = {*filters, "true_sources", *(["projection", "cmap"] if title else [])}
        wanted |= {name for control in controls for name in shared_controls.BUNDLES.get(control, (control,))}
        wanted |= {*GRID_EDGES, "endpoint_step"} if title and "step" in wanted else set()
        if unknown := wanted - set(self._standard):
            raise ValueError(f"There is no standard control {unknown}. There are: {', '.join(self._standard)}.")
        for name, spec in self._standard.items():
            if name in wanted:
                is_period = spec.group == "Trajectories" and not self._needs_paths
                self.controls("Period" if is_period else spec.group, **{name: spec})
        self._keep = Downloads(unfolded=True)
        formats = {"Study file": ("study.toml", self._study_file), "Copy as Python": (None, self._script)}
        self._keep.show([Offer("", formats)])
        if methods:
            self._extend("Keep these settings", self._keep)
        self.refresh()

    def step(self, function: Function) -> Function:
        if function.__name__ == "sources":  # the page then says itself which sources are true
            control = self._controls["true_sources"]
            control.spec = replace(control.spec, visible=lambda: False)
            self._sync("true_sources")
        return super().step(function)

    def _steps(self) -> dict[str, Function]:
        return {**steps.STEPS, "study": self._open}

    def _listed(self, examples: tuple[str, ...]) -> dict[str, tuple[str, str]]:
        return saved_studies.studies(examples)

    def _open(self, picked: str) -> Study:
        title, location = self._studies[picked]
        self.say(f"Opening {title}")

        def progress(count: int) -> None:
            if count % 100 == 0:
                self.say(f"Reading file {count:,} of {title}")

        def fetching(done: int, total: int) -> None:
            self.say(f"Computing the trajectories of {title}: {100 * done / total:.0f} %")

        self._opened = None
        study = self._opened = saved_studies.open_listed(location, progress=progress, fetch=fetching)
        if self._needs_paths and study.footprints:
            raise InputError(f"{title} holds gridded footprints, and this page needs trajectories. Use trajlab run.")
        if self._needs_paths:
            require_paths(study, f"{title}, and this page needs them")
        return study

    def _presets(self) -> dict[str, Any]:
        """A study file that was saved from a dashboard lists its methods, and states every setting that is on."""
        study = self._graph.outcome("study").value
        if study is None:
            return {}
        saved_here = set(study.settings.get("methods", ())) & set(self._methods[:1])
        defaults = {} if saved_here else self._defaults
        return ({} if self.title else OWN_PAGE_DEFAULTS) | defaults | shared_controls.presets(study)

    def _notices(self) -> str:
        if (study := self._opened) is None:
            return ""
        notices = markup.paragraph(saved_studies.deletion_notice(study.location), "tl-caution")
        if self._needs_paths and not study.has_paths and visitors.is_voila():
            address = f"{YOUR_DATA}?{urlencode({'study': self['picked']})}"
            notices += f'<p><a href="{escape(address)}">Get trajectories for this study</a></p>'
        return notices

    def _from_address(self, asked: dict[str, str]) -> dict[str, str]:
        return composed_settings.from_address(asked, self._refusals.append)

    def _to_address(self, stated: dict[str, str]) -> dict[str, str]:
        return composed_settings.to_address(
            stated, lambda name: self._controls[name].text if name in self._controls else None
        )

    def _introduction(self, subject: Study | None) -> str:
        if (subject := subject or self._opened) is None:
            return markup.paragraph("This study could not be opened.", "tl-error")
        badge = markup.paragraph("Synthetic data", "tl-badge") if subject.synthetic else ""
        if subject.settings.get("footprint") == "particles":
            badge += markup.paragraph("The pages count trajectories. Only trajlab run uses the particles.", "tl-hint")
        return badge + markup.paragraph(subject.description, "tl-hint") + markup.notes(subject.notes())

    def settings(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The zones and the settings on screen, as a study file holds them."""
        study = self["study"]
        names = self._setting_names()
        self._prepare(names)
        values = {name: self._graph.outcome(name).value for name in names + ["threshold"] * ("percentile" in names)}
        kept = (FOLLOWED + FOLLOWED_WITHOUT_PATHS * (not self._needs_paths)) if self.title else ()
        values = {name: study.settings[name] for name in kept if name in study.settings} | values
        if values.get("receptors"):
            # In the study's order, so that the same stations give the same fit whichever of them is picked.
            together = {self["receptor"], *values["receptors"]}
            values["receptors"] = [name for name in study.receptors if name in together]
        if values.get("clusters") == "suggested":
            values["clusters"] = self["clustering"].attrs["k"]
        if not values.get("clusters"):
            values.pop("cluster_method", None)
        zones = self["zone_settings"] if self._needs_paths or "step" in self._controls else study.zones
        kind = zones.get("kind", "grid")
        if kind in ("grid", "growing") and "step" in self._controls and study.has_paths:
            zones = {**zones, **{name: getattr(self["grid"], name) for name in (*GRID_EDGES, "step")}}
        has_values = bool(study.species(self["receptor"]) or values.get("planted"))
        methods = [name for name in self._methods if has_values or not plan.needs_values(name)]
        if self._needs_paths:  # with no control for it, the page's own steps add no endpoints
            values.setdefault("endpoint_step", "none")
        if not self.title and {"pscf", "comparison"} & set(methods):  # with no control, it has the function's default
            values.setdefault("count_weights", OWN_PAGE_DEFAULTS["count_weights"])
        if kind != "grid":
            methods = [name for name in methods if not (name in METHODS and METHODS[name].grid_only)]
        return zones, {"methods": methods, **{name: value for name, value in values.items() if value is not None}}

    def _setting_names(self) -> list[str]:
        """A control further down the page, such as that of its panels, counts only once it has been used."""
        unused = {name for name in self._deferred if not self._controls[name].stated}
        unused -= self["study"].settings.keys()
        return [name for name in SETTINGS if name in {*self._controls, *self._own_steps} - unused]

    def _calls(self) -> list[Call]:
        return plan.plan(self["study"], *self.settings())

    def _study_file(self) -> bytes:
        zones, settings = self.settings()
        content = {**self["study"].origin, "zones": zones, "settings": settings}
        if visitors.is_shared():
            content = with_sources(content, lambda name: Path(name).name)
        return to_toml(content).encode()

    def _script(self) -> bytes:
        study = self["study"]
        location = study.location
        if visitors.is_shared() and location.endswith(".toml"):
            location = "study.toml"
        return plan.as_python(location, self._calls()).encode()
