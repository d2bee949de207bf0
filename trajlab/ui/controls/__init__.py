"""A control: a widget whose choices, default and availability follow the study and the other controls."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import ipywidgets

from trajlab._util import markup
from trajlab._util.errors import InputError, listing
from trajlab.study.settings.record import NUMBER, Setting, is_of_type
from trajlab.study.settings.table import SETTINGS
from trajlab.ui.controls.dependencies import Graph

Rule = Callable[..., Any]
SELECTIONS = (ipywidgets.Dropdown, ipywidgets.SelectionSlider, ipywidgets.SelectMultiple)
NO_WISH = object()
RULES = ("choices", "default", "why_not", "visible")


@dataclass(frozen=True)
class Spec:
    """Each rule is a function whose parameters name what it needs from the page."""

    group: str
    widget: Callable[[], Any]
    choices: Rule | None = None  # gives {label: value}
    default: Rule | None = None
    why_not: Rule | None = None  # gives the reason why it is disabled, or nothing
    visible: Rule | None = None
    off: Any = None  # its value while disabled
    setting: Setting | None = None  # gives it a line of help, and a place in the address
    check: Callable[[Any], object] | None = None  # raises InputError on a value, not among the choices, that is bad
    in_address: bool = True

    @property
    def rules(self) -> dict[str, Rule]:
        return {name: rule for name in RULES if (rule := getattr(self, name))}


class Control:
    def __init__(self, name: str, spec: Spec) -> None:
        self.name, self.spec = name, spec
        self.widget = spec.widget()
        self._hint = ipywidgets.HTML()
        self._help = markup.paragraph(spec.setting.help if spec.setting else "", "tl-help")
        if spec.setting:
            self.widget.tooltip = spec.setting.help
        elif getattr(self.widget, "tooltip", "") is None:  # which a browser would show as "null"
            self.widget.tooltip = getattr(self.widget, "description", "")
        self.box = ipywidgets.VBox([self.widget, self._hint]).add_class("tl-control")
        # Whether the user or the address chose its value, and why the address was refused.
        self.stated, self.refusal = False, ""
        self.has_failed = False  # one of its rules did
        self._wish: Any = NO_WISH
        self._added: dict[str, Any] = {}  # good values of the address or the study that its list lacked
        self._clicks = 0
        self._takes_several = isinstance(self.widget, ipywidgets.SelectMultiple)
        self._initial = self._unstated = self._held
        self._own_choices = dict(self.widget.options) if isinstance(self.widget, SELECTIONS) else None
        self._seen: dict[str, int] = {}
        self._syncing = False

    @property
    def key(self) -> str | None:
        """Its name in the address, if it has one."""
        return self.spec.setting.name if self.spec.setting and self.spec.in_address else None

    @property
    def is_wished(self) -> bool:
        """Whether the user, the address or the study stated its value."""
        return self._wish is not NO_WISH

    @property
    def text(self) -> str | None:
        """Its value for the address; None where it is off, and would be so anyway."""
        if self.spec.setting is None or (self._held in (None, "") and self._unstated in (None, "")):
            return None
        return self.spec.setting.to_text(self._held)

    @property
    def _held(self) -> Any:
        """What the widget holds. A button holds the count of its clicks."""
        value: Any = getattr(self.widget, "value", self._clicks)
        return (list(value) or None) if self._takes_several else value

    def on_change(self, callback: Callable[[], None]) -> None:
        def changed(_: Any) -> None:
            if not self._syncing:
                self._clicks += 1
                self.stated = True
                self._wish = self._held
                callback()

        if isinstance(self.widget, ipywidgets.Button):
            self.widget.on_click(changed)
        else:
            self.widget.observe(changed, "value")

    def sync(self, graph: Graph, preset: Mapping[str, Any] | None, asked: str | None = None) -> None:
        """Bring the widget up to date and give its value to the graph.

        ``preset`` holds a new study's settings, and ``asked`` is this control's text in the address. A value that the
        user, the address or the study stated stays until the user changes it. Only the others follow the default.
        """
        spec = self.spec
        rules = {name: graph.call(rule) for name, rule in spec.rules.items()}
        changed = {name for name, outcome in rules.items() if self._seen.get(name) != outcome.version}
        self._seen = {name: outcome.version for name, outcome in rules.items()}
        found = {name: outcome.value for name, outcome in rules.items()}

        if preset is not None:
            self.stated = False
            self._wish = preset.get(self.name, NO_WISH)
            self._added = {}
        usual = self._held
        if spec.default and not rules["default"].error and (preset is not None or "default" in changed):
            usual = found["default"]
        elif preset is not None and (spec.group or self.key or self.name in SETTINGS):
            usual = self._initial
        if preset is not None:
            self._unstated = self._wish if self.is_wished else usual

        choices = None
        if self._own_choices is not None and ("choices" in changed or preset is not None):
            choices = dict((found["choices"] or {}) if spec.choices else self._own_choices)
            is_strange = self.is_wished and not self._takes_several and self._wish not in choices.values()
            if preset is not None and is_strange:
                self._added[f"{'Bands' if isinstance(self._wish, dict) else self._wish} (study file)"] = self._wish
        self.has_failed = any(outcome.error for outcome in rules.values())
        if asked is not None and spec.setting and not self.has_failed:
            try:
                self._wish = self._read(spec.setting, asked, choices)
                self.stated = True
            except InputError as error:
                self.refusal = str(error)
        if choices is not None:
            choices |= {label: value for label, value in self._added.items() if value not in choices.values()}
        self._show(usual, choices)

        reason = found.get("why_not") or ""
        self.widget.disabled = bool(reason) or self.has_failed
        self.box.layout.display = None if found.get("visible", True) else "none"
        value, mistake = self._value()
        mistake = mistake or self._unmet()
        self._hint.value = markup.paragraph(reason, "tl-hint") + markup.paragraph(mistake, "tl-caution") + self._help
        graph.set(self.name, spec.off if self.widget.disabled else value)

    def _unmet(self) -> str:
        """A sentence where a list no longer holds the stated value. That comes back as soon as it does."""
        setting, is_list = self.spec.setting, isinstance(self.widget, ipywidgets.Dropdown)
        if not (setting and is_list and self.is_wished) or self.widget.disabled or self._wish == self._held:
            return ""
        return f"{setting.in_words(self._wish) or 'Your choice'} is not on offer with these settings."

    def _value(self) -> tuple[Any, str]:
        """The value, and what is wrong with it. Typed text is read as its setting reads it."""
        if not (self.spec.setting and isinstance(self.widget, ipywidgets.Text)):
            return self._held, ""
        try:
            return self._read_text(self.spec.setting, self.widget.value), ""
        except InputError as error:
            reason = str(error).replace(f"{self.spec.setting.name} must", f"“{self.spec.setting.label}” must")
            return None, f"{reason} It is ignored."

    def _read_text(self, setting: Setting, text: str) -> Any:
        value = setting.from_text(text)
        if self.spec.check and value is not None:
            self.spec.check(value)
        return value

    def _read(self, setting: Setting, text: str, choices: dict[str, Any] | None) -> Any:
        """The value that the address asks for. A good one that the choices lack is added to them."""
        if choices is None:
            value = self._read_text(setting, text)
            low, high = getattr(self.widget, "min", None), getattr(self.widget, "max", None)
            if value is None and not isinstance(self.widget, ipywidgets.Text | ipywidgets.DatePicker):
                raise InputError(f"{setting.name} has no value.")
            if is_of_type(value, NUMBER) and low is not None and not low <= value <= high:
                raise InputError(f"{setting.name} must be from {low:g} to {high:g} here, not {text!r}.")
            return value
        if self._takes_several:
            value = self._read_text(setting, text)
            if unknown := [one for one in value or [] if one not in choices.values()]:
                raise InputError(f"{setting.name} cannot hold {unknown[0]!r} here. Choose from {listing(choices, 12)}.")
            return value
        texts = {setting.to_text(value): value for value in choices.values()}
        for known in sorted(texts, key=lambda known: known != text):
            if known.casefold() == text.casefold():
                return texts[known]
        value = self._read_text(setting, text)
        if value not in choices.values():
            is_amount = is_of_type(value, NUMBER) and setting.choices and not self.spec.choices
            are_choices = isinstance(value, list) and all([one] in choices.values() for one in value)
            if value is None or not (is_amount or are_choices or self.spec.check):
                offered = listing([known for known in texts if known], 12)
                raise InputError(
                    f"there is no {setting.name} {text!r} here." + (offered and f" Choose from {offered}.")
                )
            self._added["As in the address" if isinstance(value, dict) else setting.in_words(value)] = value
        return value

    def _show(self, usual: Any, choices: dict[str, Any] | None) -> None:
        value = self._wish if self.is_wished else usual
        self._syncing = True
        try:
            if choices is not None:
                if not choices and isinstance(self.widget, ipywidgets.SelectionSlider):  # which cannot be empty
                    choices = {"": ""}
                if list(choices.items()) != list(self.widget.options):
                    self.widget.options = list(choices.items())
            if self._own_choices is not None:
                values = [one for _, one in self.widget.options]
                if self._takes_several:
                    self.widget.value = [one for one in value or [] if one in values]
                else:
                    offered = [values.index(wanted) for wanted in (value, usual) if wanted in values]
                    self.widget.index = offered[0] if offered else 0 if values else None
            elif self.spec.setting and isinstance(self.widget, ipywidgets.Text):
                self.widget.value = self.spec.setting.to_text(value)
            elif hasattr(self.widget, "value"):
                self.widget.value = value
            else:
                self._clicks = value
        finally:
            self._syncing = False


def as_spec(control: Any) -> Spec:
    """From an ipywidget, or from (label or selection widget, choices)."""
    if isinstance(control, Spec):
        return control
    if not isinstance(control, tuple):
        return Spec("", lambda: control)
    label, choices = control
    make = dropdown(label) if isinstance(label, str) else lambda: label
    return Spec("", make, choices if callable(choices) else lambda: choices)


def spec_of(setting: Setting, widget: Callable[[], Any] | None = None, **rules: Any) -> Spec:
    """The control for a setting. Its type chooses the widget."""
    return Spec(setting.group, widget or _widget_for(setting, "choices" in rules), setting=setting, **rules)


def choice(name: str, label: str, help: str, choices: Mapping[str, Any] | Rule, **rules: Any) -> Spec:
    """A drop-down list that only a page has, and no study file. It opens on its first choice."""
    if callable(choices):
        return spec_of(Setting(name, (*NUMBER, str), label, help), choices=choices, **rules)
    first = next(iter(choices.values()))
    return spec_of(Setting(name, (*NUMBER, str), label, help, first, choices, closed=True), **rules)


def _widget_for(setting: Setting, has_choices: bool) -> Callable[[], Any]:
    if setting.choices or has_choices:
        return dropdown(setting.label, setting.choices, setting.default)
    if setting.types is bool:
        return partial(ipywidgets.Checkbox, bool(setting.default), description=setting.label, indent=False)
    if setting.types is dt.date:
        return partial(ipywidgets.DatePicker, description=setting.label)
    label = f"{setting.label} ({setting.unit})" if setting.unit else setting.label
    if is_of_type(setting.default, NUMBER):
        return partial(_number, label, setting)
    return partial(ipywidgets.Text, setting.to_text(setting.default), description=label, continuous_update=False)


def _number(label: str, setting: Setting) -> Any:
    low, high = (end if limit is None else limit for limit, end in zip(setting.limits, (-1e6, 1e6), strict=True))
    if setting.types is int:
        widget = ipywidgets.BoundedIntText(setting.default, description=label, min=low, max=high)
    else:
        step = 0.1 if setting.default < 10 else 100
        widget = ipywidgets.BoundedFloatText(setting.default, description=label, min=low, max=high, step=step)
    return widget.add_class("tl-long-label") if len(label) > 12 else widget


def dropdown(label: str, choices: Mapping[str, Any] | None = None, value: Any = None) -> Callable[[], Any]:
    options = list((choices or {}).items())
    index = next((number for number, (_, one) in enumerate(options) if one == value), 0) if options else None
    return lambda: ipywidgets.Dropdown(description=label, options=options, index=index)


def slider(label: str, value: float, low: float, high: float, step: float = 1) -> Callable[[], Any]:
    return lambda: ipywidgets.FloatSlider(
        value,
        description=label,
        min=low,
        max=high,
        step=step,
        continuous_update=False,
        readout_format=".4",  # with no type, d3 drops trailing zeros: 60 and 97.5
    )


def stepper(label: str) -> Callable[[], Any]:
    """A slider through choices that a rule gives."""
    return lambda: ipywidgets.SelectionSlider(options=[("", "")], description=label, continuous_update=False)
