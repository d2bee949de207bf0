"""What Your data asks where a file does not say: its time zone, and its units."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import ipywidgets
import pandas as pd

from trajlab._util import markup
from trajlab._util.errors import listing
from trajlab.io.samples.wind.titles import is_weather, speed_units, wind_quantities
from trajlab.ui.your_data import time_zones
from trajlab.ui.your_data.options import SPEED_UNITS, at_any_site

CONCENTRATION_UNITS = ("µg/m³", "mg/m³", "ng/m³", "ppb", "ppm")


@dataclass(frozen=True)
class Asked:
    text: str
    answers: Mapping[str, str]  # by a button's label, what it writes into the control that the question is about


def about_zone(table: pd.DataFrame | None, what: str, typed: str, position: time_zones.Position | None) -> Asked | None:
    """Ask for the zone of a table that names none, or suggest one in place of a zone that was mistyped."""
    if table is not None and table.attrs.get("timezone_assumed"):
        text = f"Which time zone {what} in? The file does not say. Choose one, or type it under “Time zone”."
        if position is None:
            text += " Once the station is placed, its zone is suggested."
        return Asked(text, time_zones.suggestions(position, table.index[0].left.year))
    if typed and not time_zones.is_zone(typed):
        position = time_zones.city_position(typed) or position
        return Asked("Did you mean one of these?", time_zones.suggestions(position, pd.Timestamp.now().year))
    return None


def about_concentrations(samples: pd.DataFrame | None, typed: str) -> Asked | None:
    """Ask for the units of the pollutants that have none."""
    names = [name for name in _without_units(samples) if not is_weather(name) and not wind_quantities([name])]
    if not names:
        return None
    text = f"What is the unit of {listing(names)}? The file does not say, so the results would show numbers alone."
    if len(names) > 1:
        text += " If they differ, choose the commonest, and correct the others under “Units”."
    return Asked(text, _with_units(typed, names, CONCENTRATION_UNITS))


def about_speed(samples: pd.DataFrame | None, typed: str) -> Asked | None:
    """Ask for the units of a wind speed that has none."""
    quantities = wind_quantities(_without_units(samples))
    names = [name for name, quantity in quantities.items() if quantity == "ws" and not speed_units(name)]
    if not names:
        return None
    text = f"What is the unit of the wind speed, {listing(names)}? The file does not say, so it is taken to be m/s."
    if samples is not None and typed and "=" not in typed:
        # One unit stands for all pollutants. They must be named, or the answer would take its place.
        pollutants = [name for name in samples if samples.attrs["units"].get(name) == typed]
        typed = ", ".join(f"{name}={typed}" for name in at_any_site(pollutants, samples))
    return Asked(text, _with_units(typed, names, SPEED_UNITS))


def about_speed_of_mast(wind: pd.DataFrame | None) -> Asked | None:
    """Ask the same about a separate file of wind, whose reader has converted the speeds and left a note."""
    if wind is None or "states no units" not in wind.attrs.get("notes", ""):
        return None
    text = "What is the unit of speed in the file of wind? It does not say, so it is taken to be m/s."
    return Asked(text, {unit: unit for unit in SPEED_UNITS})


def _without_units(samples: pd.DataFrame | None) -> list[str]:
    if samples is None:
        return []
    return at_any_site([name for name in samples if not samples.attrs["units"].get(name)], samples)


def _with_units(typed: str, names: list[str], units: tuple[str, ...]) -> dict[str, str]:
    """For each unit, add these names to what stands under “Units” already."""
    earlier = [typed] if "=" in typed else []
    return {unit: ", ".join([*earlier, *(f"{name}={unit}" for name in names)]) for unit in units}


class Question:
    """A sentence above a row of buttons. It is hidden while there is nothing to ask."""

    def __init__(self, on_answer: Callable[[str], None]) -> None:
        self._on_answer = on_answer
        self.asked: Asked | None = None
        self.text = ipywidgets.HTML()
        self.answers = ipywidgets.HBox().add_class("tl-toolbar")
        self.widget = ipywidgets.VBox([self.text, self.answers]).add_class("tl-question")
        self.ask(None)

    def ask(self, asked: Asked | None) -> None:
        self.asked = asked
        self.widget.layout.display = None if asked else "none"
        self.text.value = markup.paragraph(asked.text if asked else "")
        labels = list(asked.answers) if asked else []
        earlier = self.answers.children
        if labels != [button.description for button in earlier]:
            self.answers.children = [self._button(label) for label in labels]
            for button in earlier:
                button.close()

    def _button(self, label: str) -> ipywidgets.Button:
        button = ipywidgets.Button(description=label, tooltip=label)
        button.on_click(self._answered)
        return button

    def _answered(self, button: ipywidgets.Button) -> None:
        if self.asked and button.description in self.asked.answers:
            self._on_answer(self.asked.answers[button.description])
